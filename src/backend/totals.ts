// What every node's sums must satisfy, whoever took them: each column adds up to the node's total.

import { powerOfTwo } from "../base/numeric/math.js";
import type { Scale } from "../wasm/records.js";
import type { NodeSums } from "./contract.js";
import type { Workload } from "./workload.js";

/** Each channel's sum over the bins from `from` up to `to`. */
export function totalOf(sums: ArrayLike<number>, channels: number, from = 0, to = sums.length / channels): number[] {
  const totals: number[] = [];
  for (let channel = 0; channel < channels; channel++) {
    let total = 0;
    for (let at = from * channels + channel; at < to * channels; at += channels) total += sums[at];
    totals.push(total);
  }
  return totals;
}

/** Whether all the `columns` and `leads` have one total, which is `expected` if that is given, in real units. */
export function addsUp(
  { layout: { firstBins }, channels: { values, channels } }: Workload,
  { histogram, columns = [], leads = [] }: NodeSums,
  { valueShift, weightShift }: Scale,
  expected?: readonly number[],
): boolean {
  let wanted = expected?.map(
    (total, i) => total * powerOfTwo(i < values ? valueShift : i === values ? weightShift : 0),
  );
  const agrees = (totals: readonly number[]): boolean => {
    wanted ??= [...totals];
    return wanted.every((total, i) => total === totals[i]);
  };
  return (
    leads.every(({ sums }) => agrees(totalOf(sums, channels))) &&
    columns.every((column) =>
      agrees(totalOf(histogram as Float64Array, channels, firstBins[column], firstBins[column + 1])),
    )
  );
}

/** Whether a root's weight is that which its scale measured, but for rounding each of its `rows` rows. */
export function weighsAsMeasured(
  { layout: { firstBins }, channels: { values, channels } }: Workload,
  histogram: Float64Array,
  column: number,
  { weightShift, weightTotal }: Scale,
  rows: number,
): boolean {
  const weight = totalOf(histogram, channels, firstBins[column], firstBins[column + 1])[values];
  return Math.abs(weight - weightTotal * powerOfTwo(weightShift)) <= rows / 2 + 1e-12 * weight;
}
