// Batch prediction on the CPU.

import { PredictJob, RANK_ROWS, SLOT_CODE, SLOT_LEFT, SLOT_RIGHT } from "../../generated/kernels.js";
import { type Cells, forEachRow } from "../../table/storage/cells.js";
import type { Tree } from "../../tree/tree.js";
import type { Pool } from "../../wasm/pool.js";
import { type Evaluation, nodeCount } from "../ensemble.js";
import { denseFeed, type Feed, NO_ROWS, sparseFeed } from "./feeds.js";
import { type PackedTrees, packTrees, Slots } from "./pack-trees.js";
import { NO_RANKS, type RankFields } from "./rank-columns.js";
import { layOutTops, type Tops } from "./tops.js";

const CHUNK_BYTES = 2 ** 21;
/** A model with more nodes does not stay in cache, so each tree is walked by many rows before the next. */
const CACHED_NODES = 40_000;
/** A tree is worth starting for no fewer rows than this. */
const LEAST_TASK_ROWS = 64;
/** Trees are laid out about so many nodes at a time, so that a large forest is not held twice. */
const STAGE_NODES = 2 ** 19;
/** A rank costs about as much to find as so many steps of a walk. */
const RANK_STEPS = 2;
const MOST_RANKED_CHUNK_BYTES = 2 ** 24;

/** Trees that are ready for the kernel. */
interface Packed extends PackedTrees {
  readonly slots: Slots;
  readonly ranks: RankFields;
}

/** The rows of a task: as many as keep their keys and ranks in cache. */
function taskRowsOf(
  { trees, cells }: Evaluation,
  packed: Packed,
  rowBytes: number,
  ownBytes: number,
  threads: number,
): number {
  const unit = packed.hasTops ? RANK_ROWS : 8;
  const cached = (nodeCount(trees) > CACHED_NODES ? 2 ** 19 : 2 ** 15) / Math.max(ownBytes, 64);
  const most = Math.min(Math.max(cached, LEAST_TASK_ROWS), CHUNK_BYTES / rowBytes, cells.rows / threads + unit - 1);
  return unit * Math.max(1, Math.floor(most / unit));
}

/** `feedOf` is told the most rows that it will be asked for at a time. */
async function runTrees(
  pool: Pool,
  evaluation: Evaluation,
  packed: Packed,
  rowBytes: number,
  feedOf: (chunkRows: number) => Feed,
): Promise<void> {
  const { trees, cells, outputs, sums } = evaluation;
  const { heap } = pool;
  const threads = pool.shares ? pool.threads : 1;
  const { columns, single } = cells;
  const { codes } = packed.slots;
  const slotCount = packed.readsKeys ? codes.length : 0;
  const keyBytes = slotCount * (single ? 4 : 8);
  const { rankBytes } = packed.ranks;
  const taskRows = taskRowsOf(evaluation, packed, rowBytes, keyBytes + rankBytes, threads);
  const chunkTasks = Math.max(
    2 * threads,
    Math.floor((threads > 1 ? CHUNK_BYTES : CHUNK_BYTES / 4) / (taskRows * rowBytes)),
  );
  const chunkRows = taskRows * Math.min(chunkTasks, Math.ceil(cells.rows / taskRows));
  // While the other threads work on one chunk, this one loads the next.
  const feeds = Array.from({ length: threads > 1 && cells.rows > chunkRows ? 2 : 1 }, () => feedOf(chunkRows));
  const chunkSums = heap.allocate(chunkRows * outputs * 8);
  const scratchBytes = taskRows * (keyBytes + rankBytes + 4) + RANK_ROWS * rankBytes + 1152;
  const scratch = heap.allocate(threads * scratchBytes);
  const job = heap.allocate(PredictJob.size);
  const shape = { single: Number(single), columns, taskRows, slots: codes.byteOffset, slotCount, outputs };
  const fixed = { ...packed.ranks, ...shape, trees: packed.trees, treeCount: packed.treeCount, sums: chunkSums };
  const jobs = feeds.map(({ fields }) => ({ ...fixed, ...fields, scratch, scratchBytes, rows: 0 }));
  const load = (turn: number, start: number): number =>
    start < cells.rows ? feeds[turn % feeds.length].load(start, Math.min(chunkRows, cells.rows - start)) : 0;
  for (let turn = 0, start = 0, rows = load(0, 0); rows > 0; turn++) {
    const [fields, end, { keys }] = [jobs[turn % feeds.length], start + rows, feeds[0].fields];
    fields.rows = rows;
    fields.keys = keys && keys + start * keyBytes;
    heap.f64.set(sums.subarray(start * outputs, end * outputs), chunkSums / 8);
    PredictJob.write(heap.view, job, fields);
    const loadNext = (): void => {
      rows = load(turn + 1, end);
    };
    const cost = rows * (slotCount + rankBytes + trees.length * 3);
    await pool.run("predictRows", job, Math.ceil(rows / taskRows), cost, feeds.length > 1 ? loadNext : undefined);
    sums.set(heap.doubles(chunkSums, (end - start) * outputs), start * outputs);
    if (feeds.length === 1) loadNext();
    start = end;
  }
}

