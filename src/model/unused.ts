// Drops the derived features that a model has no use for.

import { range } from "../base/numeric/math.js";
import { treeFeatureCount } from "../features/derived.js";
import { NodeKind, type Tree } from "../tree/tree.js";
import type { Definition } from "./definition.js";

/** The tree that tests `features[f]` where this one tests `f`. */
export function renumbered(tree: Tree, features: readonly number[]): Tree {
  return {
    ...tree,
    feature: tree.feature.map((feature, node) => (tree.kind[node] === NodeKind.Leaf ? feature : features[feature])),
  };
}

/** The model without the derived features that no tree tests. */
export function withoutUnused(model: Definition): Definition {
  const { features, derived = [], trees, intervals } = model;
  if (derived.length === 0 || trees.some(({ oblique }) => oblique.size > 0))
    return { ...model, derived: derived.length > 0 ? derived : undefined };
  const tested = new Uint8Array(treeFeatureCount(model));
  for (const { kind, feature } of [...trees, ...(intervals?.trees ?? [])])
    for (let node = 0; node < kind.length; node++) if (kind[node] !== NodeKind.Leaf) tested[feature[node]] = 1;
  const places = range(features.length);
  let next = features.length;
  const kept = derived.filter(({ names }) => {
    const used = tested.subarray(places.length, places.length + names.length).includes(1);
    places.push(...names.map(() => (used ? next++ : 0)));
    return used;
  });
  const moved = (all: readonly Tree[]): Tree[] => all.map((tree) => renumbered(tree, places));
  return {
    ...model,
    derived: kept.length > 0 ? kept : undefined,
    trees: moved(trees),
    intervals: intervals && { ...intervals, trees: moved(intervals.trees) },
  };
}
