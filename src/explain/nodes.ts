// A model's trees as records that name features, categories and classes.

import { invalidOption } from "../base/errors.js";
import { argmax } from "../base/numeric/math.js";
import { type Given, integer, option, resolveOptions } from "../base/options.js";
import { Pacer } from "../base/platform.js";
import { asOption, words } from "../base/wording.js";
import { sourcesOf, treeFeatureCount, treeFeatures } from "../features/derived.js";
import { type Definition, ensembleOf } from "../model/definition.js";
import { featureCells, featureRow } from "../model/features.js";
import { withCategorySets } from "../model/inline.js";
import { definitionOf, type Model } from "../model/model.js";
import { roundOptions } from "../model/row-options.js";
import type { Input } from "../table/schema/align.js";
import type { Row } from "../table/schema/row.js";
import type { Feature, Label } from "../table/schema/schema.js";
import type { Matrix } from "../table/storage/cells.js";
import { categoryGroups, NodeKind, type Tree } from "../tree/tree.js";
import { depthOf, findLeaf, nextNode, nodeDepths, splitFeatures } from "../tree/walk.js";

/** How a node sends rows to its children. A value below `threshold` goes to the first, any other to the second. */
export type NodeSplit = {
  readonly feature: string /** The node that missing values go to. */;
  readonly missing: number;
  readonly gain: number;
} & (
  | { readonly kind: "threshold"; readonly threshold: number }
  | {
      readonly kind: "categories" /** For each child. Any category not listed goes with missing values. */;
      readonly categories: readonly (readonly string[])[];
    }
  | {
      readonly kind: "oblique";
      readonly threshold: number;
      readonly weight: number;
      readonly secondFeature: string;
      readonly secondWeight: number;
    }
);

/** A node. Its number is its place in level order, and the root is 0. */
export interface TreeNode {
  readonly node: number;
  readonly depth: number;
  readonly parent: number | undefined;
  readonly children: readonly number[];
  readonly split: NodeSplit | undefined;
  /** A booster's step in the margin; otherwise the class probabilities, or the targets' values. */
  readonly value: readonly number[];
  /** The likeliest class, in a classification tree or forest. */
  readonly label: Label | undefined;
  /** The sum of hessians in a booster, and of weights otherwise. */
  readonly cover: number;
  readonly impurity: number | undefined;
  readonly samples: number | undefined;
}

export const whichTree = { tree: option(integer(0), 0, "Which of the model's trees, counted from 0.") };

function treeAt({ trees }: Definition, index: number): Tree {
  if (index < trees.length) return trees[index];
  throw invalidOption(
    words`Option ${asOption("tree")} is ${index}, but the model has ${trees.length}, counted from 0.`,
  );
}

function describeSplit(features: readonly Feature[], tree: Tree, node: number): NodeSplit | undefined {
  if (tree.kind[node] === NodeKind.Leaf) return undefined;
  const { name, categories } = features[tree.feature[node]];
  const common = { feature: name, missing: tree.firstChild[node] + tree.missingChild[node], gain: tree.gain[node] };
  if (categories)
    return {
      kind: "categories",
      ...common,
      categories: categoryGroups(tree, node).map((codes) => codes.map((code) => categories[code])),
    };
  const oblique = tree.oblique.get(node);
  const threshold = tree.threshold[node];
  if (!oblique) return { kind: "threshold", ...common, threshold };
  return { kind: "oblique", ...common, threshold, ...oblique, secondFeature: features[oblique.secondFeature].name };
}

/** One tree's nodes, in level order. */
export function treeNodes(model: Model, options?: Given<typeof whichTree>): TreeNode[] {
  const definition = definitionOf(model);
  const tree = withCategorySets(definition, treeAt(definition, resolveOptions(whichTree, options).tree));
  const features = treeFeatures(definition);
  const parents: number[] = [];
  return Array.from(nodeDepths(tree), (depth, node) => {
    const children = Array.from({ length: tree.childCount[node] }, (_, i) => tree.firstChild[node] + i);
    for (const child of children) parents[child] = node;
    const value = Array.from(tree.value.subarray(node * tree.width, (node + 1) * tree.width));
    const label =
      tree.width === definition.classes?.length && definition.combine !== "sum"
        ? definition.classes[argmax(value)]
        : undefined;
    const sizes = { cover: tree.cover[node], impurity: tree.impurity?.[node], samples: tree.samples?.[node] };
    return {
      node,
      depth,
      parent: parents[node],
      children,
      split: describeSplit(features, tree, node),
      value,
      label,
      ...sizes,
    };
  });
}

/** The nodes that one row passes through in one tree, from the root to its leaf. */
export function decisionPath(model: Model, row: Row, options?: Given<typeof whichTree>): TreeNode[] {
  const nodes = treeNodes(model, options);
  const { definition } = model;
  const tree = definition.trees[options?.tree ?? 0];
  const cells = featureRow(definition, row, new Float64Array(treeFeatureCount(definition)));
  const path = [nodes[0]];
  for (let node = 0; nodes[node].split; path.push(nodes[node])) node = nextNode(tree, node, cells);
  return path;
}

/** The number of the leaf that each row reaches, with a column for each tree. */
export async function leafIndices(
  model: Model,
  input: Input,
  options?: Given<typeof roundOptions>,
): Promise<Matrix<Uint32Array>> {
  const definition = definitionOf(model);
  const { trees } = ensembleOf(definition, resolveOptions(roundOptions, options).rounds);
  const cells = featureCells(definition, input);
  const values = new Uint32Array(cells.rows * trees.length);
  const own = new Float64Array(cells.columns);
  const pacer = new Pacer();
  for (let row = 0; row < cells.rows; row++) {
    cells.copyRows(row, 1, own);
    for (let index = 0; index < trees.length; index++) values[row * trees.length + index] = findLeaf(trees[index], own);
    if (row % 64 === 0) await pacer.breathe();
  }
  return { values, rows: cells.rows, columns: trees.length };
}

export interface TreeShape {
  readonly depth: number;
  readonly leaves: number;
  readonly usedFeatures: readonly string[];
}

/** The greatest depth, the leaves and the features in use: of the whole model, and of each of its `trees`. */
export function modelShape(model: Model): TreeShape & { readonly trees: readonly TreeShape[] } {
  const { trees, features } = definitionOf(model);
  const sources = sourcesOf(model.definition);
  const shapeOf = (some: readonly Tree[]): TreeShape => {
    const used = new Set<number>();
    let [depth, leaves] = [0, 0];
    for (const tree of some) {
      depth = Math.max(depth, depthOf(tree));
      for (const [node, kind] of tree.kind.entries()) {
        leaves += Number(kind === NodeKind.Leaf);
        for (const feature of splitFeatures(tree, node).flatMap((own) => sources[own])) used.add(feature);
      }
    }
    return { depth, leaves, usedFeatures: [...used].sort((a, b) => a - b).map((feature) => features[feature].name) };
  };
  return { ...shapeOf(trees), trees: trees.map((tree) => shapeOf([tree])) };
}
