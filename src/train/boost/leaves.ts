// Settles a grown tree's weights where the split search's are not the last word.

import { clamp } from "../../base/numeric/math.js";
import type { Node, Split } from "../../split/node.js";

const HESSIAN = 1;

function meanWeight(nodes: readonly Node[]): number {
  let [total, cover] = [0, 0];
  for (const { weight, sums } of nodes) {
    total += weight * sums[HESSIAN];
    cover += sums[HESSIAN];
  }
  return cover > 0 ? total / cover : nodes[0].weight;
}

/** Gives each inner node, and each missing branch that is a leaf, the mean of the other leaves below the node. */
export function averageLeafWeights(nodes: readonly Node[]): void {
  for (const node of nodes.toReversed()) {
    if (!node.grown) continue;
    const [left, right, missing] = node.children as Node[];
    node.weight = meanWeight(missing.grown ? [left, right, missing] : [left, right]);
    if (!missing.grown) missing.weight = node.weight;
  }
}

/** Moves each leaf to its residuals' quantile. The constraints are then applied again, on this new scale. */
export function refitLeaves(
  nodes: readonly Node[],
  quantiles: Float64Array,
  monotone: readonly number[],
  maxDeltaStep: number,
): void {
  for (const [place, leaf] of nodes.filter(({ grown }) => !grown).entries()) leaf.weight = quantiles[place] || 0;
  for (const node of nodes.toReversed()) if (node.grown) node.weight = meanWeight(node.children as Node[]);
  nodes[0].upper = maxDeltaStep || Infinity;
  nodes[0].lower = -nodes[0].upper;
  for (const node of nodes) {
    node.weight = clamp(node.weight, node.lower, node.upper);
    if (!node.grown) continue;
    const children = node.children as Node[];
    const { condition, idle } = node.split as Split;
    for (const child of children) {
      child.lower = node.lower;
      child.upper = node.upper;
      if (idle || child.sums[HESSIAN] === 0) child.weight = node.weight;
    }
    const direction = condition.threshold === -Infinity ? 0 : monotone[condition.feature];
    if (direction === 0) continue;
    const [low, high] = direction > 0 ? children : [children[1], children[0]];
    low.upper = high.lower = clamp((low.weight + high.weight) / 2, node.lower, node.upper);
  }
}
