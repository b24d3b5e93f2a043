// Precision against recall as a threshold falls, the threshold that suits a goal, and how well probabilities are calibrated.

import { invalidData, invalidOption } from "../base/errors.js";
import { argmax, firstAtLeast, range, sum } from "../base/numeric/math.js";
import { fraction, option, optional, positive, type Resolved, whenSet } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import { meanSquaredError, type Numbers, type Score } from "./losses.js";
import { descendingOrder } from "./order.js";

/** At each threshold, from the highest, when the rows that score at least that are called positive. */
export interface PrecisionRecallCurve {
  readonly thresholds: number[];
  readonly precisions: number[];
  readonly recalls: number[];
  /** The mean of the precisions, each weighted by the recall that it adds. */
  readonly averagePrecision: number;
  /** The share of the rows that are positive, which is the precision of a guess. */
  readonly share: number;
}

/** `actual` is 1 for a positive row. Nothing, if no row of some weight is. */
export function tracePrecision(
  actual: Numbers,
  scores: Float64Array,
  weights?: Numbers,
): PrecisionRecallCurve | undefined {
  const order = descendingOrder(scores).filter((row) => weights?.[row] !== 0);
  const [thresholds, precisions, hits]: number[][] = [[], [], []];
  let [found, called, area] = [0, 0, 0];
  for (let i = 0; i < order.length; i++) {
    const row = order[i];
    called += weights ? weights[row] : 1;
    if (actual[row] === 1) found += weights ? weights[row] : 1;
    if (scores[order[i + 1]] === scores[row]) continue;
    area += ((found - (hits.at(-1) ?? 0)) * found) / called;
    thresholds.push(scores[row]);
    precisions.push(found / called);
    hits.push(found);
  }
  if (found === 0) return undefined;
  return {
    thresholds,
    precisions,
    recalls: hits.map((hit) => hit / found),
    averagePrecision: area / found,
    share: found / called,
  };
}

export const goalOptions = {
  recall: optional(
    fraction,
    "Choose the threshold of the best precision that has at least this recall. By default, that of the best F1.",
  ),
  falseNegativeCost: optional(
    positive,
    "Choose the threshold of the least cost, where a missed positive row costs this.",
  ),
  falsePositiveCost: option(
    positive,
    1,
    "What a row that is wrongly called positive costs.",
    whenSet("falseNegativeCost"),
  ),
};

/** A threshold, and how it does on the rows that chose it. */
export interface ThresholdChoice {
  readonly threshold: number;
  readonly precision: number;
  readonly recall: number;
  readonly f1: number;
  /** With costs: the mean for a row. */
  readonly cost?: number;
}

/** The threshold lies midway between the last row that it takes and the next. */
export function bestThreshold(
  curve: PrecisionRecallCurve | undefined,
  goal: Resolved<typeof goalOptions>,
): ThresholdChoice {
  const { recall: least, falseNegativeCost, falsePositiveCost } = goal;
  if (least !== undefined && falseNegativeCost !== undefined)
    throw invalidOption(words`Give ${asOption("recall")} or ${asOption("falseNegativeCost")}, not both.`);
  if (!curve) throw invalidData("A threshold cannot be chosen from rows of which none is positive.");
  const { thresholds, precisions, recalls, share } = curve;
  // The first choice takes no row.
  const choices = [1, ...thresholds].map((lowest, i): ThresholdChoice => {
    const [precision, recall, next] = [precisions[i - 1] ?? 0, recalls[i - 1] ?? 0, thresholds[i] ?? 0];
    const middle = lowest / 2 + next / 2;
    const choice = {
      threshold: middle > next ? middle : lowest,
      precision,
      recall,
      f1: (2 * precision * recall) / (precision + recall) || 0,
    };
    if (falseNegativeCost === undefined) return choice;
    const alarms = precision > 0 ? share * recall * (1 / precision - 1) : i > 0 ? Infinity : 0;
    return { ...choice, cost: falseNegativeCost * share * (1 - recall) + falsePositiveCost * alarms };
  });
  const merit = ({ cost, precision, recall, f1 }: ThresholdChoice, i: number): number => {
    if (i === 0 && thresholds[0] >= 1) return -Infinity;
    return cost !== undefined ? -cost : least === undefined ? f1 : recall >= least - 1e-12 ? precision : -1;
  };
  return choices[argmax(choices.map(merit))];
}

/** For each bin of probability that has rows: their mean probability, the share that are positive, and their weight. */
export interface CalibrationCurve {
  readonly predicted: number[];
  readonly observed: number[];
  readonly counts: number[];
}

/** With `evenly` the bins are equally wide, and otherwise they have about as many rows each. */
export function traceCalibration(
  actual: Numbers,
  chances: Float64Array,
  bins: number,
  evenly: boolean,
  weights?: Numbers,
): CalibrationCurve {
  const sorted = chances.toSorted();
  const edges = range(bins - 1).map((i) => {
    const place = ((i + 1) / bins) * (sorted.length - 1);
    return evenly
      ? (i + 1) * (1 / bins)
      : sorted[Math.floor(place)] + (place % 1) * (sorted[Math.ceil(place)] - sorted[Math.floor(place)]);
  });
  const [predicted, observed, counts] = [0, 1, 2].map(() => new Array<number>(bins).fill(0));
  for (const [row, chance] of chances.entries()) {
    const [bin, weight] = [firstAtLeast(edges, chance), weights ? weights[row] : 1];
    predicted[bin] += weight * chance;
    observed[bin] += weight * actual[row];
    counts[bin] += weight;
  }
  const means = (sums: number[]): number[] =>
    sums.flatMap((total, bin) => (counts[bin] > 0 ? total / counts[bin] : []));
  return { predicted: means(predicted), observed: means(observed), counts: counts.filter(Boolean) };
}

/** A class's probabilities, from a column for each class, and 1 for the rows that are of it. */
export function oneClass(
  classes: Numbers,
  probabilities: Numbers,
  chosen: number,
): [actual: Uint8Array, chances: Float64Array] {
  const width = probabilities.length / classes.length;
  return [
    new Uint8Array(classes.length).map((_, row) => Number(classes[row] === chosen)),
    new Float64Array(classes.length).map((_, row) => probabilities[row * width + chosen]),
  ];
}

function scoredClasses(classes: Numbers, probabilities: Numbers): number[] {
  const width = probabilities.length / classes.length;
  return width === 2 ? [1] : range(width);
}

/** Of the second of two classes, or the mean over the classes present. NaN if there is none. */
export const meanAveragePrecision: Score = (classes, probabilities, weights) => {
  const areas = scoredClasses(classes, probabilities).flatMap(
    (k) => tracePrecision(...oneClass(classes, probabilities, k), weights)?.averagePrecision ?? [],
  );
  return sum(areas) / areas.length;
};

/** Of the second of two classes, or the sum over more. */
export const brierScore: Score = (classes, probabilities, weights) =>
  sum(
    scoredClasses(classes, probabilities).map((k) => meanSquaredError(...oneClass(classes, probabilities, k), weights)),
  );
