// One trip to the device: writes the nodes and orders of shaders/nodes.inc, and reads what became of them.

import { powerOfTwo } from "../../../base/numeric/math.js";
import { NODE_WORDS, NodeField } from "../../../generated/shaders.js";
import type { Scale } from "../../../wasm/records.js";
import type { Route } from "../../../wasm/route.js";
import type { SumsRequest } from "../../contract.js";
import { sameChoices } from "../../contract.js";
import type { HistogramStore } from "../../histogram-store.js";
import { histogramBytes } from "../../workload.js";
import type { Download } from "../device/context.js";
import { wrongResult } from "../device/failure.js";
import { childrenFillParent, readFullHistograms, reportOf } from "./answers.js";
import { sumsIn, triedColumns, writeChoices } from "./choices.js";
import { bitsOf, routeAddress } from "./layout.js";
import { type DeviceNode, LOWEST, NO_SLOT } from "./nodes.js";
import { leadBytes, scratchWords } from "./shape.js";
import type { TripOutline } from "./tree-kernels.js";
import type { GpuWorkspace } from "./workspace.js";

const NONE = -1;
const [BUILT, ROOT, PRESENT] = [0, 1, 3];

/** A node to split and its children to sum, or with no `route` a node to sum. */
export interface NodeTask {
  readonly node: DeviceNode;
  readonly route?: Route;
  readonly requests: readonly (SumsRequest | undefined)[];
  /** The tree's. A root's is not known until the trip is over. */
  readonly scale?: Scale;
}

/** How far a trip may go on its own guesses. */
export interface Speculation {
  readonly steps: number;
  readonly guesses: number;
  /** For each tree, the priority below which no node can be part of it, and the request for all its columns. */
  readonly trees: readonly { readonly floor: number; readonly forAll: SumsRequest }[];
}

interface Summed {
  readonly node: DeviceNode;
  readonly request: SumsRequest | undefined;
  /** Where its full histograms will be, in sums. */
  readonly fullAt: number;
}

/** The histograms that a task needs, counting one that its node has. */
export function slotsFor({ node, route, requests }: NodeTask): number {
  return route && node.slot !== NO_SLOT ? requests.length : requests.filter(Boolean).length;
}

/** A limit on weights in fixed-point units, rounded outwards. */
function limitInUnits(limit: number, scale: Scale | undefined, outwards: number): number {
  const units = scale ? limit * powerOfTwo(scale.valueShift - scale.weightShift) : limit;
  return Math.abs(units) < 1e30 ? units + outwards * (1e-6 * Math.abs(units) + 1e-30) : outwards * 1e30;
}

export class Trip {
  /** What the trip brings back, for `finish`. */
  readonly downloads: readonly Download[];
  private readonly outline: TripOutline;
  private readonly parents: readonly NodeTask[];
  private readonly summed: Summed[] = [];
  private readonly words: Int32Array;
  private readonly floats: Float32Array;
  private readonly orders: number[];
  private lastChoices?: { readonly request: SumsRequest; readonly at: number; readonly sums: number };
  private fullSums = 0;

  /** Sends all but the launches. `leadRoom` multiplies the room for leads. The tasks' histograms must fit the slots. */
  constructor(
    private readonly workspace: Pick<GpuWorkspace, "context" | "trees" | "workload" | "shape">,
    private readonly store: Pick<HistogramStore, "take">,
    tasks: readonly NodeTask[],
    private readonly speculation: Speculation,
    leadRoom: number,
  ) {
    const { context, trees, workload } = workspace;
    this.parents = tasks.filter(({ route }) => route);
    const listed = tasks.reduce((count, { requests }) => count + requests.length, this.parents.length);
    const needed = tasks.reduce((count, task) => count + slotsFor(task) - Number(task.node.slot !== NO_SLOT), 0);
    const free = trees.slots
      .vacate(needed, new Set(tasks.map(({ node }) => node)))
      .slice(0, needed + speculation.guesses);
    this.clearSlots(free);
    this.orders = [...speculation.trees.flatMap(({ floor }) => [bitsOf(floor), 0]), ...free.slice(needed)];
    for (const [tree, { forAll }] of speculation.trees.entries()) this.orders[2 * tree + 1] = this.choicesOf(forAll).at;
    this.words = new Int32Array(listed * NODE_WORDS);
    this.floats = new Float32Array(this.words.buffer);
    const fresh = free.slice(0, needed).reverse();
    let [splitRows, summedRows, rows, parent] = [0, 0, 0, 0];
    for (const task of tasks) {
      const { node, route } = task;
      rows += node.size;
      splitRows += route ? node.size : 0;
      if (node.slot === NO_SLOT) summedRows += node.size;
      else if (route) summedRows += Math.floor(node.size * (1 - 1 / route.childCount));
      if (route) this.listSplit(parent++, task, route, fresh);
      else this.listAlone(task, fresh);
    }
    const offered = free.length - needed;
    const bounded = this.summed.some(({ request }) => request && triedColumns(workload, request).length > 0);
    const guessedFullSums = Math.max(0, ...speculation.trees.map(({ forAll }) => sumsIn(workload, forAll.full)));
    const guessedFullAt = this.fullSums;
    this.fullSums += 2 * offered * guessedFullSums;
    const leadWords = bounded
      ? Math.ceil(Math.min(leadRoom * leadBytes(workload, listed + 2 * offered), trees.mostLeadBytes) / 4)
      : 0;
    this.outline = {
      steps: offered > 0 && bounded ? speculation.steps : 1,
      parents: this.parents.length,
      listed,
      multiway: this.parents.some(({ requests }) => requests.length > 2),
      splitRows,
      summedRows,
      rows,
      bounded,
      offered,
      slotsAt: 2 * speculation.trees.length,
      leadWords,
      scratchAt: this.orders.length,
      guessedFullAt,
      guessedFullSums,
    };
    const { nodes, orders, fullHistograms, leads, control } = trees.buffers;
    const nodeBytes = 4 * NODE_WORDS * (listed + 2 * offered);
    context.upload(nodes.reserve(nodeBytes), 0, this.words);
    context.upload(
      orders.reserve(4 * (this.orders.length + (listed + 2 * offered) * scratchWords(workload))),
      0,
      Uint32Array.from(this.orders),
    );
    fullHistograms.reserve(8 * this.fullSums);
    trees.prepare(this.outline);
    this.downloads = [
      { from: nodes, bytes: nodeBytes },
      { from: fullHistograms, bytes: 8 * this.fullSums },
      { from: leads, bytes: 4 * leadWords },
      { from: control, bytes: 4 },
    ];
    context.access.run.transfers.histogramBytes += 8 * this.fullSums + 4 * leadWords;
  }

