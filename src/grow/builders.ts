// Chooses a node's split among its candidates: greedily, by looking ahead, or from an optimal plan.

import { type Candidate, ranked, type SplitChooser } from "../split/chooser.js";
import { makeChildren, type Node, type Split } from "../split/node.js";
import { bestOblique } from "../split/oblique.js";
import { optimalSplit } from "./optimal.js";

/** The best splits of the `count` best features, and an oblique one if it earns a place. */
function bestSplits(chooser: SplitChooser, node: Node, candidates: readonly Candidate[], count: number): Split[] {
  const splits =
    count === 1
      ? [chooser.greedySplit(node, candidates)]
      : ranked(candidates)
          .slice(0, count)
          .map(({ feature }) => chooser.splitOn(node, feature));
  const found = splits.filter((split) => split !== undefined);
  const oblique =
    chooser.search.rules.obliquePairs > 0 && found.length > 0 && bestOblique(chooser.search, node, candidates);
  // An ordinary split is simpler, so it keeps its place when only rounding tells them apart.
  if (oblique && oblique.gain > found[found.length - 1].gain * (1 + 1e-9)) {
    found.push(oblique);
    found.sort((a, b) => b.gain - a.gain);
  }
  return found.length > count ? found.slice(0, count) : found;
}

/** The most that `depth` more levels gain below a split, keeping `width` continuations at each node. */
function gainBelow(chooser: SplitChooser, node: Node, split: Split, depth: number, width: number): number {
  const { rules, rows } = chooser.search;
  if (depth === 0 || node.depth + 1 >= rules.maxDepth) return 0;
  const children = makeChildren(node, split, rules);
  node.split = split;
  rows.partition(node, split, children);
  let total = 0;
  for (const child of children) {
    const next = chooser.canSplit(child) ? bestSplits(chooser, child, chooser.candidates(child), width) : [];
    total += Math.max(0, ...next.map((way) => way.gain + gainBelow(chooser, child, way, depth - 1, width)));
  }
  return total;
}

/** The split that the node should take, if any. `known` holds the scores that the parallel search found. */
export function chooseSplit(chooser: SplitChooser, node: Node, known?: Float64Array): Split | undefined {
  const { beam, optimal, obliquePairs } = chooser.search.rules;
  const { minGain, canaryFilter } = chooser.search.inputs;
  if (optimal) return optimalSplit(chooser, node);
  const leads = node.summed?.leads;
  if (!leads && !beam && obliquePairs === 0 && canaryFilter === undefined) {
    const feature = chooser.bestFeature(node, known);
    const split = feature < 0 ? undefined : chooser.splitOn(node, feature);
    return split && split.gain >= minGain ? split : undefined;
  }
  const candidates = leads ? chooser.leadingCandidates(node, leads, known) : chooser.candidates(node, known);
  if (!beam) {
    const split =
      obliquePairs > 0 ? bestSplits(chooser, node, candidates, 1)[0] : chooser.greedySplit(node, candidates);
    return split && split.gain >= minGain ? split : undefined;
  }
  let best: Split | undefined;
  let bestScore = -Infinity;
  for (const split of bestSplits(chooser, node, candidates, beam.topK)) {
    const score = split.gain + beam.weight * gainBelow(chooser, node, split, beam.depth, beam.width);
    if (score > bestScore) [best, bestScore] = [split, score];
  }
  return bestScore >= minGain ? best : undefined;
}
