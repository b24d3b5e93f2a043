// Each row's targets and weight as numbers, and what warnings need to know of them.

import { invalidData, invalidOption } from "../../base/errors.js";
import type { Collective } from "../../base/numeric/collective.js";
import { globalCount } from "../../base/numeric/collective.js";
import { sum } from "../../base/numeric/math.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import { classTotals } from "../../objective/constants.js";
import { encodeTargets } from "../../table/roles/targets.js";
import { hasWeight, meanWeight } from "../../table/roles/weights.js";
import type { Label } from "../../table/schema/schema.js";
import type { NumericArray } from "../../table/storage/cells.js";
import type { CommonSettings } from "../options.js";
import type { TrainingRows } from "../source/source.js";
import { noWeight } from "../source/source.js";

export type ClassWeights = CommonSettings["classWeights"];

/** Training holds weights as float32. Sums of those cannot overflow a double. */
function checkWeightSizes(weights: NumericArray | undefined, numberOf: (row: number) => number, what: string): void {
  const row = weights?.findIndex((weight: number) => Math.fround(weight) === Infinity) ?? -1;
  if (row >= 0)
    throw invalidData(
      `Row ${numberOf(row)}: its ${what} is ${weights?.[row]}, which is beyond float32.`,
      "Scale the weights down.",
    );
}

/** Each row's weight times its class's, or nothing if all are 1. */
export function rowWeights(
  {
    weights,
    zeroWeightLabels,
    collective,
    numberOf,
  }: Pick<TrainingRows, "weights" | "zeroWeightLabels" | "collective" | "numberOf">,
  targets: Float64Array,
  classes: readonly Label[] | undefined,
  classWeights: ClassWeights,
): NumericArray | undefined {
  checkWeightSizes(weights, numberOf, "weight");
  let result = weights;
  if (classWeights) {
    if (!classes) throw invalidOption(words`Option ${asOption("classWeights")} is for classification, not regression.`);
    const totals = classTotals(targets, { weights, collective }, classes.length);
    const share = sum(totals) / totals.filter(Boolean).length;
    const factors = totals.map((total) => (classWeights === "balanced" && total > 0 ? share / total : 1));
    for (const [label, factor] of classWeights === "balanced" ? [] : Object.entries(classWeights)) {
      const index = classes.findIndex((other) => String(other) === label);
      if (index >= 0) factors[index] = factor;
      else if (![...zeroWeightLabels].some((other) => String(other) === label))
        throw invalidOption(words`Option ${asOption("classWeights")}: the target has no class ${show(label)}.`);
    }
    result = targets.map((target, row) => factors[target] * (weights ? weights[row] : 1));
    checkWeightSizes(result, numberOf, "weight times its class's");
  }
  if (result && globalCount({ collective }, Number(result.some(hasWeight))) === 0) throw noWeight();
  return result;
}

export interface EncodedOutcomes {
  /** Each row's class number, or for regression its values. */
  readonly targets: readonly Float64Array[];
  readonly weights: NumericArray | undefined;
}

/** `allocate` gives the room for each target. */
export function encodeOutcomes(
  rows: TrainingRows,
  classes: readonly Label[] | undefined,
  classWeights: ClassWeights,
  allocate: (length: number) => Float64Array,
): EncodedOutcomes {
  const targets = rows.targets.map((target) =>
    encodeTargets(target, classes, allocate(rows.rows), (label, row) => {
      const cell = asColumn(target.name, `row ${rows.numberOf(row)}`);
      throw invalidData(words`Column ${cell}: the model has no class ${show(label)}.`);
    }),
  );
  return { targets, weights: rowWeights(rows, targets[0], classes, classWeights) };
}

/** Totals over all of a table's rows, wherever they are. */
export interface OutcomeSummary {
  /** How many have some weight, and their mean weight. */
  readonly rows: number;
  readonly meanWeight: number;
  /** Whether those rows differ in some target. */
  readonly varies: boolean;
}

export function summarizeOutcomes({ targets, weights }: EncodedOutcomes, collective?: Collective): OutcomeSummary {
  const counts = (row: number): boolean => !weights || hasWeight(weights[row]);
  let rows = 0;
  for (let row = 0; row < targets[0].length; row++) rows += Number(counts(row));
  const varies = targets.some((values) => {
    const first = values.find((_, row) => counts(row));
    const other = values.find((value, row) => value !== first && counts(row));
    const found = [first, other].filter((value) => value !== undefined);
    return new Set(collective?.join(found) ?? found).size > 1;
  });
  return { rows: globalCount({ collective }, rows), meanWeight: meanWeight(weights, collective), varies };
}
