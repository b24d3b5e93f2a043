// Grows an ordinary tree in the kernel `growTree`, with no object for each node. It is the tree that `Grower` would grow.

import type { LentRows } from "../../backend/contract.js";
import { BATCH_BYTES, CACHE_BYTES } from "../../backend/histogram-store.js";
import { histogramBytes } from "../../backend/workload.js";
import { joinBytes } from "../../base/bytes.js";
import { clamp } from "../../base/numeric/math.js";
import { binCount, flagBytes, mostBins, sumsStoredCells } from "../../binning/table.js";
import {
  BlockNode,
  Bound,
  Candidate,
  HistogramTask,
  Progress,
  Route,
  SearchNode,
  SplitWeights,
  STATE_GROWING,
  STATE_GROWN,
  TreeJob,
  TreeNode,
  TreeWorker,
  WrittenSplit,
} from "../../generated/kernels.js";
import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";
import type { Runner } from "../../wasm/tasks.js";
import { Node } from "../node.js";
import type { GrowthRules, TrainingTable, TreeInputs } from "../rules.js";
import { createWorkspace, makeRoomForRows, SplitSearch } from "../search.js";
import { type ReadTree, readSplits } from "./read-splits.js";
import { Stock } from "./stock.js";

/** A call ends after about so many nanoseconds, or bytes of splits. */
const CALL_NANOSECONDS = 1.5e7;
const CALL_BYTES = 2 ** 16;
/** A node has a bit for each. */
const MOST_GROUPS = 64;

/** Whether each node takes its best two-way split on one feature, and needs to know nothing more of the others. */
export function growsInKernel(rules: GrowthRules, { table }: TrainingTable): boolean {
  const { criterion, treeType, obliquePairs, beam, optimal, featureCount, missingBranch, interactions = [] } = rules;
  const twoWay = (treeType === "cart" || treeType === "randomized") && obliquePairs === 0 && !missingBranch;
  const greedy = !beam && !optimal && table.features.length === featureCount && interactions.length <= MOST_GROUPS;
  return twoWay && greedy && criterion !== "absolute" && criterion !== "gainRatio";
}

/** A booster's node of fewer rows is searched from them: visiting its cells then costs less than visiting all the bins. */
function fewRowsOf({ table }: TrainingTable): number {
  if (!table.sparse) return Math.floor(binCount(table) / table.features.length / 3);
  // A bundle's cell does not say which feature's bin it is.
  return sumsStoredCells(table)
    ? Math.floor(table.rows * Math.min(1 / 2, binCount(table) / table.sparse.rows.length / 2))
    : 0;
}

function groupBits({ interactions, featureCount }: GrowthRules): Uint32Array | undefined {
  if (!interactions) return undefined;
  const bits = new Uint32Array(2 * featureCount);
  for (const [index, group] of interactions.entries())
    for (const feature of group) bits[2 * feature + (index >> 5)] |= 1 << (index & 31);
  return bits;
}

/** `rows` is the most that it searches without a histogram. */
function createWorker(heap: Heap, training: TrainingTable, rows: number, listsRows: boolean): number {
  const features = training.table.features.length;
  const panelBins = listsRows ? (training.table.sparse?.panelBins ?? 0) : 0;
  const work = createWorkspace(heap, training);
  makeRoomForRows(heap, training, work, rows);
  return heap.create(TreeWorker, {
    work,
    bound: heap.allocate(Bound.size),
    task: heap.allocate(HistogramTask.size),
    features: heap.allocate(4 * features),
    allowed: heap.allocate(4 * features),
    candidates: heap.allocate(Candidate.size * (features + 1)),
    ranks: heap.allocate(4 * features),
    rows: listsRows ? heap.allocate(4 * rows) : 0,
    pairs: heap.allocate(Math.max(16 * rows, 4 * panelBins)),
    marks: heap.allocate(Math.max(mostBins(training.table), panelBins) + 64),
    sums: heap.allocate(panelBins * 8 * training.channels.channels),
    ...{
      candidateCount: 0,
      listedMissing: 0,
      feature: 0,
      rank: 0,
      score: 0,
      scanned: 0,
      lastKey: 0,
      lastDepth: 0,
      lastPhase: 0,
    },
  });
}

function nodeBytes({ channels }: TrainingTable, blocks: number): number {
  const structs = [TreeNode, SearchNode, BlockNode, Route].map(({ size }) => 8 * Math.ceil(size / 8));
  return structs.reduce((total, size) => total + size) + 24 * channels.channels + 8 * blocks;
}

type JobFields = Parameters<typeof TreeJob.write>[2];

export class TreeKernel {
  private readonly search: SplitSearch;
  private readonly job: number;
  /** Those that differ from tree to tree are set as it is planted. */
  private readonly fields: JobFields;
  private readonly workers: readonly number[];
  private readonly stocks: readonly Stock[];
  /** The features that the workers have. */
  private features?: readonly number[];

