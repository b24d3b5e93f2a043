// The metrics that are taken on the host, from a model's margins.

import { invalidData } from "../base/errors.js";
import { range, sum } from "../base/numeric/math.js";
import { concordanceIndex } from "../metrics/concordance.js";
import * as losses from "../metrics/losses.js";
import { meanOverQueries, RANKING_SCORES } from "../metrics/ranking.js";
import { traceRoc } from "../metrics/roc.js";
import { aftError } from "../objective/aft.js";
import { checkTargets } from "../objective/constants.js";
import { checkHasEvent, coxLoss } from "../objective/cox.js";
import { checkGrades } from "../objective/lambdarank.js";
import { applyLink } from "../objective/link.js";
import type { MetricName, RankingMetric } from "../objective/metric.js";
import { CLASS_METRICS, isRankingMetric, VALUE_METRICS } from "../objective/metric.js";
import type { ObjectiveSettings, Outcomes } from "../objective/objective.js";
import type { Definition } from "./definition.js";

/** `margins` has each row's outputs in turn, and is left as it is. */
export type Scorer = (margins: Float64Array) => number;

type Scored = Pick<Definition, "link" | "baseMargin" | "options">;

/** What a model's options say of its objective. An imported model may not say all. */
function settingsOf({ options }: Scored): Omit<ObjectiveSettings, "maxDeltaStep" | "huberDelta"> {
  return { quantile: 0.5, tweediePower: 1.5, aftDistribution: "normal", aftScale: 1, ...options };
}

export function levelsOf(model: Scored): number[] {
  return [settingsOf(model).quantile].flat();
}

/** The mean over outputs of a score of each one's predictions. */
function overOutputs(
  { link, baseMargin }: Scored,
  { targets, weights }: Outcomes,
  scoreOf: (output: number) => losses.Score,
): Scorer {
  const outputs = baseMargin.length;
  return (margins) => {
    const values = applyLink(link, margins.slice(), outputs);
    const column = (output: number): Float64Array => targets[0].map((_, row) => values[row * outputs + output]);
    return (
      sum(range(outputs).map((output) => scoreOf(output)(targets[output % targets.length], column(output), weights))) /
      outputs
    );
  };
}

export function needed<T>(column: T | undefined, name: string, role: string): T {
  if (column === undefined)
    throw invalidData(`The metric "${name}" needs "${role}". Give that when you make the dataset.`);
  return column;
}

function devianceScorer(name: MetricName, model: Scored, rows: Outcomes): Scorer {
  const power = name === "poissonDeviance" ? 1 : name === "gammaDeviance" ? 2 : settingsOf(model).tweediePower;
  for (const own of rows.targets)
    checkTargets(
      { ...rows, targets: [own] },
      name,
      power < 2 ? "of at least 0" : "above 0",
      (target) => target > 0 || (target === 0 && power < 2),
    );
  return overOutputs(model, rows, () => losses.meanOf(losses.tweedieError(power)));
}

function survivalScorer(name: MetricName, model: Scored, rows: Outcomes): Scorer {
  const {
    targets: [times],
    weights,
  } = rows;
  const events = needed(rows.events, name, "events");
  if (name === "aftLoss") {
    checkTargets(rows, name, "above 0", (time) => time > 0);
    const errorOf = aftError(settingsOf(model));
    return (margins) =>
      losses.weightedMean(times.length, (row) => errorOf(times[row], events[row], margins[row]), weights);
  }
  checkHasEvent(rows);
  if (name === "coxLoss") return coxLoss(rows);
  // Any other model predicts a time, so its risk runs the other way.
  const sign = model.options.objective === "cox" ? 1 : -1;
  return (margins) =>
    concordanceIndex(
      times,
      events,
      margins.map((margin) => sign * margin),
      weights,
    );
}

function rankingScorer(name: RankingMetric, rows: Outcomes): Scorer {
  const [kind, k = Infinity] = name.split("@");
  const ranked = { grades: rows.targets[0], weights: rows.weights, queries: needed(rows.queries, name, "queries") };
  checkGrades(rows, name);
  return (margins) => meanOverQueries(RANKING_SCORES[kind as "ndcg" | "map"], Number(k), ranked, margins);
}

/** Of each of several labels, from its probabilities. */
const LABEL_SCORES: Partial<Record<MetricName, losses.Score>> = {
  logLoss: losses.meanOf((label, chance) => losses.surprise(label ? chance : 1 - chance)),
  errorRate: losses.meanOf((label, chance) => Number(Number(chance > 0.5) !== label)),
  auc: (labels, chances, weights) =>
    traceRoc(
      labels.length,
      (row) => labels[row] === 1,
      (row) => chances[row],
      weights,
    )?.auc ?? NaN,
};

/** For a model with no classes, or a ranking metric. It refuses rows that the metric has no meaning for. */
export function scorerOf(name: MetricName, model: Scored, rows: Outcomes): Scorer {
  if (isRankingMetric(name)) return rankingScorer(name, rows);
  if (name.endsWith("Deviance")) return devianceScorer(name, model, rows);
  if (name === "concordance" || name === "coxLoss" || name === "aftLoss") return survivalScorer(name, model, rows);
  const levels = levelsOf(model);
  if (name === "pinball")
    return overOutputs(model, rows, (output) => losses.meanOf(losses.pinballError(levels[output % levels.length])));
  if (name === "coverage") {
    const {
      targets: [targets],
      weights,
    } = rows;
    return (margins) => {
      const values = applyLink(model.link, margins.slice(), levels.length);
      const isWithin = (row: number): boolean =>
        values[row * levels.length] <= targets[row] && targets[row] <= values[(row + 1) * levels.length - 1];
      return losses.weightedMean(targets.length, (row) => Number(isWithin(row)), weights);
    };
  }
  const plain = {
    rmse: losses.rootMeanSquaredError,
    rmsle: losses.rootMeanSquaredLogError,
    mae: losses.meanAbsoluteError,
  };
  const score = { ...plain, ...LABEL_SCORES }[name] as losses.Score;
  return overOutputs(model, rows, () => score);
}

/** Whether the model's margins only order the rows of a query, whichever library trained it. */
export function isRanker({ roles, options }: Pick<Definition, "roles" | "options">): boolean {
  return roles?.queries !== undefined || /rank/.test(`${options.objective}`);
}

/** The metrics that mean something for a model. Ranking's take a cut-off too, as in "ndcg@10". */
export function metricsFor({
  link,
  classes,
  baseMargin,
  options,
}: Scored & Pick<Definition, "classes">): readonly MetricName[] {
  const ranking = baseMargin.length === 1 ? (["ndcg", "map"] as const) : [];
  if (classes || link === "labels") return [...CLASS_METRICS, ...ranking];
  if (link === "ordered") return ["pinball", "coverage"];
  if (options.objective === "lambdarank") return ranking;
  if (options.objective === "cox") return ["coxLoss", "concordance"];
  if (options.objective === "aft") return ["aftLoss", "concordance"];
  const positive = link === "exp" ? (["tweedieDeviance", "gammaDeviance"] as const) : [];
  return [
    ...VALUE_METRICS,
    ...positive,
    ...ranking,
    ...(options.objective === "custom" ? (["concordance"] as const) : []),
  ];
}
