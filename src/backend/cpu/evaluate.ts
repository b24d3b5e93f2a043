// Batch prediction on the CPU.

import { clamp } from "../../base/numeric/math.js";
import { PredictJob, SLOT_CODE, SLOT_LEFT, SLOT_RIGHT } from "../../generated/kernels.js";
import { type Cells, forEachRow, type Stored } from "../../table/storage/cells.js";
import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";
import type { Pool } from "../../wasm/pool.js";
import { type Evaluation, nodeCount } from "../ensemble.js";
import { type PackedTrees, packTrees, Slots } from "./pack-trees.js";

const CHUNK_BYTES = 2 ** 21;
/** A model with more nodes does not stay in cache, so each tree is walked by many rows before the next. */
const CACHED_NODES = 40_000;
/** A tree is worth starting for no fewer rows than this. */
const LEAST_TASK_ROWS = 64;
/** Trees are laid out about so many nodes at a time, so that a large forest is not held twice. */
const STAGE_NODES = 2 ** 19;
const STORED_CELLS = 2 ** 18;

/** The fields of `PredictJob` that say where the rows are. */
type RowFields = Record<
  "chunk" | "keys" | "rowStarts" | "storedColumns" | "storedValues" | "firstSlots" | "nextSlots",
  number
>;
const NO_ROWS: RowFields = {
  chunk: 0,
  keys: 0,
  rowStarts: 0,
  storedColumns: 0,
  storedValues: 0,
  firstSlots: 0,
  nextSlots: 0,
};

/** Brings rows into the heap. `load` takes up to `rows` from `start`, and says how many it took. */
interface Feed {
  readonly fields: RowFields;
  load(start: number, rows: number): number;
}

function denseFeed(heap: Heap, cells: Cells, chunkRows: number): Feed {
  const { columns, single } = cells;
  const chunk = heap.allocate(chunkRows * columns * (single ? 4 : 8));
  return {
    fields: { ...NO_ROWS, chunk },
    load(start, rows): number {
      cells.copyRows(start, rows, heap.floats(single, chunk, rows * columns));
      return rows;
    },
  };
}

function sparseFeed(heap: Heap, { columns, single }: Cells, stored: Stored, slots: Slots, chunkRows: number): Feed {
  const words = (count: number): Uint32Array => heap.words(heap.allocate(4 * count), count);
  const floats = (count: number): Float32Array | Float64Array => heap.floats(single, heap.allocate(8 * count), count);
  const { codes } = slots;
  const [firstSlots, nextSlots] = [words(columns), words(codes.length)];
  for (let slot = 0; slot < codes.length; slot++) {
    nextSlots[slot] = firstSlots[codes[slot] >>> 2];
    firstSlots[codes[slot] >>> 2] = slot + 1;
  }
  const absent = floats(columns);
  absent.set(stored.absent);
  const [starts, places, values] = [
    words(chunkRows + 1),
    words(STORED_CELLS + columns),
    floats(STORED_CELLS + columns),
  ];
  const [ownPlaces, ownValues] = [new Int32Array(columns), new Float64Array(columns)];
  const { matrix } = stored;
  const indices = ArrayBuffer.isView(matrix?.columnIndices) ? (matrix.columnIndices as Uint32Array) : undefined;
  const fields = {
    chunk: absent.byteOffset,
    keys: 0,
    rowStarts: starts.byteOffset,
    storedColumns: places.byteOffset,
    storedValues: values.byteOffset,
    firstSlots: firstSlots.byteOffset,
    nextSlots: nextSlots.byteOffset,
  };
  function load(start: number, most: number): number {
    let rows = 0;
    if (matrix && indices) {
      const first = matrix.rowOffsets[start];
      for (; rows < most && starts[rows] < STORED_CELLS; rows++)
        starts[rows + 1] = matrix.rowOffsets[start + rows + 1] - first;
      places.set(indices.subarray(first, first + starts[rows]));
      values.set(matrix.values.subarray(first, first + starts[rows]));
      return rows;
    }
    for (let count = 0; rows < most && count < STORED_CELLS; starts[++rows] = count) {
      for (let i = stored.read(start + rows, ownPlaces, ownValues); i-- > 0; count++) {
        places[count] = ownPlaces[i];
        values[count] = ownValues[i];
      }
    }
    return rows;
  }
  return { fields, load };
}

