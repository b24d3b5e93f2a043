// Turns a dense table's rows into bins, on the pool.

import { clamp } from "../base/numeric/math.js";
import { BinJob } from "../generated/kernels.js";
import type { Cells } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";
import type { BinnedTable } from "./table.js";

/** Rows are copied into the heap about this many bytes at a time. */
const CHUNK_BYTES = 2 ** 22;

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
