// Scores the columns of many nodes' histograms at once, on the pool.

import { binCount } from "../binning/table.js";
import { LevelJob, SearchJob } from "../generated/kernels.js";
import { Scratch } from "../wasm/heap.js";
import type { Pool } from "../wasm/pool.js";
import type { Node } from "./node.js";
import type { TrainingTable } from "./rules.js";
import { createWorkspace, type SplitSearch, searchNodeBytes, writeSearchNode } from "./search.js";

const TASK_BINS = 8192;

export interface Scoring {
  /** It has a histogram, unless there are no `columns`. */
  readonly node: Node;
  readonly columns: readonly number[];
}

export class HistogramScorer {
  private readonly scratch: Scratch;
  private readonly job: number;
  private readonly workspaces: number;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly pool: Pool,
    private readonly training: TrainingTable,
  ) {
    const { heap, threads } = pool;
    this.scratch = new Scratch(heap);
    this.job = heap.allocate(Math.max(SearchJob.size, LevelJob.size));
    this.workspaces = heap.copy(new Uint32Array(threads).map(() => createWorkspace(heap, training)));
  }

  /**
   * Lends `use` each node's score for every column, NaN where none was asked for. Trees that grow side by side wait
   * their turn, since the pool runs one kernel at a time.
   */
  score(search: SplitSearch, scorings: readonly Scoring[], use: (scores: Float64Array[]) => void): Promise<void> {
    const done = this.turn.then(async () => use(await this.run(search, scorings)));
    this.turn = done.catch(() => {});
    return done;
  }

  /** For each of `features`, what the kernel `scoreLevel` finds. Every node has a histogram, and one tree grows at a time. */
  async scoreLevel(
    { rulesAddress: rules }: SplitSearch,
    level: readonly Node[],
    features: readonly number[],
    ranks: Uint32Array,
  ): Promise<Float64Array> {
    const { pool, job, workspaces, training } = this;
    const { heap } = pool;
    const nodeBytes = searchNodeBytes(training);
    const nodes = this.scratch.reserve(level.length * nodeBytes + 20 * features.length);
    const results = nodes + level.length * nodeBytes;
    const listed = results + 16 * features.length;
    for (const [index, node] of level.entries()) writeSearchNode(heap, nodes + index * nodeBytes, node);
    heap.i32.set(features, listed / 4);
    LevelJob.write(heap.view, job, {
      rules,
      nodes,
      nodeBytes,
      nodeCount: level.length,
      features: listed,
      ranks: ranks.byteOffset,
      workspaces,
      results,
    });
    await pool.run("scoreLevel", job, features.length, 3 * level.length * binCount(training.table));
    return heap.doubles(results, 2 * features.length);
  }

  private async run({ rulesAddress: rules }: SplitSearch, scorings: readonly Scoring[]): Promise<Float64Array[]> {
    const { pool, job, workspaces, training } = this;
    const { heap } = pool;
    const features = training.table.features.length;
    const nodeBytes = searchNodeBytes(training);
    const nodes = this.scratch.reserve(scorings.length * (nodeBytes + 8 * features));
    const firstScores = nodes + scorings.length * nodeBytes;
    let asked = 0;
    const scores = scorings.map(({ node, columns }, index) => {
      const at = firstScores + index * 8 * features;
      const own = heap.doubles(at, features).fill(columns.length < features ? NaN : 0);
      if (columns.length < features) for (const column of columns) own[column] = 0;
      asked += columns.length;
      writeSearchNode(heap, nodes + index * nodeBytes, node, at);
      return own;
    });
    const bins = binCount(training.table);
    const parts = Math.max(Math.ceil(bins / TASK_BINS), Math.ceil((2 * pool.threads) / scorings.length));
    const taskFeatures = Math.ceil(features / parts);
    const tasksPerNode = Math.ceil(features / taskFeatures);
    SearchJob.write(heap.view, job, { rules, nodes, nodeBytes, taskFeatures, tasksPerNode, workspaces });
    await pool.run("scoreHistograms", job, scorings.length * tasksPerNode, (2 * asked * bins) / features);
    return scores;
  }
}
