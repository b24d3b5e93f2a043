// Grows a whole tree, the one that `Grower` would, with no call to the host for each node.
//
// In: a `TreeJob`. Out: the splits, in the order that they were made, and each row's leaf.
//
// A node that has a split is expanded in phases: its rows are partitioned, its children are summed and searched, and their
// splits are settled. Each phase is cut into tasks. Every thread runs the same loop: it takes a task of any expansion that
// has one, or else begins another. So threads share the rows of the few large nodes at the top, and take small nodes whole,
// and none waits for a level to end. A call returns when the tree is grown, or for the host to run its event loop, take the
// splits so far, or add to a stock. The next call carries on.

import { NO_SPLIT } from "../../kernels/criteria";
import { gatherRows, searchFeatures, settleSplit } from "./choose";
import {
  isForest,
  nodeAt,
  PHASE_PARTITION,
  PHASE_SEARCH,
  PHASE_SUM,
  Progress,
  STATE_PAUSED,
  STATE_STARVED,
  sumsStoredCells,
  TreeJob,
  TreeNode,
  TreeWorker,
} from "./job";
import { dropNode, newNode, ownerOf } from "./nodes";
import { nextNode } from "./order";
import { advance, beginExpansion, beginRoot, phaseCost } from "./phases";
import { completeChild, partitionTask, shareStart, sumTask } from "./tasks";

/** A thread that finds no work for so many looks, about a millisecond, ends the call, so that it can sleep. */
const MOST_LOOKS = 1 << 21;

// @inline
function lock(job: TreeJob): void {
  const word = changetype<usize>(job.progress) + offsetof<Progress>("lock");
  while (job.threads > 1 && (atomic.load<i32>(word) || atomic.cmpxchg<i32>(word, 0, 1)));
}

// @inline
function unlock(job: TreeJob): void {
  if (job.threads > 1) atomic.store<i32>(changetype<usize>(job.progress) + offsetof<Progress>("lock"), 0);
}

// @inline
function workerOf(job: TreeJob, thread: i32): TreeWorker {
  return changetype<TreeWorker>(load<usize>(job.workers + (thread << 2)));
}

/** Waits without the lock until there may be work. */
function idle(job: TreeJob): void {
  const progress = job.progress;
  const signal = changetype<usize>(progress) + offsetof<Progress>("signal");
  const seen = progress.signal;
  let looks = 0;
  unlock(job);
  while (looks < MOST_LOOKS && atomic.load<i32>(signal) === seen) looks++;
  lock(job);
  if (looks === MOST_LOOKS && !progress.state) progress.state = STATE_PAUSED;
}

/** Searches a child's features from `from` to `to`. A task that has them all goes on to settle the split. */
function searchChild(job: TreeJob, worker: TreeWorker, node: TreeNode, child: TreeNode, from: i32, to: i32): void {
  completeChild(job, worker, node, child, from, to);
  if (!child.wanted) return;
  searchFeatures(job, worker, child, from, to);
  if (node.tasks === 1) {
    child.feature = worker.feature;
    settleSplit(job, worker, child);
  } else if (worker.score > NO_SPLIT) {
    lock(job);
    if (worker.score > child.score || (worker.score === child.score && worker.rank < child.rank)) {
      child.feature = worker.feature;
      child.rank = worker.rank;
      child.score = worker.score;
    }
    unlock(job);
  }
}

/** The feature at which a search task starts. A sparse table's tasks take whole panels. */
function featureAt(job: TreeJob, worker: TreeWorker, task: i32, tasks: i32): i32 {
  const bins = job.rules.bins;
  if (task === tasks) return bins.features;
  if (sumsStoredCells(job)) return load<i32>(bins.sparse.bounds + (shareStart(task, tasks, bins.sparse.panels) << 2));
  return load<i32>(worker.features + (shareStart(task, tasks, job.featureCount) << 2));
}

function runTask(job: TreeJob, worker: TreeWorker, node: TreeNode, task: i32, thread: i32): void {
  const left = nodeAt(node.left);
  if (node.phase === PHASE_PARTITION) partitionTask(job, node, task, thread);
  else if (node.phase === PHASE_SUM) sumTask(job, worker, node, task, thread);
  else if (node.phase === PHASE_SEARCH) {
    const from = featureAt(job, worker, task, node.tasks);
    const to = featureAt(job, worker, task + 1, node.tasks);
    // A derived child goes last, when its sibling has been taken from it.
    if (!left.derived) searchChild(job, worker, node, left, from, to);
    if (left.sibling) searchChild(job, worker, node, nodeAt(left.sibling), from, to);
    if (left.derived) searchChild(job, worker, node, left, from, to);
  } else {
    const child = task ? nodeAt(left.sibling) : left;
    if (child.feature >= 0 && !child.search.histogram) gatherRows(job, worker, child);
    worker.scanned = -1;
    settleSplit(job, worker, child);
  }
}

/** Begins expansions until one has a task to claim. Says if there is one. */
function findWork(job: TreeJob): bool {
  const progress = job.progress;
  while (!progress.claimable && !progress.state) {
    const next = nextNode(job);
    if (!next || progress.state || progress.open >= job.mostOpen) return false;
    if (!beginExpansion(job, nodeAt(next))) progress.state = STATE_STARVED;
    progress.signal++;
  }
  return !progress.state;
}

/** Every thread may run one task of this kernel, and any one of them can grow the whole tree. */
export function growTree(job: TreeJob, _task: i32, thread: i32): void {
  const progress = job.progress;
  const worker = workerOf(job, thread);
  let spent = 0.0;
  lock(job);
  while (!progress.state) {
    if (!findWork(job)) {
      if (!progress.state) idle(job);
      continue;
    }
    const node = nodeAt(progress.claimable);
    const task = node.claimed++;
    if (node.claimed === node.tasks) progress.claimable = node.next;
    unlock(job);
    worker.lastKey = node.search.key;
    worker.lastDepth = node.depth;
    worker.lastPhase = node.phase;
    spent += phaseCost(job, node, node.phase) / (node.tasks as f64);
    runTask(job, worker, node, task, thread);
    lock(job);
    if (++node.finished === node.tasks) {
      advance(job, worker, node);
      progress.signal++;
    }
    if (spent >= job.budget && !progress.state) progress.state = STATE_PAUSED;
  }
  progress.signal++;
  unlock(job);
}

/** Starts a tree on `size` rows: a forest's list, or a booster's, which is the same in every block. */
export function plantTree(job: TreeJob, key: i32, list: usize, size: i32): void {
  for (let leaf = job.progress.leaves; leaf; leaf = ownerOf(leaf).rows.next) dropNode(job, ownerOf(leaf));
  memory.fill(changetype<usize>(job.progress), 0, offsetof<Progress>());
  const above = newNode(job);
  const root = newNode(job);
  above.left = changetype<usize>(root);
  above.depth = -1;
  above.size = root.size = size;
  root.depth = 0;
  root.lowGroups = root.highGroups = -1;
  root.search.key = key;
  root.search.rows = size as f64;
  root.rows.list = list;
  root.rows.listStride = 0;
  for (let block = 0; !isForest(job) && block < job.blocks.blocks; block++) {
    store<u32>(root.rows.segments + (block << 3), 0);
    store<u32>(root.rows.segments + (block << 3), min(job.blocks.blockRows, size - block * job.blocks.blockRows), 4);
  }
  beginRoot(job, workerOf(job, 0), above);
}
