// The CPU backend. It grows one tree at a time, and works on its rows' margins where they lie.

import { argmax, nearest, powerOfTwo } from "../../base/numeric/math.js";
import { sumsStoredCells } from "../../binning/table.js";
import type { Tree } from "../../tree/tree.js";
import { type Magnitudes, type Scale, scaleOf } from "../../wasm/records.js";
import { writeStatistics } from "../../wasm/structs.js";
import type { LentRows, NodeAnswer, Query, RootAnswer, Shard, TreeStart } from "../contract.js";
import { planChildren } from "../histogram-store.js";
import { BUCKETS, leafCount, numberLeaves, PREFIX_WORDS, selectQuantiles, weighResidual } from "../residuals.js";
import { columnOfOutput, histogramBytes, type RowState, type Rows } from "../workload.js";
import { evaluateOnCpu } from "./evaluate.js";
import { buildHistograms, type Siblings, writeHistogramJob } from "./histograms.js";
import type { Residuals } from "./quantiles.js";
import { leafQuantiles, MOST_GROUPED_ROWS } from "./quantiles.js";
import { CpuRecords } from "./records.js";
import { type Division, type ListedNode, RowLists } from "./row-lists.js";
import { CpuValidation } from "./validation.js";
import type { CpuWorkspace } from "./workspace.js";

export class CpuBackend implements Shard {
  readonly treesAtOnce = 1;
  readonly batchSize: number;
  readonly speculation: number;
  private readonly lists: RowLists;
  private readonly records: CpuRecords;
  private readonly validation: CpuValidation;
  private nodes: ListedNode[] = [];
  private growing!: { readonly start: TreeStart; readonly scale: Scale };
  /** After `findLeaves`: each row's place among the leaves, and the tree's output. */
  private leaves!: Float64Array;
  private refitted = 0;

  constructor(
    private readonly workspace: CpuWorkspace,
    private readonly rows: Rows,
  ) {
    const { threads } = workspace.pool;
    this.batchSize = workspace.store.batchSize;
    this.speculation = threads === 1 ? 1 : 4 * threads;
    this.lists = new RowLists(workspace, rows);
    this.records = new CpuRecords(workspace, rows);
    this.validation = new CpuValidation(workspace, rows.validation);
  }

  private readonly answerOf = ({ size, histogram }: ListedNode): NodeAnswer => {
    const { table } = this.rows.bins;
    if (!histogram || !sumsStoredCells(table)) return { size, sums: histogram && { histogram } };
    const flags = histogram.byteOffset + histogramBytes(table, this.workspace.workload.channels);
    return { size, sums: { histogram, present: this.workspace.pool.heap.bytes(flags, table.features.length) } };
  };

  get crowded(): boolean {
    return this.workspace.store.crowded;
  }

  async rankRows([start]: readonly TreeStart[]): Promise<Float64Array[]> {
    return [await this.workspace.stages.time("gradients", () => this.records.rank(start))];
  }

  async measure([start]: readonly TreeStart[]): Promise<Magnitudes[]> {
    return [await this.workspace.stages.time("gradients", () => this.records.measure(start))];
  }

  /** Readies the tree's records, and puts every row in a new root. */
  private async begin(start: TreeStart): Promise<Scale> {
    const { pool, store, workload, wanted, statistics } = this.workspace;
    const { channels, sampling } = workload;
    const scale = start.scale ?? scaleOf((await this.measure([start]))[0], channels);
    await this.records.sample(start);
    // A sparse table's bundles are not its columns.
    const all = this.rows.bins.table.sparse !== undefined || start.columns.length === wanted.length;
    pool.heap.kernels.fillBytes(wanted.byteOffset, Number(all), wanted.length);
    if (!all) for (const column of start.columns) wanted[column] = 1;
    writeStatistics(pool.heap, statistics, channels, scale, this.records.of(start), sampling !== undefined);
    for (const node of this.nodes) store.release(node);
    this.nodes = [this.lists.restart()];
    this.growing = { start, scale };
    return scale;
  }

  async startTrees([start]: readonly TreeStart[]): Promise<RootAnswer[]> {
    const scale = await this.begin(start);
    const [root] = this.nodes;
    root.histogram = this.workspace.store.take();
    await this.build([{ nodes: [root], parent: undefined }]);
    return [{ ...this.answerOf(root), scale }];
  }

  async lendRows(start: TreeStart): Promise<LentRows> {
    const { workspace, lists } = this;
    const { histogramJob, blockJob, identity, threads } = workspace;
    const scale = await this.begin(start);
    writeHistogramJob(workspace, histogramJob, lists.loadBins(), scale);
    lists.writeJob(blockJob);
    const { blocks, keepLeaves } = lists;
    const records = this.records.of(start);
    return { scale, records, threads, blocks, blockJob, histogramJob, identity, lists: lists.lists, keepLeaves };
  }

