// Works through the row lists, a block for each task.
//
// The CPU backend cuts the table into blocks of at most 65,536 rows, and lists each block's rows apart as u16, so a
// block is partitioned in cache and by one thread. A node is a segment of each block's list: a u32 pair of start and
// count. Children are written to the other of two lists. The root reads a list that holds 0, 1, 2 and so on.

import { childOf, partition, Route } from "./partition";
import { addPair, Bins, isSparse } from "./shared";
import { expandColumn, unbundleColumn } from "./sparse";

@unmanaged
export class BlockNode {
  /** The next node of the job, or 0. */
  next: usize;
  segments: usize;
  /** The list that holds the node's rows, and how far apart its blocks start, in bytes. */
  list: usize;
  listStride: u32;
  /** How to split the node. Zero, when adding leaves, for a node that is not split. */
  route: Route;
  /** For partitioning: the children's list, and their segments, child after child. */
  childList: usize;
  childSegments: usize;
  /** For adding leaves: the place of the node's value, or of its first child's. */
  id: u32;
}

@unmanaged
export class BlockJob {
  bins: Bins;
  rows: i32;
  blockRows: i32;
  blocks: i32;
  /** The first node. */
  nodes: usize;
  /** For each mask of which of 8 rows go right, 16 bytes: the order that puts the others first, and those last to first. */
  orders: usize;
  /** For each thread, a u32 and then a u16 for each row of a block. */
  scratch: usize;
  scratchBytes: u32;
  /** For adding leaves: f64 for each node of the tree, and f64 for each row. */
  values: usize;
  valueCount: i32;
  totals: usize;
}

/** The block's bins of the route's feature, for the `count` rows listed at `list`. */
function columnOf(job: BlockJob, route: Route, block: i32, list: usize, count: u32, scratch: usize): usize {
  const bins = job.bins;
  const firstRow = block * job.blockRows;
  if (!isSparse(bins)) return bins.columns + route.feature * bins.columnBytes + (firstRow << bins.cellShift);
  const column = scratch + (job.blockRows << 2);
  if (bins.cellShift) expandColumn<u16, u16>(bins.sparse, route.feature, firstRow, job.blockRows, list, count, column);
  else if (bins.panelCount > 0 && count * 8 < (job.blockRows as u32))
    unbundleColumn(bins, route.feature, firstRow, list, count, column);
  else expandColumn<u16, u8>(bins.sparse, route.feature, firstRow, job.blockRows, list, count, column);
  return column;
}

/** Writes a node's rows in one block to its children's list. Returns where the children's i32 sizes are. */
export function partitionSegment(job: BlockJob, node: BlockNode, block: i32, thread: i32): usize {
  const sizes = job.scratch + thread * job.scratchBytes;
  const start = load<u32>(node.segments + (block << 3));
  const count = load<i32>(node.segments + (block << 3), 4);
  const source = node.list + block * node.listStride + (start << 1);
  const target = node.childList + ((block * job.blockRows + start) << 1);
  const column = columnOf(job, node.route, block, source, count, sizes);
  if (job.bins.cellShift) partition<u16, u16>(node.route, column, 0, source, target, count, sizes, job.orders);
  else partition<u16, u8>(node.route, column, 0, source, target, count, sizes, job.orders);
  return sizes;
}

/** One task splits every node of the job within one block. */
export function partitionBlock(job: BlockJob, task: i32, thread: i32): void {
  for (let next = job.nodes; next; next = changetype<BlockNode>(next).next) {
    const node = changetype<BlockNode>(next);
    const sizes = partitionSegment(job, node, task, thread);
    let start = load<u32>(node.segments + (task << 3));
    for (let child = 0; child < node.route.childCount; child++) {
      const segment = node.childSegments + ((child * job.blocks + task) << 3);
      store<u32>(segment, start);
      store<u32>(segment, load<u32>(sizes + (child << 2)), 4);
      start += load<u32>(sizes + (child << 2));
    }
  }
}

function markChildren<Cell, Mark>(node: BlockNode, column: usize, source: usize, end: usize, marks: usize): void {
  const route = node.route;
  const id = node.id;
  const table = route.table;
  const shift = route.missingChild;
  const cut = route.cut - shift;
  const simple = route.childCount === 2 && !table;
  for (let at = source; at < end; at += 2) {
    const row = load<u16>(at) as u32;
    const bin = load<Cell>(column + row * sizeof<Cell>()) as u32;
    const child = simple ? ((bin - shift >= cut) as u32) : table ? (load<u8>(table + bin) as u32) : childOf(route, bin);
    store<Mark>(marks + row * sizeof<Mark>(), id + child);
  }
}

function addLeavesBy<Mark>(job: BlockJob, task: i32, marks: usize): void {
  for (let next = job.nodes; next; next = changetype<BlockNode>(next).next) {
    const node = changetype<BlockNode>(next);
    const source = node.list + task * node.listStride + (load<u32>(node.segments + (task << 3)) << 1);
    const end = source + (load<u32>(node.segments + (task << 3), 4) << 1);
    const id = node.id;
    if (!changetype<usize>(node.route)) {
      for (let at = source; at < end; at += 2) store<Mark>(marks + (load<u16>(at) as u32) * sizeof<Mark>(), id);
      continue;
    }
    const column = columnOf(job, node.route, task, source, ((end - source) >> 1) as u32, marks);
    if (job.bins.cellShift) markChildren<u16, Mark>(node, column, source, end, marks);
    else markChildren<u8, Mark>(node, column, source, end, marks);
  }
  const values = job.values;
  const end = marks + min(job.blockRows, job.rows - task * job.blockRows) * sizeof<Mark>();
  let total = job.totals + ((task * job.blockRows) << 3);
  let mark = marks;
  for (; mark + sizeof<Mark>() < end; mark += 2 * sizeof<Mark>(), total += 16) {
    const first = v128.load64_zero(values + ((load<Mark>(mark) as u32) << 3));
    addPair(total, v128.load64_lane(values + ((load<Mark>(mark, sizeof<Mark>()) as u32) << 3), first, 1));
  }
  if (mark < end) store<f64>(total, load<f64>(total) + load<f64>(values + ((load<Mark>(mark) as u32) << 3)));
}

/**
 * One task adds each row's leaf value to its total, in one block. The last splits are taken on the way, without
 * moving rows. Leaves are first marked in cache, so that the totals are then read in order.
 */
export function addLeaves(job: BlockJob, task: i32, thread: i32): void {
  const marks = job.scratch + thread * job.scratchBytes;
  if (job.valueCount <= 256) addLeavesBy<u8>(job, task, marks);
  else addLeavesBy<u32>(job, task, marks);
}
