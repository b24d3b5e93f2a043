// Totals over a table of which these rows may be only a shard. Every shard asks the same questions in the same order,
// and each gets the answer for the table: an allreduce.

import { totalWeight, valueOfLimbs, weightedLimbs } from "./exact-sum.js";

export interface Collective {
  /** Where the shard starts in the table, and the table's rows. */
  readonly firstRow: number;
  readonly rows: number;
  /** Adds up the shards' numbers, which is exact for integers. */
  add(own: Float64Array): Float64Array;
  /** Joins the shards' lists in order. */
  join(own: readonly number[]): readonly number[];
  /** What `weightedQuantile` gives, for integer weights. */
  quantile(values: Float64Array, weights: Float64Array | undefined, level: number): number;
}

/** Without `collective`, the rows are all of the table. */
export interface WeightedRows {
  readonly weights?: ArrayLike<number> | undefined;
  readonly collective?: Collective | undefined;
}

export function globalCount({ collective }: WeightedRows, own: number): number {
  return collective ? collective.add(Float64Array.of(own))[0] : own;
}

export function globalFirst({ collective }: WeightedRows, values: ArrayLike<number>): number {
  return collective ? collective.join(values.length > 0 ? [values[0]] : [])[0] : values[0];
}

/** The exact sum of `valueAt` times the weight, for a shard of `count` rows. */
export function globalSum(
  { weights, collective }: WeightedRows,
  count: number,
  valueAt: (row: number) => number,
): number {
  const limbs = weightedLimbs(count, valueAt, weights);
  return valueOfLimbs(collective?.add(limbs) ?? limbs);
}

export function globalWeight(rows: WeightedRows, count: number): number {
  if (!rows.collective) return totalWeight(count, rows.weights);
  return rows.weights ? globalSum(rows, count, () => 1) : rows.collective.rows;
}