/** Trees that are laid out together. */
interface Stage {
  readonly trees: readonly Tree[];
  tops?: Tops;
}

/** By a model's list of trees, which never changes. */
const stagesOfTrees = new WeakMap<readonly Tree[], readonly Stage[]>();

function cutIntoStages(trees: readonly Tree[], columns: number): Stage[] {
  const stages: Stage[] = [];
  for (let first = 0, end = 0; first < trees.length; first = end) {
    // Each stage reads the rows again, which must be cheap beside walking it.
    for (let nodes = 0; end < trees.length && (nodes < STAGE_NODES || 4 * (end - first) < columns); )
      nodes += trees[end++].kind.length;
    stages.push({ trees: trees.slice(first, end) });
  }
  return stages;
}

/** The stage's tops, if they are worth ranking these rows for. */
function topsFor(stage: Stage, { rows, columns, stored }: Cells): Tops | undefined {
  const steps = 6 * stage.trees.length;
  const tooWide = !stored && 8 * columns * RANK_ROWS > MOST_RANKED_CHUNK_BYTES;
  if (tooWide || (!stage.tops && (rows < RANK_ROWS || steps < RANK_STEPS * Math.min(columns, 32)))) return undefined;
  stage.tops ??= layOutTops(stage.trees);
  return stage.tops;
}

/** With `lasting`, the list of trees never changes, and its layout is kept for as long as it lives. */
export async function evaluateOnCpu(pool: Pool, evaluation: Evaluation, lasting = false): Promise<void> {
  const { heap } = pool;
  const { cells, outputs } = evaluation;
  const stages = stagesOfTrees.get(evaluation.trees) ?? cutIntoStages(evaluation.trees, cells.columns);
  if (lasting) stagesOfTrees.set(evaluation.trees, stages);
  for (const stage of stages) {
    const { trees } = stage;
    const mark = heap.mark();
    const slots = new Slots(heap, cells.columns);
    const tops = topsFor(stage, cells);
    const packed = packTrees(heap, trees, slots, cells.single, tops);
    const stored = packed.readsCells ? undefined : cells.stored;
    const ranks = tops?.columns.write(heap, cells.single, cells.rows, stored ? cells.columns : 0) ?? NO_RANKS;
    const rowBytes = 8 * outputs + (stored ? 64 : cells.columns * (cells.single ? 4 : 8));
    await runTrees(pool, { ...evaluation, trees }, { ...packed, slots, ranks }, rowBytes, (rows) =>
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
    const packed = { ...packTrees(pool.heap, trees, slots, cells.single), slots, ranks: NO_RANKS };
    const readsCells = packed.readsCells || !made;
    await runTrees(pool, evaluation, packed, 8 * outputs + (readsCells ? 8 * cells.columns : 0), (rows) => {
      const feed = readsCells
        ? denseFeed(pool.heap, cells, rows)
        : { fields: NO_ROWS, load: (_: number, count: number) => count };
      return { ...feed, fields: { ...feed.fields, keys } };
    });
    this.made ||= packed.readsKeys;
    pool.heap.release(mark);
  }
}