  /** The rows of any roots must have been listed since the trip was made. */
  launch(): void {
    this.workspace.trees.launch(this.outline);
  }

  private clearSlots(slots: readonly number[]): void {
    const { context, trees, workload } = this.workspace;
    const bytes = histogramBytes(workload.layout, workload.channels);
    for (let first = 0, end = 1; first < slots.length; first = end++) {
      while (slots[end] === slots[end - 1] + 1) end++;
      context.clear(trees.histograms, (end - first) * bytes, slots[first] * bytes);
    }
  }

  /** Writes what every node has, and returns its first word. */
  private writeNode(
    index: number,
    { tree, depth, key, openGroups, list, start, size }: DeviceNode,
    parent: number,
    slot: number,
  ): number {
    const { words } = this;
    const at = index * NODE_WORDS;
    words[at + NodeField.tree] = tree;
    words[at + NodeField.depth] = depth;
    words[at + NodeField.parent] = parent;
    words[at + NodeField.key] = key;
    words[at + NodeField.openGroups] = openGroups;
    words[at + NodeField.list] = list;
    words[at + NodeField.start] = start;
    words[at + NodeField.size] = size;
    words[at + NodeField.slot] = slot;
    words[at + NodeField.firstChild] = words[at + NodeField.choices] = words[at + NodeField.fullAt] = NONE;
    words[at + NodeField.table] = NONE;
    return at;
  }

  /** Where `orders` has the request's word for each feature, and how many sums it wants in full. */
  private choicesOf(request: SumsRequest): { readonly at: number; readonly sums: number } {
    const { lastChoices, orders } = this;
    if (lastChoices && sameChoices(lastChoices.request, request)) return lastChoices;
    const { workload } = this.workspace;
    this.lastChoices = { request, at: orders.length, sums: sumsIn(workload, request.full) };
    writeChoices(workload, request, orders);
    return this.lastChoices;
  }

  private listSummed(
    node: DeviceNode,
    parent: number,
    slot: number,
    source: number,
    task: NodeTask,
    child: number,
  ): void {
    const { words, floats } = this;
    const request = task.requests[child];
    const at = this.writeNode(this.parents.length + this.summed.length, node, parent, slot);
    this.summed.push({ node, request, fullAt: this.fullSums });
    words[at + NodeField.source] = source;
    if (!request) return;
    const choices = this.choicesOf(request);
    words[at + NodeField.choices] = choices.at;
    if (choices.sums > 0) words[at + NodeField.fullAt] = this.fullSums;
    this.fullSums += choices.sums;
    floats[at + NodeField.lower] = limitInUnits(request.lower, task.scale, -1);
    floats[at + NodeField.upper] = limitInUnits(request.upper, task.scale, 1);
    const limits = [floats[at + NodeField.lower], floats[at + NodeField.upper]]
      .map(Math.abs)
      .filter((size) => size < 1e29);
    floats[at + NodeField.widened] = 2e-6 * Math.max(0, ...limits);
    floats[at + NodeField.priority] = Math.min(task.node.priority, -LOWEST);
  }

