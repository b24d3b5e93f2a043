import { invalidData } from "../base/errors.js";
import type { Numbers, Score } from "./losses.js";
import { descendingOrder } from "./order.js";

/** The rates when rows that score at least each threshold are called positive. The first threshold is Infinity. */
export interface RocCurve {
  readonly thresholds: number[];
  readonly falsePositiveRates: number[];
  readonly truePositiveRates: number[];
  readonly auc: number;
}

/** The curve, or nothing if the rows of positive weight are all on one side. */
export function traceRoc(
  count: number,
  isPositive: (row: number) => boolean,
  scoreOf: (row: number) => number,
  weights?: Numbers,
): RocCurve | undefined {
  const scores = new Float64Array(count).map((_, row) => scoreOf(row));
  const order = descendingOrder(scores).filter((row) => weights?.[row] !== 0);
  const [thresholds, negatives, positives] = [[Infinity], [0], [0]];
  for (const row of order) {
    if (thresholds.length === 1 || scores[row] !== thresholds[thresholds.length - 1]) {
      thresholds.push(scores[row]);
      negatives.push(negatives[negatives.length - 1]);
      positives.push(positives[positives.length - 1]);
    }
    (isPositive(row) ? positives : negatives)[thresholds.length - 1] += weights ? weights[row] : 1;
  }
  const [falsePositiveRates, truePositiveRates] = [negatives, positives].map((sums) =>
    sums.map((sum) => sum / sums[sums.length - 1]),
  );
  let auc = 0;
  for (let i = 1; i < thresholds.length; i++) {
    auc +=
      ((falsePositiveRates[i] - falsePositiveRates[i - 1]) * (truePositiveRates[i] + truePositiveRates[i - 1])) / 2;
  }
  return Number.isNaN(auc) || order.length === 0
    ? undefined
    : { thresholds, falsePositiveRates, truePositiveRates, auc };
}

/** The area for the class `positive` against the rest, or NaN if the rows of positive weight are all on one side. */
export function areaOfScores(scores: Float64Array, classes: Numbers, positive: number, weights?: Numbers): number {
  const order = descendingOrder(scores);
  let area = 0;
  let positives = 0;
  let negatives = 0;
  let earlierPositives = 0;
  let earlierNegatives = 0;
  for (let i = 0; i < order.length; i++) {
    const row = order[i];
    const weight = weights ? weights[row] : 1;
    const own = weight * +(classes[row] === positive);
    positives += own;
    negatives += weight - own;
    if (i + 1 < order.length && scores[order[i + 1]] === scores[row]) continue;
    area += (negatives - earlierNegatives) * (positives + earlierPositives);
    earlierPositives = positives;
    earlierNegatives = negatives;
  }
  return area / (2 * positives * negatives);
}

/** With more than two classes, the mean over the classes present of each against the rest. */
export const areaUnderRoc: Score = (classes, probabilities, weights) => {
  const width = probabilities.length / classes.length;
  const areas: number[] = [];
  const scores = new Float64Array(classes.length);
  for (let k = width === 2 ? 1 : 0; k < width; k++) {
    for (let row = 0; row < scores.length; row++) scores[row] = probabilities[row * width + k];
    const area = areaOfScores(scores, classes, k, weights);
    if (!Number.isNaN(area)) areas.push(area);
  }
  if (areas.length === 0) throw invalidData("AUC needs rows of at least two classes.");
  return areas.reduce((total, area) => total + area) / areas.length;
};
