// A model's scores on labelled rows.

import { DawnwoodError, invalidData, invalidOption } from "../base/errors.js";
import { argmax, sum } from "../base/math.js";
import { oneOf } from "../base/options.js";
import { type Dataset, tableOf } from "../data/dataset.js";
import type { Label } from "../data/schema.js";
import type { Table } from "../data/table.js";
import { classesOf, encodeTargets, looksLikeClasses } from "../data/targets.js";
import { accuracyOf, countPairs, matthewsOf, rateOf } from "../metrics/confusion.js";
import * as losses from "../metrics/losses.js";
import type { ConfusionMatrix } from "../metrics/public.js";
import { areaUnderRoc } from "../metrics/roc.js";
import { applyLink } from "../objective/link.js";
import type { MetricName } from "../objective/metric.js";
import type { Outcomes } from "../objective/objective.js";
import type { Definition } from "./definition.js";
import { definitionOf, type Model, type PredictOptions } from "./model.js";
import { outcomesOf } from "./outcomes.js";
import { needed, scorerOf } from "./scorers.js";

const RISING = [
  "accuracy",
  "precision",
  "recall",
  "f1",
  "matthews",
  "auc",
  "r2",
  "ndcg",
  "ndcg@5",
  "ndcg@10",
  "map",
  "concordance",
] as const;
const FALLING = [
  "logLoss",
  "mse",
  "rmse",
  "rmsle",
  "mae",
  "pinball",
  "poissonDeviance",
  "tweedieDeviance",
  "gammaDeviance",
  "coxLoss",
  "aftLoss",
] as const;
export const scoreName = oneOf(...RISING, ...FALLING);
export type ScoreName = (typeof RISING | typeof FALLING)[number];

const OWN_LOSSES = new Map<unknown, MetricName & ScoreName>([
  ["quantile", "pinball"],
  ["poisson", "poissonDeviance"],
  ["tweedie", "tweedieDeviance"],
  ["gamma", "gammaDeviance"],
]);

/**
 * The scores that apply: `auc` needs two classes present, and `rmsle` targets and predictions above -1. `coverage` is
 * the share of targets from the lowest of a list of quantiles to the highest.
 */
export type Scores = Partial<Record<ScoreName | "coverage", number>>;

/** The first of `preferred` that applies, or else the score that a ranking, survival or quantile model goes by. */
export function usualScore(scores: Scores, ...preferred: ScoreName[]): ScoreName {
  const names = [...preferred, "ndcg", "concordance", "pinball", "coxLoss", "aftLoss"] as const;
  return names.find((name) => name in scores) ?? preferred[0];
}

/** How well a model did on some rows. */
export interface Evaluation {
  readonly rows: number;
  /** Precision, recall and F1 are the second class's, or with more classes their mean. Several targets are averaged. */
  readonly scores: Scores;
  readonly confusionMatrix?: ConfusionMatrix;
}

/** A score as something to lower. */
export function lossOf({ scores }: { scores: Scores }, name: ScoreName): number {
  const score = scores[name];
  if (score === undefined)
    throw invalidOption(`The metric "${name}" does not apply here. Use one of ${Object.keys(scores).join(", ")}.`);
  return (RISING as readonly string[]).includes(name) ? -score : score;
}

/** A class that the model never saw is added, with a probability of 0. */
function scoreClasses(
  { targets, weights }: Table,
  known: readonly Label[],
  given: Float64Array,
): Omit<Evaluation, "rows"> {
  const spellings = new Set(known.map(String));
  const present = classesOf(targets[0]);
  if (!present.some((label) => spellings.has(String(label)))) encodeTargets(targets[0], known, new Float64Array(1));
  const classes = known.concat(present.filter((label) => !spellings.has(String(label))));
  const actual = encodeTargets(targets[0], classes, new Float64Array(targets[0].values.length));
  const probabilities = classes.length === known.length ? given : new Float64Array(actual.length * classes.length);
  for (let i = 0; probabilities !== given && i < given.length; i++)
    probabilities[Math.floor(i / known.length) * classes.length + (i % known.length)] = given[i];
  const counts = countPairs(
    actual,
    actual.map((_, row) => argmax(given, row * known.length, known.length)),
    classes.length,
    weights,
  );
  const average = classes.length === 2 ? 1 : "macro";
  const scores = {
    accuracy: accuracyOf(counts),
    precision: rateOf(counts, "precision", average),
    recall: rateOf(counts, "recall", average),
    f1: rateOf(counts, "f1", average),
    matthews: matthewsOf(counts),
    ...(counts.filter((row) => sum(row) > 0).length > 1 && { auc: areaUnderRoc(actual, probabilities, weights) }),
    logLoss: losses.crossEntropy(actual, probabilities, weights),
  };
  return { scores, confusionMatrix: { classes, counts } };
}

