// Turns a dense table's rows into bins, on the pool.

import { clamp } from "../base/numeric/math.js";
import { BinJob, EdgeGrid } from "../generated/kernels.js";
import type { Cells, FloatArray } from "../table/storage/cells.js";
import type { Heap } from "../wasm/heap.js";
import type { Pool } from "../wasm/pool.js";
import type { BinnedTable } from "./table.js";

/** Rows are copied into the heap about this many bytes at a time. */
const CHUNK_BYTES = 2 ** 21;

/** Enough that most of 255 edges have a cell to themselves. */
const GRID_CELLS = 2048;

/** The address of the kernel's `EdgeGrid`, for finding the bins of so many rows. */
export function createGrid(heap: Heap, values: FloatArray, single: boolean, rows: number): number {
  const cells = Math.min(GRID_CELLS, 8 * values.length + 1, Math.ceil(rows / 2) + 1);
  const edges = heap.allocate((2 * values.length + 4) * (single ? 4 : 8));
  heap.floats(single, edges, values.length).set(values);
  const starts = heap.allocate(2 * cells);
  const grid = heap.create(EdgeGrid, {
    edges,
    count: values.length,
    starts,
    firstEdge: 0,
    low: 0,
    scale: 0,
    last: cells - 1,
    firstStep: 0,
  });
  heap.kernels.fillGrid(grid, Number(single));
  return grid;
}

/** Writes the bins of `cells` into `table` from `firstRow`. Says which features had inexact bins. */
export async function binCells(pool: Pool, cells: Cells, table: BinnedTable, firstRow = 0): Promise<Uint8Array> {
  const { heap } = pool;
  const { columns, single } = cells;
  const size = single ? 4 : 8;
  const mark = heap.mark();
  const grids = heap.copy(Uint32Array.from(table.features, ({ edges }) => createGrid(heap, edges, single, cells.rows)));
  const taskRows = clamp(Math.floor(2 ** 17 / (columns * size) / 64) * 64, 64, 1024);
  const chunkRows = taskRows * Math.max(4 * pool.threads, Math.floor(CHUNK_BYTES / (taskRows * columns * size)));
  const chunkBytes = (Math.min(chunkRows, cells.rows) + 3) * columns * size;
  const chunks = [heap.allocate(chunkBytes)];
  if (pool.threads > 1 && cells.rows > chunkRows) chunks.push(heap.allocate(chunkBytes));
  // A code is always one of its feature's edges, so categories need no check.
  const inexact = heap.copy(Uint8Array.from(table.features, ({ exact, categorical }) => Number(!exact || categorical)));
  const job = heap.allocate(BinJob.size);
  const rowsFrom = (start: number): number => Math.min(chunkRows, cells.rows - start);
  const chunkOf = (start: number): number => chunks[(start / chunkRows) % chunks.length];
  const load = (start: number): void => {
    if (start < cells.rows)
      cells.copyRows(start, rowsFrom(start), heap.floats(single, chunkOf(start), rowsFrom(start) * columns));
  };
  for (let start = 0; start < cells.rows; start += chunkRows) {
    const rows = rowsFrom(start);
    if (start === 0 || chunks.length === 1) load(start);
    const where = { bins: table.header.byteOffset, firstRow: firstRow + start, rows, taskRows };
    BinJob.write(heap.view, job, { ...where, chunk: chunkOf(start), single: Number(single), grids, inexact });
    const loadNext = chunks.length > 1 ? (): void => load(start + chunkRows) : undefined;
    await pool.run("binRows", job, Math.ceil(rows / taskRows), rows * columns * 4, loadNext);
  }
  const flags = heap.u8.slice(inexact, inexact + columns).map((flag, i) => (table.features[i].categorical ? 0 : flag));
  heap.release(mark);
  return flags;
}
