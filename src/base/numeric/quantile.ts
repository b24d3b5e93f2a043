// Weighted quantiles. With integer weights every sum here is exact, so the order of the rows does not matter.

import type { WeightedRows } from "./collective.js";
import { globalWeight } from "./collective.js";
import { exponentOf, sum } from "./math.js";

/**
 * A quantile lies midway between two values: for each of these shares, the least with more than that share of the
 * weight at or below it. The two differ only where `level` is met exactly.
 */
export function quantileShares(level: number): [number, number] {
  return [Math.max(level - 1e-13, 0), Math.min(level + 1e-13, 1 - 1e-15)];
}

export function midQuantile(lower: number, upper: number): number {
  return lower === upper ? lower : lower / 2 + upper / 2;
}

/** The power of two that brings the total weight just under 2 ** 52, where weights lose least by being rounded to integers. */
export function integerWeightShift(rows: WeightedRows, count: number): number {
  return 51 - exponentOf(globalWeight(rows, count));
}

/** Weights must be positive. It reorders both arrays, and takes linear time. */
export function weightedQuantile(values: Float64Array, weights: Float64Array, level: number): number {
  const swap = (i: number, j: number): void => {
    const value = values[i];
    const weight = weights[i];
    values[i] = values[j];
    weights[i] = weights[j];
    values[j] = value;
    weights[j] = weight;
  };
  // The values before `start` are the least, and weigh `below`.
  let start = 0;
  let below = 0;
  function select(wanted: number): number {
    for (let turn = 1, end = values.length; ; turn++) {
      const pivot = values[start + ((Math.imul(turn, 0x9e3779b1) >>> 0) % (end - start))];
      let less = start;
      let greater = end;
      let lessWeight = 0;
      let equalWeight = 0;
      for (let i = start; i < greater; ) {
        if (values[i] > pivot) swap(i, --greater);
        else if (values[i] < pivot) {
          lessWeight += weights[i];
          swap(i++, less++);
        } else equalWeight += weights[i++];
      }
      if (below + lessWeight > wanted && less > start) end = less;
      else {
        below += lessWeight + equalWeight;
        start = greater;
        if (below > wanted || start === end) return pivot;
      }
    }
  }
  const total = sum(weights);
  const [lowShare, highShare] = quantileShares(level);
  const lower = select(total * lowShare);
  return below > total * highShare || start === values.length ? lower : midQuantile(lower, select(total * highShare));
}

/** The quantile of `valueAt(row)` over the rows of positive weight, or NaN if there are none. */
export function quantileOfRows(
  rows: ArrayLike<number> | number,
  valueAt: (row: number) => number,
  weights: ArrayLike<number> | undefined,
  level: number,
): number {
  const length = typeof rows === "number" ? rows : rows.length;
  const values = new Float64Array(length);
  const counted = new Float64Array(length);
  let count = 0;
  for (let i = 0; i < length; i++) {
    const row = typeof rows === "number" ? i : rows[i];
    values[count] = valueAt(row);
    counted[count] = weights ? weights[row] : 1;
    if (counted[count] > 0) count++;
  }
  return count === 0 ? NaN : weightedQuantile(values.subarray(0, count), counted.subarray(0, count), level);
}
