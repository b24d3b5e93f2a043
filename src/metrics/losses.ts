// Weighted scores of numeric predictions. Classes are numbered from 0, and probabilities have a column for each.

import { invalidData } from "../base/errors.js";
import { argmax, clamp, exp, log } from "../base/numeric/math.js";

export type Numbers = ArrayLike<number>;
export type Score = (targets: Numbers, predictions: Numbers, weights?: Numbers) => number;

export function weightedMean(count: number, valueAt: (row: number) => number, weights: Numbers | undefined): number {
  let total = 0;
  let weight = 0;
  for (let row = 0; row < count; row++) {
    const share = weights ? weights[row] : 1;
    if (share !== 0) total += share * valueAt(row);
    weight += share;
  }
  return total / weight;
}

/** One row's loss. loss.wgsl repeats those that a backend sums, operation for operation. */
export type RowLoss = (target: number, prediction: number) => number;

export function meanOf(loss: RowLoss): Score {
  return (targets, predictions, weights) =>
    weightedMean(targets.length, (row) => loss(targets[row], predictions[row]), weights);
}

const square = (x: number): number => x * x;

export const squaredError: RowLoss = (target, prediction) => square(target - prediction);
export const absoluteError: RowLoss = (target, prediction) => Math.abs(target - prediction);

/** A prediction at or below -1 has no logarithm, and counts as just above it. */
export const squaredLogError: RowLoss = (target, prediction) => {
  if (target <= -1) throw invalidData(`RMSLE needs targets above -1, but one is ${target}.`);
  return square(log(1 + target) - log(Math.max(1 + prediction, 1e-6)));
};

export function pinballError(level: number): RowLoss {
  return (target, prediction) => (target - prediction) * (target > prediction ? level : level - 1);
}

export const poissonError: RowLoss = (target, prediction) =>
  2 * ((target > 0 ? target * log(target / Math.max(prediction, 1e-300)) : 0) - target + prediction);

/** The deviance where the variance goes with the mean to a power from 1, which is Poisson's, to 2, which is gamma's. */
export function tweedieError(power: number): RowLoss {
  if (power === 1) return poissonError;
  if (power === 2) return (target, prediction) => 2 * (log(prediction / target) + target / prediction - 1);
  const [lower, upper] = [1 - power, 2 - power];
  return (target, prediction) => {
    const rate = exp(lower * log(prediction));
    const own = target > 0 ? exp(upper * log(target)) / (lower * upper) : 0;
    return 2 * (own - (target * rate) / lower + (prediction * rate) / upper);
  };
}

/** The loss of giving a row's own class this probability. */
export function surprise(probability: number): number {
  return -log(clamp(probability, Number.EPSILON, 1 - Number.EPSILON));
}

export const meanSquaredError: Score = meanOf(squaredError);
export const meanAbsoluteError: Score = meanOf(absoluteError);
export const rootMeanSquaredError: Score = (...data) => Math.sqrt(meanSquaredError(...data));
export const rootMeanSquaredLogError: Score = (...data) => Math.sqrt(meanOf(squaredLogError)(...data));

/** With a constant target it is 1 for perfect predictions and otherwise 0. */
export const rSquared: Score = (targets, predictions, weights) => {
  const mean = weightedMean(targets.length, (row) => targets[row], weights);
  const variance = weightedMean(targets.length, (row) => square(targets[row] - mean), weights);
  const error = meanSquaredError(targets, predictions, weights);
  return variance > 0 ? 1 - error / variance : Number(error === 0);
};

export const crossEntropy: Score = (classes, probabilities, weights) => {
  const width = probabilities.length / classes.length;
  return weightedMean(classes.length, (row) => surprise(probabilities[row * width + classes[row]]), weights);
};

export const errorRate: Score = (classes, probabilities, weights) => {
  const width = probabilities.length / classes.length;
  return weightedMean(
    classes.length,
    (row) => Number(argmax(probabilities, row * width, width) !== classes[row]),
    weights,
  );
};

export function meanAndDeviation(values: Numbers): [mean: number, deviation: number] {
  const mean = weightedMean(values.length, (i) => values[i], undefined);
  return [mean, Math.sqrt(weightedMean(values.length, (i) => square(values[i] - mean), undefined))];
}
