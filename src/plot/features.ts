// Pictures of what features do across a model.

import { invalidData } from "../base/errors.js";
import { range } from "../base/math.js";
import { domain, type Given, integer, option, optional, resolveOptions } from "../base/options.js";
import { evenlySpaced } from "../data/cells.js";
import { Dataset } from "../data/dataset.js";
import { compareLabels, findColumn, type Label } from "../data/schema.js";
import type { DecisionBoundary } from "../explain/boundary.js";
import type { PartialDependence } from "../explain/dependence.js";
import type { Importance } from "../explain/importance.js";
import { AXIS_HEIGHT, chart, extent, legend, linePath, ROW_HEIGHT, rowChart, sizeOptions } from "./axes.js";
import { MOST_POINTS } from "./scores.js";
import { colourOf, compact, label, markerAt, type Picture, strokeOf, tag, tooltip } from "./svg.js";

export const rankedOptions = { ...sizeOptions, top: option(integer(1), 15, "How many features are shown.") };

/** A bar for each of the most important features. */
export function plotImportance(importances: readonly Importance[], options?: Given<typeof rankedOptions>): Picture {
  const { width, top, title = "Feature importance" } = resolveOptions(rankedOptions, options);
  if (!Array.isArray(importances)) throw invalidData("Expected what featureImportance or permutationImportance gives.");
  const shown = importances.toSorted((a, b) => b.importance - a.importance).slice(0, top);
  const axis = { title: "importance", domain: extent([0, ...shown.map(({ importance }) => importance)], 0) };
  return rowChart(
    title,
    width,
    shown.map(({ feature }) => feature),
    axis,
    (x, y) =>
      shown.map(({ importance }, row) => {
        const [left, right] = [x(Math.min(0, importance)), x(Math.max(0, importance))];
        return (
          tag("rect", { x: left, y: y(row) - 8, width: right - left, height: 16, fill: colourOf(0) }) +
          label(compact(importance), right + 5, y(row))
        );
      }),
  );
}

const dependenceOptions = {
  ...sizeOptions,
  outputs: optional(
    domain<readonly Label[]>("a list of names", Array.isArray),
    "A name for each output, such as the model's classes.",
  ),
};
const MOST_CATEGORIES = 30;

/** A line for each output, or for a categorical feature a row for each of the 30 categories that matter most. */
export function plotDependence(dependence: PartialDependence, options?: Given<typeof dependenceOptions>): Picture {
  const {
    width,
    outputs,
    title = `Partial dependence on ${dependence?.feature}`,
  } = resolveOptions(dependenceOptions, options);
  if (!dependence?.margins) throw invalidData("Expected what partialDependence gives.");
  const { feature, values, margins } = dependence;
  const at = (row: number, output: number): number => margins.values[row * margins.columns + output];
  const all = range(margins.columns);
  const series = all.length > 1 ? all.map((output) => String(outputs?.[output] ?? `output ${output}`)) : [];
  const axis = { title: "mean margin", domain: extent(margins.values) };
  const numbers = range(values.length).filter((row) => typeof values[row] === "number");
  if (numbers.length === 0) {
    const means = all.map(
      (output) => values.reduce((total: number, _, row) => total + at(row, output), 0) / values.length,
    );
    const reach = (row: number): number => Math.max(...all.map((output) => Math.abs(at(row, output) - means[output])));
    const rows = range(values.length)
      .sort((a, b) => reach(b) - reach(a))
      .slice(0, MOST_CATEGORIES)
      .sort((a, b) => at(b, 0) - at(a, 0));
    const key = legend(series, width, 6 + rows.length * ROW_HEIGHT + AXIS_HEIGHT, false);
    const draw: Parameters<typeof rowChart>[4] = (x, y) => [
      ...all.map((output) =>
        tag("path", {
          d: rows.map((row, i) => markerAt(output, x(at(row, output)), y(i))).join(""),
          fill: colourOf(output),
          stroke: colourOf(output),
          "stroke-width": 2,
        }),
      ),
      ...key.marks,
    ];
    return rowChart(
      title,
      width,
      rows.map((row) => String(values[row] ?? "(missing)")),
      axis,
      draw,
      key.height,
    );
  }
  const missing = values.indexOf(null);
  const across = {
    title: missing < 0 ? feature : `${feature} (dots: missing)`,
    kind: dependence.kind,
    domain: extent(
      numbers.map((row) => values[row] as number),
      missing < 0 ? 0 : 0.06,
    ),
  };
  return chart({ title, width, x: across, y: axis, series }, (x, y) =>
    all.flatMap((output) => [
      tag("path", {
        d: linePath(numbers.map((row) => [x(values[row] as number), y(at(row, output))])),
        ...strokeOf(output),
      }),
      missing < 0
        ? ""
        : tag("path", { d: markerAt(0, x.range()[0] + 6, y(at(missing, output))), fill: colourOf(output) }),
    ]),
  );
}

const boundaryOptions = {
  ...sizeOptions,
  data: optional(
    domain<Dataset>("a Dataset", (value) => value instanceof Dataset),
    "Rows to draw over the regions, by their target.",
  ),
};

/** Each class's region, under up to 3,000 of the rows. */
export function plotBoundary(boundary: DecisionBoundary, options?: Given<typeof boundaryOptions>): Picture {
  const { width, data, title = "Decision regions" } = resolveOptions(boundaryOptions, options);
  if (!boundary?.outlines) throw invalidData("Expected what decisionBoundary gives.");
  const { outlines, bounds, features, kinds } = boundary;
  const dots = new Map<Label, [number, number][]>();
  if (data) {
    const [cells, targets] = [evenlySpaced(data.table.cells, MOST_POINTS), data.target()];
    const columns = features.map((name) => findColumn(data.featureNames, name, 'Option "data"'));
    for (let row = 0; row < cells.rows; row++) {
      const point = columns.map((column) => cells.get(row, column)) as [number, number];
      const own = targets[Math.floor((row * data.rows) / cells.rows)];
      if (!dots.has(own)) dots.set(own, []);
      if (point.every((value, axis) => value >= bounds[axis][0] && value <= bounds[axis][1]))
        dots.get(own)?.push(point);
    }
  }
  const classes = [...new Set([...outlines.map((outline) => outline.label), ...dots.keys()])].sort(compareLabels);
  const [across, up] = features.map((name, axis) => ({ title: name, domain: bounds[axis], kind: kinds?.[axis] }));
  return chart({ title, width, aspect: 0.75, x: across, y: up, series: classes.map(String), markers: true }, (x, y) => [
    ...outlines.map(({ label: own, polygons }) => {
      const d = polygons
        .flat()
        .map((ring) => `${linePath(ring.map(([a, b]) => [x(a), y(b)]))}z`)
        .join("");
      const colour = colourOf(classes.indexOf(own));
      return tag(
        "path",
        { d, fill: colour, "fill-opacity": 0.2, "fill-rule": "evenodd", stroke: colour, "stroke-opacity": 0.6 },
        tooltip(String(own)),
      );
    }),
    ...classes.map((own, i) =>
      tag("path", {
        d: dots
          .get(own)
          ?.map(([a, b]) => markerAt(i, x(a), y(b)))
          .join(""),
        fill: colourOf(i),
      }),
    ),
  ]);
}
