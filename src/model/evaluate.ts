// A model's scores on labelled rows.

import { invalidData, invalidOption } from "../base/errors.js";
import { argmax, sum } from "../base/math.js";
import { oneOf } from "../base/options.js";
import { type Dataset, tableOf } from "../data/dataset.js";
import type { Label } from "../data/schema.js";
import type { Table } from "../data/table.js";
import { classesOf, encodeTargets, looksLikeClasses, numericTarget } from "../data/targets.js";
import { accuracyOf, countPairs, matthewsOf, rateOf } from "../metrics/confusion.js";
import * as losses from "../metrics/losses.js";
import type { ConfusionMatrix } from "../metrics/public.js";
import { areaUnderRoc } from "../metrics/roc.js";
import { applyLink } from "../objective/link.js";
import { definitionOf, type Model, type PredictOptions } from "./model.js";

const RISING = ["accuracy", "precision", "recall", "f1", "matthews", "auc", "r2"] as const;
const FALLING = ["logLoss", "mse", "rmse", "rmsle", "mae"] as const;
export const scoreName = oneOf(...RISING, ...FALLING);

export type ScoreName = (typeof RISING | typeof FALLING)[number];
/** The scores that apply: `auc` needs two classes present, and `rmsle` targets and predictions above -1. */
export type Scores = Partial<Record<ScoreName, number>>;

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

function scoreValues({ targets, weights }: Table, predictions: Float64Array): Scores {
  const pairs = targets.map((target, i) => [
    numericTarget(target),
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

/** Scores a model against a dataset's target, with its weights. */
export async function evaluate(model: Model, data: Dataset, options?: PredictOptions): Promise<Evaluation> {
  const { classes, link, targetNames, fractions } = definitionOf(model);
  const table = tableOf(data);
  if (table.targets.length !== targetNames.length)
    throw invalidData(`The dataset has ${table.targets.length} targets, but the model predicts ${targetNames.length}.`);
  if (table.weights && !table.weights.some(Boolean)) throw invalidData("Every row's weight is 0.");
  const { values, rows, columns } = await model.predictMargin(data, options);
  const predictions = applyLink(link, values, columns);
  if (fractions && !looksLikeClasses(table.targets))
    return {
      rows,
      scores: scoreValues(
        table,
        predictions.filter((_, at) => at % 2 === 1),
      ),
    };
  return {
    rows,
    ...(classes ? scoreClasses(table, classes, predictions) : { scores: scoreValues(table, predictions) }),
  };
}
