// A tree as the paths from its root to its leaves, which Shapley values can take one by one.

import type { Tree } from "./tree.js";
import { NodeKind } from "./tree.js";
import { coverShares } from "./walk.js";

/** All that a path asks of one feature. */
export interface PathFeature {
  readonly feature: number;
  /** The share of cover that passes its tests. */
  readonly share: number;
  /** For each test, its node and the child that the path takes. */
  readonly edges: readonly (readonly [node: number, child: number])[];
}

export interface Path {
  readonly leaf: number;
  readonly features: readonly PathFeature[];
}

/** For a tree with no oblique split. A tree of one leaf has no path. */
export function* pathsOf(tree: Tree): Generator<Path> {
  const shares = coverShares(tree);
  const waiting: Path[] = [{ leaf: 0, features: [] }];
  for (let path = waiting.pop(); path; path = waiting.pop()) {
    const { leaf: node, features } = path;
    if (tree.kind[node] === NodeKind.Leaf && node > 0) yield path;
    const feature = tree.feature[node];
    const { share = 1, edges = [] } = features.find((own) => own.feature === feature) ?? {};
    const others = features.filter((own) => own.feature !== feature);
    for (let i = 0, child = tree.firstChild[node]; i < tree.childCount[node]; i++, child++)
      waiting.push({
        leaf: child,
        features: [...others, { feature, share: share * shares[child], edges: [...edges, [node, child]] }],
      });
  }
}