function scoreValues({ targets, weights }: Outcomes, predictions: Float64Array): Scores {
  const pairs = targets.map((target, i) => [
    target,
    targets.length === 1 ? predictions : predictions.filter((_, at) => at % targets.length === i),
  ]);
  const mean = (score: losses.Score): number =>
    sum(pairs.map(([actual, predicted]) => score(actual, predicted, weights))) / pairs.length;
  const hasLogs = pairs.flat().every((values) => values.every((value: number) => value > -1));
  return {
    r2: mean(losses.rSquared),
    rmse: mean(losses.rootMeanSquaredError),
    mse: mean(losses.meanSquaredError),
    mae: mean(losses.meanAbsoluteError),
    ...(hasLogs && { rmsle: mean(losses.rootMeanSquaredLogError) }),
  };
}

/** Those of `names` that these rows have a value for. */
function scoreWhereDefined(
  names: readonly (MetricName & keyof Scores)[],
  model: Definition,
  rows: Outcomes,
  margins: Float64Array,
): Scores {
  const scoreOf = (name: MetricName): number => {
    try {
      return scorerOf(name, model, rows)(margins);
    } catch (error) {
      if (error instanceof DawnwoodError) return NaN;
      throw error;
    }
  };
  return Object.fromEntries(names.map((name) => [name, scoreOf(name)]).filter(([, score]) => !Number.isNaN(score)));
}

const RANKING = ["ndcg", "ndcg@5", "ndcg@10", "map"] as const;

/** For a model with no classes. */
function scoreMargins(model: Definition, table: Table, margins: Float64Array): Scores {
  const { link, baseMargin, roles, options } = model;
  const rows = outcomesOf(table, model, roles?.queries !== undefined || /rank/.test(`${options.objective}`));
  const score = (name: MetricName): number => scorerOf(name, model, rows)(margins);
  const all = (...names: MetricName[]): Scores => Object.fromEntries(names.map((name) => [name, score(name)]));
  const some = (...names: (MetricName & keyof Scores)[]): Scores => scoreWhereDefined(names, model, rows, margins);
  if (roles?.queries !== undefined) return all(...RANKING);
  if (link === "ordered") return all("pinball", "coverage");
  if (link === "labels") return { accuracy: 1 - score("errorRate"), ...some("auc"), ...all("logLoss") };
  if (/^(cox|aft)$/.test(`${options.objective}`) && (roles?.events !== undefined || rows.events)) {
    needed(rows.events, "concordance", "events");
    return { ...some("concordance"), ...(options.objective === "cox" ? some("coxLoss") : all("aftLoss")) };
  }
  const own = OWN_LOSSES.get(options.objective);
  const values = scoreValues(rows, applyLink(link, margins.slice(), baseMargin.length));
  return { ...values, ...(own && some(own)), ...(rows.queries && some(...RANKING)) };
}

/** Scores a model against a dataset's target, with its weights. */
export async function evaluate(model: Model, data: Dataset, options?: PredictOptions): Promise<Evaluation> {
  const definition = definitionOf(model);
  const { classes, link, targetNames, fractions } = definition;
  const table = tableOf(data);
  if (table.targets.length !== targetNames.length)
    throw invalidData(`The dataset has ${table.targets.length} targets, but the model predicts ${targetNames.length}.`);
  if (table.weights && !table.weights.some(Boolean)) throw invalidData("Every row's weight is 0.");
  const { values, rows, columns } = await model.predictMargin(data, options);
  if (!classes) return { rows, scores: scoreMargins(definition, table, values) };
  const predictions = applyLink(link, values, columns);
  if (!fractions || looksLikeClasses(table.targets)) return { rows, ...scoreClasses(table, classes, predictions) };
  return {
    rows,
    scores: scoreValues(
      outcomesOf(table, definition, false),
      predictions.filter((_, at) => at % 2 === 1),
    ),
  };
}
