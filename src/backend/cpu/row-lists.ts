// Each node's rows, listed block by block as wasm/kernels/blocks.ts describes.

import { routeOfNode } from "../../binning/routes.js";
import type { BinnedTable } from "../../binning/table.js";
import { BlockJob, BlockNode } from "../../generated/kernels.js";
import { NodeKind, type Tree } from "../../tree/tree.js";
import { Scratch } from "../../wasm/heap.js";
import type { Route } from "../../wasm/route.js";
import { routeBytes, writeRoute } from "../../wasm/structs.js";
import type { Rows } from "../workload.js";
import type { CpuWorkspace } from "./workspace.js";

export interface ListedNode {
  readonly segments: number;
  readonly list: number;
  /** How far apart the blocks of its list start, in bytes. */
  readonly listStride: number;
  readonly size: number;
  children: ListedNode[] | undefined;
  histogram: Float64Array | undefined;
}

export interface Division {
  readonly node: ListedNode;
  readonly route: Route;
}

/** A node for a kernel to visit: `BlockNode` says what the rest mean. */
interface Visit {
  readonly node: ListedNode;
  readonly route: Route | undefined;
  readonly childSegments: number;
  readonly id: number;
}

const SEGMENT_CHUNK_BYTES = 2 ** 16;

export class RowLists {
  readonly blocks: number;
  root!: ListedNode;
  readonly lists: readonly number[];
  /** What `keepLeaves` was given, if the last tree grew in a kernel. */
  private lent?: { readonly first: number; readonly places: Int32Array };
  private readonly segmentChunks: Scratch[] = [];
  private segmentsFree = { chunk: -1, at: 0, end: 0 };

  constructor(
    private readonly workspace: CpuWorkspace,
    private readonly rows: Rows,
  ) {
    const { heap } = workspace.pool;
    this.blocks = Math.ceil(rows.count / workspace.blockRows);
    this.lists = [heap.allocate(rows.count * 2), heap.allocate(rows.count * 2)];
  }

  /** Puts every row in a new root. */
  restart(): ListedNode {
    const { pool, blockRows, identity } = this.workspace;
    const size = this.rows.count;
    this.lent = undefined;
    this.segmentsFree = { chunk: -1, at: 0, end: 0 };
    const segments = this.allocateSegments(1);
    for (let block = 0; block < this.blocks; block++) {
      pool.heap.u32[segments / 4 + 2 * block] = 0;
      pool.heap.u32[segments / 4 + 2 * block + 1] = Math.min(blockRows, size - block * blockRows);
    }
    this.root = { segments, list: identity, listStride: 0, size, children: undefined, histogram: undefined };
    return this.root;
  }

  readonly keepLeaves = (first: number, places: Int32Array): void => {
    this.lent = { first, places };
  };

  /** Gives each node its `children`. */
  async divide(divisions: readonly Division[]): Promise<void> {
    if (divisions.length === 0) return;
    const { blocks, workspace } = this;
    const visits = divisions.map(({ node, route }): Visit => {
      return { node, route, childSegments: this.allocateSegments(route.childCount), id: 0 };
    });
    const size = divisions.reduce((total, { node }) => total + node.size, 0);
    this.writeJob(workspace.job, this.writeVisits(visits));
    await workspace.pool.run("partitionBlock", workspace.job, blocks, 1.5 * size);
    const { u32 } = workspace.pool.heap;
    const listStride = 2 * workspace.blockRows;
    for (let index = 0; index < divisions.length; index++) {
      const { node, route } = divisions[index];
      const list = this.childList(node);
      node.children = [];
      for (let child = 0; child < route.childCount; child++) {
        const segments = visits[index].childSegments + child * blocks * 8;
        let size = 0;
        for (let block = 0; block < blocks; block++) size += u32[segments / 4 + 2 * block + 1];
        node.children.push({ segments, list, listStride, size, children: undefined, histogram: undefined });
      }
    }
  }

  /** Adds each row's leaf value to its total. Nodes that are divided already must be divided as the tree's are. */
  async addLeaves(tree: Tree, totals: Float64Array): Promise<void> {
    const { pool, job, partials } = this.workspace;
    const { heap } = pool;
    const { lent } = this;
    const first = lent?.first ?? this.writeVisits(await this.findLeaves(tree));
    const count = tree.value.length;
    const values = partials.reserve(8 * count);
    for (let id = 0; id < count; id++) heap.f64[values / 8 + id] = tree.value[lent ? lent.places[id] : id];
    this.writeJob(job, first, values, count, totals.byteOffset);
    await pool.run("addLeaves", job, this.blocks, 1.5 * this.rows.count);
  }

