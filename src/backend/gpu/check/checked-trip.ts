// A trip on made-up rows, whose lists, histograms and bounds are all compared with the CPU's.

import { range } from "../../../base/numeric/math.js";
import { drawFeatures } from "../../../base/random.js";
import { binCount } from "../../../binning/table.js";
import { routeOf } from "../../../tree/walk.js";
import type { Route } from "../../../wasm/route.js";
import type { SumsRequest } from "../../contract.js";
import type { Workload } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { Download, GpuContext } from "../device/context.js";
import { readFullHistograms } from "../grow/answers.js";
import { checksumOf, requestForAll, triedColumns } from "../grow/choices.js";
import { mostGroups } from "../grow/groups.js";
import { readSums } from "../grow/layout.js";
import { DeviceNode, NO_SLOT } from "../grow/nodes.js";
import type { Shape } from "../grow/shape.js";
import { guessedCategories, SUMMARY_BYTES } from "../grow/shape.js";
import { TreeKernels } from "../grow/tree-kernels.js";
import type { NodeTask, Speculation } from "../grow/trip.js";
import { Trip } from "../grow/trip.js";
import { expectSoundLeads, expectTightBounds } from "./bounds.js";
import { expectSame, expectTrue } from "./check.js";
import type { GrowthRows } from "./growth-rows.js";
import { gainFor, sumWords } from "./growth-rows.js";

export const CHECKED_SLOTS = 8;

export class CheckedTrip {
  readonly trees: TreeKernels;
  readonly workload: Workload;
  readonly shape: Shape;
  /** The tree leaves out the last but one. */
  readonly columns: readonly number[];
  readonly request: SumsRequest;
  private readonly lists: DeviceBuffer[];
  /** The rows that each task's node was given. */
  private readonly tasks = new Map<NodeTask, readonly number[]>();
  private trip!: Trip;

  constructor(
    private readonly context: GpuContext,
    private readonly rows: GrowthRows,
    [job, jobShape]: [Workload, Shape],
    buffers: Record<"bins" | "fixed", DeviceBuffer>,
    strict: boolean,
  ) {
    const { table } = rows.madeUp;
    const features = table.features.length;
    // Without categories the job has no pipeline for them.
    const isNumeric = job.gain?.speculative && guessedCategories(job).length === 0;
    const layout = isNumeric
      ? { ...table, features: table.features.map((own) => ({ ...own, categorical: false })) }
      : table;
    const limits = { ...job.limits, maxDepth: 9, maxLeaves: 6, byGain: true };
    this.workload = { ...job, layout, limits, gain: gainFor(job, features, strict) };
    const groups = mostGroups(this.workload, jobShape.histogram);
    this.shape = {
      ...jobShape,
      rows: table.rows,
      trees: 2,
      slots: CHECKED_SLOTS,
      groups,
      byColumn: !table.deviceSparse,
    };
    this.lists = ["even", "odd"].map((name) => context.storage(name, 8 * table.rows));
    const [evenList, oddList] = this.lists;
    this.trees = new TreeKernels(context, this.workload, this.shape, { ...buffers, evenList, oddList });
    this.columns = range(features).filter((column) => column !== features - 2 || column < 5 || table.deviceSparse);
    const all = requestForAll(this.workload, this.columns);
    this.request = job.gain ? all : { ...all, full: this.columns, bounded: [] };
  }

  /** Adds a task for a node of these rows, which lie in `list` from the tree's place `start`. */
  add(task: Omit<NodeTask, "node">, tree: number, list: number, start: number, rows: readonly number[]): DeviceNode {
    const node = Object.assign(new DeviceNode(tree, 0, 5), {
      list,
      start: tree * this.shape.rows + start,
      size: rows.length,
    });
    this.context.upload(this.lists[list], 4 * node.start, Uint32Array.from(rows));
    this.tasks.set({ ...task, node }, rows);
    return node;
  }

  /** Gives a node the histogram that an earlier trip would have. */
  giveHistogram(node: DeviceNode, rows: readonly number[]): void {
    const words = sumWords(this.rows.histogramOf(rows, this.columns));
    this.trees.slots.assign(node, CHECKED_SLOTS - 1);
    this.context.upload(this.trees.histograms, node.slot * words.byteLength, words);
  }

  launch(speculation: Speculation): Download[] {
    const { context, trees, workload, shape } = this;
    const sums = binCount(workload.layout) * workload.channels.channels;
    for (const tree of [0, 1]) trees.setColumns(tree, this.columns);
    const store = { take: (): Float64Array => new Float64Array(sums) };
    const tasks = [...this.tasks.keys()];
    this.trip = new Trip({ context, trees, workload, shape }, store, tasks, speculation, 8);
    // A root is counted as its rows are listed.
    if (!tasks[0].scale) context.upload(trees.buffers.cursors, 4, Uint32Array.of(tasks[0].node.size));
    this.trip.launch();
    const summed = workload.gain ? tasks.reduce((count, { requests }) => count + requests.length, 0) : 0;
    return [
      ...this.lists.map((from) => ({ from, bytes: 8 * shape.rows })),
      { from: trees.histograms, bytes: 8 * sums * CHECKED_SLOTS },
      { from: trees.buffers.summaries, bytes: SUMMARY_BYTES * workload.layout.features.length * summed },
      ...this.trip.downloads,
    ];
  }

