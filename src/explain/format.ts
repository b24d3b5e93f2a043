// A tree as text: indented, as XGBoost dumps it, as Graphviz DOT, or for TikZ's `forest` package.

import { oneLine } from "../base/errors.js";
import {
  boolean,
  type Given,
  integer,
  limit,
  oneOf,
  option,
  type Resolved,
  resolveOptions,
  when,
} from "../base/options.js";
import type { Model } from "../model/model.js";
import { type TreeNode, treeNodes, whichTree } from "./nodes.js";
import { sidesOf } from "./views.js";
import { depthFirst, type NumberFormat, outcomeOf, rounding, spanOf, spanText, subjectOf } from "./wording.js";

export const formatOptions = {
  ...whichTree,
  format: option(oneOf("text", "dump", "dot", "tikz"), "text", "Indented text, XGBoost's dump, Graphviz, or TikZ."),
  maxDepth: option(limit(0), Infinity, "The deepest level shown."),
  digits: option(integer(1, 17), 6, "Significant digits of numbers."),
  legend: option(
    boolean,
    false,
    "Shows features as x1, x2 and so on, with a table of their names.",
    when("format", "tikz"),
  ),
  document: option(boolean, true, "Whether to give a whole LaTeX document, not a fragment.", when("format", "tikz")),
};

interface Layout extends Resolved<typeof formatOptions> {
  readonly model: Model;
  readonly nodes: readonly TreeNode[];
  readonly order: readonly TreeNode[];
  readonly number: NumberFormat;
}

const MOST_CATEGORIES = 8;

function branchOf({ model, nodes, number }: Layout, { parent, node }: TreeNode, most?: number): string {
  return parent === undefined ? "" : spanText(spanOf(model, nodes[parent], node), number, most);
}

function titleOf({ number, maxDepth }: Layout, node: TreeNode): string {
  if (!node.split) return outcomeOf(node, number);
  return node.depth < maxDepth ? subjectOf(node.split, number) : `${outcomeOf(node, number)} ...`;
}

function asText(layout: Layout): string[] {
  const { nodes, order, number, maxDepth } = layout;
  return order.slice(Number(order.length > 1)).map((node) => {
    const above = node.parent === undefined ? undefined : nodes[node.parent].split;
    const test = above
      ? `${"  ".repeat(node.depth - 1)}${subjectOf(above, number)} ${branchOf(layout, node)}`
      : "always";
    return oneLine(node.split && node.depth < maxDepth ? test : `${test}: ${titleOf(layout, node)}`);
  });
}

function asDump({ order, number }: Layout): string[] {
  return order.map((node) => {
    const { split, children, value, cover } = node;
    const start = `${"\t".repeat(node.depth)}${node.node}:`;
    if (!split)
      return `${start}leaf=${value.length > 1 ? `[${value.map(number)}]` : number(value[0])},cover=${number(cover)}`;
    const { yes, no, split: sides } = sidesOf(node);
    const many = split.kind === "categories" && children.length > 2;
    const test = many
      ? `:${split.categories.map((names) => `{${names}}`).join("|")}`
      : typeof sides === "number"
        ? `<${number(sides)}`
        : `:{${sides}}`;
    const ways = many ? `children=${children.join("|")}` : `yes=${yes},no=${no}`;
    return `${start}[${oneLine(subjectOf(split, number) + test)}] ${ways},missing=${split.missing},gain=${number(split.gain)},cover=${number(cover)}`;
  });
}

function asDot(layout: Layout): string[] {
  // Graphviz reads character entities in labels, so an ampersand needs one too.
  const quote = (text: string): string => `"${oneLine(text).replace(/["\\]/g, "\\$&").replaceAll("&", "&amp;")}"`;
  const lines = layout.order.flatMap((node) => [
    `  ${node.node} [label=${quote(titleOf(layout, node))}${node.split ? "" : ", style=rounded"}];`,
    ...(node.parent === undefined
      ? []
      : [`  ${node.parent} -> ${node.node} [label=${quote(branchOf(layout, node, MOST_CATEGORIES))}];`]),
  ]);
  return ["digraph tree {", "  node [shape=box];", ...lines, "}"];
}

const TEX_WORDS: Readonly<Record<string, string>> = {
  "\\": "textbackslash",
  "~": "textasciitilde",
  "^": "textasciicircum",
  "<": "textless",
  ">": "textgreater",
  "|": "textbar",
  '"': "textquotedbl",
  "`": "textasciigrave",
};

function tex(text: string): string {
  return oneLine(text).replace(/[\\~^<>|"`#$%&_{}[\]]/g, (mark) =>
    TEX_WORDS[mark] ? `\\${TEX_WORDS[mark]}{}` : "[]".includes(mark) ? `{${mark}}` : `\\${mark}`,
  );
}

function asTikz(layout: Layout): string[] {
  const { order, legend, document } = layout;
  const keys = new Map<string, string>();
  const keyOf = (name: string): string => keys.get(name) ?? (keys.set(name, `x${keys.size + 1}`).get(name) as string);
  const lines = order.map((node, i) => {
    const split = node.split && legend ? { ...node.split, feature: keyOf(node.split.feature) } : node.split;
    if (legend && split?.kind === "oblique") Object.assign(split, { secondFeature: keyOf(split.secondFeature) });
    const branch =
      node.parent === undefined ? "" : `{\\scriptsize ${tex(branchOf(layout, node, MOST_CATEGORIES))}}\\\\`;
    const closed = node.depth + 1 - (order[i + 1]?.depth ?? 0);
    return `${" ".repeat(Math.min(node.depth, 40) + 2)}[{${branch}{${tex(titleOf(layout, { ...node, split }))}}}${"]".repeat(closed)}`;
  });
  const table = [
    "\\begin{tabular}{ll}",
    ...Array.from(keys, ([name, key]) => `  ${key} & ${tex(name)} \\\\`),
    "\\end{tabular}",
  ];
  const body = [
    "\\begin{forest}",
    "  for tree={draw, rounded corners, align=center}",
    ...lines,
    "\\end{forest}",
    ...(legend ? table : []),
  ];
  if (!document) return body;
  return [
    "\\documentclass[border=8pt]{standalone}",
    "\\usepackage[T1]{fontenc}",
    "\\usepackage{forest}",
    "\\begin{document}",
    ...body,
    "\\end{document}",
  ];
}

/** One tree as text. */
export function formatTree(model: Model, options?: Given<typeof formatOptions>): string {
  const settings = resolveOptions(formatOptions, options);
  const nodes = treeNodes(model, { tree: settings.tree });
  const layout = {
    ...settings,
    model,
    nodes,
    order: depthFirst(nodes, settings.maxDepth),
    number: rounding(settings.digits),
  };
  return `${{ text: asText, dump: asDump, dot: asDot, tikz: asTikz }[settings.format](layout).join("\n")}\n`;
}
