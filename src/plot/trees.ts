// Pictures of trees. They grow to the right. A box holds a question or an outcome, and an edge holds the answer.

import { hierarchy, tree as treeLayout } from "d3-hierarchy";
import { DawnwoodError, invalidData } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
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
import type { NodeSplit } from "../explain/nodes.js";
import { decisionPath, type TreeNode, treeNodes, whichTree } from "../explain/nodes.js";
import type { Span } from "../explain/wording.js";
import { outcomeOf, rounding, spanOf, spanText, subjectOf } from "../explain/wording.js";
import { definitionOf, type Model } from "../model/model.js";
import type { Row } from "../table/schema/row.js";
import { END, sizeOptions } from "./axes.js";
import {
  type Caption,
  colourOf,
  FALLING,
  label,
  type Picture,
  picture,
  RISING,
  shorten,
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

const [BOX_HEIGHT, ROW_GAP, BEND, PADDING, WIDEST, WIDEST_ANSWER] = [26, 10, 24, 8, 250, 130];
const MOST_BOXES = 5000;
const FORMAT = rounding(4);

interface Drawing {
  readonly marks: string[];
  readonly width: number;
  readonly height: number;
}

/** What a node asks, and each child's answer. NA marks where missing values go. */
function questionOf(model: Model, node: TreeNode): { question: Caption; answers: string[] } {
  const spans = node.children.map((child) => spanOf(model, node, child));
  const subject = subjectOf(node.split as NodeSplit, FORMAT);
  const textOf = (span: Span): string => spanText({ ...span, missing: false }, FORMAT, 3).replace(">=", "≥");
  const listed = spans.filter(({ only }) => only?.length);
  if (listed.length > 1)
    return { question: [subject, "?"], answers: spans.map(({ only }) => only?.join(", ") ?? "other, NA") };
  const asked = listed[0] ?? spans[0];
  const answers = spans.map((span, child) =>
    child === 2 ? "NA" : `${span === asked ? "yes" : "no"}${span.missing ? ", NA" : ""}`,
  );
  if (spans.length === 2 && spans.some((span) => textOf(span) === "is nothing"))
    return { question: [subject, " is missing?"], answers: spans.map(({ missing }) => (missing ? "yes" : "no")) };
  return { question: [subject, ` ${shorten(textOf(asked), 0.62 * WIDEST)}?`], answers };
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
  const { trees, classes, baseMargin } = model.definition;
  const raised = model.learner === "booster" ? classes?.[baseMargin.length > 1 ? trees[tree].output : 1] : undefined;
  const answers = new Map([[0, raised === undefined ? "" : `class ${raised}`]]);
  const captions = placed.map(({ data: node, children }): Caption => {
    if (children) {
      const asked = questionOf(model, node);
      for (const [i, child] of node.children.entries()) answers.set(child, asked.answers[i]);
      return asked.question;
    }
    const [name, outcome] = [String(node.label ?? ""), outcomeOf(node, FORMAT)];
    const figure = node.split ? `, ${leaves[node.node]} leaves` : outcome.slice(name.length);
    return name ? [name, figure] : [outcome, node.split ? figure : ""];
  });
  // For each level: the room for its answers, and for its boxes' text.
  const [gaps, widths]: number[][] = [[], []];
  for (const [i, { depth, data }] of placed.entries()) {
    const answer = answers.get(data.node);
    gaps[depth] = Math.max(gaps[depth] ?? 0, answer ? Math.min(WIDEST_ANSWER, textWidth(answer)) + 6 : 0);
    widths[depth] = Math.max(widths[depth] ?? 0, Math.min(WIDEST, textWidth(captions[i]) + 1));
  }
  const lefts = [2 + gaps[0]];
  for (const [depth, width] of widths.entries())
    lefts.push(lefts[depth] + width + 2 * PADDING + BEND + (gaps[depth + 1] ?? 0));
  const highest = Math.min(...placed.map(({ x }) => x));
  const middleOf = ({ x }: { x: number }): number => x - highest + BOX_HEIGHT / 2 + 5;
  const marks = placed.map((box, i) => {
    const { data: node, depth, parent, children } = box;
    const [x, y] = [lefts[depth], middleOf(box)];
    const pen = {
      stroke: "currentColor",
      "stroke-opacity": path.has(node.node) ? 1 : 0.35,
      "stroke-width": path.has(node.node) ? 2.5 : 1,
    };
    const start = x - gaps[depth] - BEND;
    const link = parent
      ? tag("path", {
          d: `M${start},${middleOf(parent)}C${start + 14},${middleOf(parent)} ${start + 8},${y} ${start + BEND},${y}H${x}`,
          fill: "none",
          ...pen,
        })
      : "";
    const answer = answers.get(node.node);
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
      tooltip(`node ${node.node}, cover ${FORMAT(node.cover)}`),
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
      answer ? label(answer, x - 4, parent ? y - 9 : y, { ...END, "fill-opacity": 0.8 }, WIDEST_ANSWER) : "",
      label(captions[i], x + PADDING, y, {}, widths[depth]),
    );
  });
  return {
    marks,
    width: lefts[lefts.length - 1] - BEND + 2,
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
