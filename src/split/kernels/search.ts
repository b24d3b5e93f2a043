// Scores the features of a node: many nodes' stored histograms in parallel, or one list.

import { Bins, binCountOf, copyDoubles, firstBin, isSparse, pairOf, uniform, wordAt } from "../../wasm/kernels/shared";
import { CRITERION_SECOND_ORDER, NO_SPLIT, parentScore, Rules, SearchNode } from "./criteria";
import { loadHistogram, loadList, Workspace } from "./list";
import { addPlainGains, plainGain } from "./plain";
import { addLevelGains, randomCut, scanList } from "./scan";

@unmanaged
export class SearchJob {
  rules: Rules;
  /** One SearchNode after another, `nodeBytes` apart. */
  nodes: usize;
  nodeBytes: u32;
  /** A task covers `taskFeatures` features of one node. */
  taskFeatures: i32;
  tasksPerNode: i32;
  /** usize for each thread. */
  workspaces: usize;
}

// @inline
export function isPlain(rules: Rules, feature: i32): bool {
  return rules.plain !== 0 && !load<u8>(rules.categorical + feature);
}

// @inline
export function lacks(node: SearchNode, feature: i32): bool {
  return node.present !== 0 && !load<u8>(node.present + feature);
}

/** Whether the node has so few cells of the feature that most runs of four bins are empty. */
// @inline
export function isThin(bins: Bins, node: SearchNode, feature: i32, binCount: u32): bool {
  if (!isSparse(bins)) return 6 * node.rows < (binCount as f64);
  const cells = wordAt(bins.sparse.columnStarts, feature + 1) - wordAt(bins.sparse.columnStarts, feature);
  return 6 * node.rows * (cells as f64) < (binCount as f64) * (bins.rows as f64);
}

// @inline
function isEmpty(bin: usize, stride: u32): bool {
  return stride > 16 ? load<f64>(bin, 16) === 0 : !v128.any_true(f64x2.ne(v128.load(bin), f64x2.splat(0)));
}

/** Writes the sum of a booster's bins from `first` to `end` to `to`. */
function mergeBins(first: usize, end: usize, stride: u32, to: usize): void {
  let even = f64x2.splat(0);
  let odd = even;
  let rows = 0.0;
  let at = first;
  for (; at + stride < end; at += stride << 1) {
    even = f64x2.add(even, v128.load(at));
    odd = f64x2.add(odd, v128.load(at + stride));
  }
  v128.store(to, f64x2.add(at < end ? f64x2.add(even, v128.load(at)) : even, odd));
  for (at = first; stride > 16 && at < end; at += stride) rows += load<f64>(at, 16);
  if (stride > 16) store<f64>(to, rows, 16);
}

/** Loads a booster's feature with the bins on each side of its random cut merged, which gives the same split. */
function loadAroundCut(rules: Rules, node: SearchNode, work: Workspace, feature: i32): void {
  const channels = rules.statistics.channels;
  const stride = channels << 3;
  const bins = node.histogram + firstBin(rules.bins, feature) * stride;
  let low = 1;
  let high = (binCountOf(rules.bins, feature) as i32) - 1;
  while (low <= high && isEmpty(bins + low * stride, stride)) low++;
  while (low < high && isEmpty(bins + high * stride, stride)) high--;
  const cut = low < high ? randomCut(rules, feature, low, high, uniform(node.key, feature)) : high + 1;
  copyDoubles(work.spareSums, bins, channels);
  mergeBins(bins + low * stride, bins + cut * stride, stride, work.spareSums + stride);
  mergeBins(bins + cut * stride, bins + (high + 1) * stride, stride, work.spareSums + 2 * stride);
  store<i32>(work.spareIds, low, 4);
  store<i32>(work.spareIds, high, 8);
  loadList(rules.statistics, work, low < high ? 3 : 2 + high - low);
}

