// Takes a node's expansion from phase to phase, and cuts each into tasks. All of it needs the lock.

import { flagsOf } from "../../../wasm/histogram/kernels/sparse-histogram";
import { addDoubles, firstBin } from "../../../wasm/kernels/shared";
import { weightOf } from "../../kernels/criteria";
import { loadHistogram, Workspace } from "../../kernels/list";
import { gatherRows, loadFeature, rowsDiffer } from "./choose";
import {
  holds,
  isForest,
  LINK_BYTES,
  nodeAt,
  PHASE_PARTITION,
  PHASE_SEARCH,
  PHASE_SETTLE,
  PHASE_SUM,
  stockUp,
  sumsStoredCells,
  TreeJob,
  TreeNode,
  TreeWorker,
  takeFrom,
} from "./job";
import { considerSplitting, dropHistogram, dropNode, dropTable, makeChildren } from "./nodes";
import { addNode, returnNode, roomOf, staysUnpartitioned, takeNode } from "./order";
import { panelsOf, rowCost } from "./tasks";

/** A task of fewer nanoseconds does not repay moving its data between cores. */
const LEAST_TASK: f64 = 12000;
/** No task is much longer, so that a call can end in time for the event loop. */
const MOST_TASK: f64 = 8e6;

// @inline
function allBins(job: TreeJob): f64 {
  return firstBin(job.rules.bins, job.rules.bins.features) as f64;
}

/** The work of a node's present phase, in rough nanoseconds. */
export function phaseCost(job: TreeJob, node: TreeNode, phase: i32): f64 {
  if (phase === PHASE_PARTITION) return node.size as f64;
  let cost = 0.0;
  for (let at = node.left; at; at = nodeAt(at).sibling) {
    const child = nodeAt(at);
    const rows = child.size as f64;
    if (phase === PHASE_SUM) cost += child.parts ? rows * rowCost(job) + allBins(job) / 4 : 0;
    else if (child.search.histogram) cost += allBins(job) * (1 + (child.parts as f64) / 4);
    else if (!isForest(job) && sumsStoredCells(job)) cost += 4 * rows * rowCost(job);
    else if (child.wanted) cost += (rows + 16) * 4 * (job.featuresPerNode as f64);
  }
  return cost;
}

/** How many tasks to cut work into: the node's share of the threads, by its share of the rows that are at hand. */
function taskCount(job: TreeJob, node: TreeNode, cost: f64, least: f64, most: i32): i32 {
  const share =
    job.threads > 1 ? (((job.threads + 2) as f64) * (node.size as f64)) / (job.progress.activeRows as f64) : 1;
  return max(1, min(max(min(cost / least, share + 0.5), cost / MOST_TASK), most as f64) as i32);
}

function offer(job: TreeJob, node: TreeNode, phase: i32, tasks: i32): void {
  node.phase = phase;
  node.tasks = tasks;
  node.claimed = node.finished = 0;
  node.next = job.progress.claimable;
  job.progress.claimable = changetype<usize>(node);
}

function finish(job: TreeJob, node: TreeNode): void {
  const progress = job.progress;
  dropHistogram(job, node);
  for (let at = node.left; at; at = nodeAt(at).sibling) {
    const child = nodeAt(at);
    while (child.partials) {
      const part = child.partials;
      child.partials = load<usize>(part - LINK_BYTES);
      stockUp(job.spareHistograms, part);
    }
    if (child.feature < 0 || !child.route.table) dropTable(job, child);
    const needed = child.feature >= 0 && ((child.depth + 1) as f64) < job.maxDepth;
    if (!needed || progress.kept >= job.mostKept) dropHistogram(job, child);
    if (child.search.histogram) progress.kept++;
  }
  progress.open--;
  if (node.depth >= 0) returnNode(job, node);
  else {
    progress.activeRows = 0;
    addNode(job, nodeAt(node.left), 0);
    dropNode(job, node);
  }
}

function offerSearch(job: TreeJob, node: TreeNode): void {
  const left = nodeAt(node.left);
  if (!left.wanted && !(left.sibling && nodeAt(left.sibling).wanted)) finish(job, node);
  else {
    const most = isForest(job) ? 1 : sumsStoredCells(job) ? panelsOf(job) : job.featureCount;
    offer(job, node, PHASE_SEARCH, taskCount(job, node, phaseCost(job, node, PHASE_SEARCH), LEAST_TASK, most));
  }
}

/** Gives a child a histogram to be summed from its rows, and one for each further part of them. */
function planSum(job: TreeJob, node: TreeNode, child: TreeNode): void {
  const stock = job.spareHistograms;
  child.search.histogram = takeFrom(stock);
  child.parts = 1;
  if (sumsStoredCells(job)) {
    child.search.present = flagsOf(job.histograms, child.search.histogram);
    return;
  }
  // A part must be worth the clearing and adding of its own histogram.
  const panels = panelsOf(job);
  const least = LEAST_TASK + (2 * allBins(job)) / (panels as f64);
  const tasks = taskCount(job, node, (child.size as f64) * rowCost(job), least, job.blocks.blocks * panels);
  const parts = min((tasks + panels - 1) / panels, job.mostParts);
  // Every expansion that is under way may yet need two.
  const reserved = 2 * job.progress.open;
  const afforded = holds(stock, reserved + parts - 1) ? parts : 1 + stock.count - reserved;
  for (; child.parts < afforded; child.parts++) {
    const part = takeFrom(stock);
    store<usize>(part - LINK_BYTES, child.partials);
    child.partials = part;
  }
}

