// What a model's margins stand for.

import { argmax, exp, expOfEach, log, sigmoid } from "../base/numeric/math.js";

export type Task = "regression" | "classification";

/** The links of classifiers: those of the first list take one margin to two classes. */
export const BINARY_LINKS = ["logistic", "step"] as const;
export const CLASS_LINKS = ["identity", "softmax", "sigmoid", ...BINARY_LINKS] as const;
/** With "ordered" the margins are sorted themselves. With "labels" each output is a target that is 0 or 1. */
export const VALUE_LINKS = [
  "identity",
  "exp",
  "sigmoid",
  "softplus",
  "square",
  "sorted",
  "gaps",
  "ordered",
  "labels",
] as const;
export type Link = (typeof CLASS_LINKS | typeof VALUE_LINKS)[number];

export function isBinary(link: Link): boolean {
  return link === "logistic" || link === "step";
}

export function softplus(margin: number): number {
  const small = exp(-Math.abs(margin));
  return Math.max(margin, 0) + (small < 1e-8 ? small : log(1 + small));
}

/** The least gap between XGBoost's expectiles. */
export const LEAST_GAP = 1e-6;

const OF_EACH: Partial<Record<Link, (margin: number) => number>> = {
  exp,
  sigmoid,
  labels: sigmoid,
  softplus,
  square: (margin) => margin * Math.abs(margin),
};

/** By insertion, since a row of quantiles is short and nearly always in order already. */
function sortRow(margins: Float64Array, at: number, outputs: number): void {
  for (let i = at + 1; i < at + outputs; i++) {
    for (let j = i; j > at && margins[j] < margins[j - 1]; j--)
      [margins[j - 1], margins[j]] = [margins[j], margins[j - 1]];
  }
}

const OF_ROWS: Partial<Record<Link, (margins: Float64Array, at: number, outputs: number) => void>> = {
  softmax(margins, at, outputs): void {
    const highest = margins[at + argmax(margins, at, outputs)];
    let total = 0;
    for (let i = at; i < at + outputs; i++) {
      margins[i] = exp(margins[i] - highest);
      total += margins[i];
    }
    for (let i = at; i < at + outputs; i++) margins[i] /= total;
  },
  sorted: sortRow,
  ordered: sortRow,
  gaps(margins, at, outputs): void {
    for (let i = at + 1; i < at + outputs; i++) margins[i] = margins[i - 1] + LEAST_GAP + softplus(margins[i]);
  },
};

const TILE_ROWS = 1024;

/** The lesser of each pair is `sigmoid(-|margin|)`, which keeps its digits however small it is. */
function binaryProbabilities(margins: Float64Array, step: boolean): Float64Array {
  const probabilities = new Float64Array(2 * margins.length);
  const odds = new Float64Array(Math.min(TILE_ROWS, margins.length));
  const writeTile = (first: number, count: number): void => {
    for (let i = 0; i < count; i++) odds[i] = step ? Infinity : Math.abs(margins[first + i]);
    expOfEach(odds);
    for (let i = 0, row = first; i < count; i++, row++) {
      const lesser = 1 / (1 + odds[i]);
      const positive = +(margins[row] > 0);
      probabilities[2 * row + positive] = 1 - lesser;
      probabilities[2 * row + 1 - positive] = lesser;
    }
  };
  for (let first = 0; first < margins.length; first += TILE_ROWS)
    writeTile(first, Math.min(TILE_ROWS, margins.length - first));
  return probabilities;
}

/** Turns rows of margins into values, or into a probability for each class. It may reuse `margins`. */
export function applyLink(link: Link, margins: Float64Array, outputs: number): Float64Array {
  if (isBinary(link)) {
    return binaryProbabilities(margins, link === "step");
  }
  const [ofEach, ofRow] = [OF_EACH[link], OF_ROWS[link]];
  for (let i = 0; ofEach && i < margins.length; i++) margins[i] = ofEach(margins[i]);
  for (let at = 0; ofRow && at < margins.length; at += outputs) ofRow(margins, at, outputs);
  return margins;
}
