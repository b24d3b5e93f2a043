// Which node is expanded next, and which splits become part of the tree: `AnyOrder` and `QueueOrder` of grow/order.ts.
// All of it needs the lock.

import { Route } from "../../../wasm/kernels/partition";
import { binCountOf, wordAt } from "../../../wasm/kernels/shared";
import {
  isForest,
  nodeAt,
  PHASE_EXPANDED,
  PHASE_WAITING,
  SplitWeights,
  STATE_GROWN,
  STATE_PAUSED,
  TreeJob,
  TreeNode,
  WrittenSplit,
} from "./job";
import { dropHistogram, dropNode, dropTable } from "./nodes";

// @inline
function queuedAt(job: TreeJob, place: i32): TreeNode {
  return nodeAt(wordAt(job.queue, place));
}

// @inline
function precedes(job: TreeJob, a: TreeNode, b: TreeNode): bool {
  return job.byGain && a.gain !== b.gain ? a.gain > b.gain : a.arrival < b.arrival;
}

/** The queue is a binary heap. */
function enqueue(job: TreeJob, node: TreeNode): void {
  node.arrival = job.progress.arrivals++;
  let place = job.progress.queued++;
  for (; place > 0 && precedes(job, node, queuedAt(job, (place - 1) >> 1)); place = (place - 1) >> 1)
    store<u32>(job.queue + (place << 2), wordAt(job.queue, (place - 1) >> 1));
  store<usize>(job.queue + (place << 2), changetype<usize>(node));
}

function dequeue(job: TreeJob): TreeNode {
  const first = queuedAt(job, 0);
  const count = --job.progress.queued;
  const last = queuedAt(job, count);
  let place = 0;
  for (let child = 1; child < count; place = child, child = 2 * place + 1) {
    if (child + 1 < count && precedes(job, queuedAt(job, child + 1), queuedAt(job, child))) child++;
    if (!precedes(job, queuedAt(job, child), last)) break;
    store<u32>(job.queue + (place << 2), wordAt(job.queue, child));
  }
  store<usize>(job.queue + (place << 2), changetype<usize>(last));
  return first;
}

/** Leaves a booster's node for `addLeaves`: with `id`, or if it has a route then with its children's from `id`. */
function keepRows(job: TreeJob, node: TreeNode, id: i32): void {
  dropHistogram(job, node);
  dropTable(job, node);
  node.rows.id = id;
  node.rows.next = job.progress.leaves;
  job.progress.leaves = changetype<usize>(node.rows);
}

function addLeaf(job: TreeJob, node: TreeNode): void {
  if (isForest(job)) {
    for (let i = 0; i < node.size; i++) store<u32>(job.leafOfRow + (wordAt(node.rows.list, i) << 2), node.id);
    dropNode(job, node);
  } else {
    node.rows.route = changetype<Route>(0);
    keepRows(job, node, node.id);
  }
}

/** Takes a new node of the tree, which has been searched. */
export function addNode(job: TreeJob, node: TreeNode, id: i32): void {
  const progress = job.progress;
  node.id = id;
  if (node.feature < 0) addLeaf(job, node);
  else if (job.maxLeaves) enqueue(job, node);
  else {
    progress.activeRows += node.size;
    node.next = progress.waiting;
    progress.waiting = changetype<usize>(node);
  }
}

/** Lists the categories that do not go where missing does, and returns where they end. */
function writeRoutes(job: TreeJob, node: TreeNode, first: usize): usize {
  const child = node.route.missingChild ^ 1;
  let to = first;
  for (let at: u32 = 0; at < binCountOf(job.rules.bins, node.feature); at += 16) {
    let listed = i8x16.bitmask(i8x16.eq(v128.load(node.table + at), i8x16.splat(child as i8)));
    for (; listed; listed &= listed - 1, to += 4) store<u32>(to, ((at + ctz(listed) - 1) << 8) + child);
  }
  return to;
}

