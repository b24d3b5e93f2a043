// LambdaRank: each pair of a query's rows pulls apart by what swapping them would do to NDCG. As in LightGBM, a pair
// counts if one of it ranks among the first TOP_RANKS, pulls less the further apart it is, and a query's pulls are scaled
// so that their total grows only as its logarithm. kernels/pairs.ts and shaders/pairs.wgsl run the formulas here.
//
// A backend's columns are a row's gain over its query's best DCG, its place in the query, and the query's length.

import { DawnwoodError, invalidData } from "../base/errors.js";
import { bestGain, gainOf, MAX_GRADE } from "../metrics/ranking.js";
import { checkTargets } from "./constants.js";
import { formula } from "./formula.js";
import type { Family, Outcomes } from "./objective.js";

export const TOP_RANKS = 30;
export const MAX_QUERY_ROWS = 10_000;

/** The bodies of functions of float32 values, by their names and parameters. */
export const PAIR_FORMULAS: Readonly<Record<string, string>> = {
  // Of a value of at least 1, in base 2.
  "logarithm(value)": formula`
    let rest = nearOne(value);
    let z = divide(subtract(rest, ${1}), add(rest, ${1}));
    let zz = multiply(z, z);
    let fifth = add(multiply(add(multiply(${1 / 9}, zz), ${1 / 7}), zz), ${1 / 5});
    let first = add(multiply(add(multiply(fifth, zz), ${1 / 3}), zz), ${1});
    return add(twosOf(value), multiply(multiply(first, z), ${2 * Math.LOG2E}));`,
  "discountOf(rank)": formula`return divide(${1}, logarithm(add(rank, ${2})));`,
  "oddsOf(score, highest)": formula`return exponential(subtract(score, highest), ${60});`,
  // Distance cannot tell pairs apart while all of a query's scores are equal.
  "leastGap(highest, lowest)": formula`return add(ifEqual(highest, lowest, ${1}), ifBelow(lowest, highest, ${0.01}));`,
  // From half the total size of a query's pulls.
  "scaleOf(pulls)": formula`
    let total = larger(add(pulls, pulls), ${1 / 64});
    return divide(logarithm(add(${1}, total)), total);`,
};

/**
 * For a row and a later one in the ranking, from their `gain`, `discount`, `score` and `odds`, and `leastGap` as `least`.
 * `pull` is added to the later one's gradient and taken from the other's, and `curve` is added to both hessians.
 */
export const PAIR: string = formula`
    let apart = subtract(gain, laterGain);
    let change = divide(multiply(apart, subtract(discount, laterDiscount)), add(least, subtract(score, laterScore)));
    let behind = divide(laterOdds, add(odds, laterOdds));
    let ahead = subtract(${1}, behind);
    let pull = multiply(change, add(ifBelow(${0}, apart, behind), ifBelow(apart, ${0}, ahead)));
    let curve = multiply(absolute(change), multiply(ahead, behind));`;

export function checkGrades(rows: Outcomes, name: string): void {
  checkTargets(rows, name, `from 0 to ${MAX_GRADE}`, (grade) => grade >= 0 && grade <= MAX_GRADE);
}

function checkQueries({ targets: [grades], queries = Uint32Array.of(0), place }: Outcomes): void {
  let ordered = false;
  for (let query = 1; query < queries.length; query++) {
    const own = grades.subarray(queries[query - 1], queries[query]);
    if (own.length > MAX_QUERY_ROWS)
      throw new DawnwoodError(
        "LIMIT_EXCEEDED",
        `${place(queries[query - 1])}: the query has ${own.length} rows; the limit is ${MAX_QUERY_ROWS}.`,
      );
    ordered ||= own.some((grade) => grade !== own[0]);
  }
  if (!ordered) throw invalidData("No query has rows with different targets, so there is no order to learn.");
}

function pairColumns({ targets: [grades], queries = Uint32Array.of(0) }: Outcomes): Float64Array[] {
  const [gains, places, lengths] = [
    grades.map(gainOf),
    new Float64Array(grades.length),
    new Float64Array(grades.length),
  ];
  for (let query = 1; query < queries.length; query++) {
    const [start, end] = [queries[query - 1], queries[query]];
    const best = bestGain(gains.subarray(start, end), TOP_RANKS) || 1;
    for (let row = start; row < end; row++) {
      gains[row] /= best;
      places[row] = row - start;
      lengths[row] = end - start;
    }
  }
  return [gains, places, lengths];
}

export const lambdarank: Family = {
  names: ["lambdarank"],
  task: "regression",
  formulas: [],
  needs: "queries",
  create: () => ({
    formula: "pairs",
    metric: "ndcg",
    check(rows): void {
      checkGrades(rows, "lambdarank");
      checkQueries(rows);
    },
    baseMargin: () => [0],
    columns: pairColumns,
  }),
};
