// The public scores of predicted classes and their probabilities.

import { DawnwoodError, invalidData, invalidOption } from "../base/errors.js";
import { log, sum } from "../base/numeric/math.js";
import { type Given, integer, listOf, oneOf, option, optional, resolveOptions } from "../base/options.js";
import { asOption, show, words } from "../base/wording.js";
import { compareLabels, type Label, labelDomain, MAX_CLASSES } from "../table/schema/schema.js";
import type { Matrix } from "../table/storage/cells.js";
import { isList } from "../table/storage/sources.js";
import { accuracyOf, countPairs, matthewsOf, rateOf } from "./confusion.js";
import { check, type Labels, weightOptions } from "./given.js";
import * as losses from "./losses.js";
import type { CalibrationCurve, PrecisionRecallCurve, ThresholdChoice } from "./precision.js";
import {
  bestThreshold,
  brierScore,
  goalOptions,
  meanAveragePrecision,
  oneClass,
  traceCalibration,
  tracePrecision,
} from "./precision.js";
import { areaUnderRoc, type RocCurve, traceRoc } from "./roc.js";

const classOptions = {
  ...weightOptions,
  classes: optional(
    listOf(labelDomain, "a list of labels"),
    "Every class, in order. By default those that occur, sorted.",
  ),
};
const binaryOptions = {
  ...classOptions,
  positiveClass: optional(labelDomain, "The positive class. By default the later of two."),
  positive: optional(labelDomain, "Another name for `positiveClass`."),
};
const rateOptions = {
  ...binaryOptions,
  average: optional(oneOf("binary", "macro", "weighted"), "By default `binary` for two classes and `macro` for more."),
};

/** The probability of the positive class for each row, or a matrix with a column for each class. */
type Probabilities = ArrayLike<number> | Matrix;

/** `counts[i][j]` is the weight of the rows of `classes[i]` that were predicted to be of `classes[j]`. */
export interface ConfusionMatrix {
  readonly classes: readonly Label[];
  readonly counts: readonly (readonly number[])[];
}

function classesIn(...lists: Labels[]): Label[] {
  const seen = [...new Set(lists.flatMap((labels) => Array.from(labels)))].sort(compareLabels);
  if (seen.length > MAX_CLASSES)
    throw new DawnwoodError("LIMIT_EXCEEDED", `There are ${seen.length} classes; the limit is ${MAX_CLASSES}.`);
  if (seen.every((item) => typeof item === "boolean")) return [false, true];
  return seen.every((item) => item === 0 || item === 1) ? [0, 1] : seen;
}

function codesOf(labels: Labels, classes: readonly Label[]): Uint32Array {
  const codes = new Map(classes.map((item, code) => [item, code]));
  return Uint32Array.from(labels, (item) => {
    if (!codes.has(item)) throw invalidData(`${show(item)} is not one of the classes.`);
    return codes.get(item) as number;
  });
}

/** The weight of each pair of actual and predicted class. */
export function confusionMatrix(
  actual: Labels,
  predicted: Labels,
  options?: Given<typeof classOptions>,
): ConfusionMatrix {
  const { weights, classes: given } = resolveOptions(classOptions, options);
  check(actual, predicted, weights);
  const classes = given ?? classesIn(actual, predicted);
  return {
    classes,
    counts: countPairs(codesOf(actual, classes), codesOf(predicted, classes), classes.length, weights),
  };
}

/** The share of weight that is predicted rightly. */
export function accuracy(actual: Labels, predicted: Labels, options?: Given<typeof classOptions>): number {
  return accuracyOf(confusionMatrix(actual, predicted, options).counts);
}

/** Matthews's correlation coefficient. */
export function matthews(actual: Labels, predicted: Labels, options?: Given<typeof classOptions>): number {
  return matthewsOf(confusionMatrix(actual, predicted, options).counts);
}

function positiveCode(classes: readonly Label[], positive: Label | undefined): number {
  if (positive !== undefined) return codesOf([positive], classes)[0];
  if (classes.length !== 2) throw invalidOption(`There are ${classes.length} classes, so name the "positive" one.`);
  return 1;
}

/** The positive class, by either name of its option. */
function namedPositive(positiveClass: Label | undefined, positive: Label | undefined): Label | undefined {
  if (positiveClass !== undefined && positive !== undefined && positiveClass !== positive)
    throw invalidOption(
      words`Option ${asOption("positiveClass")} is ${show(positiveClass)}, but "positive" is ${show(positive)}. Give one.`,
    );
  return positiveClass ?? positive;
}

type Rate = (actual: Labels, predicted: Labels, options?: Given<typeof rateOptions>) => number;

function rate(name: "precision" | "recall" | "f1"): Rate {
  return (actual, predicted, options) => {
    const { positive: alias, positiveClass, average, ...rest } = resolveOptions(rateOptions, options);
    const positive = namedPositive(positiveClass, alias);
    const { classes, counts } = confusionMatrix(actual, predicted, rest);
    const how = average ?? (positive !== undefined || classes.length === 2 ? "binary" : "macro");
    if (how !== "binary" && positive !== undefined)
      throw invalidOption(words`Option ${asOption("positive")} has no effect with the average "${how}".`);
    return rateOf(counts, name, how === "binary" ? positiveCode(classes, positive) : how);
  };
}

/** Of the rows predicted to be of a class, the share that are. */
export const precision: Rate = rate("precision");
/** Of the rows of a class, the share that are predicted to be. */
export const recall: Rate = rate("recall");
/** The harmonic mean of precision and recall. */
export const f1: Rate = rate("f1");

