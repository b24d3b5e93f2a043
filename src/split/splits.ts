// Turns a place in the search's list into a split.

import { argmax } from "../base/numeric/math.js";
import type { Node, Split } from "./node.js";
import type { TrainingTable } from "./rules.js";
import type { SplitSearch } from "./search.js";
import { spreadThreshold, thresholdBetween } from "./thresholds.js";

export interface Children extends Pick<Split, "sums" | "weights"> {
  readonly missingChild: number;
}

/** The children that the search last described. With `toHeavier`, missing goes to the heavier if none was seen. */
export function describedChildren(search: SplitSearch, toHeavier: boolean): Children {
  const sums = [search.childSums(0), search.childSums(1)];
  const weights = [search.double("leftWeight"), search.double("rightWeight")];
  let missingChild = search.integer("missingChild");
  if (missingChild === 2) {
    sums.push(search.childSums(2));
    weights.push(search.double("missingWeight"));
  } else if (toHeavier && !search.integer("hasMissing")) {
    const { values } = search.training.channels;
    missingChild = Number(sums[1][values] >= sums[0][values]);
  }
  return { sums, weights, missingChild };
}

/** A split that sends the bins in each group to a child, and all others where missing goes. */
export function categorySplit(
  training: TrainingTable,
  feature: number,
  groups: readonly ArrayLike<number>[],
  gain: number,
  children: Children,
): Split {
  const { sums, weights, missingChild } = children;
  const childCount = sums.length;
  let listed = 0;
  for (let child = 0; child < groups.length; child++) if (child !== missingChild) listed += groups[child].length;
  const routes = new Uint32Array(listed);
  for (let child = 0, at = 0; child < groups.length; child++) {
    const bins = groups[child];
    for (let i = 0; child !== missingChild && i < bins.length; i++) routes[at++] = (bins[i] - 1) * 256 + child;
  }
  const condition = { feature, childCount, missingChild, threshold: 0, routes: listed > 1 ? routes.sort() : routes };
  const bins = training.table.features[feature].edges.length + 1;
  return {
    condition,
    route: { feature, childCount, cut: 0, missingChild, categories: { bins, routes } },
    gain,
    sums,
    weights,
  };
}

export function thresholdSplit(
  feature: number,
  cut: number,
  threshold: number,
  gain: number,
  children: Children,
): Split {
  const { sums, weights, missingChild } = children;
  const childCount = sums.length;
  const condition = { feature, childCount, missingChild, threshold };
  return { condition, route: { feature, childCount, cut, missingChild }, gain, sums, weights };
}

function multiwaySplit(search: SplitSearch, feature: number): Split {
  const groups = Array.from(search.ids(), (bin) => [bin]);
  const sums = groups.map((_, entry) => search.sumsAt(entry));
  const heaviest = argmax(sums.map((child) => child[search.training.channels.values]));
  const missingChild = search.integer("hasMissing") ? sums.push(search.missingSums()) - 1 : heaviest;
  const children = { sums, weights: sums.map(() => 0), missingChild };
  return categorySplit(search.training, feature, groups, search.double("gain"), children);
}

/** The split at the search's current position, unless it breaks a rule. `ownGain` stands in for the kernels' gain. */
export function currentSplit(search: SplitSearch, node: Node, feature: number, ownGain?: number): Split | undefined {
  const { training, rules, inputs } = search;
  const position = search.integer("position");
  if (position < 0) return multiwaySplit(search, feature);
  const described = search.describe(node, feature);
  if (described === -Infinity) return undefined;
  const gain = ownGain ?? described;
  const featureBins = training.table.features[feature];
  const { categorical } = featureBins;
  const children = describedChildren(search, categorical || rules.criterion !== "secondOrder");
  if (categorical) {
    const bins = search.ids();
    return categorySplit(training, feature, [bins.subarray(0, position), bins.subarray(position)], gain, children);
  }
  if (inputs.spread !== undefined && position > 0) {
    const place = spreadThreshold(featureBins, search.idAt(position - 1), search.idAt(position), inputs.spread);
    return thresholdSplit(feature, ...place, gain, children);
  }
  const cut = search.integer("cut");
  const atCut = !training.binTops || rules.treeType === "randomized" || position === 0;
  const threshold = atCut
    ? thresholdBetween(training, feature, cut - 1, cut)
    : thresholdBetween(training, feature, search.idAt(position - 1), search.idAt(position));
  return thresholdSplit(feature, cut, threshold, gain, children);
}
