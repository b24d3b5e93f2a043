// Pictures of contributions: over many rows, and for one.

import { invalidOption } from "../base/errors.js";
import { argmax, range, sum } from "../base/math.js";
import { type Given, integer, optional, resolveOptions } from "../base/options.js";
import { uniform } from "../base/random.js";
import { alignInput, type Input } from "../data/align.js";
import { type Cells, columnOf, evenlySpaced } from "../data/cells.js";
import { Dataset } from "../data/dataset.js";
import { offsetsOfRow } from "../data/offsets.js";
import type { Row } from "../data/row.js";
import type { ContributionOptions } from "../explain/contributions.js";
import { contributionOptions, contributions } from "../explain/contributions.js";
import { rounding, valueText } from "../explain/wording.js";
import { outputNames } from "../model/definition.js";
import { definitionOf, type Model } from "../model/model.js";
import { AXIS_HEIGHT, extent, GUIDE, ROW_HEIGHT, rowChart } from "./axes.js";
import { rankedOptions } from "./features.js";
import {
  type Caption,
  colourOf,
  compact,
  FALLING,
  label,
  markerAt,
  type Picture,
  RISING,
  shorten,
  tag,
  tooltip,
} from "./svg.js";

const options = {
  ...rankedOptions,
  method: contributionOptions.method,
  output: optional(
    integer(0),
    "Which class or target to explain. By default the predicted class of one row, or the one that features move most.",
  ),
};

const MOST_ROWS = 400;

interface Explained {
  /** For each feature and then the bias, each row's contribution. */
  readonly parts: Float64Array[];
  /** The features, from the one that contributes most. */
  readonly order: number[];
  readonly subject: string;
}

async function explain(
  model: Model,
  cells: Cells,
  { method, output }: Given<typeof options>,
  offset: ContributionOptions["offset"] = 0,
): Promise<Explained> {
  const { features, classes, baseMargin } = model.definition;
  if ((output ?? 0) >= baseMargin.length)
    throw invalidOption(`Option "output" is ${output}, but the model has ${baseMargin.length}, counted from 0.`);
  const { values, columns } = await contributions(
    model,
    Dataset.fromTable({ cells, features, named: true, targets: [] }),
    { method, offset },
  );
  const width = features.length + 1;
  const all = baseMargin.map((_, k) =>
    range(width).map((i) => new Float64Array(cells.rows).map((_, row) => values[row * columns + k * width + i])),
  );
  const sizes = all.map((parts) => parts.slice(0, -1).map((part) => sum(part.map(Math.abs))));
  const chosen =
    output ??
    (classes?.length === 2
      ? all.length - 1
      : argmax(cells.rows === 1 && classes ? all.map((parts) => sum(parts.map(sum))) : sizes.map(sum)));
  const subject = String(
    classes ? classes[all.length === 1 ? classes.length - 1 : chosen] : outputNames(model.definition)[chosen],
  );
  return {
    parts: all[chosen],
    order: range(features.length).sort((a, b) => sizes[chosen][b] - sizes[chosen][a]),
    subject,
  };
}

/** A dot for each of up to 400 rows and each feature, coloured by the feature's value. */
export async function plotContributions(model: Model, input: Input, given?: Given<typeof options>): Promise<Picture> {
  const settings = resolveOptions(options, given);
  const { width, top, title = "Contributions" } = settings;
  const cells = evenlySpaced(alignInput(input, definitionOf(model)), MOST_ROWS);
  const { parts, order, subject } = await explain(model, cells, settings);
  const shown = order.slice(0, top);
  const axis = {
    title: `contribution to ${subject}`,
    domain: extent([0, ...shown.flatMap((feature) => [...parts[feature]])]),
  };
  const shades = [FALLING, "#9a86b8", RISING, colourOf(7)];
  const draw: Parameters<typeof rowChart>[4] = (x, y) => [
    tag("path", { d: `M${x(0)},6V${y(shown.length - 0.5)}`, ...GUIDE }),
    ...shown.flatMap((feature, i) => {
      const values = model.features[feature].categories
        ? new Float64Array(cells.rows).fill(NaN)
        : columnOf(cells, feature);
      const sorted = values.filter((value) => !Number.isNaN(value)).sort();
      const shadeOf = (value: number): number =>
        Number.isNaN(value)
          ? 3
          : Math.floor((1.5 * (sorted.indexOf(value) + sorted.lastIndexOf(value))) / sorted.length);
      return range(cells.rows).map((row) =>
        tag("circle", {
          cx: x(parts[feature][row]),
          cy: y(i) + (uniform(i, row) - 0.5) * 14,
          r: 2.2,
          fill: shades[shadeOf(values[row])],
          "fill-opacity": 0.7,
        }),
      );
    }),
    ...["low", "middle", "high", "no order"].map((name, i) => {
      const [left, middle] = [
        Math.max(12, width / 2 - 130) + [0, 52, 125, 185][i],
        6 + shown.length * ROW_HEIGHT + AXIS_HEIGHT + 10,
      ];
      return (
        tag("path", { d: markerAt(0, left, middle), fill: shades[i] }) + label(name, left + 8, middle, {}, Infinity)
      );
    }),
  ];
  return rowChart(
    title,
    width,
    shown.map((feature) => model.features[feature].name),
    axis,
    draw,
    24,
  );
}

/** How one row's margin is built up from the bias. */
export async function plotWaterfall(model: Model, row: Row, given?: Given<typeof options>): Promise<Picture> {
  const settings = resolveOptions(options, given);
  const { width, top, title = "One row's contributions" } = settings;
  const cells = alignInput([row], definitionOf(model));
  const offsets = offsetsOfRow(row, model.definition, undefined);
  const { parts, order, subject } = await explain(model, cells, settings, offsets && [offsets]);
  const steps = order.slice(0, top).map((feature) => {
    const { name, categories, reading } = model.definition.features[feature];
    const value = cells.get(0, feature);
    const shown = Number.isNaN(value)
      ? "missing"
      : (categories?.[value] ?? valueText(value, reading?.kind, rounding(5)));
    return { name: [name, ` = ${shorten(shown, 0.17 * width)}`] as Caption, size: parts[feature][0] };
  });
  if (order.length > top)
    steps.push({ name: `${order.length - top} more`, size: sum(order.slice(top).map((feature) => parts[feature][0])) });
  const levels = [parts[parts.length - 1][0]];
  for (const { size } of steps) levels.push(levels[levels.length - 1] + size);
  const axis = { title: `margin for ${subject}`, domain: extent(levels) };
  return rowChart(title, width, ["bias", ...steps.map(({ name }) => name), "total"], axis, (x, y) => [
    ...levels.map((level, i) =>
      tag("path", { d: `M${x(level)},${y(i)}V${y(i + 1)}`, stroke: "currentColor", "stroke-opacity": 0.4 }),
    ),
    ...steps.map(({ size }, i) => {
      const [left, right] = [x(levels[i]), x(levels[i + 1])].sort((a, b) => a - b);
      const bar = tag(
        "rect",
        { x: left, y: y(i + 1) - 8, width: Math.max(1, right - left), height: 16, fill: size < 0 ? FALLING : RISING },
        tooltip(String(size)),
      );
      return bar + label(`${size < 0 ? "" : "+"}${compact(size)}`, right + 5, y(i + 1));
    }),
    ...[0, levels.length].map((i) => {
      const level = levels[Math.max(0, i - 1)];
      return (
        tag("path", { d: markerAt(3, x(level), y(i)), fill: "currentColor" }) +
        label(compact(level), x(level) + 8, y(i), { "font-weight": 600 })
      );
    }),
  ]);
}
