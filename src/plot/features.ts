// Pictures of what features do across a model.

import { invalidData } from "../base/errors.js";
import { type Given, integer, option, resolveOptions } from "../base/options.js";
import type { Importance } from "../explain/importance.js";
import { extent, rowChart, sizeOptions } from "./axes.js";
import { colourOf, compact, label, type Picture, tag } from "./svg.js";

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