  /** A booster's kernel is told how its backend's rows lie. Without that it grows a forest's trees, on this thread. */
  constructor(
    private readonly pool: Runner,
    training: TrainingTable,
    rules: GrowthRules,
    lent?: Pick<LentRows, "blocks" | "threads" | "lists" | "blockJob" | "histogramJob">,
  ) {
    const { heap } = pool;
    const { table, channels, targets = [] } = training;
    const threads = lent?.threads ?? 1;
    const fewRows = lent ? fewRowsOf(training) : table.rows + 1;
    const bytes = histogramBytes(table, channels) + flagBytes(table);
    const nodes = new Stock(heap, nodeBytes(training, lent?.blocks ?? 0));
    const histograms = lent && new Stock(heap, bytes);
    const hasCategories = table.features.some(({ categorical }) => categorical);
    const tables = hasCategories ? new Stock(heap, mostBins(table) + 16) : undefined;
    const maxLeaves = rules.maxLeaves < table.rows ? rules.maxLeaves : 0;
    const groups = groupBits(rules);
    this.stocks = [nodes, histograms, tables].filter((stock) => stock !== undefined);
    this.search = new SplitSearch(heap, training, rules);
    this.workers = Array.from({ length: threads }, () => createWorker(heap, training, fewRows, lent !== undefined));
    this.job = heap.allocate(TreeJob.size);
    this.fields = {
      rules: this.search.rulesAddress,
      ...{ blocks: lent?.blockJob ?? 0, histograms: lent?.histogramJob ?? 0 },
      ...{ firstList: lent?.lists[0] ?? 0, secondList: lent?.lists[1] ?? 0 },
      ...{ spare: 0, sizes: 0, minGain: 0, spread: 0, featureCount: 0 },
      targets: heap.copy(Uint32Array.from(targets, ({ byteOffset }) => byteOffset)),
      targetCount: targets.length,
      leafOfRow: lent ? 0 : heap.allocate(4 * table.rows),
      maxDepth: rules.maxDepth,
      minWeightSplit: rules.minWeightSplit,
      minRowsSplit: Math.max(rules.minSamplesSplit, 2 * rules.minSamplesLeaf),
      featuresPerNode: rules.featuresPerNode,
      redraw: Number(rules.redraw),
      groups: groups ? heap.copy(groups) : 0,
      ...{ maxLeaves, byGain: Number(rules.policy === "lossguide"), queue: heap.allocate(4 * maxLeaves), fewRows },
      ...{ workers: heap.copy(Uint32Array.from(this.workers)), threads, budget: CALL_NANOSECONDS },
      ...{ nodes: nodes.address, tables: tables?.address ?? 0, spareHistograms: histograms?.address ?? 0 },
      mostOpen: clamp(Math.floor(BATCH_BYTES / bytes / 2), 1, threads),
      mostKept: Math.floor(CACHE_BYTES / bytes),
      mostParts: clamp(Math.floor(BATCH_BYTES / bytes), 1, threads + 2),
      out: heap.allocate(CALL_BYTES + WrittenSplit.size + SplitWeights.size + 4 * mostBins(table)),
      outBytes: CALL_BYTES,
      progress: heap.allocate(Progress.size),
    };
  }

  private plant(inputs: TreeInputs, list: number, size: number): void {
    const { fields, job } = this;
    const { heap } = this.pool;
    const { features } = inputs;
    for (const worker of features === this.features ? [] : this.workers)
      heap.i32.set(features, heap.u32[(worker + TreeWorker.at.features) / 4] / 4);
    this.features = features;
    fields.minGain = inputs.minGain;
    fields.spread = inputs.spread ?? -1;
    fields.featureCount = features.length;
    TreeJob.write(heap.view, job, fields);
    for (const stock of this.stocks) stock.refill(2 * fields.mostOpen);
    heap.kernels.plantTree(job, inputs.key, list, size);
  }

  /** Calls the kernel until the tree that was planted is grown. */
  private async finish(inputs: TreeInputs): Promise<ReadTree> {
    const { pool, job, search } = this;
    const { heap, pacer } = pool;
    const { progress, out, threads, leafOfRow } = this.fields;
    const [state, written] = [(progress + Progress.at.state) / 4, (progress + Progress.at.written) / 4];
    const parts: Uint8Array[] = [];
    for (;;) {
      await pool.run("growTree", job, threads, threads > 1 ? Infinity : 0);
      parts.push(heap.u8.slice(out, out + heap.u32[written]));
      if (heap.i32[state] === STATE_GROWN) break;
      heap.i32[state] = STATE_GROWING;
      heap.u32[written] = 0;
      for (const stock of this.stocks) stock.refill();
      await pacer.breathe();
    }
    const splits = new DataView((parts.length > 1 ? joinBytes(parts) : parts[0]).buffer);
    return readSplits(splits, heap.i32[(progress + Progress.at.splits) / 4], search.training, inputs, leafOfRow === 0);
  }

  /** A booster's tree, with each node's weight as its value. The backend is told which leaves have its rows. */
  async growOn(lent: LentRows, inputs: TreeInputs): Promise<Tree> {
    const { heap } = this.pool;
    const { progress } = this.fields;
    this.search.begin(inputs);
    this.plant(inputs, lent.identity, this.search.training.table.rows);
    const { tree, places } = await this.finish(inputs);
    tree.value[0] = heap.f64[(progress + Progress.at.rootWeight) / 8];
    tree.cover[0] = heap.f64[(progress + Progress.at.rootCover) / 8];
    lent.keepLeaves(heap.u32[(progress + Progress.at.leaves) / 4], places);
    return tree;
  }

  /** The structure of a forest's tree. It writes the node of each row that takes part to `leaves`. */
  async grow(inputs: TreeInputs, leaves: Uint32Array): Promise<Tree> {
    const { search, fields } = this;
    const root = new Node(undefined, []);
    search.begin(inputs);
    const list = search.rows.addressOf(root);
    fields.spare = search.rows.spare;
    fields.sizes = search.rows.sizes;
    this.plant(inputs, list, root.count);
    const { tree, places } = await this.finish(inputs);
    const found = search.heap.words(fields.leafOfRow, leaves.length);
    for (let row = 0; row < leaves.length; row++) leaves[row] = places[found[row]];
    found.fill(0);
    return tree;
  }
}
