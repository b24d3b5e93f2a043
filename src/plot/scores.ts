// Pictures of how well a model does.

import { invalidData } from "../base/errors.js";
import { sum } from "../base/numeric/math.js";
import { type Given, listOf, optional, resolveOptions, text } from "../base/options.js";
import type { ConfusionMatrix } from "../metrics/public.js";
import type { RocCurve } from "../metrics/roc.js";
import type { History } from "../model/definition.js";
import { Model } from "../model/model.js";
import type { Label } from "../table/schema/schema.js";
import { chart, END, extent, GRID, GUIDE, linePath, MIDDLE, sizeOptions } from "./axes.js";
import {
  colourOf,
  compact,
  FALLING,
  label,
  markerAt,
  type Picture,
  picture,
  strokeOf,
  tag,
  textWidth,
  tooltip,
} from "./svg.js";

export type PlotOptions = Given<typeof sizeOptions>;
export const MOST_POINTS = 3000;

const learningOptions = {
  ...sizeOptions,
  names: optional(listOf(text, "a list of names"), "A name for each validation set."),
};

/** A booster's validation scores by round, with its best iteration marked. */
export function plotLearningCurve(source: Model | History, options?: Given<typeof learningOptions>): Picture {
  const { width, names, title = "Learning curve" } = resolveOptions(learningOptions, options);
  const [history, best] = source instanceof Model ? [source.history, source.bestIteration] : [source];
  if (!history?.scores?.[0]?.length)
    throw invalidData('There is no history to plot. Train a booster with "validation".');
  const { metric, scores, firstRound } = history;
  const axes = {
    x: { title: "round", domain: [firstRound, firstRound + scores[0].length], integer: true },
    y: { title: metric, domain: extent(scores.flat()) },
  };
  return chart(
    {
      title,
      width,
      ...axes,
      series: scores.length > 1 ? scores.map((_, i) => names?.[i] ?? `validation set ${i}`) : [],
    },
    (x, y) => [
      ...scores.map((own, i) =>
        tag("path", { d: linePath(own.map((score, round) => [x(firstRound + round + 1), y(score)])), ...strokeOf(i) }),
      ),
      best === undefined
        ? ""
        : tag("path", { d: `M${x(best + 1)},${y.range()[0]}V${y.range()[1]}`, ...GUIDE }, tooltip("best iteration")),
    ],
  );
}

/** One curve, or one for each class. */
export function plotRoc(curves: RocCurve | ReadonlyMap<Label, RocCurve>, options?: PlotOptions): Picture {
  const { width, title = "ROC curve" } = resolveOptions(sizeOptions, options);
  const all: [Label, RocCurve][] = curves instanceof Map ? [...curves] : [["", curves as RocCurve]];
  if (all.length === 0 || all.some(([, curve]) => !curve?.truePositiveRates))
    throw invalidData("Expected what metrics.rocCurve gives, or a Map of them by class.");
  const axes = {
    x: { title: "false positive rate", domain: [-0.01, 1] },
    y: { title: "true positive rate", domain: [0, 1.01] },
  };
  const series = all.map(([name, { auc }]) => [String(name), ` AUC ${auc.toFixed(3)}`] as const);
  return chart({ title, width, ...axes, series }, (x, y) => [
    tag("path", { d: `M${x(0)},${y(0)}L${x(1)},${y(1)}`, ...GUIDE }),
    ...all.map(([, curve], i) =>
      tag("path", {
        d: linePath(curve.truePositiveRates.map((rate, at) => [x(curve.falsePositiveRates[at]), y(rate)])),
        ...strokeOf(i),
      }),
    ),
  ]);
}

/** Each cell is shaded by its share of its actual class. The picture widens if the classes need it. */
export function plotConfusionMatrix(matrix: ConfusionMatrix, options?: PlotOptions): Picture {
  const { width, title = "Confusion matrix" } = resolveOptions(sizeOptions, options);
  if (!matrix?.counts || !matrix.classes) throw invalidData("Expected what metrics.confusionMatrix or evaluate gives.");
  const names = matrix.classes.map(String);
  const room = Math.min(140, Math.max(...names.map(textWidth)) + 4);
  const left = room + 30;
  const least = matrix.counts.flat().reduce((most, count) => Math.max(most, textWidth(compact(count)) + 6), 22);
  const cell = Math.max(least, Math.min(125, (width - left - 8) / names.length));
  const turned = room > cell;
  const top = turned ? left : 42;
  const side = cell * names.length;
  const cells = matrix.counts.flatMap((row, i) =>
    row.flatMap((count, j) => {
      const [x, y] = [left + j * cell, top + i * cell];
      const shade = { fill: FALLING, "fill-opacity": 0.08 + (0.5 * count) / sum(row) };
      const note = tooltip(`actual ${names[i]}, predicted ${names[j]}: ${count}`);
      return count > 0
        ? tag(
            "g",
            {},
            note,
            tag("rect", { x, y, width: cell, height: cell, ...shade }),
            label(compact(count), x + cell / 2, y + cell / 2, MIDDLE),
          )
        : [];
    }),
  );
  return picture(
    title,
    left + side + 8,
    top + side + 8,
    tag("path", {
      d: [...names, ""].map((_, i) => `M${left + i * cell},${top}v${side}M${left},${top + i * cell}h${side}`).join(""),
      ...GRID,
    }),
    cells,
    names.map((name, i) => label(name, left - 6, top + (i + 0.5) * cell, END, room)),
    names.map((name, i) =>
      turned
        ? label(name, 6 - top, left + (i + 0.5) * cell, { transform: "rotate(-90)" }, room)
        : label(name, left + (i + 0.5) * cell, top - 12, MIDDLE),
    ),
    label("predicted", left + side / 2, 10, MIDDLE),
    label("actual", -top - side / 2, 10, { ...MIDDLE, transform: "rotate(-90)" }),
  );
}

/** Predicted against actual values, for up to 3,000 evenly spaced rows. */
export function plotPredictions(
  actual: ArrayLike<number>,
  predicted: ArrayLike<number>,
  options?: PlotOptions,
): Picture {
  const { width, title = "Predicted against actual" } = resolveOptions(sizeOptions, options);
  if (!(actual?.length > 0) || actual.length !== predicted?.length)
    throw invalidData("Expected two equally long arrays of numbers.");
  const step = Math.ceil(actual.length / MOST_POINTS);
  const points = Array.from({ length: Math.ceil(actual.length / step) }, (_, i) => [
    actual[i * step],
    predicted[i * step],
  ]).filter(([a, b]) => Number.isFinite(a + b));
  const domain = extent(points.flat());
  return chart({ title, width, x: { title: "actual", domain }, y: { title: "predicted", domain } }, (x, y) => [
    tag("path", { d: linePath(domain.map((value) => [x(value), y(value)])), ...GUIDE }),
    tag(
      "g",
      { fill: colourOf(0), "fill-opacity": 0.45 },
      points.map(([a, b]) => tag("path", { d: markerAt(0, x(a), y(b)) })),
    ),
  ]);
}
