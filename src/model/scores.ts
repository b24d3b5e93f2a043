// The scores of a model's margins on labelled rows.

import { DawnwoodError, invalidOption } from "../base/errors.js";
import { sigmoid, sum } from "../base/numeric/math.js";
import type { Resolved } from "../base/options.js";
import { oneOf } from "../base/options.js";
import { accuracyOf, classRates, countPairs, matthewsOf, rateOf } from "../metrics/confusion.js";
import * as losses from "../metrics/losses.js";
import { brierScore, meanAveragePrecision, oneClass, tracePrecision } from "../metrics/precision.js";
import type { ConfusionMatrix } from "../metrics/public.js";
import { areaOfScores, areaUnderRoc } from "../metrics/roc.js";
import { applyLink } from "../objective/link.js";
import type { MetricName } from "../objective/metric.js";
import type { Outcomes } from "../objective/objective.js";
import { classesOf, encodeTargets, looksLikeClasses } from "../table/roles/targets.js";
import type { Label } from "../table/schema/schema.js";
import type { Table } from "../table/table.js";
import type { Decision } from "./decision.js";
import { classOf, decisionOf, type decisionOptions, positiveOf } from "./decision.js";
import type { Definition } from "./definition.js";
import { outcomesOf } from "./outcomes.js";
import { isRanker, needed, scorerOf } from "./scorers.js";

