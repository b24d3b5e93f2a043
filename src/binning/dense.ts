// Turns a dense table's rows into bins, on the pool.

import { clamp, nearest } from "../base/numeric/math.js";
import { BinJob, EdgeGrid } from "../generated/kernels.js";
import type { Cells } from "../table/storage/cells.js";
import type { Heap } from "../wasm/heap.js";
import type { Pool } from "../wasm/pool.js";
import type { BinnedTable } from "./table.js";

/** Rows are copied into the heap about this many bytes at a time. */
const CHUNK_BYTES = 2 ** 22;

/** Enough that most of 255 edges have a cell to themselves. A grid is not worth making for few rows. */
const GRID_CELLS = 2048;

/** The address of the kernel's `EdgeGrid`. */
function createGrid(heap: Heap, values: Float64Array, single: boolean, cells: number): number {
  const { fround } = Math;
  const padded = 2 * values.length + 2;
  const address = heap.allocate(padded * (single ? 4 : 8));
  const edges = heap.floats(single, address, padded).fill(NaN);
  edges.set(values);
  // The first edge also takes all that is lower, so it is not on the grid.
  const low = fround(edges[1]);
  const scale = fround((cells - 1) / (fround(edges[values.length - 1]) - low));
  const cellOf = (edge: number): number =>
    nearest(Math.min(Math.max(fround(fround(fround(edge) - low) * scale) || 0, 0), cells - 1));
  const last = Number.isFinite(low) && scale > 0 && scale < Infinity ? cells - 1 : 0;
  const starts = new Uint16Array(last + 1);
  let fullest = 0;
  for (let cell = 0, next = 1; cell <= last; cell++) {
    starts[cell] = next - 1;
    while (next < values.length && (last === 0 || cellOf(edges[next]) === cell)) next++;
    fullest = Math.max(fullest, next - 1 - starts[cell]);
  }
  const firstStep = fullest && 2 ** (31 - Math.clz32(fullest));
  return heap.create(EdgeGrid, { edges: address, starts: heap.copy(starts), low, scale, last, firstStep });
}

/** Writes the bins of `cells` into `table` from `firstRow`. Says which features had inexact bins. */
export async function binCells(pool: Pool, cells: Cells, table: BinnedTable, firstRow = 0): Promise<Uint8Array> {
  const { heap } = pool;
  const { columns, single } = cells;
  const size = single ? 4 : 8;
  const mark = heap.mark();
  const gridCells = cells.rows < 4 * GRID_CELLS ? 1 : GRID_CELLS;
  const grids = heap.copy(Uint32Array.from(table.features, ({ edges }) => createGrid(heap, edges, single, gridCells)));
  const taskRows = clamp(Math.floor(2 ** 17 / (columns * size) / 64) * 64, 64, 1024);
  const chunkRows = taskRows * Math.max(4 * pool.threads, Math.floor(CHUNK_BYTES / (taskRows * columns * size)));
  const chunk = heap.allocate(Math.min(chunkRows, cells.rows) * columns * size);
  const inexact = heap.allocate(columns);
  const job = heap.allocate(BinJob.size);
  for (let start = 0; start < cells.rows; start += chunkRows) {
    const rows = Math.min(chunkRows, cells.rows - start);
    cells.copyRows(start, rows, heap.floats(single, chunk, rows * columns));
    const where = { bins: table.header.byteOffset, firstRow: firstRow + start, rows, taskRows };
    BinJob.write(heap.view, job, { ...where, chunk, single: Number(single), grids, inexact });
    await pool.run("binRows", job, Math.ceil(rows / taskRows), rows * columns * 4);
  }
  const flags = heap.u8.slice(inexact, inexact + columns);
  heap.release(mark);
  return flags;
}
