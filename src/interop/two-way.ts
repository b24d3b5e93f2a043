// What the exporters share: trees with two-way splits only, and the numbers that stand for categories.

import { DawnwoodError } from "../base/errors.js";
import { sum } from "../base/numeric/math.js";
import { type Definition, ensembleOf } from "../model/definition.js";
import type { Feature } from "../table/schema/schema.js";
import { categoryGroups, NodeKind, type Tree } from "../tree/tree.js";

export interface TwoWaySplit {
  readonly feature: number;
  readonly gain: number;
  /** A value below the threshold, or one of the `codes`, goes to the node `yes`. Any other goes to the one after it. */
  readonly yes: number;
  readonly threshold: number;
  readonly codes?: readonly number[];
  readonly missingIsYes: boolean;
}

export interface TwoWayNode {
  readonly cover: number;
  readonly value: readonly number[];
  readonly split?: TwoWaySplit;
}

export interface TwoWayTree {
  readonly output: number;
  readonly nodes: readonly TwoWayNode[];
}

export function cannotHold(format: string, what: string): DawnwoodError {
  return new DawnwoodError("UNSUPPORTED", `${format} cannot hold ${what}.`);
}

/** Categories that are all integers stand for themselves. Others are numbered by their place in the list. */
export function hasOwnCodes({ categories = [], unseen }: Feature): boolean {
  return categories.every((name, place) => place === unseen || (/^(0|[1-9]\d*)$/.test(name) && Number(name) < 2 ** 24));
}

/** Peels one child at a time off each split. An entry is a node, and those of its children that are yet to be parted. */
function rewrite(
  tree: Tree,
  features: readonly Feature[],
  codesOf: readonly (readonly number[])[],
  scale: number,
): TwoWayNode[] {
  const allChildren = (node: number): [number, number[]] => [
    node,
    Array.from({ length: tree.childCount[node] }, (_, child) => child),
  ];
  const queue = [allChildren(0)];
  const nodes: TwoWayNode[] = [];
  for (const [node, children] of queue) {
    const [first, missing, feature] = [tree.firstChild[node], tree.missingChild[node], tree.feature[node]];
    const value = Array.from(tree.value.subarray(node * tree.width, (node + 1) * tree.width), (item) => item * scale);
    const isWhole = children.length === tree.childCount[node];
    const cover = isWhole ? tree.cover[node] : sum(children.map((child) => tree.cover[first + child]));
    if (children.length === 0) {
      nodes.push({ cover, value });
      continue;
    }
    let test: Pick<TwoWaySplit, "threshold" | "codes">;
    let peeled = children.length === 3 ? missing : 0;
    if (tree.kind[node] === NodeKind.Categories) {
      const groups = categoryGroups(tree, node);
      const { unseen = -1 } = features[feature];
      // The child of categories that are not listed must come last.
      const last = groups.findIndex((group) => group.includes(unseen));
      peeled = children.find((child) => child !== (last < 0 ? missing : last)) as number;
      const listed = new Set(groups.flat());
      const codes =
        peeled === missing
          ? codesOf[feature].filter((_, place) => !listed.has(place))
          : groups[peeled].map((place) => codesOf[feature][place]);
      test = { threshold: 0, codes };
    } else test = { threshold: children.length === 3 ? -Infinity : tree.threshold[node] };
    const rest = children.filter((child) => child !== peeled);
    nodes.push({
      cover,
      value,
      split: {
        ...test,
        feature,
        gain: isWhole ? tree.gain[node] : 0,
        yes: queue.length,
        missingIsYes: peeled === missing,
      },
    });
    queue.push(allChildren(first + peeled), rest.length === 1 ? allChildren(first + rest[0]) : [node, rest]);
  }
  return nodes;
}

/** The trees that predict, with values that add up to the margin. */
export function twoWayTrees(model: Definition, format: string, keepsCodes = hasOwnCodes): TwoWayTree[] {
  const { trees, divisor } = ensembleOf(model);
  if (trees.some(({ oblique }) => oblique.size > 0)) throw cannotHold(format, "oblique splits");
  if (model.missing !== undefined)
    throw cannotHold(format, `the option "missing", by which ${model.missing} is a missing value`);
  if (trees.length === 0) throw cannotHold(format, "a model with no trees");
  const codesOf = model.features.map((feature) => {
    const own = keepsCodes(feature);
    return feature.categories?.map((name, place) => (own ? Number(name) : place)) ?? [];
  });
  return trees.map((tree) => ({ output: tree.output, nodes: rewrite(tree, model.features, codesOf, 1 / divisor) }));
}