function writeSplit(job: TreeJob, node: TreeNode): void {
  const start = job.out + job.progress.written;
  const split = changetype<WrittenSplit>(start);
  let routes = start + offsetof<WrittenSplit>();
  if (!isForest(job)) {
    const weights = changetype<SplitWeights>(routes);
    weights.gain = node.gain;
    weights.leftWeight = node.leftWeight;
    weights.rightWeight = node.rightWeight;
    weights.leftCover = load<f64>(node.childSums, 8);
    weights.rightCover = load<f64>(node.childSums + (job.rules.statistics.channels << 3), 8);
    routes += offsetof<SplitWeights>();
  }
  const end = node.route.table ? writeRoutes(job, node, routes) : routes;
  split.node = node.id;
  split.feature = node.feature;
  split.missingChild = node.route.missingChild;
  split.lastLeft = node.lastLeft;
  split.firstRight = node.firstRight;
  split.routes = ((end - routes) >> 2) as i32;
  job.progress.written = (end - job.out) as u32;
}

/** Whether an expansion can do without moving rows, since `addLeaves` takes a last cut on its way. */
// @inline
export function staysUnpartitioned(job: TreeJob, node: TreeNode): bool {
  const left = nodeAt(node.left);
  return !isForest(job) && !node.route.table && !left.wanted && !nodeAt(left.sibling).wanted;
}

/** Makes an expanded node's split part of the tree. */
function commit(job: TreeJob, node: TreeNode): void {
  const id = 2 * job.progress.splits++ + 1;
  const left = nodeAt(node.left);
  const right = nodeAt(left.sibling);
  writeSplit(job, node);
  if (job.progress.written >= job.outBytes) job.progress.state = STATE_PAUSED;
  if (staysUnpartitioned(job, node)) {
    dropNode(job, left);
    dropNode(job, right);
    keepRows(job, node, id);
    return;
  }
  dropNode(job, node);
  // With no limit on leaves the smaller child goes first, so that few nodes wait at once.
  const swaps = !job.maxLeaves && left.size < right.size;
  addNode(job, swaps ? right : left, id + (swaps as i32));
  addNode(job, swaps ? left : right, id + (!swaps as i32));
}

/** How many more splits the tree may have, if its leaves are limited. */
// @inline
export function roomOf(job: TreeJob): i32 {
  return job.maxLeaves - 1 - job.progress.splits;
}

function nextInAnyOrder(job: TreeJob): usize {
  const progress = job.progress;
  while (progress.expanded && !progress.state) {
    const node = nodeAt(progress.expanded);
    progress.expanded = node.next;
    commit(job, node);
  }
  if (!progress.waiting && !progress.open && !progress.expanded) progress.state = STATE_GROWN;
  return progress.waiting;
}

/** The queue's nodes stay leaves. A node that was expanded ahead of its turn still has its own list of rows. */
function closeQueue(job: TreeJob): void {
  while (job.progress.queued > 0) {
    const node = queuedAt(job, --job.progress.queued);
    if (node.left) {
      dropNode(job, nodeAt(nodeAt(node.left).sibling));
      dropNode(job, nodeAt(node.left));
    }
    addLeaf(job, node);
  }
  job.progress.state = STATE_GROWN;
}

/** The head of the queue, or while other threads have that, a node whose turn is likely to come. */
function nextInQueue(job: TreeJob): usize {
  const progress = job.progress;
  while (roomOf(job) > 0 && progress.queued > 0 && queuedAt(job, 0).phase === PHASE_EXPANDED && !progress.state)
    commit(job, dequeue(job));
  if ((roomOf(job) === 0 || progress.queued === 0) && !progress.open) closeQueue(job);
  let next: usize = 0;
  for (let place = min(min(progress.queued, 4 * job.threads - 1), (roomOf(job) + 1) >> 1) - 1; place >= 0; place--) {
    const node = queuedAt(job, place);
    if (node.phase === PHASE_WAITING && (!next || precedes(job, node, nodeAt(next)))) next = changetype<usize>(node);
  }
  return next;
}

/** Writes the splits that are ready, and gives the node to expand next, or 0. It sets the state if the call must end. */
// @inline
export function nextNode(job: TreeJob): usize {
  return job.maxLeaves ? nextInQueue(job) : nextInAnyOrder(job);
}

/** Says that the node of `nextNode` is being expanded. */
// @inline
export function takeNode(job: TreeJob, node: TreeNode): void {
  if (job.maxLeaves) job.progress.activeRows += node.size;
  else job.progress.waiting = node.next;
}

/** Takes back a node whose children have been searched. */
// @inline
export function returnNode(job: TreeJob, node: TreeNode): void {
  node.phase = PHASE_EXPANDED;
  job.progress.activeRows -= node.size;
  if (job.maxLeaves) return;
  node.next = job.progress.expanded;
  job.progress.expanded = changetype<usize>(node);
}
