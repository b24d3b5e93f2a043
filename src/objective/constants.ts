// The best constants for weighted targets, from sums that are free of order.

import { invalidData } from "../base/errors.js";
import type { WeightedRows } from "../base/numeric/collective.js";
import { globalCount, globalFirst, globalSum, globalWeight } from "../base/numeric/collective.js";
import { addExactly, SUM_LIMBS, valueOfLimbs } from "../base/numeric/exact-sum.js";
import { clamp, exp, log, nearest, powerOfTwo, range, sum } from "../base/numeric/math.js";
import { integerWeightShift, quantileOfRows } from "../base/numeric/quantile.js";
import type { Numbers } from "../metrics/losses.js";
import type { Outcomes } from "./objective.js";

/** Keeps a base margin finite when a class, or every count, is absent. */
export const LEAST_SHARE = 1e-6;

/** Counted from the first target, so that targets which are all alike give exactly that. */
export function meanTarget(targets: Numbers, rows: WeightedRows): number {
  const first = globalFirst(rows, targets);
  return first + globalSum(rows, targets.length, (row) => targets[row] - first) / globalWeight(rows, targets.length);
}

export function quantileTarget(targets: Float64Array, rows: WeightedRows, level: number): number {
  const { weights, collective } = rows;
  const scale = powerOfTwo(integerWeightShift(rows, targets.length));
  const rounded = weights && targets.map((_, row) => nearest(weights[row] * scale));
  return collective
    ? collective.quantile(targets, rounded, level)
    : quantileOfRows(targets.length, (row) => targets[row], rounded, level);
}

/** The median distance from the median, of the targets that are not at it. It is within float32, and 1 if all are. */
export function targetSpread(targets: Float64Array, rows: WeightedRows): number {
  const median = quantileTarget(targets, rows, 0.5);
  const distances = targets.map((target) => Math.abs(target - median));
  const others = {
    collective: rows.collective,
    weights: distances.map((distance, row) => (distance > 0 ? (rows.weights?.[row] ?? 1) : 0)),
  };
  return globalCount(rows, Number(others.weights.some(Boolean))) > 0
    ? clamp(quantileTarget(distances, others, 0.5), 1e-30, 1e30)
    : 1;
}

export function classTotals(
  targets: Float64Array,
  { weights, collective }: WeightedRows,
  classes: number,
): Float64Array {
  if (!weights) {
    const totals = new Float64Array(classes);
    for (let row = 0; row < targets.length; row++) totals[targets[row]]++;
    return collective?.add(totals) ?? totals;
  }
  const limbsOf = (all: Float64Array): Float64Array[] =>
    range(classes).map((k) => all.subarray(k * SUM_LIMBS, (k + 1) * SUM_LIMBS));
  const own = new Float64Array(classes * SUM_LIMBS);
  const limbs = limbsOf(own);
  for (let row = 0; row < targets.length; row++) addExactly(limbs[targets[row]], weights[row]);
  return Float64Array.from(limbsOf(collective?.add(own) ?? own), valueOfLimbs);
}

export function logShares(targets: Float64Array, rows: WeightedRows, classes: number): number[] {
  const totals = classTotals(targets, rows, classes);
  return Array.from(totals, (total) => log(clamp(total / sum(totals), LEAST_SHARE, 1)));
}

/** An output's targets less its offsets. */
export function residualsOf({ targets, offsets }: Outcomes, output = 0): Float64Array {
  const own = targets[output] ?? targets[0];
  return offsets ? own.map((target, row) => target - offsets[output][row]) : own;
}

export function weightedTotal(rows: Outcomes, valueAt: (row: number) => number): number {
  return globalSum(rows, rows.targets[0].length, valueAt);
}

/** The best margin under a log link, where the variance goes with the mean to `power`. */
export function logMean(rows: Outcomes, power: number): number {
  const {
    targets: [targets],
    offsets: [offsets] = [],
  } = rows;
  if (!offsets) return log(meanTarget(targets, rows) || LEAST_SHARE);
  // Counted from the first, so that a large offset that all rows share cannot overflow.
  const first = globalFirst(rows, offsets);
  const scaled = (row: number, factor: number): number => exp(clamp(factor * (offsets[row] - first), -300, 300));
  const observed = weightedTotal(rows, (row) => targets[row] * scaled(row, 1 - power));
  return log(observed / weightedTotal(rows, (row) => scaled(row, 2 - power)) || LEAST_SHARE) - first;
}

/** Refuses the first target that `fits` does not. `need` ends the sentence "... needs targets". */
export function checkTargets(
  { targets: [targets], place }: Outcomes,
  name: string,
  need: string,
  fits: (target: number) => boolean,
): void {
  const row = targets.findIndex((target) => !fits(target));
  if (row >= 0) throw invalidData(`${place(row)}: the target is ${targets[row]}, but "${name}" needs targets ${need}.`);
}
