// Where does it fail?

import { range } from "../../base/numeric/math.js";
import { featureImportance } from "../../explain/importance.js";
import { rounding, valueText } from "../../explain/wording.js";
import { weightedMean } from "../../metrics/losses.js";
import { classOf, decisionOf } from "../../model/decision.js";
import { outcomesOf } from "../../model/outcomes.js";
import { classTable } from "../../model/scores.js";
import { alignInput } from "../../table/schema/align.js";
import type { Feature, Label } from "../../table/schema/schema.js";
import type { NumericArray } from "../../table/storage/cells.js";
import { columnCells, columnOf, evenlySpaced } from "../../table/storage/cells.js";
import { rowChart } from "../axes.js";
import { plotConfusionMatrix } from "../scores.js";
import type { Caption, Picture } from "../svg.js";
import { colourOf, compact, label, RISING, shorten, tag, textWidth, tooltip } from "../svg.js";
import { MOST_CLASSES, type Outcome, type Recipe, type Subject, valuePairs } from "./subject.js";

const MOST_FEATURES = 200;
const MOST_ROWS = 50_000;
const MOST_SHOWN = 8;
const RANGES = 5;
const LEAST_ROWS = 10;
/** How many standard errors worse than the rest a segment must be, since many are tried. */
const LEAST_SCORE = 3;

/** What is measured, and its value for each row. */
type Errors = readonly [name: string, errors: Float64Array];

function errorsOf(subject: Subject, { predictions, margins, evaluation }: Outcome): Errors | undefined {
  const { model, data, judging } = subject;
  const { definition } = model;
  const columns = predictions.length / data.rows;
  const each = (error: (row: number) => number): Float64Array =>
    new Float64Array(data.rows).map((_, row) => error(row));
  if (evaluation.confusionMatrix) {
    const { actual } = classTable(data.table, model.classes as Label[], predictions);
    const decision = decisionOf(definition, judging);
    return [
      "share of rows that are wrong",
      each((row) => Number(classOf(predictions, row * columns, columns, decision) !== actual[row])),
    ];
  }
  const [pair] = valuePairs(subject);
  if (pair)
    return [`mean absolute error of ${pair.name}`, each((row) => Math.abs(pair.actual[row] - pair.predicted[row]))];
  const { targets, queries } = outcomesOf(data.table, definition, evaluation.scores.ndcg !== undefined);
  if (definition.link === "labels")
    return [
      "share of labels that are wrong",
      each(
        (row) =>
          targets.filter((own, i) => own[row] !== Number(predictions[row * columns + i] >= (judging.threshold ?? 0.5)))
            .length / columns,
      ),
    ];
  if (definition.link === "ordered")
    return [
      "share outside the outer quantiles",
      each((row) =>
        Number(targets[0][row] < predictions[row * columns] || targets[0][row] > predictions[(row + 1) * columns - 1]),
      ),
    ];
  if (!queries) return undefined;
  const errors = new Float64Array(data.rows);
  for (let query = 1; query < queries.length; query++) {
    const [start, end] = [queries[query - 1], queries[query]];
    // A long query's rows are each compared with some of the others.
    const step = Math.ceil((end - start) / 200);
    for (let row = start; row < end; row++) {
      let [wrong, pairs] = [0, 0];
      for (let other = start; other < end; other += step) {
        const order = Math.sign(targets[0][row] - targets[0][other]);
        pairs += Math.abs(order);
        wrong += (Math.abs(order) - order * Math.sign(margins[row] - margins[other])) / 2;
      }
      errors[row] = wrong / pairs || 0;
    }
  }
  return ["share of pairs in the wrong order", errors];
}

/** For a feature, the words for the part of its range that a value lies in. */
function partNames({ categories, reading }: Feature, values: Float64Array): (value: number) => string {
  if (categories) return (code) => `= ${categories[code]}`;
  const text = (value: number): string => valueText(value, reading?.kind, rounding(4));
  const sorted = values.filter(Number.isFinite).sort();
  if (new Set(sorted).size <= RANGES) return (value) => `= ${text(value)}`;
  const cuts = [...new Set(range(RANGES - 1).map((i) => sorted[Math.floor(((i + 1) * sorted.length) / RANGES)]))];
  const names = [
    `< ${text(cuts[0])}`,
    ...cuts.map((cut, i) => (i + 1 < cuts.length ? `${text(cut)} to < ${text(cuts[i + 1])}` : `≥ ${text(cut)}`)),
  ];
  return (value) => names[cuts.findLastIndex((cut) => cut <= value) + 1];
}