const RISING = [
  "accuracy",
  "precision",
  "recall",
  "f1",
  "matthews",
  "auc",
  "averagePrecision",
  "r2",
  "ndcg",
  "ndcg@5",
  "ndcg@10",
  "map",
  "concordance",
] as const;
const FALLING = [
  "logLoss",
  "brier",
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

/** How one class fares. `rows` is the weight of those that are of it. */
export interface ClassScores {
  readonly label: Label;
  readonly precision: number;
  readonly recall: number;
  readonly f1: number;
  readonly rows: number;
}

export interface Scored {
  readonly scores: Scores;
  readonly positiveClass?: Label;
  readonly perClass?: readonly ClassScores[];
  readonly confusionMatrix?: ConfusionMatrix;
}

export type Judging = Partial<Resolved<typeof decisionOptions>>;

/** A score as something to lower. */
export function lossOf({ scores }: { scores: Scores }, name: ScoreName): number {
  const score = scores[name];
  if (score === undefined)
    throw invalidOption(`The metric "${name}" does not apply here. Use one of ${Object.keys(scores).join(", ")}.`);
  return (RISING as readonly string[]).includes(name) ? -score : score;
}

/** A class that the model never saw is added, with a probability of 0. */
export function classTable(
  { targets }: Pick<Table, "targets">,
  known: readonly Label[],
  given: Float64Array,
): { classes: Label[]; actual: Float64Array; probabilities: Float64Array } {
  const spellings = new Set(known.map(String));
  const present = classesOf(targets[0]);
  if (!present.some((label) => spellings.has(String(label)))) encodeTargets(targets[0], known, new Float64Array(1));
  const classes = known.concat(present.filter((label) => !spellings.has(String(label))));
  const actual = encodeTargets(targets[0], classes, new Float64Array(targets[0].values.length));
  const probabilities = classes.length === known.length ? given : new Float64Array(actual.length * classes.length);
  for (let i = 0; probabilities !== given && i < given.length; i++)
    probabilities[Math.floor(i / known.length) * classes.length + (i % known.length)] = given[i];
  return { classes, actual, probabilities };
}

function scoreClasses(model: Definition, table: Table, given: Float64Array, judging: Judging): Scored {
  const { weights } = table;
  const known = model.classes as Label[];
  const { classes, actual, probabilities } = classTable(table, known, given);
  const decision = decisionOf(model, judging);
  const predicted = actual.map((_, row) => classOf(given, row * known.length, known.length, decision));
  const counts = countPairs(actual, predicted, classes.length, weights);
  const positive =
    judging.positiveClass !== undefined || decision || classes.length === 2
      ? positiveOf(model, judging.positiveClass)
      : undefined;
  const rates = (average: number | "macro"): Pick<ClassScores, "precision" | "recall" | "f1"> => ({
    precision: rateOf(counts, "precision", average),
    recall: rateOf(counts, "recall", average),
    f1: rateOf(counts, "f1", average),
  });
  const [hits, chances] = positive === undefined ? [] : oneClass(actual, probabilities, positive);
  const mixed = counts.filter((row) => sum(row) > 0).length > 1;
  const ranked =
    hits && chances
      ? {
          auc: areaOfScores(chances, hits, 1, weights),
          averagePrecision: tracePrecision(hits, chances, weights)?.averagePrecision ?? NaN,
        }
      : {
          auc: mixed ? areaUnderRoc(actual, probabilities, weights) : NaN,
          averagePrecision: meanAveragePrecision(actual, probabilities, weights),
        };
  const scores = {
    accuracy: accuracyOf(counts),
    ...rates(positive ?? "macro"),
    matthews: matthewsOf(counts),
    ...(!Number.isNaN(ranked.auc) && ranked),
    logLoss: losses.crossEntropy(actual, probabilities, weights),
    brier:
      hits && chances ? losses.meanSquaredError(hits, chances, weights) : brierScore(actual, probabilities, weights),
  };
  const perClass = classRates(counts).map((own, k) => ({ label: classes[k], ...own, rows: sum(counts[k]) }));
  return {
    scores,
    ...(positive !== undefined && { positiveClass: classes[positive] }),
    perClass,
    confusionMatrix: { classes, counts },
  };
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
function scoreMargins(model: Definition, table: Table, margins: Float64Array, decision: Decision | undefined): Scores {
  const { link, baseMargin, roles, options } = model;
  const rows = outcomesOf(table, model, isRanker(model));
  const score = (name: MetricName): number => scorerOf(name, model, rows)(margins);
  const all = (...names: MetricName[]): Scores => Object.fromEntries(names.map((name) => [name, score(name)]));
  const some = (...names: (MetricName & keyof Scores)[]): Scores => scoreWhereDefined(names, model, rows, margins);
  if (roles?.queries !== undefined || (isRanker(model) && rows.queries)) return all(...RANKING);
  if (link === "ordered") return all("pinball", "coverage");
  if (link === "labels") {
    const called = decision && margins.map((margin) => (sigmoid(margin) >= decision.threshold ? 1 : -1));
    return { accuracy: 1 - scorerOf("errorRate", model, rows)(called ?? margins), ...some("auc"), ...all("logLoss") };
  }
  if (/^(cox|aft)$/.test(`${options.objective}`) && (roles?.events !== undefined || rows.events)) {
    needed(rows.events, "concordance", "events");
    return { ...some("concordance"), ...(options.objective === "cox" ? some("coxLoss") : all("aftLoss")) };
  }
  const own = OWN_LOSSES.get(options.objective);
  const values = scoreValues(rows, applyLink(link, margins.slice(), baseMargin.length));
  return { ...values, ...(own && some(own)), ...(rows.queries && some(...RANKING)) };
}

/** `margins` has each row's outputs in turn, and is left as it is. */
export function scoreOutputs(model: Definition, table: Table, margins: Float64Array, judging: Judging = {}): Scored {
  const { classes, link, baseMargin, fractions } = model;
  positiveOf(model, judging.positiveClass);
  if (!classes) return { scores: scoreMargins(model, table, margins, decisionOf(model, judging)) };
  const predictions = applyLink(link, margins.slice(), baseMargin.length);
  if (!fractions || looksLikeClasses(table.targets)) return scoreClasses(model, table, predictions, judging);
  return {
    scores: scoreValues(
      outcomesOf(table, model, false),
      predictions.filter((_, at) => at % 2 === 1),
    ),
  };
}
