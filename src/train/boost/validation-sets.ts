// A validation set's rows in a model's terms, and the function that scores them.

import { evaluateOnCpu, repeatRow, sumLossesOnCpu } from "../../backend/evaluate.js";
import type { ValidationRows } from "../../backend/workload.js";
import { invalidData } from "../../base/errors.js";
import type { Warn } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { totalWeight, valueOfLimbs } from "../../base/numeric/exact-sum.js";
import { addInto } from "../../base/numeric/math.js";
import { asColumn, show, words } from "../../base/wording.js";
import { squaredLogError } from "../../metrics/losses.js";
import { areaOfScores, areaUnderRoc } from "../../metrics/roc.js";
import type { Definition } from "../../model/definition.js";
import { featureCells } from "../../model/features.js";
import { outcomesOf } from "../../model/outcomes.js";
import { levelsOf, scorerOf } from "../../model/scorers.js";
import { applyLink } from "../../objective/link.js";
import {
  isRankingMetric,
  type MetricName,
  type ScoredRows,
  type SummedMetric,
  scoreOfMeanLoss,
  VALUE_METRICS,
} from "../../objective/metric.js";
import type { Outcomes } from "../../objective/objective.js";
import { type Dataset, tableOf } from "../../table/dataset.js";
import { encodeTargets } from "../../table/roles/targets.js";
import { hasWeight } from "../../table/roles/weights.js";
import { offsetsOfInput } from "../../table/schema/align.js";
import type { Label } from "../../table/schema/schema.js";
import type { Matrix } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";
import type { Pool } from "../../wasm/pool.js";
import type { MetricFunction } from "./options.js";
import { interleave } from "./own-objective.js";

export type Metric = MetricName | MetricFunction;

/** From what `Backend.validate` found for a set. */
export type SetScore = (found: Float64Array) => number;

/** Rows of a class that the model lacks would add the same loss to every round, so they get no weight. */
function knownRows(
  { targets: [target], weights }: Pick<Table, "targets" | "weights">,
  { classes }: Definition,
): Pick<ScoredRows, "targets" | "weights"> & { strays: Label[] } {
  const strays = new Set<Label>();
  const targets = encodeTargets(
    target,
    classes,
    new Float64Array(target.values.length),
    (label) => -strays.add(label).size,
  );
  if (strays.size === 0) return { targets, weights, strays: [] };
  const known = targets.map((index, row) => (index < 0 ? 0 : (weights?.[row] ?? 1)));
  return { targets: targets.map((index) => Math.max(index, 0)), weights: known, strays: [...strays] };
}

/** `weight` is that of the rows that are scored, and `strays` are the classes of the others. */
export function checkScored({ targetNames }: Definition, weight: number, strays: readonly Label[], warn: Warn): void {
  const lack = `the model has no class ${strays.slice(0, 5).map(show).join(" or ")}`;
  if (!hasWeight(weight))
    throw invalidData(
      strays.length > 0 ? words`Column ${asColumn(targetNames[0])}: ${lack}.` : "Every row's weight is 0.",
    );
  if (strays.length > 0) warn(notice("UNKNOWN_CLASS", `${lack}, so those rows are not scored.`));
}

/** The metric, if a backend can sum it. */
export function summedMetric(metric: Metric, model: Definition): SummedMetric | undefined {
  const name = [...VALUE_METRICS, "logLoss" as const, "errorRate" as const].find((own) => own === metric);
  const plain = model.classes || model.baseMargin.length === 1;
  return name && plain ? { name, link: model.link, level: levelsOf(model)[0] } : undefined;
}

export function summedScore(metric: SummedMetric, weight: number): SetScore {
  return (limbs) => scoreOfMeanLoss(metric, valueOfLimbs(limbs) / weight);
}

export function scoreFunction(metric: Metric, model: Definition, rows: Outcomes): SetScore {
  const {
    targets: [targets],
    weights,
  } = rows;
  const summed = summedMetric(metric, model);
  if (summed) return summedScore(summed, totalWeight(targets.length, weights));
  const predictionsOf = (margins: Float64Array): Matrix<Float64Array> => {
    const values = applyLink(model.link, margins.slice(), model.baseMargin.length);
    return { values, rows: targets.length, columns: values.length / targets.length };
  };
  if (typeof metric === "function")
    return (margins) => metric(interleave(rows.targets), predictionsOf(margins), weights);
  if (metric !== "auc") return scorerOf(metric, model, rows);
  if (rows.targets.some((own) => new Set(own.filter((_, row) => weights?.[row] !== 0)).size < 2))
    throw invalidData("AUC needs rows of at least two classes.");
  if (!model.classes) return scorerOf(metric, model, rows);
  // One margin ranks the rows as its probability does.
  if (model.baseMargin.length === 1) return (margins) => areaOfScores(margins, targets, 1, weights);
  return (margins) => areaUnderRoc(targets, predictionsOf(margins).values, weights);
}

/** What a set is scored against, and the classes in it that the model lacks. */
export function setOutcomes(
  table: Omit<Table, "cells" | "features" | "named">,
  model: Definition,
  metric: unknown,
): Outcomes & { strays: Label[] } {
  const count = model.targetNames.length;
  if (table.targets.length !== count) throw invalidData(`It needs ${count === 1 ? "one target" : `${count} targets`}.`);
  const { targets, weights, strays } = knownRows(table, model);
  // A device cannot say which target has no logarithm.
  for (let row = 0; metric === "rmsle" && row < targets.length; row++)
    if (weights?.[row] !== 0) squaredLogError(targets[row], 0);
  const numbers = model.classes ? [{ name: "", values: targets }] : table.targets;
  return { ...outcomesOf({ ...table, targets: numbers, weights }, model, isRankingMetric(metric)), strays };
}

/** The set as a backend takes it, with the margins that come before any tree. */
export function setRows(
  heap: Heap,
  data: Dataset,
  model: Definition,
  { targets: [targets], weights }: Outcomes,
): ValidationRows {
  const margins = heap.newCopy(repeatRow(model.baseMargin, data.rows));
  addInto(margins, offsetsOfInput(data, data.rows, model) ?? []);
  return {
    cells: featureCells(model, data),
    targets: heap.newCopy(targets),
    weights: weights && heap.newCopy(weights),
    margins,
  };
}

export function prepareSet(
  heap: Heap,
  data: Dataset,
  model: Definition,
  metric: Metric,
  warn: Warn,
): { rows: ValidationRows; score: SetScore } {
  const outcomes = setOutcomes(tableOf(data), model, metric);
  checkScored(model, totalWeight(data.rows, outcomes.weights), outcomes.strays, warn);
  return { rows: setRows(heap, data, model, outcomes), score: scoreFunction(metric, model, outcomes) };
}

/** Adds trees to a set on this machine's CPU, and gives what `Backend.validate` would. */
export async function advanceSet(
  pool: Pool,
  set: ValidationRows,
  trees: readonly Tree[],
  outputs: number,
  summed: SummedMetric | undefined,
): Promise<Float64Array> {
  if (trees.length > 0) await evaluateOnCpu(pool, { trees, cells: set.cells, outputs, sums: set.margins });
  return summed ? sumLossesOnCpu(pool, summed, set) : set.margins;
}
