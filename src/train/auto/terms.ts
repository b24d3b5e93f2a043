import { clamp, sum } from "../../base/numeric/math.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binOf, binsOfSorted } from "../../binning/edges.js";
import { weightedMean } from "../../metrics/losses.js";
import { columnOf } from "../../table/storage/cells.js";
import type { CalendarPart } from "./calendar.js";
import { calendarParts } from "./calendar.js";
import type { Problem } from "./problem.js";
// The terms of the additive model. A term puts each row at a level, and has a value for each level.

/** The kinds of coefficient. Those of one kind share a prior about their size. */
export const Kind = { Slope: 0, Curve: 1, Gap: 2, Level: 3, Calendar: 4 } as const;

export interface Term {
  readonly feature: number;
  /** Each row's level. Level 0 is for missing values. */
  readonly codes: Uint16Array;
  readonly levels: number;
  /** For numbers: the bins, and for each level a row of `kinds.length` functions, of which the first is 1. */
  readonly bins?: FeatureBins;
  readonly basis?: Float64Array;
  /** The kind of each function, or without a basis that of every level. */
  readonly kinds: readonly number[];
  readonly part?: CalendarPart;
}

const MOST_BINS = 256;
const MOST_SORTED = 2 ** 15;
const CURVES = 8;
/** A slope is not carried on past so many deviations from the mean. */
const FURTHEST = 4;

/** Each level's mean value, in deviations from the mean of all. */
function standardized(sums: Float64Array, counts: Float64Array, levels: number): Float64Array {
  let means: Float64Array = sums.map((total, level) => total / counts[level] || 0);
  for (let pass = 0; pass < 2; pass++) {
    const own = means;
    const mean = weightedMean(levels, (level) => own[level], counts);
    const deviation = Math.sqrt(weightedMean(levels, (level) => (own[level] - mean) * (own[level] - mean), counts));
    means = own.map((value) => clamp((value - mean) / deviation || 0, -FURTHEST, FURTHEST));
  }
  return means;
}

/** A straight line in the value, and Legendre's polynomials in its rank, of which the wigglier are the smaller. */
function numberTerm(feature: number, values: Float64Array): Term {
  const step = Math.ceil(values.length / MOST_SORTED);
  const bins = binsOfSorted(
    values.filter((value, row) => row % step === 0 && !Number.isNaN(value)).sort(),
    MOST_BINS,
    step > 1,
  );
  const levels = bins.edges.length + 1;
  const codes = new Uint16Array(values.length);
  const [sums, counts] = [new Float64Array(levels), new Float64Array(levels)];
  for (let row = 0; row < values.length; row++) {
    const level = binOf(bins.edges, values[row]);
    codes[row] = level;
    if (level === 0) continue;
    sums[level] += clamp(values[row], -1e100, 1e100);
    counts[level]++;
  }
  const [line, total] = [standardized(sums, counts, levels), sum(counts)];
  const curves = levels > 3 ? Math.min(CURVES, levels - 2) : 0;
  const kinds = [-1, Kind.Gap, Kind.Slope, ...new Array<number>(curves).fill(Kind.Curve)];
  const basis = new Float64Array(levels * kinds.length);
  basis.set([1, 1]);
  for (let level = 1, below = 0; level < levels; below += counts[level++]) {
    const rank = (2 * below + counts[level]) / total - 1;
    const row = [1, 0, line[level]];
    for (let degree = 1, last = 1, now = rank; degree <= curves; degree++) {
      row.push((now * Math.sqrt(2 * degree + 1)) / (degree * Math.sqrt(degree)));
      [last, now] = [now, ((2 * degree + 1) * rank * now - degree * last) / (degree + 1)];
    }
    basis.set(row, level * kinds.length);
  }
  return { feature, codes, levels, bins, basis, kinds };
}

function levelTerm(
  feature: number,
  values: Float64Array,
  count: number,
  levelOf: (value: number) => number,
  part?: CalendarPart,
): Term {
  const codes = new Uint16Array(values.length).map((_, row) =>
    Number.isFinite(values[row]) ? levelOf(values[row]) + 1 : 0,
  );
  return { feature, codes, levels: count + 1, kinds: [part ? Kind.Calendar : Kind.Level], part };
}

/** A feature that is held to one direction has no term, and is left to the trees. */
export async function termsOf({ table, constant, monotone, pacer }: Problem): Promise<Term[]> {
  const terms: Term[] = [];
  for (const [feature, { categories, reading }] of constant.features.entries()) {
    if (monotone[feature] !== 0) continue;
    const values = columnOf(table.cells, feature);
    terms.push(
      categories ? levelTerm(feature, values, categories.length, (code) => code) : numberTerm(feature, values),
    );
    for (const part of reading?.kind === "date" ? calendarParts(values) : [])
      terms.push(levelTerm(feature, values, part.count, part.levelOf, part));
    await pacer.breathe();
  }
  return terms;
}
