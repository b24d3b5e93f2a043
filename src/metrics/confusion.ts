// Scores of predicted classes, all from one table of counts.

import { sum } from "../base/numeric/math.js";
import type { Numbers } from "./losses.js";

/** The weight of the rows of each actual class, by predicted class. */
export type Counts = readonly (readonly number[])[];

export function countPairs(actual: Numbers, predicted: Numbers, classes: number, weights?: Numbers): number[][] {
  const counts = Array.from({ length: classes }, () => new Array<number>(classes).fill(0));
  for (let row = 0; row < actual.length; row++) counts[actual[row]][predicted[row]] += weights ? weights[row] : 1;
  return counts;
}

function totalsOf(counts: Counts): { hits: number[]; actual: number[]; predicted: number[] } {
  return {
    hits: counts.map((row, k) => row[k]),
    actual: counts.map(sum),
    predicted: counts.map((_, k) => sum(counts.map((row) => row[k]))),
  };
}

export function accuracyOf(counts: Counts): number {
  const { hits, actual } = totalsOf(counts);
  return sum(hits) / sum(actual);
}

/** 0 ÷ 0 counts as 0. */
export function classRates(counts: Counts): Record<"precision" | "recall" | "f1", number>[] {
  const { hits, actual, predicted } = totalsOf(counts);
  return hits.map((hit, k) => ({
    precision: hit / predicted[k] || 0,
    recall: hit / actual[k] || 0,
    f1: hit / ((predicted[k] + actual[k]) / 2) || 0,
  }));
}

/** `average` is the number of the one class to score, or how to average over those that occur. */
export function rateOf(
  counts: Counts,
  rate: "precision" | "recall" | "f1",
  average: number | "macro" | "weighted",
): number {
  const { actual, predicted } = totalsOf(counts);
  const scores = classRates(counts).map((rates) => rates[rate]);
  if (typeof average === "number") return scores[average] ?? 0;
  const shares = average === "weighted" ? actual : actual.map((total, k) => Number(total + predicted[k] > 0));
  return sum(scores.map((score, k) => score * shares[k])) / sum(shares);
}

export function matthewsOf(counts: Counts): number {
  const { hits, actual, predicted } = totalsOf(counts);
  const total = sum(actual);
  const dot = (a: number[], b: number[]): number => sum(a.map((value, k) => value * b[k]));
  if (actual.filter(Boolean).length < 2 || predicted.filter(Boolean).length < 2) return 0;
  return (
    (sum(hits) * total - dot(actual, predicted)) /
    Math.sqrt((total * total - dot(actual, actual)) * (total * total - dot(predicted, predicted)))
  );
}
