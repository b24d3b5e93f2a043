// Is the model good?

import { argmax, clamp, range, sum } from "../../base/numeric/math.js";
import { weightedMean } from "../../metrics/losses.js";
import type { PrecisionRecallCurve } from "../../metrics/precision.js";
import { oneClass, traceCalibration, tracePrecision } from "../../metrics/precision.js";
import { meanOverQueries, RANKING_SCORES } from "../../metrics/ranking.js";
import { traceRoc } from "../../metrics/roc.js";
import type { Model } from "../../model/model.js";
import { outcomesOf } from "../../model/outcomes.js";
import { levelsOf } from "../../model/scorers.js";
import { classTable } from "../../model/scores.js";
import type { Dataset } from "../../table/dataset.js";
import { numericTarget } from "../../table/roles/targets.js";
import type { Label } from "../../table/schema/schema.js";
import { extent } from "../axes.js";
import type { Spot } from "../curves.js";
import { diagonal, plotCurves } from "../curves.js";
import { MOST_POINTS, plotLearningCurve, plotPredictions, plotRoc } from "../scores.js";
import type { Picture } from "../svg.js";
import { MOST_CLASSES, type Outcome, type Recipe, type Subject, someRows, valuePairs } from "./subject.js";

const COVERAGES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95];
const MOST_RANKS = 20;
const MOST_TARGETS = 4;

function classRecipes({ model, data, width, positive }: Subject, { predictions, evaluation }: Outcome): Recipe[] {
  const known = model.classes as readonly Label[];
  const { weights } = data;
  const { actual, probabilities } = classTable(data.table, known, predictions);
  const sides = (
    positive === undefined || evaluation.positiveClass === undefined ? range(known.length) : [positive]
  ).flatMap((k) => {
    const [hits, chances] = oneClass(actual, probabilities, k);
    const roc = traceRoc(
      hits.length,
      (row) => hits[row] === 1,
      (row) => chances[row],
      weights,
    );
    return roc
      ? [
          {
            label: known[k],
            roc,
            hits,
            chances,
            precision: tracePrecision(hits, chances, weights) as PrecisionRecallCurve,
          },
        ]
      : [];
  });
  if (sides.length === 0) return [];
  const share = sides.length === 1 ? sides[0].precision.share : undefined;
  const precision = (): Picture =>
    plotCurves({
      ...{
        title: "Precision and recall",
        width,
        x: { title: "recall", domain: [0, 1] },
        y: { title: "precision", domain: [0, 1.01] },
      },
      lines: sides.map(({ label, precision: { recalls, precisions, averagePrecision } }) => ({
        name: [String(label), ` AP ${averagePrecision.toFixed(3)}`],
        points: [0, ...recalls].map((recall, i) => [recall, precisions[Math.max(0, i - 1)]]),
      })),
      guide:
        share === undefined
          ? []
          : [
              [0, share],
              [1, share],
            ],
    });
  const calibration = (): Picture => {
    // With many classes, that of the likeliest says it all.
    const likeliest = (row: number): number => argmax(predictions, row * known.length, known.length);
    const { hits, chances } =
      sides.length === 1
        ? sides[0]
        : {
            hits: actual.map((own, row) => Number(own === likeliest(row))),
            chances: actual.map((_, row) => predictions[row * known.length + likeliest(row)]),
          };
    const { predicted, observed } = traceCalibration(
      hits,
      chances,
      clamp(Math.floor(data.rows / 30), 2, 10),
      false,
      weights,
    );
    const points = predicted.map((chance, i): Spot => [chance, observed[i]]);
    const subject = sides.length === 1 ? sides[0].label : "the predicted class";
    const axes = { x: { title: `probability of ${subject}` }, y: { title: "how often it was so" } };
    return plotCurves({
      title: "Calibration",
      width,
      ...axes,
      lines: [{ points }],
      guide: diagonal(points),
      style: "marked",
    });
  };
  return [
    [
      "Precision and recall",
      share === undefined ? "Each class against the rest." : "The dashed line is a guess.",
      precision,
    ],
    ["Calibration", "On the dashed line, probabilities can be taken at their word.", calibration],
    [
      "ROC curve",
      "The dashed line is a guess.",
      () => plotRoc(new Map(sides.map(({ label, roc }) => [label, roc])), { width }),
    ],
  ];
}

