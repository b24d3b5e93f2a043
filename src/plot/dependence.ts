// A picture of how a model's output moves with one feature.

import { invalidData } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
import type { Resolved } from "../base/options.js";
import { domain, type Given, optional, resolveOptions } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import type { PartialDependence } from "../explain/dependence.js";
import { Dataset } from "../table/dataset.js";
import { findColumn, type Label } from "../table/schema/schema.js";
import { columnOf, evenlySpaced } from "../table/storage/cells.js";
import type { Scale } from "./axes.js";
import { AXIS_HEIGHT, chart, extent, legend, linePath, ROW_HEIGHT, rowChart, sizeOptions } from "./axes.js";
import type { Caption } from "./svg.js";
import { colourOf, markerAt, type Picture, percent, strokeOf, tag, tooltip } from "./svg.js";

const dependenceOptions = {
  ...sizeOptions,
  outputs: optional(
    domain<readonly Label[]>("a list of names", Array.isArray),
    "A name for each output, such as the model's classes.",
  ),
  data: optional(
    domain<Dataset>("a Dataset", (value) => value instanceof Dataset),
    "Rows whose spread over the feature is drawn too.",
  ),
};
const MOST_CATEGORIES = 30;

const BARS = 30;

/** Grey bars along the bottom, for how many rows have each value. */
function histogram(values: Float64Array, x: Scale, y: Scale): string {
  const [[left, right], [bottom, top]] = [x.range(), y.range()];
  const counts = new Array<number>(BARS).fill(0);
  for (const value of values)
    if (x(value) >= left && x(value) <= right)
      counts[Math.min(BARS - 1, Math.floor((BARS * (x(value) - left)) / (right - left)))]++;
  const [step, unit] = [(right - left) / BARS, (0.2 * (bottom - top)) / Math.max(1, ...counts)];
  const d = counts
    .map(
      (count, i) =>
        `M${(left + i * step).toFixed(1)},${bottom}v${(-unit * count).toFixed(1)}h${(step - 1).toFixed(1)}V${bottom}z`,
    )
    .join("");
  return tag("path", { d, fill: "currentColor", "fill-opacity": 0.18 }, tooltip("where the rows lie"));
}

/** A line for each output, or for a categorical feature a row for each of the 30 categories that matter most. */
export function plotDependence(dependence: PartialDependence, options?: Given<typeof dependenceOptions>): Picture {
  const settings = resolveOptions(dependenceOptions, options);
  if (!dependence?.margins) throw invalidData("Expected what partialDependence gives.");
  return drawDependence(dependence, "mean margin", settings);
}

/** `unit` says what `margins` holds. */
export function drawDependence(
  dependence: PartialDependence,
  unit: string,
  settings: Resolved<typeof dependenceOptions>,
): Picture {
  const { feature, values, margins } = dependence;
  const { width, outputs, data, title = `Partial dependence on ${feature}` } = settings;
  const column = data && findColumn(data.featureNames, feature, words`Option ${asOption("data")}`);
  const spread = data && columnOf(evenlySpaced(data.table.cells, 100_000), column as number);
  const at = (row: number, output: number): number => margins.values[row * margins.columns + output];
  const all = range(margins.columns);
  const series = all.length > 1 ? all.map((output) => String(outputs?.[output] ?? `output ${output}`)) : [];
  const axis = { title: unit, domain: extent(margins.values) };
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
    const shareOf = (category: unknown): string => {
      if (!spread) return "";
      const code = category === null ? NaN : data.features[column as number].categories?.indexOf(String(category));
      return ` (${percent(spread.filter((own) => Object.is(own, code)).length / spread.length)})`;
    };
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
      rows.map((row): Caption => [String(values[row] ?? "(missing)"), shareOf(values[row])]),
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
  // The lines keep clear of the bars.
  const [low, high] = axis.domain;
  const up = { ...axis, domain: [spread ? low - 0.27 * (high - low) : low, high], least: spread && low };
  return chart({ title, width, x: across, y: up, series }, (x, y) => [
    spread ? histogram(spread, x, y) : "",
    ...all.flatMap((output) => [
      tag("path", {
        d: linePath(numbers.map((row) => [x(values[row] as number), y(at(row, output))])),
        ...strokeOf(output),
      }),
      missing < 0
        ? ""
        : tag("path", { d: markerAt(0, x.range()[0] + 6, y(at(missing, output))), fill: colourOf(output) }),
    ]),
  ]);
}
