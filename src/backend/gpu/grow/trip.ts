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
import { bitsOf, cellAddress, readSums } from "./layout.js";
import { DeviceNode, NO_SLOT } from "./nodes.js";
import { leadBytes } from "./shape.js";
import type { TripOutline } from "./tree-kernels.js";
import type { GpuWorkspace } from "./workspace.js";

const NONE = -1;
const [BUILT, ROOT, PRESENT] = [0, 1, 3];
export const LOWEST: number = Math.fround(-3e38);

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
  /** For each tree, the priority below which no node can be part of it. */
  readonly floors: readonly number[];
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
    private readonly workspace: GpuWorkspace,
    private readonly store: HistogramStore,
    tasks: readonly NodeTask[],
    speculation: Speculation,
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
    this.orders = [...speculation.floors.map(bitsOf), ...free.slice(needed)];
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
    const bounded = this.summed.some(({ request }) => request?.bounded.length);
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
      slotsAt: speculation.floors.length,
      leadWords,
    };
    const { nodes, orders, fullHistograms, leads, control } = trees.buffers;
    const nodeBytes = 4 * NODE_WORDS * (listed + 2 * offered);
    context.upload(nodes.reserve(nodeBytes), 0, this.words);
    context.upload(orders.reserve(4 * this.orders.length), 0, Uint32Array.from(this.orders));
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
    { tree, depth, list, start, size }: DeviceNode,
    parent: number,
    slot: number,
  ): number {
    const { words } = this;
    const at = index * NODE_WORDS;
    words[at + NodeField.tree] = tree;
    words[at + NodeField.depth] = depth;
    words[at + NodeField.parent] = parent;
    words[at + NodeField.list] = list;
    words[at + NodeField.start] = start;
    words[at + NodeField.size] = size;
    words[at + NodeField.slot] = slot;
    words[at + NodeField.firstChild] = words[at + NodeField.choices] = words[at + NodeField.fullAt] = NONE;
    return at;
  }

  /** Where `orders` has the request's word for each feature, and how many sums it wants in full. */
  private choicesOf(request: SumsRequest): { readonly at: number; readonly sums: number } {
    const { lastChoices, orders } = this;
    if (lastChoices && sameChoices(lastChoices.request, request)) return lastChoices;
    const { layout, channels } = this.workspace.workload;
    const at = orders.length;
    let sums = 0;
    for (let i = 0; i < layout.features.length; i++) orders.push(0);
    for (const column of request.bounded) orders[at + column] = 1;
    for (const column of request.full) {
      orders[at + column] += 2 * (sums + 1);
      sums += (layout.firstBins[column + 1] - layout.firstBins[column]) * channels.channels;
    }
    this.lastChoices = { request, at, sums };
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
    words[at + NodeField.cell] = cellAddress(workload.layout, shape.rows, route.feature);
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
      const made = new DeviceNode(node.tree, node.depth + 1);
      this.listSummed(made, index, slot, BUILT, task, child);
      return made;
    });
  }

  private readFullHistograms({ node, request, fullAt }: Summed, words: Int32Array): void {
    if (!request?.full.length) return;
    const { layout, channels } = this.workspace.workload;
    node.histogram ??= this.store.take();
    let from = 2 * fullAt;
    for (const column of request.full) {
      const count = (layout.firstBins[column + 1] - layout.firstBins[column]) * channels.channels;
      readSums(words, from, node.histogram, layout.firstBins[column] * channels.channels, count);
      from += 2 * count;
    }
  }

  /** Takes in the `downloads`. Returns the share of the room for leads that was wanted. */
  finish(bytes: ArrayBuffer, offsets: readonly number[]): number {
    const { slots } = this.workspace.trees;
    const { parents, listed, offered, leadWords } = this.outline;
    const count = listed + 2 * Math.min(offered, new Uint32Array(bytes, offsets[3], 1)[0]);
    const words = new Int32Array(bytes, offsets[0], count * NODE_WORDS);
    const floats = new Float32Array(bytes, offsets[0], count * NODE_WORDS);
    const wanted = leadWords > 0 ? 1 + new Uint32Array(bytes, offsets[2], 1)[0] : 0;
    const leads = new Int32Array(bytes, offsets[2], Math.min(wanted, leadWords)).slice();
    for (const { node } of this.parents) slots.release(node);
    const nodes = [...this.parents, ...this.summed].map(({ node }) => node);
    for (let index = parents, at = index * NODE_WORDS; index < count; index++, at += NODE_WORDS) {
      let bounded: readonly number[] | undefined;
      if (index < listed) {
        this.readFullHistograms(this.summed[index - parents], new Int32Array(bytes, offsets[1], 2 * this.fullSums));
        bounded = this.summed[index - parents].request?.bounded;
      } else {
        const parent = nodes[words[at + NodeField.parent]];
        nodes.push(new DeviceNode(parent.tree, parent.depth + 1));
        parent.children?.push(nodes[index]);
        bounded = parent.report?.bounded;
      }
      const node = nodes[index];
      node.list = words[at + NodeField.list];
      node.start = words[at + NodeField.start];
      node.size = words[at + NodeField.size];
      slots.assign(node, words[at + NodeField.slot]);
      node.report = undefined;
      if (!bounded?.length) continue;
      node.report = {
        words: leads,
        firstLead: words[at + NodeField.leads],
        rest: floats[at + NodeField.rest],
        lower: floats[at + NodeField.lower],
        upper: floats[at + NodeField.upper],
        bounded,
      };
      if (floats[at + NodeField.priority] > LOWEST) node.priority = floats[at + NodeField.priority];
      if (words[at + NodeField.firstChild] === NONE) continue;
      const [feature, cut, missingChild] = [
        words[at + NodeField.feature],
        words[at + NodeField.cut],
        words[at + NodeField.missingChild],
      ];
      node.route = { feature, childCount: 2, cut, missingChild };
      node.children = [];
      node.guessed = true;
    }
    return wanted / Math.max(1, leadWords);
  }
}
