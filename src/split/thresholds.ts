// Where a threshold goes, among the places that part a node's rows alike.

import type { FeatureBins } from "../binning/edges.js";
import type { TrainingTable } from "./rules.js";

/** A threshold that `below` is under and `above` is not. */
export function midway(below: number, above: number): number {
  const middle = below / 2 + above / 2;
  return middle > below ? middle + 0 : above;
}

/** The threshold between two bins. A booster's is the upper bin's edge, as XGBoost's is. */
export function thresholdBetween(
  { table, binTops }: TrainingTable,
  feature: number,
  lastLeft: number,
  firstRight: number,
): number {
  const { edges } = table.features[feature];
  if (lastLeft === 0) return -Infinity;
  if (!binTops) return edges[firstRight - 1];
  return midway((binTops[feature] ?? edges)[lastLeft - 1], edges[firstRight - 1]);
}

/** A round's share of the way down a gap. Steps of the golden ratio cover [0, 1) evenly after any number of rounds. */
export function spreadOfRound(round: number): number {
  return (round * 0.6180339887498949) % 1;
}

/**
 * The threshold that is `share` of the way down from one bin's edge to a lower bin's, and the first bin that it sends
 * right. Rows left out of the tree's sample may lie in the bins between, so the two must agree on every row.
 */
export function spreadThreshold(
  { edges, exact }: FeatureBins,
  lastLeft: number,
  firstRight: number,
  share: number,
): [cut: number, threshold: number] {
  const below = edges[lastLeft - 1];
  const above = edges[firstRight - 1];
  const point = above - share * (above - below);
  // Integers keep an integer threshold, and float32 survives an export. An infinite gap fails the test below.
  const rounded = Number.isInteger(below) && Number.isInteger(above) ? Math.ceil(point) : Math.fround(point);
  const threshold = point < above && rounded > below && rounded < above ? rounded + 0 : above;
  let cut = firstRight;
  while (edges[cut - 2] >= threshold) cut--;
  return [cut, exact ? threshold : edges[cut - 1]];
}
