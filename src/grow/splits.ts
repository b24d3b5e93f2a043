// Turns a place in the scanner's list into a split.

import { argmax } from "../base/math.js";
import { packRoutes } from "../tree/tree.js";
import type { Finder } from "./finder.js";
import type { Node, Split } from "./node.js";
import type { Ground } from "./rules.js";
import type { Scanner } from "./scanner.js";
import { spreadThreshold, thresholdBetween } from "./thresholds.js";

export interface Children extends Pick<Split, "sums" | "weights"> {
  readonly missingChild: number;
}

/** The children that the scanner last described. With `toHeavier`, missing goes to the heavier if none was seen. */
export function describedChildren(scanner: Scanner, toHeavier: boolean): Children {
  const sums = [scanner.childSums(0), scanner.childSums(1)];
  const weights = [scanner.double("leftWeight"), scanner.double("rightWeight")];
  let missingChild = scanner.integer("missingChild");
  if (missingChild === 2) {
    sums.push(scanner.childSums(2));
    weights.push(scanner.double("missingWeight"));
  } else if (toHeavier && !scanner.integer("hasMissing")) {
    const { values } = scanner.ground.channels;
    missingChild = Number(sums[1][values] >= sums[0][values]);
  }
  return { sums, weights, missingChild };
}

/** A split that sends the bins in each group to a child, and all others where missing goes. */
export function categorySplit(
  ground: Ground,
  feature: number,
  groups: number[][],
  gain: number,
  children: Children,
): Split {
  const { sums, weights, missingChild } = children;
  const childCount = sums.length;
  const table = new Uint8Array(ground.table.features[feature].edges.length + 1).fill(missingChild);
  for (const [child, bins] of groups.entries()) for (const bin of bins) table[bin] = child;
  const codes = groups.map((bins) => bins.map((bin) => bin - 1));
  const condition = { feature, childCount, missingChild, threshold: 0, routes: packRoutes(codes, missingChild) };
  return { condition, route: { feature, childCount, cut: 0, missingChild, table }, gain, sums, weights };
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

function multiwaySplit(scanner: Scanner, feature: number): Split {
  const groups = Array.from(scanner.ids(), (bin) => [bin]);
  const sums = groups.map((_, entry) => scanner.sumsAt(entry));
  const heaviest = argmax(sums.map((child) => child[scanner.ground.channels.values]));
  const missingChild = scanner.integer("hasMissing") ? sums.push(scanner.missingSums()) - 1 : heaviest;
  const children = { sums, weights: sums.map(() => 0), missingChild };
  return categorySplit(scanner.ground, feature, groups, scanner.double("gain"), children);
}

/** The split at the scanner's current position, unless it breaks a rule. `ownGain` stands in for the kernels' gain. */
export function currentSplit(
  { scanner, seed }: Finder,
  node: Node,
  feature: number,
  ownGain?: number,
): Split | undefined {
  const { ground, rules } = scanner;
  const position = scanner.integer("position");
  if (position < 0) return multiwaySplit(scanner, feature);
  const described = scanner.describe(node, feature);
  if (described === -Infinity) return undefined;
  const gain = ownGain ?? described;
  const featureBins = ground.table.features[feature];
  const { categorical } = featureBins;
  const children = describedChildren(scanner, categorical || rules.criterion !== "secondOrder");
  if (categorical) {
    const bins = Array.from(scanner.ids());
    return categorySplit(ground, feature, [bins.slice(0, position), bins.slice(position)], gain, children);
  }
  if (seed.spread !== undefined && position > 0) {
    const place = spreadThreshold(featureBins, scanner.idAt(position - 1), scanner.idAt(position), seed.spread);
    return thresholdSplit(feature, ...place, gain, children);
  }
  const cut = scanner.integer("cut");
  const atCut = !ground.binTops || rules.treeType === "randomized" || position === 0;
  const threshold = atCut
    ? thresholdBetween(ground, feature, cut - 1, cut)
    : thresholdBetween(ground, feature, scanner.idAt(position - 1), scanner.idAt(position));
  return thresholdSplit(feature, cut, threshold, gain, children);
}
