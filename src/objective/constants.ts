// The best constants for weighted targets, from sums that are free of order.

import { addExactly, SUM_LIMBS, totalWeight, valueOfLimbs, weightedLimbs } from "../base/exact-sum.js";
import { clamp, log, nearest, powerOfTwo, sum } from "../base/math.js";
import { quantileOfRows, wholeWeightShift } from "../base/quantile.js";
import type { Numbers } from "../metrics/losses.js";

/** Keeps a base margin finite when a class, or every count, is absent. */
export const LEAST_SHARE = 1e-6;

/** Counted from the first target, so that targets which are all alike give exactly that. */
export function meanTarget(targets: Float64Array, weights: Numbers | undefined): number {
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
