// Scores of the order within queries. Rows with equal scores share their ranks, so the rows' own order cannot matter.

import { exp, log, powerOfTwo } from "../base/numeric/math.js";
import type { Numbers } from "./losses.js";
import { weightedMean } from "./losses.js";
import { descendingOrder } from "./order.js";

/** A query's score, from its rows' grades, and the runs of equal scores from the highest. `k` ranks count. */
type QueryScore = (grades: Float64Array, runEnds: readonly number[], k: number) => number;

export const MAX_GRADE = 31;

export function gainOf(grade: number): number {
  return (Number.isInteger(grade) ? powerOfTwo(grade) : exp(grade * Math.LN2)) - 1;
}

const discounts: number[] = [];

function discountOf(rank: number): number {
  while (discounts.length <= rank) discounts.push(Math.LN2 / log(discounts.length + 2));
  return discounts[rank];
}

/** The discounted gain of the first `k` ranks, in the best order. */
export function bestGain(gains: Float64Array, k: number): number {
  const sorted = gains.toSorted();
  let total = 0;
  for (let rank = 0; rank < Math.min(k, sorted.length); rank++)
    total += sorted[sorted.length - 1 - rank] * discountOf(rank);
  return total;
}

const normalizedGain: QueryScore = (grades, runEnds, k) => {
  const gains = grades.map(gainOf);
  let [total, start] = [0, 0];
  for (const end of runEnds) {
    let [gain, discount] = [0, 0];
    for (let rank = start; rank < end; rank++) {
      gain += gains[rank];
      if (rank < k) discount += discountOf(rank);
    }
    total += (gain * discount) / (end - start);
    start = end;
  }
  const best = bestGain(gains, k);
  return best > 0 ? total / best : 1;
};

/** A run's relevant rows all have the precision at its end. A run that `k` cuts counts in proportion. */
const averagePrecision: QueryScore = (grades, runEnds, k) => {
  let [total, start, found, relevant] = [0, 0, 0, 0];
  for (const end of runEnds) {
    let own = 0;
    for (let rank = start; rank < end; rank++) own += Number(grades[rank] > 0);
    relevant += own;
    if (start < k) {
      const counted = (own * (Math.min(end, k) - start)) / (end - start);
      found += counted;
      total += (counted * found) / Math.min(end, k);
    }
    start = end;
  }
  return relevant > 0 ? total / Math.min(relevant, k) : 1;
};

export const RANKING_SCORES = { ndcg: normalizedGain, map: averagePrecision };

/** The mean over queries, each weighted by its rows' mean weight. Rows of weight 0 are not there. */
export function meanOverQueries(
  score: QueryScore,
  k: number,
  { grades, weights, queries }: { grades: Numbers; weights: Numbers | undefined; queries: Uint32Array },
  scores: Float64Array,
): number {
  // One sort of all rows, dealt out to the queries, costs less than a sort for each.
  const queryOf = new Uint32Array(scores.length);
  for (let query = 1; query < queries.length; query++) queryOf.fill(query - 1, queries[query - 1], queries[query]);
  const ends = queries.slice(0, -1);
  const [ranked, ordered, totals] = [
    new Float64Array(scores.length),
    new Float64Array(scores.length),
    new Float64Array(ends.length),
  ];
  for (const row of descendingOrder(scores)) {
    const weight = weights ? weights[row] : 1;
    if (weight === 0) continue;
    const at = ends[queryOf[row]]++;
    ranked[at] = grades[row];
    ordered[at] = scores[row];
    totals[queryOf[row]] += weight;
  }
  const scoreOf = (query: number): number => {
    const [start, end] = [queries[query], ends[query]];
    const runEnds: number[] = [];
    for (let at = start + 1; at <= end; at++)
      if (at === end || ordered[at] !== ordered[at - 1]) runEnds.push(at - start);
    return score(ranked.subarray(start, end), runEnds, k);
  };
  return weightedMean(
    ends.length,
    scoreOf,
    totals.map((total, query) => total / (ends[query] - queries[query]) || 0),
  );
}
