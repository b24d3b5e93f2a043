// How much a column explains of the target, by the means of a few bins.

import { firstAtLeast, range, sum } from "../../base/numeric/math.js";
import type { Lesson, Signal } from "./lesson.js";

const MOST_BINS = 16;

/** Copies of the signals, of those rows alone. */
export function signalsOn({ signals }: Lesson, rows: Uint32Array): Signal[] {
  const picked = (values: Float64Array): Float64Array => Float64Array.from(rows, (row) => values[row]);
  return signals.map(({ name, pulls, weights }) => ({ name, pulls: picked(pulls), weights: picked(weights) }));
}

/** Each value's quantile, from 1. Those that are not finite get 0. */
export function binned(values: Float64Array, count: number): Uint8Array {
  const sample = values.filter((value, i) => Number.isFinite(value) && i % Math.ceil(values.length / 256) === 0).sort();
  const edges = range(count - 1).map((i) => sample[Math.floor(((i + 1) * sample.length) / count)]);
  return new Uint8Array(values.length).map((_, i) =>
    Number.isFinite(values[i]) ? 1 + firstAtLeast(edges, values[i]) : 0,
  );
}

/** Each bin's mean, and how much they explain together. */
export function fitBins(bins: Uint8Array, { pulls, weights }: Signal): { means: Float64Array; gain: number } {
  const [totals, covers] = [new Float64Array(MOST_BINS + 1), new Float64Array(MOST_BINS + 1)];
  for (let i = 0; i < bins.length; i++) {
    totals[bins[i]] += pulls[i];
    covers[bins[i]] += weights[i];
  }
  const means = totals.map((total, bin) => total / (covers[bin] + 1));
  return { means, gain: sum(means.map((mean, bin) => mean * totals[bin])) };
}

/** The share of each signal's variance that is explained, in rows, for the signal of which it is most. */
export function gainOf(bins: Uint8Array, signals: readonly Signal[], variances: readonly number[]): number {
  return Math.max(...signals.map((signal, k) => fitBins(bins, signal).gain / variances[k] || 0));
}

export function variancesOf(signals: readonly Signal[]): number[] {
  return signals.map(
    ({ pulls, weights }) => sum(pulls.map((pull, i) => (pull * pull) / weights[i] || 0)) / pulls.length,
  );
}