function offerSums(job: TreeJob, node: TreeNode): void {
  const left = nodeAt(node.left);
  const parts = left.parts + (left.sibling ? nodeAt(left.sibling).parts : 0);
  if (parts) offer(job, node, PHASE_SUM, parts * panelsOf(job));
  else offerSearch(job, node);
}

function countRows(job: TreeJob, node: TreeNode, left: TreeNode, right: TreeNode): void {
  left.size = isForest(job) ? (((right.rows.list - left.rows.list) >> 2) as i32) : 0;
  for (let block = 0; !isForest(job) && block < job.blocks.blocks; block++)
    left.size += load<i32>(left.rows.segments + (block << 3), 4);
  right.size = node.size - left.size;
  left.search.rows = left.size as f64;
  right.search.rows = right.size as f64;
}

/** The larger child's histogram is its parent's less the smaller child, wherever the parent has one. */
function afterPartition(job: TreeJob, node: TreeNode): void {
  const left = nodeAt(node.left);
  const right = nodeAt(left.sibling);
  countRows(job, node, left, right);
  if (left.wanted && !rowsDiffer(job, left)) left.wanted = 0;
  if (right.wanted && !rowsDiffer(job, right)) right.wanted = 0;
  const larger = left.size >= right.size ? left : right;
  const smaller = left.size >= right.size ? right : left;
  if (larger.wanted && larger.size >= job.fewRows && node.search.histogram) {
    larger.derived = 1;
    larger.search.histogram = node.search.histogram;
    larger.search.present = node.search.present;
    node.search.histogram = 0;
  }
  dropHistogram(job, node);
  if (larger.wanted && larger.size >= job.fewRows && !larger.derived) planSum(job, node, larger);
  if ((smaller.wanted || larger.derived) && smaller.size >= job.fewRows) planSum(job, node, smaller);
  offerSums(job, node);
}

function addList(sums: usize, work: Workspace, channels: i32): void {
  addDoubles(sums, work.missing, channels);
  for (let i = 0; i < work.count; i++) addDoubles(sums, work.sums + i * (channels << 3), channels);
}

/** Sets the root's sums, from any one feature, and its weight. */
function sumRoot(job: TreeJob, worker: TreeWorker, root: TreeNode): void {
  const rules = job.rules;
  const channels = rules.statistics.channels;
  const feature = load<i32>(worker.features);
  const sums = root.search.sums;
  memory.fill(sums, 0, channels << 3);
  if (!root.search.histogram) gatherRows(job, worker, root);
  loadFeature(job, worker, root, feature);
  addList(sums, worker.work, channels);
  for (let part = root.partials; part; part = load<usize>(part - LINK_BYTES)) {
    loadHistogram(rules.bins, rules.statistics, worker.work, feature, part);
    addList(sums, worker.work, channels);
  }
  job.progress.rootWeight = root.search.weight = isForest(job) ? 0 : weightOf(rules, root.search);
  job.progress.rootCover = load<f64>(sums, 8);
  considerSplitting(job, root);
  if (root.wanted && !rowsDiffer(job, root)) root.wanted = 0;
}

/** The root is the only child of a node at depth -1, which is no part of the tree. */
export function beginRoot(job: TreeJob, worker: TreeWorker, above: TreeNode): void {
  const root = nodeAt(above.left);
  job.progress.open = 1;
  job.progress.activeRows = above.size;
  if (isForest(job)) sumRoot(job, worker, root);
  else planSum(job, above, root);
  offerSums(job, above);
}

/** Starts to expand the node, unless a stock has too little for that. */
export function beginExpansion(job: TreeJob, node: TreeNode): bool {
  const progress = job.progress;
  if (!holds(job.nodes, 2) || (changetype<usize>(job.tables) && !holds(job.tables, 2))) return false;
  if (!isForest(job) && !holds(job.spareHistograms, 2 * progress.open + 2)) return false;
  takeNode(job, node);
  progress.open++;
  if (node.search.histogram) progress.kept--;
  makeChildren(job, node);
  const last = job.maxLeaves !== 0 && roomOf(job) === 1;
  for (let at = node.left; at && !last; at = nodeAt(at).sibling) considerSplitting(job, nodeAt(at));
  if (staysUnpartitioned(job, node)) finish(job, node);
  else {
    const most = isForest(job) ? 1 : job.blocks.blocks;
    offer(job, node, PHASE_PARTITION, taskCount(job, node, node.size as f64, LEAST_TASK, most));
  }
  return true;
}

/** Goes on from a phase whose tasks have all ended. */
export function advance(job: TreeJob, worker: TreeWorker, node: TreeNode): void {
  if (node.phase === PHASE_PARTITION) afterPartition(job, node);
  else if (node.phase === PHASE_SUM) {
    if (node.depth < 0) sumRoot(job, worker, nodeAt(node.left));
    offerSearch(job, node);
  } else if (node.phase === PHASE_SEARCH && node.tasks > 1) offer(job, node, PHASE_SETTLE, node.depth < 0 ? 1 : 2);
  else finish(job, node);
}
