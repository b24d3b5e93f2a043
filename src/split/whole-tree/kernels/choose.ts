// Finds one node's best split, making the choices that `SplitChooser` and `currentSplit` would make.

import { binCountOf, copyDoubles, firstBin, hash, isSparse, uniform, wordAt } from "../../../wasm/kernels/shared";
import { CRITERION_VARIANCE, NO_SPLIT } from "../../kernels/criteria";
import { gatherRecords, loadHistogram, loadRows } from "../../kernels/list";
import { describeSplit, scanList } from "../../kernels/scan";
import { isPlain, isThin, lacks, scoreHistogram, scoreList } from "../../kernels/search";
import { boundGain, prepareBound } from "./bound";
import { addCandidate, candidateAt, isForest, sumsStoredCells, TreeJob, TreeNode, TreeWorker } from "./job";
import { boundOccupied, scoreOccupied, writePairs } from "./occupied";

/** `Purpose.Features` of base/random.ts. */
const FEATURES: u32 = -3;

/** Whether the node's sums allow a split. */
export function isWithinLimits(job: TreeJob, node: TreeNode): bool {
  const rules = job.rules;
  const sums = node.search.sums;
  const valueBytes = rules.statistics.values << 3;
  const weight = load<f64>(sums + valueBytes);
  if ((node.depth as f64) >= job.maxDepth || weight <= 0) return false;
  if (weight < job.minWeightSplit || weight < 2 * rules.minLeafWeight) return false;
  if (rules.statistics.channels > 2 && load<f64>(sums + valueBytes, 8) < job.minRowsSplit) return false;
  for (let i = 0; rules.statistics.classes && i < valueBytes; i += 8) if (load<f64>(sums + i) === weight) return false;
  return true;
}

/** Whether a forest's node has rows that differ in a regression target, or the tree has no such targets. */
export function rowsDiffer(job: TreeJob, node: TreeNode): bool {
  const rows = node.rows.list;
  for (let index = 0; index < job.targetCount; index++) {
    const target = wordAt(job.targets, index);
    const first = load<f64>(target + (load<u32>(rows) << 3));
    for (let i = 1; i < node.size; i++) if (load<f64>(target + (wordAt(rows, i) << 3)) !== first) return true;
  }
  return job.targetCount === 0;
}

/** A plain list of the node's rows, once they are gathered. */
// @inline
export function rowsOf(job: TreeJob, worker: TreeWorker, node: TreeNode): usize {
  return isForest(job) ? node.rows.list : worker.rows;
}

/** Lists the rows of a node that has no histogram, and widens their records. */
export function gatherRows(job: TreeJob, worker: TreeWorker, node: TreeNode): void {
  const rows = node.rows;
  for (let block = 0, to = worker.rows; !isForest(job) && block < job.blocks.blocks; block++) {
    const firstRow = block * job.blocks.blockRows;
    const list = rows.list + block * rows.listStride + (load<u32>(rows.segments + (block << 3)) << 1);
    const end = list + (load<u32>(rows.segments + (block << 3), 4) << 1);
    for (let at = list; at < end; at += 2, to += 4) store<u32>(to, firstRow + load<u16>(at));
  }
  gatherRecords(job.rules.statistics, worker.work, rowsOf(job, worker, node), node.size);
}

/** Makes the workspace's list that of a feature in the node. */
export function loadFeature(job: TreeJob, worker: TreeWorker, node: TreeNode, feature: i32): void {
  const rules = job.rules;
  if (node.search.histogram) loadHistogram(rules.bins, rules.statistics, worker.work, feature, node.search.histogram);
  else loadRows(rules.bins, rules.statistics, worker.work, feature, rowsOf(job, worker, node), node.size);
}

/** Lists the features that interaction constraints leave the node, and returns how many they are. */
function listAllowed(job: TreeJob, worker: TreeWorker, node: TreeNode): i32 {
  const groups = (node.lowGroups as u64) | ((node.highGroups as u64) << 32);
  let count = 0;
  for (let i = 0; i < job.featureCount; i++) {
    const feature = wordAt(worker.features, i) as i32;
    store<i32>(worker.allowed + (count << 2), feature);
    count += (feature === node.inherited || (load<u64>(job.groups + (feature << 3)) & groups) !== 0) as i32;
  }
  return count;
}

/** One step of `shuffle` in base/random.ts. Doing it again undoes it. */
// @inline
function swapFeature(order: usize, count: i32, key: u32, place: i32): void {
  const other = order + ((place + ((uniform(key, place) * ((count - place) as f64)) as i32)) << 2);
  const feature = load<i32>(other);
  store<i32>(other, wordAt(order, place));
  store<i32>(order + (place << 2), feature);
}

