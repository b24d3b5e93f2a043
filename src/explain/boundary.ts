// Where a classifier changes its mind, over a plane of two features.

import { contours } from "d3-contour";
import { DawnwoodError, invalidData, invalidOption } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
import {
  columnKeys,
  domain,
  either,
  finite,
  type Given,
  integer,
  isRecord,
  listOf,
  option,
  optional,
  resolveOptions,
} from "../base/options.js";
import { asOption, show, words } from "../base/wording.js";
import { Model } from "../model/model.js";
import { Dataset } from "../table/dataset.js";
import type { Reading } from "../table/parse/reading.js";
import {
  compareLabels,
  type Feature,
  findColumn,
  type Label,
  MAX_CLASSES,
  type Value,
} from "../table/schema/schema.js";
import { columnOf } from "../table/storage/cells.js";

export type Point = readonly [x: number, y: number];
/** The least and greatest x, and the least and greatest y. */
export type Bounds = readonly [x: Point, y: Point];

/** Anything that labels rows, which it is given as arrays. */
export interface Classifier {
  predict(rows: never): ArrayLike<unknown> | Promise<ArrayLike<unknown>>;
}

/** A class's regions. Each polygon is a closed outer ring, and then a ring for each hole, as in GeoJSON. */
export interface Outline {
  readonly label: Label;
  readonly polygons: Point[][][];
}

/** A classifier's labels over a plane. */
export interface DecisionBoundary {
  readonly features: readonly [string, string];
  /** @internal */
  readonly kinds?: readonly Reading["kind"][];
  readonly bounds: Bounds;
  /** The centres of the grid's cells, x running fastest, and the prediction at each. */
  readonly points: Point[];
  readonly predictions: Label[];
  /** The same predictions, as `grid[y][x]`. */
  readonly grid: Label[][];
  readonly outlines: Outline[];
}

const isPair = (value: unknown, test: (item: unknown) => boolean): value is unknown[] =>
  Array.isArray(value) && value.length === 2 && value.every(test);
const boundsDomain = domain<Bounds>("[[xMin, xMax], [yMin, yMax]]", (value) =>
  isPair(value, (axis) => isPair(axis, finite.accepts) && Number(axis[0]) < Number(axis[1])),
);
const cellCount = integer(2, 2048);

export const boundaryOptions = {
  data: optional(
    domain<Dataset>("a Dataset", (value) => value instanceof Dataset),
    "Gives the bounds, and the medians or commonest categories at which other features are held.",
  ),
  features: option(
    domain<readonly (string | number)[]>(
      "two names or indices",
      (value) => columnKeys.accepts(value) && value.length === 2,
    ),
    [0, 1],
    "The features along x and y.",
  ),
  bounds: optional(boundsDomain, "The area covered. By default the data's, with a margin of 5%."),
  resolution: option(either(cellCount, listOf(cellCount, "one for x and one for y")), 100, "Cells along each axis."),
  fixed: optional(
    domain<Readonly<Record<string, Value>>>("an object of values by feature name or index", isRecord),
    "Values at which to hold other features.",
  ),
};

/** The polygons within which a grid of numbers, x running fastest, is above `level`. */
export function traceLevel(
  values: number[],
  [width, height]: Point,
  level: number,
  [[left, right], [bottom, top]]: Bounds,
): Point[][][] {
  const place = ([x, y]: number[]): Point => [
    left + (x / width) * (right - left),
    bottom + (y / height) * (top - bottom),
  ];
  const { coordinates } = contours().size([width, height]).contour(values, level);
  return coordinates.map((rings) => rings.map((ring) => ring.map(place)));
}

/** Each class's outlines in a grid of labels, `grid[y][x]`, whose cells cover `bounds`. By default a cell is 1 by 1. */
export function classOutlines(grid: readonly ArrayLike<Label>[], bounds?: Bounds): Outline[] {
  const width = grid?.[0]?.length;
  if (!Array.isArray(grid) || !(width > 0) || grid.some((row) => row?.length !== width))
    throw invalidData("A grid is an array of equally long rows of labels.");
  if (bounds !== undefined && !boundsDomain.accepts(bounds))
    throw invalidOption(`Bounds must be ${boundsDomain.expects}.`);
  const covered: Bounds = bounds ?? [
    [0, width],
    [0, grid.length],
  ];
  const cells = grid.flatMap((row) => Array.from<Label>(row));
  const labels = [...new Set(cells)].sort(compareLabels);
  if (labels.length > MAX_CLASSES)
    throw new DawnwoodError("LIMIT_EXCEEDED", `The grid has ${labels.length} labels; the limit is ${MAX_CLASSES}.`);
  return labels.map((label) => ({
    label,
    polygons: traceLevel(
      cells.map((cell) => Number(cell === label)),
      [width, grid.length],
      0.5,
      covered,
    ),
  }));
}

