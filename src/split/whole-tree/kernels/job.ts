// What the threads that grow one tree share, and what each has to itself. tree.ts says how they work.

import { HistogramJob, HistogramTask } from "../../../wasm/histogram/kernels/histogram-job";
import { BlockJob, BlockNode } from "../../../wasm/kernels/blocks";
import { Route } from "../../../wasm/kernels/partition";
import { Rules, SearchNode } from "../../kernels/criteria";
import { Workspace } from "../../kernels/list";
import { Bound } from "./bound";

/** What a node's expansion is doing. All the tasks of a phase end before the next begins. */
export const PHASE_WAITING = 0;
export const PHASE_PARTITION = 1;
export const PHASE_SUM = 2;
export const PHASE_SEARCH = 3;
export const PHASE_SETTLE = 4;
export const PHASE_EXPANDED = 5;

/** Why a call ended. */
export const STATE_GROWING = 0;
export const STATE_PAUSED = 1;
export const STATE_STARVED = 2;
export const STATE_GROWN = 3;

/** An item of a stock has its link in so many bytes before it. */
export const LINK_BYTES = 8;

/** Spare items of one size. A kernel allocates nothing, so the host adds more when a stock has too few. */
@unmanaged
export class Stock {
  first: usize;
  count: i32;
  /** The most that it has fallen short by. */
  lacking: i32;
}

export function stockUp(stock: Stock, item: usize): void {
  store<usize>(item - LINK_BYTES, stock.first);
  stock.first = item;
  stock.count++;
}

// @inline
export function takeFrom(stock: Stock): usize {
  const item = stock.first;
  stock.first = load<usize>(item - LINK_BYTES);
  stock.count--;
  return item;
}

// @inline
export function holds(stock: Stock, count: i32): bool {
  stock.lacking = max(stock.lacking, count - stock.count);
  return stock.count >= count;
}

/** It is followed by its `SearchNode`, `BlockNode` and `Route`, its own and its children's sums, and its segments. */
@unmanaged
export class TreeNode {
  search: SearchNode;
  /** In a forest, `rows.list` is a plain u32 list. */
  rows: BlockNode;
  route: Route;
  childSums: usize;
  /** The next in whichever list it is on. */
  next: usize;
  /** The children of the nth split are nodes 2n + 1 and 2n + 2. */
  id: i32;
  depth: i32;
  size: i32;
  /** With interaction constraints: a bit for each group that has all the features above it, and its parent's feature. */
  lowGroups: u32;
  highGroups: u32;
  inherited: i32;

  /** Whether it is within the limits for a split. */
  wanted: i32;
  /** Into how many parts its rows are cut for summing, and the histograms of all but the first, as a stock lists them. */
  parts: i32;
  partials: usize;
  /** Whether its histogram is its parent's, from which its sibling is to be subtracted. */
  derived: i32;

  /** Its best feature or -1, that feature's place in the draw, and its score. */
  feature: i32;
  rank: i32;
  score: f64;
  /** Its split: the gain, the children's weights, and the bins on each side of a cut. */
  gain: f64;
  leftWeight: f64;
  rightWeight: f64;
  lastLeft: i32;
  firstRight: i32;
  /** Room for its route's table, if the job has categories. */
  table: usize;
  arrival: i32;

  /** Its expansion: the first child, which links to the other, and the tasks of the phase. */
  left: usize;
  sibling: usize;
  phase: i32;
  tasks: i32;
  claimed: i32;
  finished: i32;
}

/** A node's first child, or what follows it, may be 0. */
// @inline
export function nodeAt(address: usize): TreeNode {
  return changetype<TreeNode>(address);
}

/** A feature that may have a node's best split. */
@unmanaged
export class Candidate {
  /** No split on it gains more. */
  bound: f64;
  feature: i32;
  /** Its place in the node's draw, or -1 if it was not drawn. */
  rank: i32;
}

// @inline
export function candidateAt(worker: TreeWorker, index: i32): Candidate {
  return changetype<Candidate>(worker.candidates + index * offsetof<Candidate>());
}

/** Adds a candidate, if its bound reaches the least gain that is worth a split. */
// @inline
export function addCandidate(job: TreeJob, worker: TreeWorker, feature: i32, rank: i32, bound: f64): void {
  const candidate = candidateAt(worker, worker.candidateCount);
  candidate.bound = bound;
  candidate.feature = feature;
  candidate.rank = rank;
  worker.candidateCount += (bound >= job.minGain) as i32;
}

