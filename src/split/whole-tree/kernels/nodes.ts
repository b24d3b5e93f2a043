// Makes nodes from the stocks, and gives them back. All of it needs the lock.

import { BlockNode } from "../../../wasm/kernels/blocks";
import { Route } from "../../../wasm/kernels/partition";
import { copyDoubles, hash } from "../../../wasm/kernels/shared";
import { NO_SPLIT, SearchNode } from "../../kernels/criteria";
import { isWithinLimits } from "./choose";
import { isForest, nodeAt, PHASE_WAITING, stockUp, TreeJob, TreeNode, takeFrom } from "./job";

// @inline
function after<T>(address: usize): usize {
  return address + ((offsetof<T>() + 7) & ~7);
}

/** A node with no split, no histogram and no bounds on its weights. */
export function newNode(job: TreeJob): TreeNode {
  const address = takeFrom(job.nodes);
  const node = nodeAt(address);
  const binBytes = job.rules.statistics.channels << 3;
  node.search = changetype<SearchNode>(after<TreeNode>(address));
  node.rows = changetype<BlockNode>(after<SearchNode>(changetype<usize>(node.search)));
  node.route = changetype<Route>(after<BlockNode>(changetype<usize>(node.rows)));
  node.search.sums = after<Route>(changetype<usize>(node.route));
  node.childSums = node.search.sums + binBytes;
  node.rows.segments = node.childSums + 2 * binBytes;
  node.search.histogram = node.search.present = node.partials = node.left = node.sibling = node.table = 0;
  node.search.lower = -Infinity;
  node.search.upper = Infinity;
  node.wanted = node.parts = node.derived = 0;
  node.feature = -1;
  node.score = NO_SPLIT;
  node.phase = PHASE_WAITING;
  return node;
}

/** The node whose `rows` these are. */
// @inline
export function ownerOf(rows: usize): TreeNode {
  return nodeAt(rows - after<SearchNode>(after<TreeNode>(0)));
}

/** Marks a node to be searched. It must have its sums. */
export function considerSplitting(job: TreeJob, node: TreeNode): void {
  node.wanted = isWithinLimits(job, node) as i32;
  if (node.wanted && changetype<usize>(job.tables)) node.table = takeFrom(job.tables);
}

/** As `makeChildren` in node.ts does. */
function newChild(job: TreeJob, parent: TreeNode, side: i32): TreeNode {
  const channels = job.rules.statistics.channels;
  const child = newNode(job);
  const search = child.search;
  copyDoubles(search.sums, parent.childSums + side * (channels << 3), channels);
  search.key = hash(parent.search.key, side);
  search.weight = side ? parent.rightWeight : parent.leftWeight;
  search.lower = parent.search.lower;
  search.upper = parent.search.upper;
  const direction = load<i8>(job.rules.monotone + parent.feature);
  if (direction) {
    const rising = parent.leftWeight === parent.rightWeight ? direction > 0 : parent.leftWeight < parent.rightWeight;
    const middle = (parent.leftWeight + parent.rightWeight) / 2;
    if (rising === (side === 0)) search.upper = middle;
    else search.lower = middle;
  }
  child.depth = parent.depth + 1;
  child.inherited = parent.feature;
  if (job.groups) {
    child.lowGroups = parent.lowGroups & load<u32>(job.groups + (parent.feature << 3));
    child.highGroups = parent.highGroups & load<u32>(job.groups + (parent.feature << 3), 4);
  }
  if (!isForest(job)) {
    child.rows.list = parent.rows.childList;
    child.rows.listStride = job.blocks.blockRows << 1;
  }
  return child;
}

export function makeChildren(job: TreeJob, node: TreeNode): void {
  node.rows.route = node.route;
  node.rows.childList = node.rows.list === job.firstList ? job.secondList : job.firstList;
  node.left = changetype<usize>(newChild(job, node, 0));
  nodeAt(node.left).sibling = changetype<usize>(newChild(job, node, 1));
}

export function dropHistogram(job: TreeJob, node: TreeNode): void {
  if (node.search.histogram) stockUp(job.spareHistograms, node.search.histogram);
  node.search.histogram = node.search.present = 0;
}

export function dropTable(job: TreeJob, node: TreeNode): void {
  if (node.table) stockUp(job.tables, node.table);
  node.table = 0;
}

export function dropNode(job: TreeJob, node: TreeNode): void {
  dropHistogram(job, node);
  dropTable(job, node);
  stockUp(job.nodes, changetype<usize>(node));
}
