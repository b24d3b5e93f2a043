// Chooses a sparse table's bins. It gives the bins that dense-edges.ts would, in time that follows its stored cells.

import { firstAtLeast } from "../base/numeric/math.js";
import type { Pacer } from "../base/platform.js";
import type { Copies } from "../table/roles/weights.js";
import type { Feature } from "../table/schema/schema.js";
import type { FloatArray } from "../table/storage/cells.js";
import { binsOfSorted, categoryBins, exactBins, type FeatureBins, inexactBins } from "./edges.js";
import { isSampled, sampleLevel } from "./sample.js";
import type { ColumnLists } from "./sparse-columns.js";

/** One column's cells in some of the rows. The others of those rows hold `absent`. */
interface Part {
  readonly rows: Uint32Array;
  readonly values: FloatArray;
  readonly absent: number;
  readonly absentRows: number;
}

function within(part: Part, keeps: (row: number) => boolean, count: number): Part {
  const rows = part.rows.filter(keeps);
  const values = part.values.filter((_: number, i: number) => keeps(part.rows[i]));
  return { rows, values, absent: part.absent, absentRows: count - rows.length };
}

/** The distinct values, if they are fewer than `maxBins`. */
function fewValues(
  { values, absent, absentRows }: Part,
  maxBins: number,
  spare: Float64Array,
): Float64Array | undefined {
  let count = 0;
  if (absentRows > 0 && !Number.isNaN(absent)) spare[count++] = absent;
  for (let i = 0; i < values.length; i++) {
    if (values[i] === values[i - 1] || Number.isNaN(values[i])) continue;
    spare[count++] = values[i];
    if (count < spare.length) continue;
    count = distinctOf(spare, count);
    if (count >= maxBins) return undefined;
  }
  count = distinctOf(spare, count);
  return count < maxBins ? spare.subarray(0, count) : undefined;
}

/** Moves the distinct ones of the first `count` values to the front, in order, and returns how many they are. */
function distinctOf(values: Float64Array, count: number): number {
  values.subarray(0, count).sort();
  let distinct = 0;
  for (let i = 0; i < count; i++)
    if (distinct === 0 || values[i] !== values[distinct - 1]) values[distinct++] = values[i];
  return distinct;
}

/** `total` is what all the sample's rows stand for. */
function quantileBins(
  sample: Part,
  maxBins: number,
  partial: boolean,
  copies: Copies | undefined,
  total: number,
): FeatureBins {
  const { rows, values, absent, absentRows } = sample;
  const present = values.filter((value: number) => !Number.isNaN(value));
  // The common value is listed once, and stands for all its rows.
  const common = absentRows > 0 && !Number.isNaN(absent);
  const sorted = new (values instanceof Float32Array ? Float32Array : Float64Array)(present.length + Number(common));
  sorted.fill(absent).set(present);
  sorted.sort();
  const before = new Float64Array(sorted.length + 1);
  let rest = total;
  for (let i = 0; i < rows.length; i++) {
    const own = copies ? copies(rows[i]) : 1;
    rest -= own;
    if (copies && !Number.isNaN(values[i])) before[firstAtLeast(sorted, values[i]) + 1] += own;
  }
  if (!copies) before.fill(1, 1);
  if (common) before[firstAtLeast(sorted, absent) + 1] += rest - Number(!copies);
  for (let i = 1; i < before.length; i++) before[i] += before[i - 1];
  return inexactBins(binsOfSorted(sorted, maxBins, partial, () => before));
}

export async function binsFromLists(
  pacer: Pacer,
  lists: ColumnLists,
  rowCount: number,
  features: readonly Feature[],
  maxBins: number,
  copies: Copies | undefined,
): Promise<FeatureBins[]> {
  const { starts, absent } = lists;
  const level = sampleLevel(rowCount, features.length, maxBins);
  const counts = (row: number): boolean => !copies || copies(row) > 0;
  const drawn = (row: number): boolean => counts(row) && isSampled(row, level);
  let [counted, sampled, total] = [0, 0, 0];
  for (let row = 0; row < rowCount; row++) {
    counted += Number(counts(row));
    if (!drawn(row)) continue;
    sampled++;
    total += copies ? copies(row) : 1;
  }
  const spare = new Float64Array(2 * maxBins);
  const bins: FeatureBins[] = [];
  for (const [column, feature] of features.entries()) {
    const [rows, values] = [
      lists.rows.subarray(starts[column], starts[column + 1]),
      lists.values.subarray(starts[column], starts[column + 1]),
    ];
    const full = { rows, values, absent: absent[column], absentRows: rowCount - rows.length };
    const few = feature.categories
      ? undefined
      : fewValues(counted < rowCount ? within(full, counts, counted) : full, maxBins, spare);
    if (feature.categories) bins.push(categoryBins(feature));
    else
      bins.push(few ? exactBins(few) : quantileBins(within(full, drawn, sampled), maxBins, level > 0, copies, total));
    if (pacer.due) await pacer.breathe();
  }
  return bins;
}
