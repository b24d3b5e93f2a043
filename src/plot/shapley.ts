// Pictures of contributions: over many rows, and for one.

import { invalidOption } from "../base/errors.js";
import { argmax, range, sum } from "../base/numeric/math.js";
import { type Given, integer, optional, resolveOptions } from "../base/options.js";
import { uniform } from "../base/random.js";
import { asOption, words } from "../base/wording.js";
import { explainedClass } from "../explain/classes.js";
import type { ContributionOptions } from "../explain/contributions.js";
import { contributionOptions, contributions } from "../explain/contributions.js";
import { rounding, valueText } from "../explain/wording.js";
import { outputNames } from "../model/definition.js";
import { definitionOf, type Model } from "../model/model.js";
import { Dataset } from "../table/dataset.js";
import { offsetsOfRow } from "../table/roles/offsets.js";
import { type Aligned, alignColumns, type Input } from "../table/schema/align.js";
import type { Row } from "../table/schema/row.js";
import { columnOf, evenlySpaced } from "../table/storage/cells.js";
import { AXIS_HEIGHT, extent, GUIDE, rowChart } from "./axes.js";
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
  textWidth,
  tooltip,
} from "./svg.js";

const options = {
  ...rankedOptions,
  method: contributionOptions.method,
  positiveClass: explainedClass,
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
  { cells, features }: Aligned,
  { method, output, positiveClass }: Given<typeof options>,
  offset: ContributionOptions["offset"] = 0,
): Promise<Explained> {
  const { classes, baseMargin } = model.definition;
  if ((output ?? 0) >= baseMargin.length)
    throw invalidOption(
      words`Option ${asOption("output")} is ${output}, but the model has ${baseMargin.length}, counted from 0.`,
    );
  if (output !== undefined && positiveClass !== undefined)
    throw invalidOption(words`Give ${asOption("output")} or ${asOption("positiveClass")}, not both.`);
  const { values, columns } = await contributions(
    model,
    Dataset.fromTable({ cells, features, named: true, targets: [] }),
    { method, offset, positiveClass },
  );
  const width = features.length + 1;
  const all = range(columns / width).map((k) =>
    range(width).map((i) => new Float64Array(cells.rows).map((_, row) => values[row * columns + k * width + i])),
  );
  const sizes = all.map((parts) => parts.slice(0, -1).map((part) => sum(part.map(Math.abs))));
  const chosen =
    output ??
    (classes?.length === 2
      ? all.length - 1
      : argmax(cells.rows === 1 && classes ? all.map((parts) => sum(parts.map(sum))) : sizes.map(sum)));
  const subject = String(
    positiveClass ??
      (classes ? classes[all.length === 1 ? classes.length - 1 : chosen] : outputNames(model.definition)[chosen]),
  );
  return {
    parts: all[chosen],
    order: range(features.length).sort((a, b) => sizes[chosen][b] - sizes[chosen][a]),
    subject,
  };
}

const SHADES = [FALLING, "#9a86b8", RISING];
const CATEGORY_COLOURS = [2, 1, 3, 4].map(colourOf);
const GREY = colourOf(7);

/** Each row's colour, and for categories what the colours stand for: those that contribute most, and the rest. */
function coloursOf(
  values: Float64Array,
  parts: Float64Array,
  categories: readonly string[] | undefined,
  room: number,
): { fills: string[]; key?: [name: string, fill: string][] } {
  if (!categories) {
    const sorted = values.filter((value) => !Number.isNaN(value)).sort();
    const third = (value: number): number =>
      Math.floor((1.5 * (sorted.indexOf(value) + sorted.lastIndexOf(value))) / sorted.length);
    return { fills: Array.from(values, (value) => (Number.isNaN(value) ? GREY : SHADES[third(value)])) };
  }
  const sizes = new Map<number, number>();
  for (const [row, code] of values.entries()) sizes.set(code, (sizes.get(code) ?? 0) + Math.abs(parts[row]));
  const named = [...sizes]
    .filter(([code]) => !Number.isNaN(code))
    .sort(([, a], [, b]) => b - a)
    .slice(0, Math.min(room, CATEGORY_COLOURS.length))
    .map(([code]) => code);
  return {
    fills: Array.from(values, (code) => CATEGORY_COLOURS[named.indexOf(code)] ?? GREY),
    key: named.map((code, i) => [categories[code], CATEGORY_COLOURS[i]]),
  };
}

/** Dots with their names, in a line from `left` to `right`. */
function keyLine(
  key: readonly (readonly [name: string, fill: string])[],
  left: number,
  right: number,
  y: number,
): string[] {
  const fits = sum(key.map(([name]) => textWidth(name) + 20)) <= right - left;
  const most = fits ? Infinity : (right - left) / key.length - 20;
  let x = left;
  return key.map(([name, fill]) => {
    const mark =
      tag("path", { d: markerAt(0, x + 4, y), fill }) + label(name, x + 11, y, { "fill-opacity": 0.8 }, most);
    x += Math.min(most, textWidth(name)) + 20;
    return mark;
  });
}

/** A dot for each of up to 400 rows and each feature, coloured by the feature's value or category. */
export async function plotContributions(model: Model, input: Input, given?: Given<typeof options>): Promise<Picture> {
  const settings = resolveOptions(options, given);
  const { width, top, title = "Contributions" } = settings;
  const { features, cells: all } = alignColumns(input, definitionOf(model));
  const cells = evenlySpaced(all, MOST_ROWS);
  const { parts, order, subject } = await explain(model, { cells, features }, settings);
  const shown = order.slice(0, top);
  const axis = {
    title: `contribution to ${subject}`,
    domain: extent([0, ...shown.flatMap((feature) => [...parts[feature]])]),
  };
  const names: string[] = [];
  const lines = shown.map((feature) => {
    const { name, categories } = features[feature];
    const colours = coloursOf(columnOf(cells, feature), parts[feature], categories, Math.floor(width / 130));
    const line = names.length;
    names.push(name, ...(colours.key ? [""] : []));
    return { ...colours, line, sizes: parts[feature] };
  });
  const key = ["low", "middle", "high", "missing or other"].map((name, i) => [name, SHADES[i] ?? GREY] as const);
  const draw: Parameters<typeof rowChart>[4] = (x, y) => [
    ...lines.flatMap(({ fills, key, line, sizes }) => [
      tag("path", { d: `M${x(0)},${y(line - 0.5)}V${y(line + 0.5)}`, ...GUIDE }),
      ...fills.map((fill, row) =>
        tag("circle", {
          cx: x(sizes[row]),
          cy: y(line) + (uniform(line, row) - 0.5) * 14,
          r: 2.2,
          fill,
          "fill-opacity": 0.7,
        }),
      ),
      ...keyLine(key ?? [], x.range()[0], width, y(line + 0.85)),
    ]),
    ...keyLine(key, Math.max(2, width / 2 - 150), width, y(names.length) + AXIS_HEIGHT),
  ];
  return rowChart(title, width, names, axis, draw, 24);
}

/** How one row's margin is built up from the bias. */
export async function plotWaterfall(model: Model, row: Row, given?: Given<typeof options>): Promise<Picture> {
  const settings = resolveOptions(options, given);
  const { width, top, title = "One row's contributions" } = settings;
  const { cells, features } = alignColumns([row], definitionOf(model));
  const offsets = offsetsOfRow(row, model.definition, undefined);
  const { parts, order, subject } = await explain(model, { cells, features }, settings, offsets && [offsets]);
  const steps = order.slice(0, top).map((feature) => {
    const { name, categories, reading } = features[feature];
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
