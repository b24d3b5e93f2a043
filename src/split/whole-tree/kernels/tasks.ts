// The tasks of a node's expansion. They run without the lock.

import { panelOffset, sumPanel } from "../../../wasm/histogram/kernels/histogram";
import { sumSparsePanel } from "../../../wasm/histogram/kernels/sparse-histogram";
import { partitionSegment } from "../../../wasm/kernels/blocks";
import { addHistogram, cellAt, firstBin, isWide, wideBytes, wordAt } from "../../../wasm/kernels/shared";
import { partitionRows } from "../../kernels/list";
import { gatherRows } from "./choose";
import { isForest, LINK_BYTES, nodeAt, sumsStoredCells, TreeJob, TreeNode, TreeWorker } from "./job";
import { scanStoredCells } from "./stored-cells";

/** The first of `count` things that the `index`th of `parts` tasks takes. */
// @inline
export function shareStart(index: i32, parts: i32, count: i32): i32 {
  return (((index as i64) * (count as i64)) / (parts as i64)) as i32;
}

// @inline
export function panelsOf(job: TreeJob): i32 {
  return sumsStoredCells(job) ? job.rules.bins.sparse.panels : job.rules.bins.panelCount;
}

/** The work of summing one row. */
export function rowCost(job: TreeJob): f64 {
  const bins = job.rules.bins;
  if (sumsStoredCells(job)) return (2 * (bins.sparse.cells as f64)) / (bins.rows as f64) + 4;
  return ((bins.panelCount * (bins.panelWidth + 8)) as f64) / 2;
}

export function partitionTask(job: TreeJob, node: TreeNode, task: i32, thread: i32): void {
  const left = nodeAt(node.left).rows;
  const right = nodeAt(nodeAt(node.left).sibling).rows;
  if (isForest(job)) {
    partitionRows(job.rules.bins, node.route, node.rows.list, node.size, job.spare, job.sizes);
    left.list = node.rows.list;
    right.list = left.list + (load<u32>(job.sizes) << 2);
    return;
  }
  const end = shareStart(task + 1, node.tasks, job.blocks.blocks);
  for (let block = shareStart(task, node.tasks, job.blocks.blocks); block < end; block++) {
    const sizes = partitionSegment(job.blocks, node.rows, block, thread);
    const start = load<u32>(node.rows.segments + (block << 3));
    store<u32>(left.segments + (block << 3), start);
    store<u32>(left.segments + (block << 3), load<u32>(sizes), 4);
    store<u32>(right.segments + (block << 3), start + load<u32>(sizes));
    store<u32>(right.segments + (block << 3), load<u32>(sizes, 4), 4);
  }
}

/** One task sums one panel of one part of a child's rows. */
export function sumTask(job: TreeJob, worker: TreeWorker, node: TreeNode, index: i32, thread: i32): void {
  const histograms = job.histograms;
  let child = nodeAt(node.left);
  let part = index / panelsOf(job);
  if (part >= child.parts) {
    part -= child.parts;
    child = nodeAt(child.sibling);
  }
  const task = worker.task;
  task.segments = child.rows.segments;
  task.list = child.rows.list;
  task.listStride = child.rows.listStride;
  task.firstBlock = shareStart(part, child.parts, job.blocks.blocks);
  task.endBlock = shareStart(part + 1, child.parts, job.blocks.blocks);
  task.panel = index % panelsOf(job);
  task.histogram = part ? child.partials : child.search.histogram;
  for (; part > 1; part--) task.histogram = load<usize>(task.histogram - LINK_BYTES);
  if (sumsStoredCells(job)) {
    const other = otherChild(node, child);
    task.parent = other && nodeAt(other).derived ? nodeAt(other).search.histogram : 0;
    sumSparsePanel(histograms, task, task.panel, histograms.scratch + thread * histograms.scratchBytes);
  } else sumPanel(histograms, task, task.histogram + panelOffset(histograms, task.panel), thread);
}

/** The sibling of either child, or 0 for the root. */
// @inline
function otherChild(node: TreeNode, child: TreeNode): usize {
  return changetype<usize>(child) === node.left ? child.sibling : node.left;
}

// @inline
function subtractCells<Cell>(job: TreeJob, worker: TreeWorker, count: i32, feature: i32, histogram: usize): void {
  const bins = job.rules.bins;
  const binBytes = wideBytes(job.rules.statistics);
  const cells = cellAt(bins, feature);
  const width = bins.panelWidth;
  const first = histogram + firstBin(bins, feature) * binBytes;
  const end = worker.rows + (count << 2);
  for (let row = worker.rows, record = worker.work.records; row < end; row += 4, record += binBytes) {
    const bin = first + (load<Cell>(cells + load<u32>(row) * width) as u32) * binBytes;
    v128.store(bin, f64x2.sub(v128.load(bin), v128.load(record)));
    if (binBytes > 16) store<f64>(bin, load<f64>(bin, 16) - load<f64>(record, 16), 16);
  }
}

/** Takes the gathered rows of a small node out of a histogram, for the tree's features from `from` to `to`. */
function subtractRows(job: TreeJob, worker: TreeWorker, count: i32, histogram: usize, from: i32, to: i32): void {
  for (let i = 0; i < job.featureCount; i++) {
    const feature = wordAt(worker.features, i) as i32;
    if (feature < from || feature >= to) continue;
    if (isWide(job.rules.bins, feature)) subtractCells<u16>(job, worker, count, feature, histogram);
    else subtractCells<u8>(job, worker, count, feature, histogram);
  }
}

/**
 * Readies a child for a search of the features from `from` to `to`: adds up its parts, or gathers its rows. It then takes
 * the child from its sibling's histogram, if that is their parent's.
 */
export function completeChild(
  job: TreeJob,
  worker: TreeWorker,
  node: TreeNode,
  child: TreeNode,
  from: i32,
  to: i32,
): void {
  const other = otherChild(node, child);
  const derived = other && nodeAt(other).derived ? nodeAt(other).search.histogram : 0;
  const histogram = child.search.histogram;
  if (!histogram) {
    if (child.wanted || derived) gatherRows(job, worker, child);
    if (!isForest(job) && sumsStoredCells(job)) {
      if (child.wanted || derived) scanStoredCells(job, worker, child, derived, from, to);
    } else if (derived) subtractRows(job, worker, child.size, derived, from, to);
  } else if (!sumsStoredCells(job)) {
    const binBytes = job.rules.statistics.channels << 3;
    const offset = firstBin(job.rules.bins, from) * binBytes;
    const bytes = firstBin(job.rules.bins, to) * binBytes - offset;
    for (let part = child.partials; part; part = load<usize>(part - LINK_BYTES))
      addHistogram(histogram + offset, part + offset, bytes, 1);
    if (derived) addHistogram(derived + offset, histogram + offset, bytes, -1);
  }
}
