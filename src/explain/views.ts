// Trees in the shapes that other tools take: rules, a hierarchy and flat records.

import type { Given } from "../base/options.js";
import { integer, optional, resolveOptions } from "../base/options.js";
import { definitionOf, type Model } from "../model/model.js";
import { type TreeNode, treeNodes, whichTree } from "./nodes.js";
import type { NumberFormat } from "./wording.js";
import { intersect, outcomeOf, rounding, type Span, spanOf, spanText, subjectOf } from "./wording.js";

const decimalOptions = {
  decimals: optional(integer(0, 20), "Rounds the numbers in the text to so many decimal places."),
};
const viewOptions = { ...whichTree, ...decimalOptions };

/** A tree's nodes, and how to write its numbers. */
function viewOf(model: Model, options: unknown, usual: NumberFormat): [TreeNode[], NumberFormat] {
  const { tree, decimals } = resolveOptions(viewOptions, options);
  return [treeNodes(model, { tree }), decimals === undefined ? usual : (value) => value.toFixed(decimals)];
}

function forEachTree<T>(
  model: Model,
  options: unknown,
  view: (model: Model, options: Given<typeof viewOptions>) => T,
): T[] {
  const { decimals } = resolveOptions(decimalOptions, options);
  return definitionOf(model).trees.map((_, tree) => view(model, { tree, decimals }));
}

/** A leaf, and what holds for every row that reaches it. */
export interface Rule {
  readonly conditions: readonly string[];
  readonly leaf: TreeNode;
}

/** One rule for each leaf of a tree. Tests of the same feature are merged. */
export function treeRules(model: Model, options?: Given<typeof viewOptions>): Rule[] {
  const [nodes, format] = viewOf(model, options, String);
  const spans = new Map([[0, new Map<string, Span>()]]);
  // Sums that differ only past the decimals that are shown are still different subjects.
  const shown = new Map<string, string>();
  const rules: Rule[] = [];
  for (const node of nodes) {
    const own = spans.get(node.node) as Map<string, Span>;
    spans.delete(node.node);
    if (!node.split) {
      rules.push({
        conditions: Array.from(own, ([subject, span]) => `${shown.get(subject)} ${spanText(span, format)}`),
        leaf: node,
      });
      continue;
    }
    const subject = subjectOf(node.split, String);
    shown.set(subject, subjectOf(node.split, format));
    for (const child of node.children) {
      const [earlier, span] = [own.get(subject), spanOf(model, node, child)];
      spans.set(child, new Map(own).set(subject, earlier ? intersect(earlier, span) : span));
    }
  }
  return rules;
}

/** A tree as `d3.hierarchy` takes it. `name` is the split's subject or the leaf's outcome. */
export interface TreeHierarchy extends Omit<TreeNode, "children"> {
  readonly name: string;
  /** What sends a row here from the parent. */
  readonly branch: string;
  readonly children?: TreeHierarchy[];
}

/** One tree as nested objects. */
export function treeHierarchy(model: Model, options?: Given<typeof viewOptions>): TreeHierarchy {
  const [nodes, format] = viewOf(model, options, rounding(6));
  const built = nodes.map(
    (node): TreeHierarchy => ({
      ...node,
      name: node.split ? subjectOf(node.split, format) : outcomeOf(node, format),
      branch: node.parent === undefined ? "" : spanText(spanOf(model, nodes[node.parent], node.node), format),
      children: node.split && [],
    }),
  );
  for (const item of built) if (item.parent !== undefined) built[item.parent].children?.push(item);
  return built[0];
}

/** The rules of every tree, in the trees' order. */
export function forestRules(model: Model, options?: Given<typeof decimalOptions>): Rule[][] {
  return forEachTree(model, options, treeRules);
}

/** Every tree under one root, as `d3.hierarchy` takes it. */
export function forestHierarchy(
  model: Model,
  options?: Given<typeof decimalOptions>,
): { name: string; children: TreeHierarchy[] } {
  const children = forEachTree(model, options, treeHierarchy).map((root, tree) => ({
    ...root,
    branch: `tree ${tree}`,
  }));
  return { name: model.learner, children };
}

/** A row of a table of nodes. In a leaf, `gain` is null and the split's fields are too. */
export interface NodeRecord {
  readonly tree: number;
  readonly node: number;
  readonly feature: string | null;
  /** The threshold that `yes` is below, or the categories that go to `yes`. */
  readonly split: number | readonly string[] | null;
  readonly yes: number | null;
  readonly no: number | null;
  readonly missing: number | null;
  readonly gain: number | null;
  readonly cover: number;
  readonly value: number | readonly number[];
}

/** The two sides of a split. Of a split into many, the first that lists categories and the first other. */
export function sidesOf({ split, children }: TreeNode): Pick<NodeRecord, "split" | "yes" | "no"> {
  if (!split) return { split: null, yes: null, no: null };
  if (split.kind !== "categories") return { split: split.threshold, yes: children[0], no: children[1] };
  const listed = Number(children[0] === split.missing);
  return { split: split.categories[listed], yes: children[listed], no: children[1 - listed] };
}

/** Every node of every tree, as flat records. */
export function nodeRecords(model: Model): NodeRecord[] {
  return definitionOf(model).trees.flatMap((_, tree) =>
    treeNodes(model, { tree }).map((node) => ({
      tree,
      node: node.node,
      feature: node.split ? subjectOf(node.split, String) : null,
      ...sidesOf(node),
      missing: node.split?.missing ?? null,
      gain: node.split?.gain ?? null,
      cover: node.cover,
      value: node.value.length === 1 ? node.value[0] : node.value,
    })),
  );
}