function sortedValues(data: Dataset, name: string): Float64Array {
  return columnOf(data.table.cells, findColumn(data.featureNames, name, words`Option ${asOption("data")}`))
    .filter(Number.isFinite)
    .sort();
}

function extentOf(data: Dataset, name: string): Point {
  const values = sortedValues(data, name);
  const [low, high] = [values[0] ?? 0, values.at(-1) ?? 0];
  const margin = 0.05 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

function typicalValue(data: Dataset, name: string): Value {
  const values = sortedValues(data, name);
  const categories = data.features.find((feature) => feature.name === name)?.categories;
  if (!categories) return values[values.length >> 1];
  const counts = new Uint32Array(categories.length);
  for (const code of values) counts[code]++;
  return categories[counts.indexOf(counts.reduce((a, b) => Math.max(a, b), 0))];
}

/** Labels a grid in one batch, and traces each class's outlines. */
export async function decisionBoundary(
  classifier: Classifier,
  options?: Given<typeof boundaryOptions>,
): Promise<DecisionBoundary> {
  const { data, features, resolution, fixed = {}, ...settings } = resolveOptions(boundaryOptions, options);
  if (typeof classifier?.predict !== "function")
    throw invalidData(`A classifier needs a predict method, which ${show(classifier)} lacks.`);
  const own = classifier instanceof Model ? classifier : undefined;
  if (own?.task === "regression")
    throw new DawnwoodError("UNSUPPORTED", "A regression model has no decision boundary.");
  const schema =
    own?.definition.features ??
    data?.table.features ??
    range(2 + Object.keys(fixed).length).map((index): Feature => ({ name: `f${index}` }));
  const names = schema.map(({ name }) => name);
  const axes = features.map((key) => findColumn(names, key, words`Option ${asOption("features")}`));
  if (axes[0] === axes[1] || axes.some((axis) => schema[axis].categories || schema[axis].text))
    throw invalidOption(words`Option ${asOption("features")} must name two different number features.`);
  const bounds =
    settings.bounds ?? (data && ([extentOf(data, names[axes[0]]), extentOf(data, names[axes[1]])] as const));
  if (!bounds) throw invalidOption(words`Give ${asOption("bounds")}, or ${asOption("data")} to take them from.`);
  const held = new Map(
    Object.entries(fixed).map(([key, value]) => [
      findColumn(
        names,
        names.includes(key) || !/^\d+$/.test(key) ? key : Number(key),
        words`Option ${asOption("fixed")}`,
      ),
      value,
    ]),
  );
  if (axes.some((axis) => held.has(axis)))
    throw invalidOption(words`Option ${asOption("fixed")} cannot hold a feature that is on an axis.`);
  const template = names.map((name, index) => {
    if (axes.includes(index) || held.has(index)) return held.get(index);
    if (data) return typicalValue(data, name);
    throw invalidOption(words`Give ${show(name)} a value in "fixed", or give ${asOption("data")} to take one from.`);
  });
  const counts = typeof resolution === "number" ? [resolution, resolution] : resolution;
  if (counts.length !== 2) throw invalidOption(words`Option ${asOption("resolution")} takes one number, or two.`);
  const [xs, ys] = bounds.map(([low, high], axis) =>
    range(counts[axis]).map((i) => low + ((i + 0.5) / counts[axis]) * (high - low)),
  );
  const points = ys.flatMap((y) => xs.map((x): Point => [x, y]));
  const answer = await classifier.predict(points.map(([x, y]) => template.with(axes[0], x).with(axes[1], y)) as never);
  if (answer?.length !== points.length)
    throw invalidData(`The classifier must give a label for each of the ${points.length} rows.`);
  const predictions = Array.from(answer as ArrayLike<Label>);
  const grid = ys.map((_, y) => predictions.slice(y * xs.length, (y + 1) * xs.length));
  const kinds = axes.map((axis) => schema[axis].reading?.kind);
  return {
    ...(kinds.some(Boolean) && { kinds }),
    features: [names[axes[0]], names[axes[1]]],
    bounds,
    points,
    predictions,
    grid,
    outlines: classOutlines(grid, bounds),
  };
}