/** Scores a feature exactly, and keeps it if it is the best so far. A tie goes to the feature that was drawn first. */
function tryFeature(job: TreeJob, worker: TreeWorker, node: TreeNode, feature: i32, rank: i32, paired: bool): void {
  const rules = job.rules;
  let score = paired ? scoreOccupied(rules, worker, feature, node.rows.list, node.size) : NaN;
  if (isNaN(score)) {
    if (node.search.histogram) score = scoreHistogram(rules, node.search, worker.work, feature);
    else {
      loadFeature(job, worker, node, feature);
      score = scoreList(rules, node.search, worker.work, feature);
    }
    worker.scanned = isPlain(rules, feature) ? -1 : feature;
  }
  if (score > worker.score || (score === worker.score && score > NO_SPLIT && rank < worker.rank)) {
    worker.feature = feature;
    worker.rank = rank;
    worker.score = score;
  }
}

/** Lists the candidates among the first `count` features of `order`, of those from `from` to `to`. */
function boundFeatures(
  job: TreeJob,
  worker: TreeWorker,
  node: TreeNode,
  order: usize,
  count: i32,
  from: i32,
  to: i32,
): void {
  const rules = job.rules;
  const bins = rules.bins;
  const search = node.search;
  const stride = rules.statistics.channels << 3;
  worker.candidateCount = 0;
  if (!search.histogram) writePairs(rules, worker.work, node.size, worker.pairs, false);
  for (let rank = 0; rank < count; rank++) {
    const feature = wordAt(order, rank) as i32;
    if (feature < from || feature >= to || lacks(search, feature)) continue;
    const missing = search.histogram + firstBin(bins, feature) * stride;
    const binCount = binCountOf(bins, feature);
    let bound = Infinity;
    if (!load<u8>(rules.categorical + feature)) {
      const thin = binCount > 16 && isThin(bins, search, feature, binCount);
      bound = search.histogram
        ? boundGain(worker.bound, missing + stride, missing + binCount * stride, stride, v128.load(missing), thin)
        : boundOccupied(rules, worker, feature, worker.rows, node.size);
    }
    addCandidate(job, worker, feature, rank, bound);
  }
}

/** Gives candidates that were listed by feature their places among the first `count` of `order`. */
function rankCandidates(worker: TreeWorker, order: usize, count: i32): void {
  for (let rank = 0; rank < count; rank++) store<i32>(worker.ranks + (wordAt(order, rank) << 2), rank + 1);
  for (let index = 0; index < worker.candidateCount; index++)
    candidateAt(worker, index).rank = wordAt(worker.ranks, candidateAt(worker, index).feature) - 1;
  for (let rank = 0; rank < count; rank++) store<i32>(worker.ranks + (wordAt(order, rank) << 2), 0);
}

/** Scores the candidate with the highest bound, and then those whose bounds still reach the best score. */
function tryCandidates(job: TreeJob, worker: TreeWorker, node: TreeNode): void {
  let lead = -1;
  let highest = NO_SPLIT;
  for (let index = 0; index < worker.candidateCount; index++) {
    const candidate = candidateAt(worker, index);
    if (candidate.bound <= highest || candidate.bound === Infinity || candidate.rank < 0) continue;
    highest = candidate.bound;
    lead = index;
  }
  if (lead >= 0)
    tryFeature(job, worker, node, candidateAt(worker, lead).feature, candidateAt(worker, lead).rank, false);
  for (let index = 0; index < worker.candidateCount; index++) {
    const candidate = candidateAt(worker, index);
    if (candidate.bound >= worker.score && index !== lead && candidate.rank >= 0)
      tryFeature(job, worker, node, candidate.feature, candidate.rank, false);
  }
}

/** Whether `scoreOccupied` can score a node's features. */
// @inline
function hasPairs(job: TreeJob): bool {
  const rules = job.rules;
  const narrow = rules.criterion === CRITERION_VARIANCE && rules.statistics.values === 1 + rules.statistics.classes;
  return narrow && !rules.randomized && rules.minSamplesLeaf === 1 && !isSparse(rules.bins);
}

