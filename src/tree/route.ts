// A split as it applies to binned rows.

import { type FeatureBins, firstAtLeast } from "../binning/edges.js";
import type { Tree } from "./tree.js";

/** Which child each bin of a feature goes to: by `categories` if it has them, or else by `cut`. */
export interface Route {
  readonly feature: number;
  readonly childCount: number;
  /** The first bin that goes to child 1. */
  readonly cut: number;
  readonly missingChild: number;
  /** How many bins the feature has, and the routes of its `Condition`. */
  readonly categories?: { readonly bins: number; readonly routes: Uint32Array };
}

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
