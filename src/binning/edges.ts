// Chooses each feature's bins. Bin 0 is for missing values, and bin b above 0 starts at edges[b - 1].

import { failure } from "../base/errors.js";
import { leastAlike } from "../base/numeric/float32.js";
import { clamp, firstAtLeast } from "../base/numeric/math.js";
import { asColumn, words } from "../base/wording.js";
import { type Feature, MAX_CATEGORIES } from "../table/schema/schema.js";
import type { FloatArray } from "../table/storage/cells.js";

export interface FeatureBins {
  /** The least value of each bin but the missing one, ascending. The first such bin also takes all that is lower. */
  readonly edges: Float64Array;
  /** Whether each bin holds one value only. */
  readonly exact: boolean;
  readonly categorical: boolean;
  /** The edges of inexact bins that float32 cannot tell from a value below them. */
  readonly joined?: readonly number[];
}

export function checkCategoryCount({ name, categories = [] }: Feature): void {
  if (categories.length > MAX_CATEGORIES) {
    throw failure(
      "LIMIT_EXCEEDED",
      words`Column ${asColumn(name)} has ${categories.length} categories; the limit is ${MAX_CATEGORIES}. If it is an id, ignore it.`,
    );
  }
}

export function categoryBins({ categories = [] }: Feature): FeatureBins {
  return { edges: Float64Array.from(categories, (_, code) => code), exact: true, categorical: true };
}

/** A bin for each of `values`, which are distinct. */
export function exactBins(values: ArrayLike<number>): FeatureBins {
  const edges = new Float64Array(values);
  // Adding 0 turns -0, which JSON cannot hold, into 0.
  for (let i = 0; i < edges.length; i++) edges[i] += 0;
  return { edges: edges.sort(), exact: true, categorical: false };
}

/** The bins that a sample gave, for a column that has more values. Those need a bin even if the sample had none. */
export function inexactBins(sampled: FeatureBins): FeatureBins {
  return { ...sampled, edges: sampled.edges.length > 0 ? sampled.edges : Float64Array.of(-Infinity), exact: false };
}

/** The position after the run of values equal to `sorted[start]`, found by galloping. */
function endOfRun(sorted: FloatArray, start: number): number {
  let step = 1;
  let last = start;
  for (; sorted[last + step] === sorted[start]; step *= 2) last += step;
  for (; step >= 1; step /= 2) if (sorted[last + step] === sorted[start]) last += step;
  return last + 1;
}

export function binOf(edges: Float64Array, value: number): number {
  const next = firstAtLeast(edges, value);
  return Number.isNaN(value) ? 0 : Math.min(edges.length, Math.max(1, next + Number(edges[next] === value)));
}

/**
 * The positions of edges that give `count` bins about the same number of rows. A value that fills a bin by itself gets
 * its own. `before` has the number of rows before each position and then of all, if each does not stand for one.
 */
function quantileStarts(sorted: FloatArray, count: number, before?: Float64Array): number[] {
  const rowsBefore = (position: number): number => (before ? before[position] : position);
  const holding = (rows: number): number => (before ? firstAtLeast(before, rows) : rows) - 1;
  const total = rowsBefore(sorted.length);
  const heavySize = Math.ceil((2 * total) / count);
  const heavyRuns: [start: number, end: number][] = [];
  let lightRows = total;
  const half = Math.floor(heavySize / 2);
  for (let probe = 1; probe <= total; probe += half || 1) {
    // A heavy run reaches at least this far on one side.
    if (!before && sorted[probe - 1] !== sorted[probe - 1 - half] && sorted[probe - 1] !== sorted[probe - 1 + half])
      continue;
    const start = firstAtLeast(sorted, sorted[holding(probe)]);
    const end = endOfRun(sorted, start);
    if (rowsBefore(end) - rowsBefore(start) < heavySize || heavyRuns.at(-1)?.[0] === start) continue;
    heavyRuns.push([start, end]);
    lightRows -= rowsBefore(end) - rowsBefore(start);
  }
  let nextHeavy = 0;
  const starts: number[] = [];
  for (let start = 0; start < sorted.length && starts.length < count; ) {
    const heavyLeft = heavyRuns.length - nextHeavy;
    const size = Math.max(1, Math.round(lightRows / Math.max(1, count - starts.length - heavyLeft)));
    const [heavyStart, heavyEnd] = heavyRuns[nextHeavy] ?? [sorted.length, sorted.length];
    starts.push(start);
    if (start === heavyStart) {
      nextHeavy++;
      start = heavyEnd;
    } else {
      const end = endOfRun(sorted, clamp(holding(rowsBefore(start) + size), start, heavyStart - 1));
      lightRows -= rowsBefore(end) - rowsBefore(start);
      start = end;
    }
  }
  return starts;
}

/**
 * Moves an edge a hair down, if values on both sides of it round to one float32, so that the model can be exported.
 * Rows that were not sampled may do so unless the edge is a short number.
 */
function edgeAt(sorted: FloatArray, position: number, previous: number, sampled: boolean): number {
  const edge = sorted[position] + 0;
  if (sorted instanceof Float32Array || position === 0 || !Number.isFinite(Math.fround(edge))) return edge;
  const least = leastAlike(edge);
  const first = firstAtLeast(sorted, least);
  if (!(least > previous) || (first === position && !sampled)) return edge;
  if (!sampled) return sorted[first] + 0;
  const short = Math.abs(edge) < 2 ** 24 && (Math.fround(edge) === edge || Number(edge.toPrecision(7)) === edge);
  if (first === position && short) return edge;
  return Number.isInteger(edge) && Number.isInteger(sorted[position - 1]) ? Math.ceil(least) : least;
}

/**
 * Bins for sorted values: one for each value if `maxBins` allows, or else quantiles. `sampled` says that the table has
 * more rows, and `rowsBefore` gives what `quantileStarts` needs of weights.
 */
export function binsOfSorted(
  sorted: FloatArray,
  maxBins: number,
  sampled = false,
  rowsBefore?: () => Float64Array,
): FeatureBins {
  const distinct: number[] = [];
  for (let i = 0; i < sorted.length && distinct.length < maxBins; i = endOfRun(sorted, i)) distinct.push(sorted[i]);
  if (distinct.length < maxBins) return exactBins(distinct);
  const edges: number[] = [];
  const joined: number[] = [];
  for (const start of quantileStarts(sorted, maxBins - 1, rowsBefore?.())) {
    const edge = edgeAt(sorted, start, edges.at(-1) ?? -Infinity, sampled);
    if (edge === sorted[start] && Math.fround(sorted[start - 1]) === Math.fround(edge)) joined.push(edge);
    edges.push(edge);
  }
  return { edges: Float64Array.from(edges), exact: false, categorical: false, joined };
}

/** The option `maxBins` as a number, for a table of so many rows. */
export function binLimit(maxBins: number | "auto", rows: number): number {
  return maxBins === "auto" ? 2 ** (31 - Math.clz32(clamp(rows / 2, 4, 256))) : maxBins;
}
