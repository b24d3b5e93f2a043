// Trees in the shapes that other tools take: rules, a hierarchy and flat records.

import type { Given } from "../base/options.js";
import { definitionOf, type Model } from "../model/model.js";
import { type TreeNode, treeNodes, type whichTree } from "./nodes.js";
import { intersect, outcomeOf, rounding, type Span, spanOf, spanText, subjectOf } from "./wording.js";

/** A leaf, and what holds for every row that reaches it. */
export interface Rule {
  readonly conditions: readonly string[];
  readonly leaf: TreeNode;
}

/** One rule for each leaf of a tree. Tests of the same feature are merged. */
export function treeRules(model: Model, options?: Given<typeof whichTree>): Rule[] {
  const nodes = treeNodes(model, options);
  const spans = new Map([[0, new Map<string, Span>()]]);
  const rules: Rule[] = [];
  for (const node of nodes) {
    const own = spans.get(node.node) as Map<string, Span>;
    spans.delete(node.node);
    if (!node.split) {
      rules.push({
        conditions: Array.from(own, ([subject, span]) => `${subject} ${spanText(span, String)}`),
        leaf: node,
      });
      continue;
    }
    const subject = subjectOf(node.split, String);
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
export function treeHierarchy(model: Model, options?: Given<typeof whichTree>): TreeHierarchy {
  const nodes = treeNodes(model, options);
  const format = rounding(6);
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
