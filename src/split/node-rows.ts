// The host's own list of each node's rows, for small nodes and for searches that need more than a histogram.
// It is partitioned only when asked for, so a tree that stays on the backend costs nothing here.

import { range } from "../base/numeric/math.js";
import { exactBins } from "../binning/edges.js";
import { allocateTable, type BinnedTable, binColumn } from "../binning/table.js";
import type { Cells } from "../table/storage/cells.js";
import { project } from "../tree/walk.js";
import { type Heap, Scratch } from "../wasm/heap.js";
import type { Route } from "../wasm/route.js";
import { routeBytes, writeRoute } from "../wasm/structs.js";
import type { Node, Split } from "./node.js";
import type { TrainingTable } from "./rules.js";

export class NodeRows {
  /** Goes up whenever rows move. */
  version = 0;
  private list = 0;
  /** What `partitionRows` needs, once any rows are listed. */
  spare = 0;
  sizes = 0;
  private made?: BinnedTable;
  private records?: Float32Array;
  private readonly routes: Scratch;

  /** With `keepIdle`, rows of no weight are listed too, since in a booster they may yet have a gradient. */
  constructor(
    private readonly heap: Heap,
    private readonly training: TrainingTable,
    private readonly keepIdle: boolean,
  ) {
    this.routes = new Scratch(heap);
  }

  begin(records: Float32Array | undefined): void {
    this.records = records;
    this.version++;
  }

  /** A table of one column of 256 bins, for the host to fill with a feature of its own making. */
  get madeUp(): BinnedTable {
    this.made ??= allocateTable(this.heap, [exactBins(range(255))], this.training.table.rows);
    return this.made;
  }

  /** The address of the node's rows. */
  addressOf(node: Node): number {
    if (node.start < 0) {
      const path: Node[] = [];
      for (let above: Node | undefined = node; above && above.start < 0; above = above.parent) path.push(above);
      for (const { parent } of path.reverse()) {
        if (parent) this.partition(parent, parent.split as Split, parent.children as Node[]);
        else this.listAll(path[0]);
      }
    }
    return this.list + 4 * node.start;
  }

  rowsOf(node: Node): Uint32Array {
    const address = this.addressOf(node);
    return this.heap.words(address, node.count);
  }

  /** Whether the node's rows differ in any of `targets`. */
  differIn(node: Node, targets: readonly Float64Array[]): boolean {
    const first = this.addressOf(node) / 4;
    const { u32 } = this.heap;
    for (const target of targets) {
      for (let i = 1; i < node.count; i++) if (target[u32[first + i]] !== target[u32[first]]) return true;
    }
    return false;
  }

  /** Writes the `place` of its leaf for each row that is listed. */
  markLeaves(leaves: readonly Node[], marks: Uint32Array): void {
    for (const leaf of leaves) {
      const first = this.addressOf(leaf) / 4;
      const { u32 } = this.heap;
      for (let i = 0; i < leaf.count; i++) marks[u32[first + i]] = leaf.place;
    }
  }

  /** Reorders the node's range so that each child's rows are a range within it. */
  partition(node: Node, split: Split, children: readonly Node[]): void {
    const { heap } = this;
    const { table } = this.training;
    const rows = this.addressOf(node);
    const route = split.route ?? this.routeOblique(node, split);
    const routeAt = this.routes.reserve(routeBytes(route));
    writeRoute(heap, routeAt, route);
    heap.kernels.partitionRows(
      (split.route ? table : this.madeUp).header.byteOffset,
      routeAt,
      rows,
      node.count,
      this.spare,
      this.sizes,
    );
    for (let child = 0, start = node.start; child < children.length; start += children[child++].count) {
      children[child].start = start;
      children[child].count = heap.i32[this.sizes / 4 + child];
    }
    this.version++;
  }

  private routeOblique(node: Node, { condition }: Split): Route {
    const { feature, threshold, missingChild, childCount, oblique } = condition;
    const cells = this.training.cells as Cells;
    const sides = binColumn(this.madeUp, 0);
    for (const row of this.rowsOf(node)) {
      const value = oblique ? project(oblique, cells.get(row, feature), cells.get(row, oblique.secondFeature)) : NaN;
      sides[row] = Number.isNaN(value) ? 0 : value < threshold ? 1 : 2;
    }
    return { feature: 0, childCount, cut: 2, missingChild };
  }

  private listAll(root: Node): void {
    const { heap } = this;
    const { table } = this.training;
    if (!this.list) {
      this.list = heap.allocate(4 * table.rows);
      this.spare = heap.allocate(6 * table.rows);
      this.sizes = heap.allocate(2048);
    }
    const width = this.training.channels.recordBytes / 4;
    const records = this.records as Float32Array;
    const list = heap.words(this.list, table.rows);
    let count = 0;
    for (let row = 0; row < table.rows; row++) {
      list[count] = row;
      count += Number(this.keepIdle || records[(row + 1) * width - 1] !== 0);
    }
    root.start = 0;
    root.count = count;
  }
}
