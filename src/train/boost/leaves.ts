// Settles a grown tree's weights where the split search's are not the last word.

import { clamp } from "../../base/numeric/math.js";
import { NodeKind, type Tree } from "../../tree/tree.js";

/** A tree whose values are its nodes' weights, before the learning rate. */
export interface GrownTree {
  readonly tree: Tree;
  /** Whether a canary beat the root's best split. */
  readonly blocked?: boolean;
  /** The nodes of an oblivious tree at which their level's split breaks a rule. */
  readonly idle?: ReadonlySet<number>;
}

/** The mean weight of `count` siblings from `first`. */
function meanWeight({ value, cover }: Tree, first: number, count: number): number {
  let [total, covered] = [0, 0];
  for (let node = first; node < first + count; node++) {
    total += value[node] * cover[node];
    covered += cover[node];
  }
  return covered > 0 ? total / covered : value[first];
}

/** Gives each inner node, and each missing branch that is a leaf, the mean of the other leaves below the node. */
export function averageLeafWeights(tree: Tree): void {
  const { kind, firstChild, value } = tree;
  for (let node = kind.length - 1; node >= 0; node--) {
    if (kind[node] === NodeKind.Leaf) continue;
    const missing = firstChild[node] + 2;
    value[node] = meanWeight(tree, firstChild[node], kind[missing] === NodeKind.Leaf ? 2 : 3);
    if (kind[missing] === NodeKind.Leaf) value[missing] = value[node];
  }
}

/** Moves each leaf to its residuals' quantile. The constraints are then applied again, on this new scale. */
export function refitLeaves(
  { tree, idle }: GrownTree,
  quantiles: Float64Array,
  monotone: readonly number[],
  maxDeltaStep: number,
): void {
  const { kind, firstChild, childCount, value } = tree;
  for (let node = kind.length - 1, leaf = quantiles.length; node >= 0; node--)
    value[node] =
      kind[node] === NodeKind.Leaf ? quantiles[--leaf] || 0 : meanWeight(tree, firstChild[node], childCount[node]);
  const upper = new Float64Array(kind.length).fill(maxDeltaStep || Infinity);
  const lower = upper.map((limit) => -limit);
  for (let node = 0; node < kind.length; node++) {
    value[node] = clamp(value[node], lower[node], upper[node]);
    if (kind[node] === NodeKind.Leaf) continue;
    const first = firstChild[node];
    for (let child = first; child < first + childCount[node]; child++) {
      lower[child] = lower[node];
      upper[child] = upper[node];
      if (idle?.has(node) || tree.cover[child] === 0) value[child] = value[node];
    }
    const direction = tree.threshold[node] === -Infinity ? 0 : monotone[tree.feature[node]];
    if (direction === 0) continue;
    const [low, high] = direction > 0 ? [first, first + 1] : [first + 1, first];
    upper[low] = lower[high] = clamp((value[low] + value[high]) / 2, lower[node], upper[node]);
  }
}