  private listAlone(task: NodeTask, fresh: number[]): void {
    const { node, scale } = task;
    if (node.slot === NO_SLOT) this.listSummed(node, NONE, fresh.pop() as number, scale ? BUILT : ROOT, task, 0);
    else this.listSummed(node, NONE, node.slot, PRESENT, task, 0);
  }

  private listSplit(index: number, task: NodeTask, route: Route, fresh: number[]): void {
    const { words, orders } = this;
    const { workload, shape } = this.workspace;
    const { node, requests } = task;
    const at = this.writeNode(index, node, NONE, node.slot);
    words[at + NodeField.firstChild] = this.parents.length + this.summed.length;
    words[at + NodeField.childCount] = route.childCount;
    words[at + NodeField.cell] = routeAddress(workload.layout, shape, route.feature);
    words[at + NodeField.cut] = route.cut;
    words[at + NodeField.missingChild] = route.missingChild;
    if (route.categories) {
      const padded = new Uint8Array(4 * Math.ceil(route.categories.bins / 4)).fill(route.missingChild);
      for (const own of route.categories.routes) padded[(own >>> 8) + 1] = own & 255;
      words[at + NodeField.table] = orders.length;
      for (const word of new Uint32Array(padded.buffer)) orders.push(word);
    }
    node.route = route;
    node.guessed = false;
    node.children = requests.map((request, child) => {
      const inherits = node.slot !== NO_SLOT && child === requests.length - 1;
      const slot = inherits ? node.slot : request || node.slot !== NO_SLOT ? (fresh.pop() as number) : NO_SLOT;
      const made = node.child(child, workload.gain?.speculative?.groupMasks);
      this.listSummed(made, index, slot, BUILT, task, child);
      return made;
    });
  }

  /** Takes in the `downloads`. Returns the share of the room for leads that was wanted. */
  finish(bytes: ArrayBuffer, offsets: readonly number[]): number {
    const { context, trees, workload, shape } = this.workspace;
    const { parents, listed, offered, leadWords, guessedFullAt } = this.outline;
    const count = listed + 2 * Math.min(offered, new Uint32Array(bytes, offsets[3], 1)[0]);
    const words = new Int32Array(bytes, offsets[0], count * NODE_WORDS);
    const floats = new Float32Array(bytes, offsets[0], count * NODE_WORDS);
    const wanted = leadWords > 0 ? 1 + new Uint32Array(bytes, offsets[2], 1)[0] : 0;
    const leads = new Int32Array(bytes, offsets[2], Math.min(wanted, leadWords)).slice();
    const full = new Int32Array(bytes, offsets[1], 2 * this.fullSums);
    const guessedFull = full.slice(2 * guessedFullAt);

    for (const { node } of this.parents) trees.slots.release(node);
    const nodes = [...this.parents, ...this.summed].map(({ node }) => node);
    for (let index = parents, at = index * NODE_WORDS; index < count; index++, at += NODE_WORDS) {
      let reported = true;
      if (index < listed) {
        const { node, request, fullAt } = this.summed[index - parents];
        node.unread = undefined;
        if (request?.full.length) {
          node.histogram ??= this.store.take();
          readFullHistograms(workload, { words: full, at: fullAt, columns: request.full }, node.histogram);
        }
        reported = request !== undefined && triedColumns(workload, request).length > 0;
      } else {
        const parent = nodes[words[at + NodeField.parent]];
        if (!parent?.guessed || !parent.children) throw wrongResult(context.access, "plan", "a node has no parent");
        const child = parent.child(parent.children.length, workload.gain?.speculative?.groupMasks);
        const { full: columns } = this.speculation.trees[parent.tree].forAll;
        if (columns.length > 0)
          child.unread = { words: guessedFull, at: words[at + NodeField.fullAt] - guessedFullAt, columns };
        nodes.push(child);
        parent.children.push(child);
      }
      const node = nodes[index];
      node.list = words[at + NodeField.list];
      node.start = words[at + NodeField.start];
      node.size = words[at + NodeField.size];
      const slot = words[at + NodeField.slot];
      if (slot < NO_SLOT || slot >= shape.slots) throw wrongResult(context.access, "settle", "a node has no histogram");
      trees.slots.assign(node, slot);
      node.report = reported ? reportOf(words, floats, at, leads) : undefined;
      if (!reported) continue;
      if (floats[at + NodeField.priority] > LOWEST) node.priority = floats[at + NodeField.priority];
      if (words[at + NodeField.firstChild] === NONE) continue;
      const [feature, cut] = [words[at + NodeField.feature], words[at + NodeField.cut]];
      node.route = { feature, childCount: 2, cut, missingChild: words[at + NodeField.missingChild] };
      node.children = [];
      node.guessed = true;
    }
    if (!nodes.every(childrenFillParent))
      throw wrongResult(context.access, "divide", "the rows of a node's children are not the node's");
    return wanted / Math.max(1, leadWords);
  }
}