/** Class numbers and a column for each class. With a positive class, there are two: the rest, and it. */
function tabulate(
  actual: Labels,
  given: Probabilities,
  options: unknown,
  binary: boolean,
): [Uint32Array, ArrayLike<number>, ArrayLike<number> | undefined] {
  const { weights, positive: alias, positiveClass, classes: listed } = resolveOptions(binaryOptions, options);
  const positive = namedPositive(positiveClass, alias);
  const { values, columns } = isList(given) ? { values: given as ArrayLike<number>, columns: 1 } : (given ?? {});
  check(actual, values, weights, columns);
  const classes = listed ?? classesIn(actual);
  if (columns > 1 && columns !== classes.length)
    throw invalidData(words`There are ${columns} columns for ${classes.length} classes. Give ${asOption("classes")}.`);
  const codes = codesOf(actual, classes);
  if (columns > 1 && !binary && positive === undefined) return [codes, values, weights];
  const code = positiveCode(classes, positive);
  const pairs = new Float64Array(2 * codes.length);
  for (const row of codes.keys()) {
    pairs[2 * row + 1] = values[columns > 1 ? row * columns + code : row];
    pairs[2 * row] = 1 - pairs[2 * row + 1];
  }
  return [codes.map((own) => Number(own === code)), pairs, weights];
}

/** The rates of false and true positives at each threshold, and their area. */
export function rocCurve(actual: Labels, scores: Probabilities, options?: Given<typeof binaryOptions>): RocCurve {
  const [codes, pairs, weights] = tabulate(actual, scores, options, true);
  const curve = traceRoc(
    codes.length,
    (row) => codes[row] === 1,
    (row) => pairs[2 * row + 1],
    weights,
  );
  if (!curve) throw invalidData("A ROC curve needs both positive and negative rows.");
  return curve;
}

/** The area under the ROC curve. With more than two classes, the mean over those present of each against the rest. */
export function auc(actual: Labels, scores: Probabilities, options?: Given<typeof binaryOptions>): number {
  return areaUnderRoc(...tabulate(actual, scores, options, false));
}

/** The mean of minus the logarithm of the probability given to the actual class. */
export function logLoss(actual: Labels, probabilities: Probabilities, options?: Given<typeof binaryOptions>): number {
  return losses.crossEntropy(...tabulateChances(actual, probabilities, options, false));
}

const tabulateChances: typeof tabulate = (...given) => {
  const table = tabulate(...given);
  if (Array.prototype.some.call(table[1], (value) => !(value >= 0 && value <= 1)))
    throw invalidData("Probabilities must be from 0 to 1.");
  return table;
};

/** The mean squared error of the positive class's probability. With more than two classes, the sum over them. */
export function brier(actual: Labels, probabilities: Probabilities, options?: Given<typeof binaryOptions>): number {
  return brierScore(...tabulateChances(actual, probabilities, options, false));
}

const noPositives = (): Error => invalidData("Precision and recall need a positive row.");

/** Precision and recall at each threshold. */
export function precisionRecallCurve(
  actual: Labels,
  scores: Probabilities,
  options?: Given<typeof binaryOptions>,
): PrecisionRecallCurve {
  const [codes, pairs, weights] = tabulate(actual, scores, options, true);
  const curve = tracePrecision(...oneClass(codes, pairs, 1), weights);
  if (!curve) throw noPositives();
  return curve;
}

/** The area under that curve, by steps. With more than two classes, the mean over those present. */
export function averagePrecision(actual: Labels, scores: Probabilities, options?: Given<typeof binaryOptions>): number {
  const area = meanAveragePrecision(...tabulate(actual, scores, options, false));
  if (Number.isNaN(area)) throw noPositives();
  return area;
}

const calibrationOptions = {
  ...binaryOptions,
  bins: option(integer(1, 10_000), 10, "How many bins of probability."),
  strategy: option(oneOf("uniform", "quantile"), "uniform", "Whether the bins are equally wide, or equally full."),
};

/** How often rows are positive, by the probability that they were given. */
export function calibrationCurve(
  actual: Labels,
  probabilities: Probabilities,
  options?: Given<typeof calibrationOptions>,
): CalibrationCurve {
  const { bins, strategy, ...rest } = resolveOptions(calibrationOptions, options);
  const [codes, pairs, weights] = tabulateChances(actual, probabilities, rest, true);
  return traceCalibration(...oneClass(codes, pairs, 1), bins, strategy === "uniform", weights);
}

const thresholdOptions = { ...binaryOptions, ...goalOptions };

/** The threshold that does best on these probabilities, such as those that `crossValidate` gives. */
export function chooseThreshold(
  actual: Labels,
  probabilities: Probabilities,
  options?: Given<typeof thresholdOptions>,
): ThresholdChoice {
  const { recall, falseNegativeCost, falsePositiveCost, ...rest } = resolveOptions(thresholdOptions, options);
  const [codes, pairs, weights] = tabulateChances(actual, probabilities, rest, true);
  return bestThreshold(tracePrecision(...oneClass(codes, pairs, 1), weights), {
    recall,
    falseNegativeCost,
    falsePositiveCost,
  });
}

function classShares(labels: Labels, options: unknown): number[] {
  const { weights } = resolveOptions(weightOptions, options);
  const totals = confusionMatrix(labels, labels, { weights }).counts.map(sum);
  return totals.filter(Boolean).map((total) => total / sum(totals));
}

/** Gini's impurity of some labels: the chance that two drawn from them differ. */
export function gini(labels: Labels, options?: Given<typeof weightOptions>): number {
  return 1 - sum(classShares(labels, options).map((share) => share * share));
}

/** The entropy of some labels, in bits. */
export function entropy(labels: Labels, options?: Given<typeof weightOptions>): number {
  return 0 - sum(classShares(labels, options).map((share) => share * log(share))) / Math.LN2;
}
