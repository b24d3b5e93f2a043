// Totals over a table of which these rows may be only a shard. Every shard asks the same questions in the same order,
// and each gets the answer for the whole.

import { totalWeight, valueOfLimbs, weightedLimbs } from "./exact-sum.js";

export interface Whole {
  /** Where the shard starts in the table, and the table's rows. */
  readonly firstRow: number;
  readonly rows: number;
  /** Adds up the shards' numbers, which are whole. */
  add(own: Float64Array): Float64Array;
  /** Joins the shards' lists in order. */
  join(own: readonly number[]): readonly number[];
  /** What `weightedQuantile` gives, for whole weights. */
  quantile(values: Float64Array, weights: Float64Array | undefined, level: number): number;
}

/** Without `whole`, the rows are all of the table. */
export interface Weighted {
  readonly weights?: ArrayLike<number> | undefined;
  readonly whole?: Whole | undefined;
}

export function wholeCount({ whole }: Weighted, own: number): number {
  return whole ? whole.add(Float64Array.of(own))[0] : own;
}

export function wholeFirst({ whole }: Weighted, values: ArrayLike<number>): number {
  return whole ? whole.join(values.length > 0 ? [values[0]] : [])[0] : values[0];
}

/** The exact sum of `valueAt` times the weight, for a shard of `count` rows. */
export function wholeSum({ weights, whole }: Weighted, count: number, valueAt: (row: number) => number): number {
  const limbs = weightedLimbs(count, valueAt, weights);
  return valueOfLimbs(whole?.add(limbs) ?? limbs);
}

export function wholeWeight(rows: Weighted, count: number): number {
  if (!rows.whole) return totalWeight(count, rows.weights);
  return rows.weights ? wholeSum(rows, count, () => 1) : rows.whole.rows;
}
