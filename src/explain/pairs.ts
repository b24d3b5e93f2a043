// Shapley interaction values, a path at a time, in the terms of shapley.ts.
//
// With f = b + (a - b) t for each feature of a path, features i and j share the leaf's value times (a_i - b_i) (a_j - b_j)
// times the integral of the other features' f. Each gets half. What is left of a feature's Shapley value is its own.

import { gaussLegendre } from "../base/numeric/quadrature.js";
import type { Path, PathFeature } from "../tree/paths.js";
import { pathsOf } from "../tree/paths.js";
import type { Tree } from "../tree/tree.js";
import { NodeKind } from "../tree/tree.js";
import { expectedValues, nextNode } from "../tree/walk.js";
import type { Explainer } from "./shapley.js";

/** `out` has, for each output from `at`, a square of the features and then the bias. The tree has no oblique split. */
export function interactionExplainer(tree: Tree, features: number): Explainer {
  const { width, value, kind } = tree;
  const side = features + 1;
  const paths = [...pathsOf(tree)];
  const mean = expectedValues(tree).slice(0, width);
  const longest = paths.reduce((most, path) => Math.max(most, path.features.length), 0);
  const taken = new Uint8Array(kind.length);
  // For each point: its weight times the product of every f, and for each feature (a - b) / f.
  const products = new Float64Array(Math.ceil(longest / 2));
  const ratios = new Float64Array(longest * products.length);

  /** Returns how many points there are, or 0 if no coalition reaches the leaf. */
  function tabulate(path: readonly PathFeature[]): number {
    const count = Math.ceil(path.length / 2);
    const [points, weights] = gaussLegendre(count);
    for (let q = 0; q < count; q++) products[q] = weights[q];
    for (let i = 0; i < path.length; i++) {
      const { share, edges } = path[i];
      let passes = 1;
      for (let edge = 0; edge < edges.length; edge++) passes &= taken[edges[edge][1]];
      if (passes === 0 && share === 0) return 0;
      for (let q = 0; q < count; q++) {
        const factor = share + (passes - share) * points[q];
        products[q] *= factor;
        ratios[i * count + q] = (passes - share) / factor;
      }
    }
    return count;
  }

  function addPath({ leaf, features: path }: Path, count: number, out: Float64Array, at: number): void {
    for (let i = 0; i < path.length; i++) {
      for (let j = i; j < path.length; j++) {
        let integral = 0;
        for (let q = 0; q < count; q++)
          integral += products[q] * ratios[i * count + q] * (i === j ? 1 : ratios[j * count + q] / 2);
        const first = path[i].feature;
        const second = path[j].feature;
        for (let output = 0, square = at; output < width; output++, square += side * side) {
          const part = integral * value[leaf * width + output];
          out[square + first * side + second] += part;
          if (i === j) continue;
          out[square + second * side + first] += part;
          out[square + first * (side + 1)] -= part;
          out[square + second * (side + 1)] -= part;
        }
      }
    }
  }

  return (row, out, at) => {
    const first = at + tree.output * side * side;
    taken.fill(0);
    for (let node = 0; node < kind.length; node++)
      if (kind[node] !== NodeKind.Leaf) taken[nextNode(tree, node, row)] = 1;
    for (const path of paths) {
      const count = tabulate(path.features);
      if (count > 0) addPath(path, count, out, first);
    }
    for (let output = 0; output < width; output++) out[first + (output + 1) * side * side - 1] += mean[output];
  };
}