  hasSpeculated(): boolean {
    return false;
  }

  async answer(queries: readonly Query[]): Promise<NodeAnswer[][]> {
    const { store } = this.workspace;
    const divisions: Division[] = [];
    for (const { node, split } of queries) if (split) divisions.push({ node: this.nodes[node], route: split.route });
    await this.lists.divide(divisions);
    const families: Siblings[] = [];
    const answers = queries.map(({ node: id, split, requests }) => {
      const node = this.nodes[id];
      if (!split) {
        if (!node.histogram) families.push({ nodes: [node], parent: undefined });
        node.histogram ??= store.take();
        return [this.answerOf(node)];
      }
      const children = node.children as ListedNode[];
      const { derived, built } = planChildren(node, requests, argmax(children.map(({ size }) => size)));
      const parent = derived < 0 ? undefined : node.histogram;
      if (parent) [children[derived].histogram, node.histogram] = [parent, undefined];
      store.release(node);
      for (const child of built) children[child].histogram = store.take();
      if (built.length > 0) families.push({ nodes: built.map((child) => children[child]), parent });
      for (let child = 0; child < children.length; child++) this.nodes[split.firstChild + child] = children[child];
      return children.map(this.answerOf);
    });
    if (families.length > 0) await this.build(families);
    return answers;
  }

  private build(families: Siblings[]): Promise<void> {
    const { workspace, lists } = this;
    const { channels, sampling } = workspace.workload;
    const { start, scale } = this.growing;
    const sampled = sampling !== undefined;
    writeStatistics(workspace.pool.heap, workspace.statistics, channels, scale, this.records.of(start), sampled);
    return buildHistograms(workspace, lists.loadBins(), lists.blocks, families, scale);
  }

  release(_tree: number, node: number): void {
    this.workspace.store.release(this.nodes[node]);
  }

  private addLeaves(tree: Tree, totals: Float64Array): Promise<void> {
    const { cells } = this.rows.state as RowState;
    if (!cells) return this.lists.addLeaves(tree, totals);
    return evaluateOnCpu(this.workspace.pool, { trees: [{ ...tree, output: 0 }], cells, outputs: 1, sums: totals });
  }

  async addTrees(trees: readonly Tree[], grown: boolean): Promise<void> {
    for (const tree of trees) {
      if (!grown) this.lists.restart();
      await this.addLeaves(tree, (this.rows.state as RowState).margins[tree.output]);
    }
    await this.validation.addTrees(trees);
  }

  async findLeaves(tree: Tree): Promise<void> {
    this.leaves = this.records.lend(tree.output).fill(0);
    this.refitted = tree.output;
    await this.addLeaves(numberLeaves(tree, 1), this.leaves);
  }

  private residuals(): Omit<Residuals, "leafCount"> {
    const { leaves, refitted } = this;
    const { targets, margins, weights } = this.rows.state as RowState;
    return {
      leaves,
      targets: targets[columnOfOutput(this.workspace.workload, refitted)],
      margins: margins[refitted],
      weights,
    };
  }

  async weighResiduals(firstLeaf: number, prefixes: Uint32Array, digit: number): Promise<Float64Array> {
    const count = prefixes.length / PREFIX_WORDS;
    const buckets = new Float64Array(BUCKETS * count);
    const { leaves, targets, margins, weights } = this.residuals();
    const scale = powerOfTwo(this.workspace.workload.refit?.weightShift as number);
    for (let row = 0; row < leaves.length; row++) {
      const leaf = (leaves[row] | 0) - firstLeaf;
      const weight = nearest((weights ? weights[row] : 1) * scale);
      if (weight > 0 && leaf >>> 0 < count)
        weighResidual(buckets, prefixes, leaf, digit, targets[row] - margins[row], weight);
    }
    return buckets;
  }

  async residualQuantiles(tree: Tree): Promise<Float64Array> {
    await this.findLeaves(tree);
    const level = this.workspace.workload.refit?.levels[tree.output] as number;
    if (this.rows.count > MOST_GROUPED_ROWS)
      return selectQuantiles(leafCount(tree), level, (prefixes, digit) => this.weighResiduals(0, prefixes, digit));
    return leafQuantiles(this.workspace, { ...this.residuals(), leafCount: leafCount(tree) }, level);
  }

  validate(): Promise<Float64Array[]> {
    return this.validation.score();
  }

  async readMargins(): Promise<readonly Float64Array[]> {
    return (this.rows.state as RowState).margins;
  }

  async readRecords(start: TreeStart): Promise<Float32Array> {
    return this.records.of(start);
  }
}
