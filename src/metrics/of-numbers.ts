// The public scores of predicted numbers: values, ranks and risks.

import { invalidData } from "../base/errors.js";
import {
  domain,
  type Given,
  integer,
  number,
  openFraction,
  option,
  optional,
  resolveOptions,
} from "../base/options.js";
import { encodeEvents, encodeQueries, queryStarts } from "../table/roles/meta-columns.js";
import { isList } from "../table/storage/sources.js";
import { concordanceIndex } from "./concordance.js";
import { check, type Labels, weightOptions } from "./given.js";
import * as losses from "./losses.js";
import { MAX_GRADE, meanOverQueries, RANKING_SCORES } from "./ranking.js";

type Loss = (actual: ArrayLike<number>, predicted: ArrayLike<number>, options?: Given<typeof weightOptions>) => number;

function checkNumbers(
  actual: ArrayLike<number>,
  predicted: ArrayLike<number>,
  weights: ArrayLike<number> | undefined,
): void {
  check(actual, predicted, weights);
  if (![actual, predicted].every((values) => Array.prototype.every.call(values, Number.isFinite)))
    throw invalidData("This score needs finite numbers.");
}

function loss(score: losses.Score): Loss {
  return (actual, predicted, options) => {
    const { weights } = resolveOptions(weightOptions, options);
    checkNumbers(actual, predicted, weights);
    return score(actual, predicted, weights);
  };
}

/** Mean squared error. */
export const mse: Loss = loss(losses.meanSquaredError);
/** Root mean squared error. */
export const rmse: Loss = loss(losses.rootMeanSquaredError);
/** Root mean squared error of log(1 + value). */
export const rmsle: Loss = loss(losses.rootMeanSquaredLogError);
/** Mean absolute error. */
export const mae: Loss = loss(losses.meanAbsoluteError);
/** The coefficient of determination. */
export const r2: Loss = loss(losses.rSquared);

const pinballOptions = { ...weightOptions, quantile: option(openFraction, 0.5, "The quantile that was predicted.") };

/** The mean pinball loss. */
export function pinball(
  actual: ArrayLike<number>,
  predicted: ArrayLike<number>,
  options?: Given<typeof pinballOptions>,
): number {
  const { quantile, ...rest } = resolveOptions(pinballOptions, options);
  return loss(losses.meanOf(losses.pinballError(quantile)))(actual, predicted, rest);
}

const devianceOptions = {
  ...weightOptions,
  power: option(
    number("a number from 1 to 2", (value) => value >= 1 && value <= 2),
    1.5,
    "1 is Poisson's deviance, and 2 is gamma's.",
  ),
};

/** The mean Tweedie deviance. */
export function tweedieDeviance(
  actual: ArrayLike<number>,
  predicted: ArrayLike<number>,
  options?: Given<typeof devianceOptions>,
): number {
  const { power, weights } = resolveOptions(devianceOptions, options);
  checkNumbers(actual, predicted, weights);
  const row = Array.from(actual).findIndex(
    (value, i) => value < 0 || (value === 0 && power === 2) || predicted[i] <= 0,
  );
  if (row >= 0)
    throw invalidData(`Item ${row}: there is no deviance of ${actual[row]} from the prediction ${predicted[row]}.`);
  return losses.meanOf(losses.tweedieError(power))(actual, predicted, weights);
}

const rankingOptions = {
  ...weightOptions,
  queries: optional(
    domain<Labels>("an array with a value for each row", isList),
    "Each row's query. By default all are one.",
  ),
  k: optional(integer(1), "How many of the top ranks count. By default all."),
};

type Ranking = (grades: ArrayLike<number>, scores: ArrayLike<number>, options?: Given<typeof rankingOptions>) => number;

function ranking(name: keyof typeof RANKING_SCORES): Ranking {
  return (grades, scores, options) => {
    const { weights, queries: ids, k = Infinity } = resolveOptions(rankingOptions, options);
    checkNumbers(grades, scores, weights);
    if (ids && ids.length !== grades.length)
      throw invalidData(`There are ${grades.length} grades, but not as many queries.`);
    const row = Array.from(grades).findIndex((grade) => grade < 0 || grade > MAX_GRADE);
    if (row >= 0) throw invalidData(`Item ${row}: the grade is ${grades[row]}, but must be from 0 to ${MAX_GRADE}.`);
    const queries = ids ? queryStarts(encodeQueries("queries", ids)) : Uint32Array.of(0, grades.length);
    return meanOverQueries(RANKING_SCORES[name], k, { grades, weights, queries }, Float64Array.from(scores));
  };
}

/** Normalized discounted cumulative gain, where a grade gains 2 ** grade - 1. A query with no gain scores 1. */
export const ndcg: Ranking = ranking("ndcg");
/** Mean average precision, where a grade above 0 is relevant. A query with no such row scores 1. */
export const map: Ranking = ranking("map");

const survivalOptions = {
  ...weightOptions,
  events: optional(
    domain<ArrayLike<number | boolean>>("an array of 0 and 1", isList),
    "0 where a time is censored. By default none is.",
  ),
};

/** Harrell's index: how often, of two rows, the one whose event came first has the higher risk. */
export function concordance(
  times: ArrayLike<number>,
  risks: ArrayLike<number>,
  options?: Given<typeof survivalOptions>,
): number {
  const { weights, events = Array.from(times ?? [], () => 1) } = resolveOptions(survivalOptions, options);
  checkNumbers(times, risks, weights);
  if (events.length !== times.length) throw invalidData(`There are ${times.length} times, but not as many events.`);
  const index = concordanceIndex(
    Float64Array.from(times),
    encodeEvents("events", events).values,
    Float64Array.from(risks),
    weights,
  );
  if (Number.isNaN(index)) throw invalidData("No row has its event while another is still at risk.");
  return index;
}
