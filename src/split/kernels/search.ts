// Scores the features of a node: many nodes' stored histograms in parallel, or one list.

import { Bins, binCountOf, firstBin, isSparse, pairOf, wordAt } from "../../wasm/kernels/shared";
import { NO_SPLIT, parentScore, Rules, SearchNode } from "./criteria";
import { loadHistogram, Workspace } from "./list";
import { addPlainGains, plainGain } from "./plain";
import { addLevelGains, scanList } from "./scan";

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

/** The score of a feature in the node's stored histogram. */
export function scoreHistogram(rules: Rules, node: SearchNode, work: Workspace, feature: i32): f64 {
  const bins = rules.bins;
  const statistics = rules.statistics;
  if (lacks(node, feature)) return NO_SPLIT;
  if (!isPlain(rules, feature)) {
    loadHistogram(bins, statistics, work, feature, node.histogram);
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
