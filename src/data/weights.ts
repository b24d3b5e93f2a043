// Weights mean repeats: a row of weight 0 is not there, and one of weight 3 is three rows.

import { exponentOf, powerOfTwo, sum } from "../base/math.js";
import type { NumericArray } from "./cells.js";
import { selectRows, type Table } from "./table.js";

/** How many rows a row stands for. */
export type Copies = (row: number) => number;

/** Training holds weights as float32. */
export function hasWeight(weight: number): boolean {
  return Math.fround(weight) > 0;
}

/** The mean weight of the rows that have any. */
export function meanWeight(weights: NumericArray | undefined): number {
  if (!weights) return 1;
  let count = 0;
  for (let row = 0; row < weights.length; row++) if (hasWeight(weights[row])) count++;
  return sum(weights) / count;
}

/** Weights whose mean is below 1 are shares, not counts, so a row of that mean stands for one. */
export function copiesOf(weights: NumericArray | undefined): Copies | undefined {
  if (!weights || weights.every((weight: number) => weight === weights[0] && weight <= 1)) return undefined;
  const unit = Math.min(1, meanWeight(weights));
  // They are rounded, so that their sums are exact in any order.
  const steps = powerOfTwo(Math.min(16, 50 - exponentOf(sum(weights) / unit)));
  return (row) => (hasWeight(weights[row]) ? Math.max(1, Math.round((weights[row] / unit) * steps)) / steps : 0);
}

/** The rows of some weight, or nothing if that is all of them. */
export function weightedRows({ weights }: Pick<Table, "weights">): Uint32Array | undefined {
  if (!weights || weights.every(hasWeight)) return undefined;
  return new Uint32Array(weights.length).map((_, row) => row).filter((row) => hasWeight(weights[row]));
}

/** A view of those rows, whose target keeps what it knew of the whole table. */
export function onlyRows(table: Table, rows: Uint32Array | undefined): Table {
  return rows ? selectRows(table, rows, table.targets[0]?.whole) : table;
}
