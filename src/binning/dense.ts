// Chooses bins for a table and bins its rows, on the pool.

import { clamp, range } from "../base/numeric/math.js";
import { BinJob, SortJob } from "../generated/kernels.js";
import type { Copies } from "../table/roles/weights.js";
import type { Feature } from "../table/schema/schema.js";
import type { Cells } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";
import { categoryBins, chooseBins, DistinctValues, type FeatureBins, isSampled, sampleLevel } from "./edges.js";
import type { BinnedTable } from "./table.js";

/** Rows are copied into the heap about this many bytes at a time. */
const CHUNK_BYTES = 2 ** 22;

/** The rows that bins are chosen from. */
export interface BinSample {
  readonly cells: Cells;
  /** Its rows of `cells`, if not all. */
  readonly picked?: readonly number[];
  /** How many rows each stands for, if not one. */
  readonly copies?: Float64Array;
  /** Whether the table has other rows that count. */
  readonly partial: boolean;
}

/** Of `rows`, which are those of the table that `cells` has or `picked` lists, the ones of some weight. */
export function weighSample(sample: BinSample, rows: ArrayLike<number>, copies: Copies | undefined): BinSample {
  if (!copies) return sample;
  const kept = range(rows.length).filter((i) => copies(rows[i]) > 0);
  const picked = kept.map((i) => sample.picked?.[i] ?? i);
  return { ...sample, picked, copies: Float64Array.from(kept, (i) => copies(rows[i])) };
}

/** For each of a column's sorted values, whose rows are in `order`, how many rows the earlier ones stand for. */
function rowsBefore(order: Uint32Array, copies: Float64Array): Float64Array {
  const before = new Float64Array(order.length + 1);
  for (let i = 0; i < order.length; i++) before[i + 1] = before[i] + copies[order[i]];
  return before;
}

/** Chooses every feature's bins. */
export async function binsFromSample(
  pool: Pool,
  { cells, picked, copies, partial }: BinSample,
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
        chooseBins(
          own,
          maxBins,
          partial,
          copies && (() => rowsBefore(heap.words(order + 4 * column * rows, own.length), copies)),
        ),
    );
    if (copies) await pool.pacer.breathe();
  }
  heap.release(mark);
  return bins;
}

/** Writes the bins of `cells` into `table` from `firstRow`. Says which features had inexact bins. */
export async function binCells(pool: Pool, cells: Cells, table: BinnedTable, firstRow = 0): Promise<Uint8Array> {
  const { heap } = pool;
  const { columns, single } = cells;
  const size = single ? 4 : 8;
  const mark = heap.mark();
  const edges = heap.copy(
    Uint32Array.from(table.features, ({ edges: values }) => {
      const padded = 2 ** (32 - Math.clz32(values.length));
      const address = heap.allocate(padded * size);
      heap.floats(single, address, padded).fill(NaN).set(values);
      return address;
    }),
  );
  const taskRows = clamp(Math.floor(2 ** 17 / (columns * size) / 64) * 64, 64, 1024);
  const chunkRows = taskRows * Math.max(4 * pool.threads, Math.floor(CHUNK_BYTES / (taskRows * columns * size)));
  const chunk = heap.allocate(Math.min(chunkRows, cells.rows) * columns * size);
  const inexact = heap.allocate(columns);
  const job = heap.allocate(BinJob.size);
  for (let start = 0; start < cells.rows; start += chunkRows) {
    const rows = Math.min(chunkRows, cells.rows - start);
    cells.copyRows(start, rows, heap.floats(single, chunk, rows * columns));
    const where = { bins: table.header.byteOffset, firstRow: firstRow + start, rows, taskRows };
    BinJob.write(heap.view, job, { ...where, chunk, single: Number(single), edges, inexact });
    await pool.run("binRows", job, Math.ceil(rows / taskRows), rows * columns * 4);
  }
  const flags = heap.u8.slice(inexact, inexact + columns);
  heap.release(mark);
  return flags;
}

/** Bins chosen from a sample of the table. `recount` must correct those that it takes for exact. */
export function sampleBins(
  pool: Pool,
  cells: Cells,
  features: readonly Feature[],
  maxBins: number,
  copies: Copies | undefined,
): Promise<FeatureBins[]> {
  const level = sampleLevel(cells.rows, cells.columns, maxBins);
  const picked: number[] | undefined = level > 0 || copies ? [] : undefined;
  for (let row = 0; picked && row < cells.rows; row++) if (isSampled(row, level)) picked.push(row);
  return binsFromSample(
    pool,
    weighSample({ cells, picked, partial: level > 0 }, picked ?? [], copies),
    features,
    maxBins,
  );
}

/** Counts a column's values in full, after binning showed that the sample missed one. */
export function recount(cells: Cells, column: number, sampled: FeatureBins, maxBins: number): FeatureBins {
  const distinct = new DistinctValues(maxBins);
  for (let row = 0; row < cells.rows && distinct.add(cells.get(row, column)); row++);
  return distinct.correct(sampled);
}
