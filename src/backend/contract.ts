// What a backend does: all the work that grows with rows. It owns its rows' margins, gradients, samples and lists, and
// the host sees only nodes. Calls take and give plain values. An array as long as the rows or the bins is a view of
// the job's shared memory, so that the CPU backend copies nothing.
//
// The rules of use:
// - For each group of trees: `startTrees`, any number of `answer`, `residualQuantiles` if leaves are refitted, and then
//   `addTrees`. `validate` follows a round's last group. Only an `answer` that was speculated may overlap another call.
// - Arguments are compared by value, and must not be changed after a call. Passing the same list again is only quicker.
// - A node is split at most once. Its rows then belong to its children, and it cannot be asked about again.
// - A backend that has thrown is not used again.

import type { Tree } from "../tree/tree.js";
import type { Magnitudes, Scale } from "../wasm/records.js";
import type { Route } from "../wasm/route.js";

/** What the host wants to know of a node. */
export interface SumsRequest {
  /** The columns whose histograms it needs in full. */
  readonly full: readonly number[];
  /** The columns that it needs only where they may hold the best split. Empty unless the workload has `gain`. */
  readonly bounded: readonly number[];
  /** The limits on leaf weights below the node. */
  readonly lower: number;
  readonly upper: number;
  /** The node's sums as its parent's split gave them, in real units. A backend may check its own against them. */
  readonly totals?: readonly number[];
}

/** A column's histogram around its best cuts. The bins before those are merged into one, as are the bins after. */
export interface Lead {
  readonly column: number;
  /** Ascending, and the first is the missing bin. */
  readonly bins: readonly number[];
  readonly sums: readonly number[];
}

/** A bin's sums are `channels` doubles that hold exact integers. */
export interface NodeSums {
  /** Every bin of every column in turn. It lasts until the node is split or released. */
  readonly histogram?: Float64Array;
  /** The columns that `histogram` is good for, if not all of the tree's. */
  readonly columns?: readonly number[];
  /** Of a sparse table: 0 for each column whose common bin has all the node's rows. `histogram` has zeros for those. */
  readonly present?: Uint8Array;
  /** Given if the `bounded` columns are not in `histogram`. */
  readonly leads?: readonly Lead[];
  /** Then no cut of those columns that is not in `leads` gives children whose scores add up to more than this. */
  readonly rest?: number;
}

export interface NodeAnswer {
  /** How many rows the node lists. Some backends list rows that take no part in the tree. */
  readonly size: number;
  /** Given if requested. */
  readonly sums?: NodeSums;
}

export interface TreeStart {
  /** Which of the `treesAtOnce` it is. */
  readonly tree: number;
  /** Gradients are taken once in a round, and sampled once for an output, however often its tree is started. */
  readonly round: number;
  readonly output: number;
  readonly sampleKey: number;
  /** The seed of the root's draws, for a backend that guesses. */
  readonly key?: number;
  /** The records, where the workload has no `loss`. Sampling may change them. */
  readonly records?: Float32Array;
  /** The columns that the tree may use, ascending. No request names another. */
  readonly columns: readonly number[];
  readonly request: SumsRequest;
  /** What was found over the whole table, if the backend is not to find them from its own rows. */
  readonly topRank?: number;
  readonly scale?: Scale;
}

export interface RootAnswer extends NodeAnswer {
  readonly scale: Scale;
}

/** Asks about a node's children, or without `split` about the node itself again. The root is node 0. */
export interface Query {
  readonly tree: number;
  readonly node: number;
  readonly split?: {
    readonly route: Route;
    /** The children are numbered on from this. */
    readonly firstChild: number;
    /** For a backend that cannot count a child's rows before it chooses which histogram to get by subtraction. */
    readonly likelyLargest: number;
  };
  /** One for each answer. */
  readonly requests: readonly (SumsRequest | undefined)[];
}

/** A tree's rows, lent to a kernel that works on them where they lie in the job's heap. */
export interface LentRows {
  readonly scale: Scale;
  readonly records: Float32Array;
  /** How many threads are worth using on them, and how many blocks they are in. */
  readonly threads: number;
  readonly blocks: number;
  /** The addresses of a `BlockJob`, a `HistogramJob`, the root's list and the two others. They never change. */
  readonly blockJob: number;
  readonly histogramJob: number;
  readonly identity: number;
  readonly lists: readonly number[];
  /** Gives the rows back, in a list of `BlockNode`s. `places` has the place in the tree for each of their ids. */
  keepLeaves(first: number, places: Int32Array): void;
}

export interface Backend {
  /** How many trees can grow side by side. */
  readonly treesAtOnce: number;
  /** The most children of a split, and the most splits that are worth asking about together. */
  readonly batchSize: number;
  /** How many leaves are worth splitting together before it is known that all are needed. */
  readonly speculation: number;
  /** Whether it holds so many histograms that the host should release those that can wait. */
  readonly crowded: boolean;

  /** Takes gradients, samples them, and sums them for each tree's root. */
  startTrees(starts: readonly TreeStart[]): Promise<RootAnswer[]>;
  /** Takes the place of `startTrees` and `answer`, on a backend that has all the rows in the job's heap. */
  lendRows?(start: TreeStart): Promise<LentRows>;
  /** Whether the backend has made this split ahead of the host, so that asking about it costs no wait. */
  hasSpeculated(tree: number, node: number, route: Route): boolean;
  answer(queries: readonly Query[]): Promise<NodeAnswer[][]>;
  /** Drops a node's histogram. The node can still be split, at more cost. */
  release(tree: number, node: number): void;

  /** For each leaf of the tree last grown, in order, the quantile of its residuals that `refit` asks for, or NaN. */
  residualQuantiles(tree: Tree): Promise<Float64Array>;
  /** Adds trees to the margins of all rows. With `grown` they are the trees last started, in that order. */
  addTrees(trees: readonly Tree[], grown: boolean): Promise<void>;
  /**
   * For each validation set, the limbs of its summed losses, or its margins if the workload has no `metric`.
   * `next` will be started unless training stops, so a device can begin them in the same trip.
   */
  validate(next?: readonly TreeStart[]): Promise<Float64Array[]>;

  /** For a caller's own objective: each output's margins. */
  readMargins(): Promise<readonly Float64Array[]>;
  /** For the builders that search rows on the host: the sampled records of a tree that has been started. */
  readRecords(start: TreeStart): Promise<Float32Array>;
}

/** A backend with some of the rows. What it finds is free of order, so it merges exactly with what the others find. */
export interface Shard extends Backend {
  /** The ranks of its share of the rows among which GOSS finds its cut-off. */
  rankRows(starts: readonly TreeStart[]): Promise<Float64Array[]>;
  /** Samples, and measures what is left. */
  measure(starts: readonly TreeStart[]): Promise<Magnitudes[]>;
  /** Notes each row's leaf in the tree last grown, for `weighResiduals`. */
  findLeaves(tree: Tree): Promise<void>;
  /** One step of the radix selection in residuals.ts. */
  weighResiduals(firstLeaf: number, prefixes: Uint32Array, digit: number): Promise<Float64Array>;
}

export function sameColumns(a: readonly number[], b: readonly number[]): boolean {
  return a === b || (a.length === b.length && a.every((column, i) => column === b[i]));
}

/** Whether two requests are for the same columns, in the same ways. */
export function sameChoices(a: SumsRequest, b: SumsRequest): boolean {
  return sameColumns(a.full, b.full) && sameColumns(a.bounded, b.bounded);
}
