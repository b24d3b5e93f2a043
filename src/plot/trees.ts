// Pictures of trees. They grow to the right, and each box holds the test that leads to it, so that no labels collide.

import { hierarchy, tree as treeLayout } from "d3-hierarchy";
import { DawnwoodError, invalidData } from "../base/errors.js";
import { range } from "../base/math.js";
import {
  domain,
  type Given,
  integer,
  limit,
  option,
  optional,
  type Resolved,
  resolveOptions,
} from "../base/options.js";
import type { Row } from "../data/row.js";
import { decisionPath, type TreeNode, treeNodes, whichTree } from "../explain/nodes.js";
import { outcomeOf, rounding, spanOf, spanText, subjectOf } from "../explain/wording.js";
import { definitionOf, type Model } from "../model/model.js";
import { sizeOptions } from "./axes.js";
import {
  type Caption,
  colourOf,
  FALLING,
  label,
  type Picture,
  picture,
  RISING,
  tag,
  textWidth,
  tooltip,
} from "./svg.js";

const viewOptions = {
  maxDepth: option(limit(0), 4, "The deepest level shown. A marked path is shown to its end."),
  row: optional(
    domain<Row>("a record or an array", (value) => typeof value === "object" && value !== null),
    "A row whose path is marked.",
  ),
  title: sizeOptions.title,
};
const treeOptions = { ...whichTree, ...viewOptions };
const forestOptions = {
  ...viewOptions,
  maxDepth: { ...viewOptions.maxDepth, default: 2 },
  trees: option(integer(1), 4, "How many trees are shown, from the first."),
};

const [BOX_HEIGHT, ROW_GAP, COLUMN_GAP, PADDING, WIDEST] = [38, 8, 26, 8, 190];
const MOST_BOXES = 5000;

interface Drawing {
  readonly marks: string[];
  readonly width: number;
  readonly height: number;
}

function draw(model: Model, tree: number, { maxDepth, row }: Resolved<typeof viewOptions>): Drawing {
  const nodes = treeNodes(model, { tree });
  const path = new Set(row && decisionPath(model, row, { tree }).map(({ node }) => node));
  const leaves = nodes.map(({ split }) => Number(!split));
  for (const { node, parent } of nodes.toReversed()) if (parent !== undefined) leaves[parent] += leaves[node];
  const root = hierarchy(nodes[0], ({ node, depth, children }) =>
    depth < maxDepth || path.has(node) ? children.map((child) => nodes[child]) : [],
  );
  if (root.descendants().length > MOST_BOXES)
    throw new DawnwoodError("LIMIT_EXCEEDED", `The picture would have over ${MOST_BOXES} nodes. Lower maxDepth.`);
  const placed = treeLayout<TreeNode>()
    .nodeSize([BOX_HEIGHT + ROW_GAP, 1])
    .separation(() => 1)(root)
    .descendants();
  const format = rounding(4);
  const { trees, classes, baseMargin } = model.definition;
  const isOfOneClass = model.learner === "booster" && baseMargin.length > 1;
  const rootText = classes && isOfOneClass ? `class ${classes[trees[tree].output]}` : "all rows";
  const lines = placed.map(({ data: node, children }): Caption[] => {
    const branch =
      node.parent === undefined
        ? rootText
        : spanText(spanOf(model, nodes[node.parent], node.node), format, 6)
            .replace(">=", "≥")
            .replace(" or missing", " or NA");
    if (children && node.split) return [branch, subjectOf(node.split, format)];
    const [name, outcome] = [String(node.label ?? ""), outcomeOf(node, format)];
    const figure = node.split ? `, ${leaves[node.node]} leaves` : outcome.slice(name.length);
    return [branch, name ? [name, figure] : [outcome, node.split ? figure : ""]];
  });
  const widths: number[] = [];
  for (const [i, { depth }] of placed.entries())
    widths[depth] = Math.min(
      WIDEST,
      Math.max(widths[depth] ?? 0, textWidth(lines[i][0]), 1.08 * textWidth(lines[i][1])) + 1,
    );
  const lefts = [2];
  for (const width of widths) lefts.push(lefts[lefts.length - 1] + width + 2 * PADDING + COLUMN_GAP);
  const highest = Math.min(...placed.map(({ x }) => x));
  const middleOf = ({ x }: { x: number }): number => x - highest + BOX_HEIGHT / 2 + 2;
  const marks = placed.map((box, i) => {
    const { data: node, depth, parent, children } = box;
    const [x, y] = [lefts[depth], middleOf(box)];
    const pen = {
      stroke: "currentColor",
      "stroke-opacity": path.has(node.node) ? 1 : 0.35,
      "stroke-width": path.has(node.node) ? 2.5 : 1,
    };
    const link = parent
      ? tag("path", {
          d: `M${x - COLUMN_GAP},${middleOf(parent)}C${x - 10},${middleOf(parent)} ${x - 16},${y} ${x},${y}`,
          fill: "none",
          ...pen,
        })
      : "";
    const colour =
      node.label !== undefined
        ? colourOf(model.classes?.indexOf(node.label) ?? 0)
        : node.value[0] < nodes[0].value[0]
          ? FALLING
          : RISING;
    const look = {
      fill: children ? "currentColor" : colour,
      "fill-opacity": children ? 0.04 : 0.25,
      "stroke-dasharray": node.split && !children ? "4 3" : undefined,
    };
    return tag(
      "g",
      {},
      tooltip(`node ${node.node}, cover ${format(node.cover)}`),
      link,
      tag("rect", {
        x,
        y: y - BOX_HEIGHT / 2,
        width: widths[depth] + 2 * PADDING,
        height: BOX_HEIGHT,
        rx: 6,
        ...look,
        ...pen,
      }),
      label(lines[i][0], x + PADDING, y - 8, { "fill-opacity": 0.8 }, widths[depth]),
      label(lines[i][1], x + PADDING, y + 8, { "font-weight": 600 }, widths[depth] / 1.08),
    );
  });
  return {
    marks,
    width: lefts[lefts.length - 1] - COLUMN_GAP + 2,
    height: Math.max(...placed.map(middleOf)) + BOX_HEIGHT / 2 + 2,
  };
}

/** One tree. A dashed box stands for a subtree that is not shown, and NA for a missing value. */
export function plotTree(model: Model, options?: Given<typeof treeOptions>): Picture {
  const { tree, ...view } = resolveOptions(treeOptions, options);
  const { marks, width, height } = draw(model, tree, view);
  return picture(view.title ?? `Tree ${tree}`, width, height, marks);
}

/** The first few trees, one below another. */
export function plotForest(model: Model, options?: Given<typeof forestOptions>): Picture {
  const { trees, ...view } = resolveOptions(forestOptions, options);
  const count = Math.min(trees, definitionOf(model).trees.length);
  if (count === 0) throw invalidData("The model has no trees.");
  let [width, top] = [140, 0];
  const parts = range(count).map((tree) => {
    const drawing = draw(model, tree, view);
    const part =
      label(`Tree ${tree}`, 2, top + 10, { "font-weight": 600 }) +
      tag("g", { transform: `translate(0 ${top + 22})` }, drawing.marks);
    [width, top] = [Math.max(width, drawing.width), top + drawing.height + 36];
    return part;
  });
  return picture(view.title ?? `${count} of ${model.treeCount} trees`, width, top - 14, parts);
}
