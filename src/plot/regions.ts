// A picture of where a classifier changes its mind.

import { invalidData } from "../base/errors.js";
import type { Resolved } from "../base/options.js";
import { domain, type Given, optional, resolveOptions } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import type { DecisionBoundary, Outline } from "../explain/boundary.js";
import { Dataset } from "../table/dataset.js";
import { compareLabels, findColumn, type Label } from "../table/schema/schema.js";
import { evenlySpaced } from "../table/storage/cells.js";
import { chart, linePath, sizeOptions } from "./axes.js";
import { MOST_POINTS } from "./scores.js";
import { colourOf, markerAt, type Picture, tag, tooltip } from "./svg.js";

const boundaryOptions = {
  ...sizeOptions,
  data: optional(
    domain<Dataset>("a Dataset", (value) => value instanceof Dataset),
    "Rows to draw over the regions, by their target.",
  ),
};

/** Each class's region, under up to 3,000 of the rows. */
export function plotBoundary(boundary: DecisionBoundary, options?: Given<typeof boundaryOptions>): Picture {
  const settings = resolveOptions(boundaryOptions, options);
  if (!boundary?.outlines) throw invalidData("Expected what decisionBoundary gives.");
  return drawRegions(boundary, [], settings);
}

/** `surer` has outlines within the regions, each of which deepens its class's colour. */
export function drawRegions(
  boundary: DecisionBoundary,
  surer: readonly Outline[],
  settings: Resolved<typeof boundaryOptions>,
): Picture {
  const { width, data, title = "Decision regions" } = settings;
  const { outlines, bounds, features, kinds } = boundary;
  const dots = new Map<Label, [number, number][]>();
  if (data) {
    const [cells, targets] = [evenlySpaced(data.table.cells, MOST_POINTS), data.target()];
    const columns = features.map((name) => findColumn(data.featureNames, name, words`Option ${asOption("data")}`));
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
    ...[...outlines, ...surer].map(({ label: own, polygons }, i) => {
      const d = polygons
        .flat()
        .map((ring) => `${linePath(ring.map(([a, b]) => [x(a), y(b)]))}z`)
        .join("");
      const colour = colourOf(classes.indexOf(own));
      return tag(
        "path",
        {
          d,
          fill: colour,
          "fill-opacity": surer.length > 0 ? 0.07 : 0.2,
          "fill-rule": "evenodd",
          stroke: i < outlines.length ? colour : undefined,
          "stroke-opacity": 0.6,
        },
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