interface Segment {
  readonly feature: string;
  readonly part: string;
  readonly rows: number;
  readonly error: number;
  readonly score: number;
}

/** The parts of features' ranges whose error is above the whole's by more than chance. */
function worstSegments({ model, data }: Subject, all: Float64Array): { segments: Segment[]; usual: number } {
  const thinned = (values: NumericArray): Float64Array =>
    columnOf(evenlySpaced(columnCells([values], data.rows), MOST_ROWS), 0);
  const cells = evenlySpaced(alignInput(data, model.definition), MOST_ROWS);
  const [errors, weights] = [thinned(all), data.weights && thinned(data.weights)];
  const usual = weightedMean(cells.rows, (row) => errors[row], weights);
  const variance = weightedMean(cells.rows, (row) => (errors[row] - usual) ** 2, weights);
  const leading = new Set(
    featureImportance(model)
      .slice(0, MOST_FEATURES)
      .map(({ feature }) => feature),
  );
  const segments = model.definition.features.flatMap((feature, column) => {
    if (!leading.has(feature.name)) return [];
    const values = columnOf(cells, column);
    const nameOf = partNames(feature, values);
    const parts = new Map<string, { rows: number; weight: number; squares: number; total: number }>();
    for (const [row, value] of values.entries()) {
      const [name, weight] = [Number.isNaN(value) ? "is missing" : nameOf(value), weights?.[row] ?? 1];
      const own = parts.get(name) ?? { rows: 0, weight: 0, squares: 0, total: 0 };
      parts.set(name, {
        rows: own.rows + Number(weight > 0),
        weight: own.weight + weight,
        squares: own.squares + weight * weight,
        total: own.total + weight * errors[row],
      });
    }
    return Array.from(parts, ([part, { rows, weight, squares, total }]): Segment => {
      const error = total / weight;
      return {
        feature: feature.name,
        part,
        rows,
        error,
        score: ((error - usual) * weight) / Math.sqrt(variance * squares * (1 - rows / cells.rows)),
      };
    });
  });
  const found = segments.filter(({ rows, score }) => rows >= LEAST_ROWS && rows < cells.rows && score >= LEAST_SCORE);
  return {
    usual,
    segments: found
      .sort((a, b) => b.score - a.score)
      .slice(0, MOST_SHOWN)
      .sort((a, b) => b.error - a.error)
      .map((own) => ({ ...own, rows: Math.round((own.rows * data.rows) / cells.rows) })),
  };
}

function plotSegments(subject: Subject, outcome: Outcome): Picture | undefined {
  const [title, errors] = errorsOf(subject, outcome) ?? [];
  if (!title || !errors) return undefined;
  const { segments, usual } = worstSegments(subject, errors);
  if (segments.length === 0) return undefined;
  const { width } = subject;
  const names = segments.map(({ feature, part }): Caption => [feature, ` ${shorten(part, 0.28 * width)}`]);
  return rowChart("Segments", width, [...names, "all rows"], { title, domain: [0, segments[0].error] }, (x, y) =>
    [...segments, { error: usual, rows: subject.data.rows }].map(({ error, rows }, i) => {
      const bar = {
        x: x(0),
        y: y(i) - 8,
        width: x(error) - x(0),
        height: 16,
        fill: i < segments.length ? RISING : colourOf(7),
        "fill-opacity": 0.45,
      };
      const count = `${rows} rows`;
      return (
        tag("rect", bar, tooltip(count)) +
        (textWidth(count) + 6 < bar.width ? label(count, x(0) + 4, y(i)) : "") +
        label(compact(error), x(error) + 5, y(i))
      );
    }),
  );
}

export function failureRecipes(subject: Subject): Recipe[] {
  const { outcome, width } = subject;
  if (!outcome) return [];
  const matrix = outcome.evaluation.confusionMatrix;
  return [
    [
      "Confusion matrix",
      "Each cell is shaded by its share of its actual class.",
      () => (matrix && matrix.classes.length <= MOST_CLASSES ? plotConfusionMatrix(matrix, { width }) : undefined),
    ],
    [
      "Where errors are largest",
      "Segments of the rows that do worse than chance would explain.",
      () => plotSegments(subject, outcome),
    ],
  ];
}
