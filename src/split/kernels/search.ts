// Scores the features of a node: many nodes' stored histograms in parallel, or one list.

import { firstBin, pairOf } from "../../wasm/kernels/shared";
import { parentScore, plainGain, Rules, SearchNode } from "./criteria";
import { loadHistogram, Workspace } from "./list";
import { scanList } from "./scan";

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
function isPlain(rules: Rules, feature: i32): bool {
  return rules.plain !== 0 && !load<u8>(rules.categorical + feature);
}

export function scoreHistograms(job: SearchJob, task: i32, thread: i32): void {
  const rules = job.rules;
  const bins = rules.bins;
  const statistics = rules.statistics;
  const node = changetype<SearchNode>(job.nodes + (task / job.tasksPerNode) * job.nodeBytes);
  const work = changetype<Workspace>(load<usize>(job.workspaces + (thread << 2)));
  const units = pairOf(1 / statistics.valueScale, 1 / statistics.weightScale);
  const first = (task % job.tasksPerNode) * job.taskFeatures;
  for (let feature = first; feature < min(bins.features, first + job.taskFeatures); feature++) {
    const offset = firstBin(bins, feature) * (statistics.channels << 3);
    const binCount = firstBin(bins, feature + 1) - firstBin(bins, feature);
    const histogram = node.histogram + offset;
    const score = node.scores + (feature << 3);
    if (load<f64>(score) !== 0) continue;
    if (isPlain(rules, feature)) {
      store<f64>(score, plainGain(rules, node, histogram + 16, binCount - 1, v128.load(histogram), units));
    } else {
      loadHistogram(bins, statistics, work, feature, node.histogram);
      store<f64>(score, scanList(rules, node, work, feature));
    }
  }
}

/** The score of the list in the workspace, by the same arithmetic as `scoreHistograms`. */
export function scoreList(rules: Rules, node: SearchNode, work: Workspace, feature: i32): f64 {
  if (!isPlain(rules, feature)) return scanList(rules, node, work, feature);
  return plainGain(rules, node, work.sums, work.count, v128.load(work.missing), f64x2.splat(1));
}

/** The gain of a split whose children's scores add up to `score`. */
export function gainOfScore(rules: Rules, node: SearchNode, score: f64): f64 {
  return score - parentScore(rules, node);
}
