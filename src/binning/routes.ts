// A tree's thresholds as cuts between bins.

import { firstAtLeast } from "../base/numeric/math.js";
import type { Tree } from "../tree/tree.js";
import type { Route } from "../wasm/route.js";
import type { FeatureBins } from "./edges.js";

/** The first bin whose edge reaches a threshold that was chosen among these bins. */
export function cutOf({ edges }: FeatureBins, threshold: number): number {
  return firstAtLeast(edges, threshold) + 1;
}

/** The route of a node of a booster's tree that was grown on these bins. The node must not be oblique. */
export function routeOfNode(tree: Tree, node: number, features: readonly FeatureBins[]): Route {
  const [feature, childCount, missingChild] = [tree.feature[node], tree.childCount[node], tree.missingChild[node]];
  const routes = tree.routes.get(node);
  if (!routes) return { feature, childCount, cut: cutOf(features[feature], tree.threshold[node]), missingChild };
  return {
    feature,
    childCount,
    cut: 0,
    missingChild,
    categories: { bins: features[feature].edges.length + 1, routes },
  };
}
