// Chooses a dense table's bins, from a sample that is sorted on the pool.

import { SortJob } from "../generated/kernels.js";
import type { Feature } from "../table/schema/schema.js";
import type { Cells } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";
import type { FeatureBins } from "./edges.js";
import { binsOfSorted, categoryBins } from "./edges.js";
import type { BinSample } from "./sample.js";
import { DistinctValues } from "./sample.js";

/** For each of a column's sorted values, whose rows are in `order`, how many rows the earlier ones stand for. */
function rowsBefore(order: Uint32Array, copies: Float64Array): Float64Array {
  const before = new Float64Array(order.length + 1);
  for (let i = 0; i < order.length; i++) before[i + 1] = before[i] + copies[order[i]];
  return before;
}

/** Chooses every feature's bins. */
export async function binsFromSample(
  pool: Pool,
  { cells, picked, copies, partial, distinct }: BinSample,
  features: readonly Feature[],
  maxBins: number,
): Promise<FeatureBins[]> {
  const { heap } = pool;
  const { columns, single } = cells;
  const categories = features.map((feature) => feature.categories && categoryBins(feature));
  const rows = picked?.length ?? cells.rows;
  const size = single ? 4 : 8;
  const mark = heap.mark();
  const sample = heap.allocate(rows * columns * size);
  const values = heap.floats(single, sample, rows * columns);
  if (!picked) cells.copyRows(0, rows, values);
  for (let i = 0; picked && i < rows; i++) {
    cells.copyRows(picked[i], 1, values.subarray(i * columns));
    if (i % 4096 === 0) await pool.pacer.breathe();
  }
  const sorted = heap.allocate(rows * columns * size);
  const counts = heap.allocate(columns * 4);
  const scratchBytes = 8192 + (rows + 8) * (size + 4);
  const order = copies ? heap.allocate(4 * rows * columns) : 0;
  const scratch = heap.allocate(pool.threads * scratchBytes);
  const job = heap.create(SortJob, {
    sample,
    rows,
    columns,
    single: Number(single),
    sorted,
    counts,
    order,
    scratch,
    scratchBytes,
  });
  await pool.run("sortColumn", job, columns, rows * columns * 10);
  const bins: FeatureBins[] = [];
  for (const [column, known] of categories.entries()) {
    const own = heap.floats(single, sorted + column * rows * size, heap.i32[counts / 4 + column]);
    bins.push(
      known ??
        binsOfSorted(
          own,
          maxBins,
          partial,
          copies && (() => rowsBefore(heap.words(order + 4 * column * rows, own.length), copies)),
        ),
    );
    if (copies) await pool.pacer.breathe();
  }
  heap.release(mark);
  return bins.map((own, column) => (distinct && partial && !own.categorical ? distinct[column].correct(own) : own));
}

/** Counts a column's values in full, after binning showed that the sample missed one. */
export function recount(cells: Cells, column: number, sampled: FeatureBins, maxBins: number): FeatureBins {
  const distinct = new DistinctValues(maxBins);
  for (let row = 0; row < cells.rows && distinct.add(cells.get(row, column)); row++);
  return distinct.correct(sampled);
}