/** Leaves in the worker the node's best feature from `from` to `to`. A node with no histogram must have been gathered. */
export function searchFeatures(job: TreeJob, worker: TreeWorker, node: TreeNode, from: i32, to: i32): void {
  const limited = job.groups !== 0 && node.depth > 0;
  const order = limited ? worker.allowed : worker.features;
  const count = limited ? listAllowed(job, worker, node) : job.featureCount;
  const key = hash(node.search.key, FEATURES);
  const shuffles = job.featuresPerNode < count;
  // In a forest, any split of two rows is as good as any other.
  const drawn = job.redraw && node.size === 2 ? 1 : min(count, job.featuresPerNode);
  const paired = drawn > 1 && hasPairs(job);
  worker.feature = worker.scanned = -1;
  worker.score = NO_SPLIT;
  for (let rank = 0; shuffles && rank < drawn; rank++) swapFeature(order, count, key, rank);
  let rank = drawn;
  if (!isForest(job) && !node.search.histogram && sumsStoredCells(job)) {
    // `scanStoredCells` has listed the candidates.
    if (drawn < job.rules.bins.features) rankCandidates(worker, order, drawn);
    tryCandidates(job, worker, node);
  } else if (job.rules.plain && prepareBound(job.rules, node.search, worker.bound)) {
    boundFeatures(job, worker, node, order, drawn, from, to);
    tryCandidates(job, worker, node);
  } else {
    if (paired) writePairs(job.rules, worker.work, node.size, worker.pairs, true);
    for (rank = 0; rank < drawn || (job.redraw && worker.feature < 0 && rank < count); rank++) {
      if (shuffles && rank >= drawn) swapFeature(order, count, key, rank);
      const feature = wordAt(order, rank) as i32;
      if (feature >= from && feature < to) tryFeature(job, worker, node, feature, rank, paired);
    }
  }
  while (shuffles && rank > 0) swapFeature(order, count, key, --rank);
}

/** The cut of `spreadThreshold` in thresholds.ts. Rows outside the tree's sample may lie between the two sides. */
function spreadCut(job: TreeJob, node: TreeNode): i32 {
  const edges = job.rules.edges + (firstBin(job.rules.bins, node.feature) << 3);
  const below = load<f64>(edges + (node.lastLeft << 3));
  const above = load<f64>(edges + (node.firstRight << 3));
  const point = above - job.spread * (above - below);
  const rounded = floor(below) === below && floor(above) === above ? ceil(point) : (point as f32 as f64);
  const threshold = point < above && rounded > below && rounded < above ? rounded : above;
  let cut = node.firstRight;
  while (cut > 1 && load<f64>(edges + ((cut - 1) << 3)) >= threshold) cut--;
  return cut;
}

/** Writes the split in the workspace to the node and its route. */
function takeSplit(job: TreeJob, worker: TreeWorker, node: TreeNode): void {
  const rules = job.rules;
  const work = worker.work;
  const channels = rules.statistics.channels;
  const categorical = load<u8>(rules.categorical + node.feature) !== 0;
  const weights = work.children + (rules.statistics.values << 3);
  const heavier = (load<f64>(weights + (channels << 3)) >= load<f64>(weights)) as i32;
  const position = work.position;
  const spreads = job.spread >= 0 && position > 0 && !categorical;
  const betweenSides = spreads || (isForest(job) && !rules.randomized && position > 0);
  copyDoubles(node.childSums, work.children, 2 * channels);
  node.leftWeight = work.leftWeight;
  node.rightWeight = work.rightWeight;
  node.lastLeft = betweenSides ? wordAt(work.ids, position - 1) : work.cut - 1;
  node.firstRight = betweenSides ? wordAt(work.ids, position) : work.cut;
  const route = node.route;
  route.feature = node.feature;
  route.childCount = 2;
  route.cut = spreads ? spreadCut(job, node) : work.cut;
  route.missingChild = (categorical || isForest(job)) && !work.hasMissing ? heavier : work.missingChild;
  route.table = categorical ? node.table : 0;
  if (!categorical) return;
  const filler = i8x16.splat(route.missingChild as i8);
  for (let at: u32 = 0; at < binCountOf(rules.bins, node.feature); at += 16) v128.store(node.table + at, filler);
  for (let entry = 0; entry < work.count; entry++) store<u8>(node.table + wordAt(work.ids, entry), entry >= position);
}

/** Works out the split of the node's best feature, or leaves it with none if that gains too little. */
export function settleSplit(job: TreeJob, worker: TreeWorker, node: TreeNode): void {
  const feature = node.feature;
  if (feature < 0) return;
  if (feature !== worker.scanned) {
    loadFeature(job, worker, node, feature);
    scanList(job.rules, node.search, worker.work, feature);
  }
  node.gain = worker.work.gain > NO_SPLIT ? describeSplit(job.rules, node.search, worker.work, feature) : NO_SPLIT;
  if (node.gain >= job.minGain) takeSplit(job, worker, node);
  else node.feature = -1;
}
