// Batch prediction on the CPU.

import { clamp } from "../../base/math.js";
import { PredictJob } from "../../generated/kernels.js";
import type { Pool } from "../../wasm/pool.js";
import { type Evaluation, nodeCount } from "../ensemble.js";
import { packTrees } from "./pack-trees.js";

const CHUNK_BYTES = 2 ** 21;
/** A model with more nodes does not stay in cache, so each tree is walked by many rows before the next. */
const CACHED_NODES = 40_000;

export async function evaluateOnCpu(pool: Pool, { trees, cells, outputs, sums }: Evaluation): Promise<void> {
  const { heap, threads } = pool;
  const { columns, single } = cells;
  const size = single ? 4 : 8;
  const mark = heap.mark();
  const packed = packTrees(heap, trees, columns, single);
  const keyBytes = nodeCount(trees) > CACHED_NODES ? 2 ** 22 : 2 ** 15;
  const rowBytes = columns * size + outputs * 8;
  const mostRows = Math.min(keyBytes / (packed.slotCount * size), CHUNK_BYTES / rowBytes, cells.rows / threads + 7);
  const taskRows = 8 * clamp(Math.floor(mostRows / 8), 1, 2048);
  const chunkTasks = Math.max(2 * threads, Math.floor(CHUNK_BYTES / (taskRows * rowBytes)));
  const chunkRows = taskRows * Math.min(chunkTasks, Math.ceil(cells.rows / taskRows));
  const chunk = heap.allocate(chunkRows * columns * size);
  const chunkSums = heap.allocate(chunkRows * outputs * 8);
  const scratchBytes = taskRows * (packed.slotCount * size + 4) + 1088;
  const scratch = heap.allocate(threads * scratchBytes);
  const job = heap.allocate(PredictJob.size);
  for (let start = 0; start < cells.rows; start += chunkRows) {
    const rows = Math.min(chunkRows, cells.rows - start);
    cells.copyRows(start, rows, heap.floats(single, chunk, rows * columns));
    heap.f64.set(sums.subarray(start * outputs, (start + rows) * outputs), chunkSums / 8);
    const input = { chunk, single: Number(single), rows, columns, taskRows };
    PredictJob.write(heap.view, job, { ...input, ...packed, sums: chunkSums, outputs, scratch, scratchBytes });
    await pool.run("predictRows", job, Math.ceil(rows / taskRows), rows * (columns + trees.length * 5));
    sums.set(heap.doubles(chunkSums, rows * outputs), start * outputs);
  }
  heap.release(mark);
}