/** The score of a feature in the node's stored histogram. */
export function scoreHistogram(rules: Rules, node: SearchNode, work: Workspace, feature: i32): f64 {
  const bins = rules.bins;
  const statistics = rules.statistics;
  if (lacks(node, feature)) return NO_SPLIT;
  if (!isPlain(rules, feature)) {
    const drawn =
      rules.randomized && rules.criterion === CRITERION_SECOND_ORDER && !load<u8>(rules.categorical + feature);
    if (drawn) loadAroundCut(rules, node, work, feature);
    else loadHistogram(bins, statistics, work, feature, node.histogram);
    return scanList(rules, node, work, feature);
  }
  const units = pairOf(1 / statistics.valueScale, 1 / statistics.weightScale);
  const binCount = binCountOf(bins, feature);
  const missing = node.histogram + firstBin(bins, feature) * (statistics.channels << 3);
  const present = missing + (statistics.channels << 3);
  return plainGain(rules, node, feature, present, binCount - 1, missing, units, isThin(bins, node, feature, binCount));
}

export function scoreHistograms(job: SearchJob, task: i32, thread: i32): void {
  const node = changetype<SearchNode>(job.nodes + (task / job.tasksPerNode) * job.nodeBytes);
  const work = changetype<Workspace>(load<usize>(job.workspaces + (thread << 2)));
  const first = (task % job.tasksPerNode) * job.taskFeatures;
  for (let feature = first; feature < min(job.rules.bins.features, first + job.taskFeatures); feature++) {
    const score = node.scores + (feature << 3);
    if (load<f64>(score) === 0) store<f64>(score, scoreHistogram(job.rules, node, work, feature));
  }
}

@unmanaged
export class LevelJob {
  rules: Rules;
  /** The level's SearchNodes, `nodeBytes` apart. */
  nodes: usize;
  nodeBytes: u32;
  nodeCount: i32;
  /** i32 for each task: its feature. */
  features: usize;
  /** u32 for each bin of the table, as `addLevelGains` takes them. */
  ranks: usize;
  workspaces: usize;
  /** Out: f64 for each task, the best gain and then its cut times 2 plus its missing child. */
  results: usize;
}

/** The first best of a feature's level gains, as its cut times 2 plus its missing child. Missing goes right in a tie. */
export function bestLevelCut(gains: usize, binCount: i32): i32 {
  let best = 0;
  for (let i = 1; i < binCount << 1; i++) if (load<f64>(gains + (i << 3)) > load<f64>(gains + (best << 3))) best = i;
  return load<f64>(gains + ((best | 1) << 3)) >= load<f64>(gains + (best << 3)) ? best | 1 : best;
}

/** One task finds one feature's best split for a whole level, from the nodes' histograms. */
export function scoreLevel(job: LevelJob, task: i32, thread: i32): void {
  const rules = job.rules;
  const statistics = rules.statistics;
  const work = changetype<Workspace>(load<usize>(job.workspaces + (thread << 2)));
  const units = pairOf(1 / statistics.valueScale, 1 / statistics.weightScale);
  const feature = load<i32>(job.features + (task << 2));
  const first = firstBin(rules.bins, feature);
  const binCount = (firstBin(rules.bins, feature + 1) - first) as i32;
  const binBytes = statistics.channels << 3;
  const ranks = load<u8>(rules.categorical + feature) ? job.ranks + (first << 2) : 0;
  const gains = work.gains;
  memory.fill(gains, 0, binCount << 4);
  for (let i = 0; i < job.nodeCount; i++) {
    const node = changetype<SearchNode>(job.nodes + i * job.nodeBytes);
    const histogram = node.histogram + first * binBytes;
    if (lacks(node, feature)) continue;
    if (isPlain(rules, feature))
      addPlainGains(rules, node, feature, histogram + binBytes, 0, binCount - 1, binCount, histogram, units, gains);
    else {
      loadHistogram(rules.bins, statistics, work, feature, node.histogram);
      addLevelGains(rules, node, work, feature, ranks, gains);
    }
  }
  const best = bestLevelCut(gains, binCount);
  v128.store(job.results + (task << 4), pairOf(load<f64>(gains + (best << 3)), best as f64));
}

/** The score of the list in the workspace, by the same arithmetic as `scoreHistograms`. */
export function scoreList(rules: Rules, node: SearchNode, work: Workspace, feature: i32): f64 {
  if (!isPlain(rules, feature)) return scanList(rules, node, work, feature);
  return plainGain(rules, node, feature, work.sums, work.count, work.missing, f64x2.splat(1), false);
}

/** The gain of a split whose children's scores add up to `score`. */
export function gainOfScore(rules: Rules, node: SearchNode, score: f64): f64 {
  return score - parentScore(rules, node);
}
