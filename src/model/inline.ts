// A threshold on a statistic of one column's categories is a set of those categories. People and other libraries get the set.

import { range } from "../base/numeric/math.js";
import { remembered } from "../base/remembered.js";
import type { FeatureSchema } from "../features/derived.js";
import { computeOf } from "../features/row.js";
import { NodeKind, packRoutes, type Tree } from "../tree/tree.js";
import type { Definition } from "./definition.js";
import { withoutUnused } from "./unused.js";

interface Statistic {
  readonly feature: number;
  /** For each category, and for a missing one. */
  readonly values: readonly number[];
  readonly ofMissing: number;
}

/** For each derived column, the statistic that it is, if it is one. */
const statisticsOf = remembered(({ features, derived = [] }: FeatureSchema): (Statistic | undefined)[] =>
  derived.flatMap((own) =>
    own.names.map((_, column) => {
      if (own.kind !== "lookup" || own.sources.length > 1) return undefined;
      const [[feature], out] = [own.sources, new Float64Array(own.names.length)];
      const valueAt = (code: number): number => {
        computeOf(own)(code, code, out, 0);
        return out[column];
      };
      return {
        feature,
        values: range(features[feature].categories?.length ?? 0).map(valueAt),
        ofMissing: valueAt(NaN),
      };
    }),
  ),
);

export function withCategorySets(model: FeatureSchema, tree: Tree): Tree {
  if (!model.derived) return tree;
  const statistics = statisticsOf(model);
  const [kind, feature, threshold] = [tree.kind.slice(), tree.feature.slice(), tree.threshold.slice()];
  const [missingChild, routes] = [tree.missingChild.slice(), new Map(tree.routes)];
  for (let node = 0; node < kind.length; node++) {
    const statistic = kind[node] === NodeKind.Threshold ? statistics[feature[node] - model.features.length] : undefined;
    if (!statistic) continue;
    const groups: number[][] = range(tree.childCount[node]).map(() => []);
    for (const [code, value] of statistic.values.entries()) groups[Number(value >= threshold[node])].push(code);
    missingChild[node] = Number(statistic.ofMissing >= threshold[node]);
    routes.set(node, packRoutes(groups, missingChild[node]));
    [kind[node], feature[node], threshold[node]] = [NodeKind.Categories, statistic.feature, 0];
  }
  return { ...tree, kind, feature, threshold, missingChild, routes };
}

/** A model that predicts the same, with only the derived features that no set can stand for. */
export function withOnlySets(model: Definition): Definition {
  if (!model.derived) return model;
  return withoutUnused({
    ...model,
    intervals: undefined,
    trees: model.trees.map((tree) => withCategorySets(model, tree)),
  });
}