function valueRecipes(subject: Subject): Recipe[] {
  const { width } = subject;
  return valuePairs(subject)
    .slice(0, MOST_TARGETS)
    .flatMap(({ name, actual, predicted }): Recipe[] => {
      const residuals = (): Picture => {
        const step = Math.ceil(actual.length / MOST_POINTS);
        const points = range(Math.ceil(actual.length / step)).map(
          (i): Spot => [predicted[i * step], actual[i * step] - predicted[i * step]],
        );
        const guide = extent(
          points.map(([value]) => value),
          0,
        ).map((value): Spot => [value, 0]);
        const axes = { x: { title: "predicted" }, y: { title: "actual − predicted" } };
        return plotCurves({ title: "Residuals", width, ...axes, lines: [{ points }], guide, style: "scattered" });
      };
      return [
        [
          `Predicted against actual ${name}`,
          "On the dashed line, a prediction is exact.",
          () => plotPredictions(actual, predicted, { width }),
        ],
        [`Residuals of ${name}`, "A slope or a curve is a bias. A funnel is uneven noise.", residuals],
      ];
    });
}

function coverageRecipes({ model, data, width }: Subject, { predictions }: Outcome): Recipe[] {
  const { link, intervals } = model.definition;
  if (link !== "ordered" && !intervals) return [];
  const shareOf = (rows: Dataset, holds: (actual: number, row: number) => boolean): number => {
    const actual = numericTarget(rows.table.targets[0]);
    return weightedMean(rows.rows, (row) => Number(holds(actual[row], row)), rows.weights);
  };
  const make = async (): Promise<Picture> => {
    const some = someRows(data, 20_000);
    const points: Spot[] = [];
    const levels = intervals ? COVERAGES : levelsOf(model.definition);
    for (const [i, level] of levels.entries()) {
      // Few training rows cannot vouch for a high coverage.
      const bounds = intervals && (await model.predictInterval(some, { coverage: level }).catch(() => undefined));
      if (bounds)
        points.push([
          level,
          shareOf(some, (actual, row) => actual >= bounds.lower[row] && actual <= bounds.upper[row]),
        ]);
      if (!intervals)
        points.push([level, shareOf(data, (actual, row) => actual <= predictions[row * levels.length + i])]);
    }
    const [asked, found] = intervals
      ? ["coverage asked for", "share inside the interval"]
      : ["quantile", "share below it"];
    return plotCurves({
      title: "Coverage",
      width,
      x: { title: asked },
      y: { title: found },
      lines: [{ points }],
      guide: diagonal([[1, 1]]),
      style: "marked",
    });
  };
  return [
    [
      intervals ? "Interval coverage" : "Coverage of the quantiles",
      "On the dashed line, they hold what they promise.",
      make,
    ],
  ];
}

function rankingRecipes({ model, data, width }: Subject, { margins }: Outcome): Recipe[] {
  const { targets, weights, queries } = outcomesOf(data.table, model.definition, true);
  if (!queries) return [];
  const rows = { grades: targets[0], weights, queries };
  const byQuery = range(queries.length - 1).map((query) =>
    range(queries[query + 1] - queries[query])
      .map((i) => queries[query] + i)
      .sort((a, b) => margins[b] - margins[a]),
  );
  const ranks = range(
    Math.min(
      MOST_RANKS,
      byQuery.reduce((most, { length }) => Math.max(most, length), 0),
    ),
  );
  const curve = (scores: Float64Array): Spot[] =>
    ranks.map((rank) => [rank + 1, meanOverQueries(RANKING_SCORES.ndcg, rank + 1, rows, scores)]);
  const grades = ranks.map((rank): Spot => {
    const found = byQuery.flatMap((own) => (rank < own.length ? targets[0][own[rank]] : []));
    return [rank + 1, sum(found) / found.length];
  });
  const mean = sum(targets[0]) / data.rows;
  const plot = (title: string, across: string, points: Spot[], guide: Spot[]): Picture =>
    plotCurves({
      title,
      width,
      x: { title: across, integer: true },
      y: { title },
      lines: [{ points }],
      guide,
      style: "marked",
    });
  const hint = "The dashed line is a random order.";
  return [
    ["NDCG of the first results", hint, () => plot("NDCG", "results", curve(margins), curve(margins.map(() => 0)))],
    [
      "Relevance by predicted rank",
      hint,
      () =>
        plot(
          "mean grade",
          "rank",
          grades,
          grades.map(([rank]) => [rank, mean]),
        ),
    ],
  ];
}

export function learningRecipes(model: Model, width: number): Recipe[] {
  const hint =
    model.bestIteration === undefined
      ? "The score after each round."
      : "The dashed line is the round that predictions stop at.";
  return model.history ? [["Learning curve", hint, () => plotLearningCurve(model, { width })]] : [];
}

export function qualityRecipes(subject: Subject): Recipe[] {
  const { model, outcome, width } = subject;
  const classified = outcome?.evaluation.confusionMatrix && (model.classes?.length ?? 0) <= MOST_CLASSES;
  return [
    ...(classified ? classRecipes(subject, outcome) : []),
    ...valueRecipes(subject),
    ...(outcome ? coverageRecipes(subject, outcome) : []),
    ...(outcome?.evaluation.scores.ndcg === undefined ? [] : rankingRecipes(subject, outcome)),
    ...learningRecipes(model, width),
  ];
}
