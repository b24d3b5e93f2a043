// The best constants for weighted targets, from sums that are free of order.

import { invalidData } from "../base/errors.js";
import { addExactly, SUM_LIMBS, totalWeight, valueOfLimbs, weightedLimbs } from "../base/exact-sum.js";
import { clamp, exp, log, nearest, powerOfTwo, sum } from "../base/math.js";
import { quantileOfRows, wholeWeightShift } from "../base/quantile.js";
import type { Numbers } from "../metrics/losses.js";
import type { Outcomes } from "./objective.js";

/** Keeps a base margin finite when a class, or every count, is absent. */
export const LEAST_SHARE = 1e-6;

/** Counted from the first target, so that targets which are all alike give exactly that. */
export function meanTarget(targets: Numbers, weights: Numbers | undefined): number {
  const limbs = weightedLimbs(targets.length, (row) => targets[row] - targets[0], weights);
  return targets[0] + valueOfLimbs(limbs) / totalWeight(targets.length, weights);
}

export function quantileTarget(targets: Float64Array, weights: Numbers | undefined, level: number): number {
  const scale = powerOfTwo(wholeWeightShift(targets.length, weights));
  const whole = weights && targets.map((_, row) => nearest(weights[row] * scale));
  return quantileOfRows(targets.length, (row) => targets[row], whole, level);
}

/** The median distance from the median, of the targets that are not at it. It is within float32, and 1 if all are. */
export function targetSpread(targets: Float64Array, weights: Numbers | undefined): number {
  const median = quantileTarget(targets, weights, 0.5);
  const distances = targets.map((target) => Math.abs(target - median));
  const others = distances.map((distance, row) => (distance > 0 ? (weights?.[row] ?? 1) : 0));
  return others.some(Boolean) ? clamp(quantileTarget(distances, others, 0.5), 1e-30, 1e30) : 1;
}

export function classTotals(targets: Float64Array, weights: Numbers | undefined, classes: number): Float64Array {
  const totals = new Float64Array(classes);
  if (!weights) {
    for (let row = 0; row < targets.length; row++) totals[targets[row]]++;
    return totals;
  }
  const limbs = Array.from(totals, () => new Float64Array(SUM_LIMBS));
  for (let row = 0; row < targets.length; row++) addExactly(limbs[targets[row]], weights[row]);
  return Float64Array.from(limbs, valueOfLimbs);
}

export function logShares(targets: Float64Array, weights: Numbers | undefined, classes: number): number[] {
  const totals = classTotals(targets, weights, classes);
  return Array.from(totals, (total) => log(clamp(total / sum(totals), LEAST_SHARE, 1)));
}

/** An output's targets less its offsets. */
export function residualsOf({ targets, offsets }: Outcomes, output = 0): Float64Array {
  const own = targets[output] ?? targets[0];
  return offsets ? own.map((target, row) => target - offsets[output][row]) : own;
}

export function weightedTotal({ targets, weights }: Outcomes, valueAt: (row: number) => number): number {
  return valueOfLimbs(weightedLimbs(targets[0].length, valueAt, weights));
}

/** The best margin under a log link, where the variance goes with the mean to `power`. */
export function logMean(rows: Outcomes, power: number): number {
  const {
    targets: [targets],
    weights,
    offsets: [offsets] = [],
  } = rows;
  if (!offsets) return log(meanTarget(targets, weights) || LEAST_SHARE);
  // Counted from the first, so that a large offset that all rows share cannot overflow.
  const scaled = (row: number, factor: number): number => exp(clamp(factor * (offsets[row] - offsets[0]), -300, 300));
  const observed = weightedTotal(rows, (row) => targets[row] * scaled(row, 1 - power));
  return log(observed / weightedTotal(rows, (row) => scaled(row, 2 - power)) || LEAST_SHARE) - offsets[0];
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