  /** The nodes that hold the tree's leaves. It divides those above them, where that is yet to be done. */
  private async findLeaves(tree: Tree): Promise<Visit[]> {
    const { kind, firstChild, childCount } = tree;
    const visits: Visit[] = [];
    // A leaf that was split on speculation has its rows in its children.
    const visitLeaf = (node: ListedNode, id: number): void => {
      if (node.children) for (const child of node.children) visitLeaf(child, id);
      else visits.push({ node, route: undefined, childSegments: 0, id });
    };
    const nodes = new Array<ListedNode | undefined>(kind.length);
    nodes[0] = this.root;
    for (let first = 0, end = 1; first < end; ) {
      const divisions: Division[] = [];
      let nextEnd = end;
      for (let place = first; place < end; place++) {
        const node = nodes[place];
        nextEnd += childCount[place];
        if (node && kind[place] === NodeKind.Leaf) visitLeaf(node, place);
        if (!node || kind[place] === NodeKind.Leaf || node.children) continue;
        const route = routeOfNode(tree, place, this.workspace.workload.layout.features);
        let last = true;
        for (let child = 0; child < childCount[place]; child++)
          last &&= kind[firstChild[place] + child] === NodeKind.Leaf;
        if (last) visits.push({ node, route, childSegments: 0, id: firstChild[place] });
        else divisions.push({ node, route });
      }
      if (divisions.length > 0) await this.divide(divisions);
      for (let place = first; place < end; place++) {
        for (let child = 0; child < childCount[place]; child++)
          nodes[firstChild[place] + child] = nodes[place]?.children?.[child];
      }
      [first, end] = [end, nextEnd];
    }
    return visits;
  }

  loadBins(): BinnedTable {
    const { bins, firstRow } = this.rows;
    bins.load(firstRow / bins.table.rows);
    return bins.table;
  }

  private childList({ list }: ListedNode): number {
    return this.lists[Number(list === this.lists[0])];
  }

  /** Room for the segments of `count` nodes. The chunks are used again by each tree. */
  private allocateSegments(count: number): number {
    const bytes = count * this.blocks * 8;
    const free = this.segmentsFree;
    if (free.at + bytes > free.end) {
      const size = Math.max(bytes, Math.min(SEGMENT_CHUNK_BYTES, 16 * this.rows.count));
      this.segmentChunks[++free.chunk] ??= new Scratch(this.workspace.pool.heap);
      free.at = this.segmentChunks[free.chunk].reserve(size);
      free.end = free.at + size;
    }
    free.at += bytes;
    return free.at - bytes;
  }

  /** Returns the address of the first. */
  private writeVisits(visits: readonly Visit[]): number {
    const { pool, descriptors } = this.workspace;
    const { heap } = pool;
    const nodeBytes = visits.length * BlockNode.size;
    const nodes = descriptors.reserve(visits.reduce((n, { route }) => n + (route ? routeBytes(route) : 0), nodeBytes));
    let routeAt = nodes + nodeBytes;
    for (let i = 0; i < visits.length; i++) {
      const { node, route, childSegments, id } = visits[i];
      BlockNode.write(heap.view, nodes + i * BlockNode.size, {
        next: i + 1 < visits.length ? nodes + (i + 1) * BlockNode.size : 0,
        segments: node.segments,
        list: node.list,
        listStride: node.listStride,
        route: route ? routeAt : 0,
        childList: this.childList(node),
        childSegments,
        id,
      });
      if (route) {
        writeRoute(heap, routeAt, route);
        routeAt += routeBytes(route);
      }
    }
    return nodes;
  }

  /** Writes a `BlockJob`. */
  writeJob(at: number, nodes = 0, values = 0, valueCount = 0, totals = 0): void {
    const { pool, blockRows, orders, threadScratch, threadBytes } = this.workspace;
    const bins = this.loadBins().header.byteOffset;
    BlockJob.write(pool.heap.view, at, {
      bins,
      rows: this.rows.count,
      blockRows,
      blocks: this.blocks,
      nodes,
      orders,
      scratch: threadScratch,
      scratchBytes: threadBytes,
      values,
      valueCount,
      totals,
    });
  }
}