/** `feedOf` is told the most rows that it will be asked for at a time. */
async function runTrees(
  pool: Pool,
  { trees, cells, outputs, sums }: Evaluation,
  packed: PackedTrees,
  slots: Slots,
  rowBytes: number,
  feedOf: (chunkRows: number) => Feed,
): Promise<void> {
  const { heap, threads } = pool;
  const { columns, single } = cells;
  const { codes } = slots;
  const rowKeyBytes = codes.length * (single ? 4 : 8);
  const keyRows = nodeCount(trees) > CACHED_NODES ? 2 ** 19 / rowKeyBytes : 2 ** 15 / rowKeyBytes;
  const mostRows = Math.min(Math.max(keyRows, LEAST_TASK_ROWS), CHUNK_BYTES / rowBytes, cells.rows / threads + 7);
  const taskRows = 8 * clamp(Math.floor(mostRows / 8), 1, 2048);
  const chunkTasks = Math.max(2 * threads, Math.floor(CHUNK_BYTES / (taskRows * rowBytes)));
  const chunkRows = taskRows * Math.min(chunkTasks, Math.ceil(cells.rows / taskRows));
  const { fields, load } = feedOf(chunkRows);
  const chunkSums = heap.allocate(chunkRows * outputs * 8);
  const scratchBytes = taskRows * (rowKeyBytes + 4) + 1152;
  const scratch = heap.allocate(threads * scratchBytes);
  const job = heap.allocate(PredictJob.size);
  const fixed = {
    ...fields,
    ...packed,
    single: Number(single),
    columns,
    taskRows,
    slots: codes.byteOffset,
    slotCount: codes.length,
    sums: chunkSums,
    outputs,
    scratch,
    scratchBytes,
  };
  for (let start = 0, rows = 0; start < cells.rows; start += rows) {
    rows = load(start, Math.min(chunkRows, cells.rows - start));
    heap.f64.set(sums.subarray(start * outputs, (start + rows) * outputs), chunkSums / 8);
    PredictJob.write(heap.view, job, { ...fixed, rows, keys: fields.keys && fields.keys + start * rowKeyBytes });
    await pool.run("predictRows", job, Math.ceil(rows / taskRows), rows * (codes.length + trees.length * 5));
    sums.set(heap.doubles(chunkSums, rows * outputs), start * outputs);
  }
}

export async function evaluateOnCpu(pool: Pool, evaluation: Evaluation): Promise<void> {
  const { heap } = pool;
  const { cells, outputs } = evaluation;
  for (let first = 0, end = 0; first < evaluation.trees.length; first = end) {
    // Each stage reads the rows again, which must be cheap beside walking it.
    for (let nodes = 0; end < evaluation.trees.length && (nodes < STAGE_NODES || 4 * (end - first) < cells.columns); )
      nodes += evaluation.trees[end++].kind.length;
    const trees = evaluation.trees.slice(first, end);
    const mark = heap.mark();
    const slots = new Slots(heap, cells.columns);
    const packed = packTrees(heap, trees, slots, cells.single);
    const stored = packed.readsCells ? undefined : cells.stored;
    const rowBytes = 8 * outputs + (stored ? 64 : cells.columns * (cells.single ? 4 : 8));
    await runTrees(pool, { ...evaluation, trees }, packed, slots, rowBytes, (rows) =>
      stored ? sparseFeed(heap, cells, stored, slots, rows) : denseFeed(heap, cells, rows),
    );
    heap.release(mark);
  }
}

const MOST_BUFFERED_BYTES = 2 ** 28;

/** Rows to which a few trees are added again and again. Their keys are made once, if they are dense and not too many. */
export class KeyedRows {
  private readonly slots?: Slots;
  private readonly keys: number = 0;
  private made = false;

  constructor(
    private readonly pool: Pool,
    private readonly cells: Cells,
    features: readonly { readonly categorical: boolean }[],
  ) {
    const bytes = (cells.rows + 8) * (2 * cells.columns + 1) * (cells.single ? 4 : 8);
    if (cells.stored || bytes > MOST_BUFFERED_BYTES) return;
    this.slots = new Slots(pool.heap, cells.columns);
    const gaps = new Uint8Array(cells.columns);
    forEachRow(cells, (values) => {
      for (let column = 0; column < values.length; column++) if (Number.isNaN(values[column])) gaps[column] = 1;
    });
    for (let column = 0; column < cells.columns; column++) {
      const { categorical } = features[column];
      this.slots.add(4 * column + (categorical ? SLOT_CODE : SLOT_LEFT));
      if (gaps[column] && !categorical) this.slots.add(4 * column + SLOT_RIGHT);
      else this.slots.slotOf[4 * column + SLOT_RIGHT] = this.slots.slotOf[4 * column + SLOT_LEFT];
    }
    this.keys = pool.heap.allocate((cells.rows + 8) * this.slots.codes.length * (cells.single ? 4 : 8));
  }

  async add(trees: readonly Tree[], outputs: number, sums: Float64Array): Promise<void> {
    const { pool, cells, slots, keys, made } = this;
    const evaluation = { trees, cells, outputs, sums };
    if (!slots) return evaluateOnCpu(pool, evaluation);
    const mark = pool.heap.mark();
    const packed = packTrees(pool.heap, trees, slots, cells.single);
    const readsCells = packed.readsCells || !made;
    await runTrees(pool, evaluation, packed, slots, 8 * outputs + (readsCells ? 8 * cells.columns : 0), (rows) => {
      const feed = readsCells
        ? denseFeed(pool.heap, cells, rows)
        : { fields: NO_ROWS, load: (_: number, count: number) => count };
      return { ...feed, fields: { ...feed.fields, keys } };
    });
    this.made = true;
    pool.heap.release(mark);
  }
}
