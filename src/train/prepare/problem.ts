// What is to be learned: the task, its classes, and each row's target and weight as numbers.

import { DawnwoodError, invalidData, invalidOption, show } from "../../base/errors.js";
import { wholeCount } from "../../base/numeric/collective.js";
import { sum } from "../../base/numeric/math.js";
import { classTotals } from "../../objective/constants.js";
import type { Task } from "../../objective/link.js";
import type { Sides } from "../../table/roles/meta-columns.js";
import { classesOf, encodeTargets, looksLikeClasses, numericTarget } from "../../table/roles/targets.js";
import { hasWeight } from "../../table/roles/weights.js";
import { compareLabels, type Label, MAX_CLASSES } from "../../table/schema/schema.js";
import type { NumericArray } from "../../table/storage/cells.js";
import type { Target } from "../../table/storage/columns.js";
import type { CommonSettings } from "../options.js";
import type { TrainingRows } from "./rows.js";

export function checkTargetCount(targets: readonly Target[]): void {
  if (targets.length > MAX_CLASSES) throw new DawnwoodError("LIMIT_EXCEEDED", `The limit is ${MAX_CLASSES} targets.`);
}

/** Of the queries and events that the data has, those other than `used`. */
export function unusedSideWarnings({ queries, events }: Sides, used?: "queries" | "events"): string[] {
  return [
    ...(queries && used !== "queries"
      ? [
          'The data has queries, which training ignored. To rank within them, use a booster with the objective "lambdarank".',
        ]
      : []),
    ...(events && used !== "events"
      ? [
          'The data has events, which training ignored, so censored times count as exact. Use a booster with the objective "cox" or "aft".',
        ]
      : []),
  ];
}

/** `implied` is the task that another option calls for, and that option. */
export function settleTask(
  targets: readonly Target[],
  given: Task | undefined,
  implied?: readonly [Task, string],
): Task {
  if (targets.length === 0) throw invalidData('The dataset has no target. Give "target" when you make it.');
  checkTargetCount(targets);
  if (given && implied && given !== implied[0])
    throw invalidOption(`${implied[1]} is for ${implied[0]}, not ${given}.`);
  const task = given ?? implied?.[0] ?? (looksLikeClasses(targets) ? "classification" : "regression");
  if (task === "classification" && targets.length > 1) {
    throw new DawnwoodError("UNSUPPORTED", `Classification takes one target, not ${targets.length}.`);
  }
  if (task === "regression") for (const target of targets) numericTarget(target);
  return task;
}

/** The classes of the rows of some weight. If that is only one, those of the others count too. */
export function trainingClasses({ targets, weightless }: TrainingRows): Label[] {
  const classes = classesOf(targets[0]);
  return classes.length > 1 ? classes : [...new Set([...classes, ...weightless])].sort(compareLabels);
}

/** Each row's target as a number, in `out`. */
export function trainingTargets(
  data: TrainingRows,
  index: number,
  classes: readonly Label[] | undefined,
  out: Float64Array,
): Float64Array {
  const target = data.targets[index];
  return encodeTargets(target, classes, out, (label, row) => {
    throw invalidData(`Column ${show(target.name)}, row ${data.numberOf(row)}: the model has no class ${show(label)}.`);
  });
}

/** Each row's weight times its class's, or nothing if all are 1. */
export function rowWeights(
  { weights, weightless, whole }: Pick<TrainingRows, "weights" | "weightless" | "whole">,
  targets: Float64Array,
  classes: readonly Label[] | undefined,
  classWeights: CommonSettings["classWeights"],
): NumericArray | undefined {
  let result = weights;
  if (classWeights) {
    if (!classes) throw invalidOption('Option "classWeights" is for classification, not regression.');
    const totals = classTotals(targets, { weights, whole }, classes.length);
    const share = sum(totals) / totals.filter(Boolean).length;
    const factors = totals.map((total) => (classWeights === "balanced" && total > 0 ? share / total : 1));
    for (const [label, factor] of classWeights === "balanced" ? [] : Object.entries(classWeights)) {
      const index = classes.findIndex((other) => String(other) === label);
      if (index >= 0) factors[index] = factor;
      else if (![...weightless].some((other) => String(other) === label))
        throw invalidOption(`Option "classWeights": the target has no class ${show(label)}.`);
    }
    result = targets.map((target, row) => factors[target] * (weights ? weights[row] : 1));
  }
  if (result && wholeCount({ whole }, Number(result.some(hasWeight))) === 0)
    throw invalidData("Every row's weight is 0.");
  return result;
}