  /** The rows of each child. A guess says which categories go where by a checksum, so they are taken from the lists. */
  private childRows(node: DeviceNode, rows: readonly number[], lists: readonly Uint32Array[]): number[][] {
    const { access } = this.context;
    const { feature, childCount, cut, missingChild, categories } = node.route as Route;
    expectTrue(access, "choose", this.columns.includes(feature), "a guess is of no feature of its tree");
    const bins = this.rows.madeUp.columns[feature];
    let routes = categories?.routes;
    if (node.guessed && this.workload.layout.features[feature].categorical) {
      const listed = new Set(rowsIn((node.children as DeviceNode[])[1 - missingChild], lists).map((row) => bins[row]));
      expectSame(access, ["categories", "divide"], "the checksums of guesses", [cut], [checksumOf([...listed])]);
      routes = Uint32Array.from(listed, (bin) => 256 * (bin - 1) + 1 - missingChild).sort();
    }
    const childOf = (bin: number): number =>
      bin === 0 ? missingChild : routes ? routeOf(routes, bin - 1, missingChild) : Number(bin >= cut);
    return range(childCount).map((child) => rows.filter((row) => childOf(bins[row]) === child));
  }

  /** The numeric columns that a node was to try. Of a guess's child it is nothing if the host would not take its word. */
  private boundedBy({ key, report }: DeviceNode, isListed: boolean): readonly number[] | undefined {
    const { workload, request, columns } = this;
    const count = isListed ? Infinity : (workload.gain?.speculative?.featuresPerNode as number);
    const drawn = drawFeatures(columns, key, count).slice(0, count);
    const tried = triedColumns(workload, request).filter((column) => drawn.includes(column));
    const isRight = report?.tried === checksumOf(tried);
    expectTrue(this.context.access, "choose", isRight || !isListed, "a node tried other features than it was asked to");
    return isRight ? request.bounded.filter((column) => drawn.includes(column)) : undefined;
  }

  verify(bytes: ArrayBuffer, [even, odd, slots, summaries, ...offsets]: readonly number[], guesses: boolean): void {
    const { workload, shape, request } = this;
    const { access } = this.context;
    this.trip.finish(bytes, offsets);
    const lists = [even, odd].map((at) => new Uint32Array(bytes, at, 2 * shape.rows));
    const nodeBytes = SUMMARY_BYTES * workload.layout.features.length;
    let summed = 0;
    const visit = (node: DeviceNode, rows: readonly number[], isListed: boolean): void => {
      const kernel = node.depth > 0 ? "divide" : "settle";
      expectSame(
        access,
        kernel,
        "a node's rows",
        rowsIn(node, lists).sort((a, b) => a - b),
        rows,
      );
      const histogram = this.rows.histogramOf(rows, this.columns);
      const full = node.histogram ?? new Float64Array(histogram.length);
      if (node.unread) readFullHistograms(workload, node.unread, full);
      if (node.slot !== NO_SLOT) {
        const held = readSums(
          new Int32Array(bytes),
          slots / 4 + 2 * node.slot * full.length,
          new Float64Array(full.length),
        );
        expectSame(access, ["histogram", "derive"], "a histogram's sums", held, histogram);
      }
      expectSame(access, "derive", "a histogram's sums", full, this.rows.histogramOf(rows, request.full));
      const bounded = node.report && this.boundedBy(node, isListed);
      const at = summaries + nodeBytes * summed++;
      if (node.report && bounded) {
        const own = { workload, histogram, report: node.report };
        if (!guesses) expectTightBounds(access, own, bounded, bytes.slice(at, at + nodeBytes));
        expectSoundLeads(access, own, bounded);
      }
      visitChildren(node, rows, false);
    };
    const visitChildren = (node: DeviceNode, rows: readonly number[], areListed: boolean): void => {
      const parts = node.children ? this.childRows(node, rows, lists) : [];
      for (const [index, child] of node.children?.entries() ?? []) visit(child, parts[index], areListed);
    };
    for (const [{ node, route }, rows] of this.tasks) (route ? visitChildren : visit)(node, rows, true);
  }
}

/** A node's rows, from wherever its children have them. */
function rowsIn({ children, list, start, size }: DeviceNode, lists: readonly Uint32Array[]): number[] {
  return children
    ? children.flatMap((child) => rowsIn(child, lists))
    : [...(lists[list]?.subarray(start, start + size) ?? [])];
}
