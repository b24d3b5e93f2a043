// Weights mean repeats: a row of weight 0 is not there, and one of weight 3 is three rows.

import type { Collective } from "../../base/numeric/collective.js";
import { globalCount, globalFirst, globalWeight } from "../../base/numeric/collective.js";
import { exponentOf, powerOfTwo } from "../../base/numeric/math.js";
import type { NumericArray } from "../storage/cells.js";
import { selectRows, type Table } from "../table.js";

/** How many rows a row stands for. */
export type Copies = (row: number) => number;

/** Training holds weights as float32. */
export function hasWeight(weight: number): boolean {
  return Math.fround(weight) > 0;
}

/** The mean weight of the rows that have any. */
export function meanWeight(weights: NumericArray | undefined, collective?: Collective): number {
  if (!weights) return 1;
  let count = 0;
  for (let row = 0; row < weights.length; row++) if (hasWeight(weights[row])) count++;
  return globalWeight({ weights, collective }, weights.length) / globalCount({ collective }, count);
}

/** Weights whose mean is below 1 are shares, not counts, so a row of that mean stands for one. */
export function copiesOf(weights: NumericArray | undefined, collective?: Collective): Copies | undefined {
  if (!weights) return undefined;
  const rows = { weights, collective };
  const first = globalFirst(rows, weights);
  if (globalCount(rows, Number(first > 1 || weights.some((weight: number) => weight !== first))) === 0)
    return undefined;
  const unit = Math.min(1, meanWeight(weights, collective));
  // They are rounded, so that their sums are exact in any order.
  const steps = powerOfTwo(Math.min(16, 50 - exponentOf(globalWeight(rows, weights.length) / unit)));
  return (row) => (hasWeight(weights[row]) ? Math.max(1, Math.round((weights[row] / unit) * steps)) / steps : 0);
}

/** The rows of some weight, or nothing if that is all of them. */
export function weightedRows({ weights }: Pick<Table, "weights">): Uint32Array | undefined {
  if (!weights || weights.every(hasWeight)) return undefined;
  return new Uint32Array(weights.length).map((_, row) => row).filter((row) => hasWeight(weights[row]));
}

/** A view of those rows, whose target keeps what it knew of the parent table. */
export function onlyRows(table: Table, rows: Uint32Array | undefined): Table {
  return rows ? selectRows(table, rows, table.targets[0]?.parent) : table;
}