/** What one thread has to itself. */
@unmanaged
export class TreeWorker {
  work: Workspace;
  bound: Bound;
  task: HistogramTask;
  /** i32 for each of the tree's features: all of them, in order between nodes; and those that a node is allowed. */
  features: usize;
  allowed: usize;
  /** The `Candidate`s of the node at hand, and how many; and i32 for each feature, zeros between nodes. */
  candidates: usize;
  candidateCount: i32;
  ranks: usize;
  /**
   * For a node that is searched from its rows: a u32 list of them; 16 bytes for each; and a zero byte for each bin of a
   * feature, and 64 more. For each bin of a sparse table's panel, `marks` has a zero, `sums` a bin of zeros, and `pairs` a u32.
   */
  rows: usize;
  pairs: usize;
  marks: usize;
  sums: usize;
  /** Whether the bins that were last listed from rows begin with the missing one. */
  listedMissing: i32;
  /** What the last search found, as in `TreeNode`, and the feature whose best split is in the workspace, or -1. */
  feature: i32;
  rank: i32;
  score: f64;
  scanned: i32;
  /** The last task that it ran, for a benchmark that times them: its node's key and depth, and its phase. */
  lastKey: i32;
  lastDepth: i32;
  lastPhase: i32;
}

@unmanaged
export class TreeJob {
  rules: Rules;
  /** A booster's lent rows, and the two lists that children are written to. All are 0 in a forest. */
  blocks: BlockJob;
  histograms: HistogramJob;
  firstList: usize;
  secondList: usize;
  /** A forest's: for `partitionRows`; usize for each regression target, its f64 values; and out, u32 for each row, its leaf. */
  spare: usize;
  sizes: usize;
  targets: usize;
  targetCount: i32;
  leafOfRow: usize;

  maxDepth: f64;
  minWeightSplit: f64;
  minRowsSplit: f64;
  minGain: f64;
  /** `TreeInputs.spread`, or -1. */
  spread: f64;
  featureCount: i32;
  featuresPerNode: i32;
  redraw: i32;
  /** u64 for each feature: a bit for each interaction group that has it. It is 0 without constraints. */
  groups: usize;
  /** The most leaves, or 0 for no limit; and whether they are split in order of gain. */
  maxLeaves: i32;
  byGain: i32;
  /** A node with fewer rows has no histogram. */
  fewRows: i32;

  /** usize for each thread: its `TreeWorker`. */
  workers: usize;
  threads: i32;
  /** A call ends once a thread has done about so many nanoseconds of work. */
  budget: f64;
  nodes: Stock;
  tables: Stock;
  spareHistograms: Stock;
  /** The most nodes that are expanded at once, that keep a histogram while they wait, and that a node's rows are cut into. */
  mostOpen: i32;
  mostKept: i32;
  mostParts: i32;
  /** usize for each leaf: the queue, if leaves are limited. */
  queue: usize;
  /** Out: the splits. It has room for `outBytes`, and then for the largest. */
  out: usize;
  outBytes: u32;
  progress: Progress;
}

/** All that changes while a tree grows. Only the holder of `lock` may touch it, or a stock. */
@unmanaged
export class Progress {
  lock: i32;
  /** Goes up whenever an idle thread should look again. */
  signal: i32;
  state: i32;
  /** The expansions that have tasks to claim; how many are under way; and the rows of those and of the waiting nodes. */
  claimable: usize;
  open: i32;
  activeRows: i32;
  /** How many waiting nodes have histograms. */
  kept: i32;
  /** With no limit on leaves: the nodes that wait, and those whose splits are yet to be written. */
  waiting: usize;
  expanded: usize;
  queued: i32;
  arrivals: i32;
  splits: i32;
  written: u32;
  /** Out, in a booster: the `BlockNode`s that hold all the rows, and the root's weight and cover. */
  leaves: usize;
  rootWeight: f64;
  rootCover: f64;
}

/** In a booster it is followed by `SplitWeights`. Then come the routes of a split of categories, as in `Condition`. */
@unmanaged
export class WrittenSplit {
  node: i32;
  feature: i32;
  missingChild: i32;
  lastLeft: i32;
  firstRight: i32;
  routes: i32;
}

@unmanaged
export class SplitWeights {
  gain: f64;
  leftWeight: f64;
  rightWeight: f64;
  leftCover: f64;
  rightCover: f64;
}

// @inline
export function isForest(job: TreeJob): bool {
  return job.firstList === 0;
}

/** Whether histograms are summed from a sparse table's stored cells. Then a task takes all of a node's rows. */
// @inline
export function sumsStoredCells(job: TreeJob): bool {
  return job.rules.bins.panelCount === 0;
}
