// Contributions that credit each step of a row's path to the feature that was tested, or half to each of two.

import { argmax, sigmoid } from "../base/numeric/math.js";
import { NodeKind, type Tree } from "../tree/tree.js";
import { expectedValues, findLeaf, nextNode } from "../tree/walk.js";
import type { Explainer } from "./shapley.js";

export type StepMethod = "average" | "weight" | "branchDifference" | "midpointDifference" | "modeDifference";

/** What the step from `node` to `child` is worth to one of the tree's outputs. */
type Worth = (node: number, child: number, output: number) => number;

function explainSteps(tree: Tree, features: number, worth: Worth, bias: (output: number) => number): Explainer {
  return (row, out, at) => {
    for (let output = 0; output < tree.width; output++) {
      const first = at + (tree.output + output) * (features + 1);
      out[first + features] += bias(output);
      for (let node = 0; tree.kind[node] !== NodeKind.Leaf; ) {
        const child = nextNode(tree, node, row);
        const oblique = tree.oblique.get(node);
        const share = worth(node, child, output) / (oblique ? 2 : 1);
        out[first + tree.feature[node]] += share;
        if (oblique) out[first + oblique.secondFeature] += share;
        node = child;
      }
    }
  };
}

/** In a booster a third child is a missing branch. It is no side, and the three differences give it no credit. */
function sideDifference(tree: Tree, method: StepMethod, boosted: boolean): Worth {
  const { value, width, cover } = tree;
  return (node, child, output) => {
    const first = tree.firstChild[node];
    const sides = boosted ? 2 : tree.childCount[node];
    if (child - first >= sides) return 0;
    const heaviest = first + argmax(cover, first, sides);
    let other = value[heaviest * width + output];
    if (method !== "modeDifference") {
      let [total, weight] = [0, 0];
      for (let side = first; side < first + sides; side++) {
        if (side === child && method === "branchDifference") continue;
        total += cover[side] * value[side * width + output];
        weight += cover[side];
      }
      if (weight > 0) other = total / weight;
    } else if (cover[heaviest] === cover[child]) return 0;
    return value[child * width + output] - other;
  };
}

export function stepExplainer(tree: Tree, features: number, method: StepMethod, boosted: boolean): Explainer {
  const { width } = tree;
  if (method !== "average" && method !== "weight")
    return explainSteps(tree, features, sideDifference(tree, method, boosted), () => 0);
  const values = method === "average" ? expectedValues(tree) : tree.value;
  const worth: Worth = (node, child, output) => values[child * width + output] - values[node * width + output];
  return explainSteps(tree, features, worth, (output) => values[output]);
}

/** Steps as changes of probability. `margins` holds each row's margin before this tree, and is moved on past it. */
export function probabilityExplainer(
  tree: Tree,
  features: number,
  margins: Map<number, number>,
  base: number,
): Explainer {
  let margin = base;
  const after = (node: number): number => sigmoid(margin + tree.value[node]);
  const explain = explainSteps(
    tree,
    features,
    (node, child) => after(child) - after(node),
    () => after(0) - sigmoid(margin),
  );
  return (row, out, at) => {
    margin = margins.get(at) ?? base;
    explain(row, out, at);
    margins.set(at, margin + tree.value[findLeaf(tree, row)]);
  };
}
