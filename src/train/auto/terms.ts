import { clamp, range, sum } from "../../base/numeric/math.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binOf, binsOfSorted } from "../../binning/edges.js";
import { CALENDAR_PARTS } from "../../features/calendar.js";
import type { Derived } from "../../features/derived.js";
import { weightedMean } from "../../metrics/losses.js";
import { columnOf } from "../../table/storage/cells.js";
import { kindsOf } from "../derive/kinds.js";
import { thinned } from "../derive/lesson.js";
import type { CalendarPart } from "./calendar.js";
import { calendarParts } from "./calendar.js";
import type { Problem } from "./problem.js";
import { searchedColumns } from "./screen.js";
// The terms of the additive model. A term puts each row at a level, and has a value for each level.

/** The kinds of coefficient. Those of one kind share a prior about their size. */
export const Kind = { Slope: 0, Curve: 1, Gap: 2, Level: 3, Calendar: 4 } as const;

export interface Term {
  readonly feature: number;
  /** Each row's level. Level 0 is for missing values. */
  readonly codes: Uint16Array;
  readonly levels: number;
  /** For numbers: the bins, and for each level a row of `kinds.length` functions, of which the first is 1. */
  readonly bins?: Pick<FeatureBins, "edges" | "joined">;
  readonly basis?: Float64Array;
  /** The kind of each function, or without a basis that of every level. */
  readonly kinds: readonly number[];
  readonly part?: CalendarPart;
  /** Its values, if they are not to be fitted, and the one output that it adds to. */
  readonly given?: { readonly output: number; readonly values: Float64Array };
}

/** One column of a derivation, with the feature that it is to the trees. */
export interface DerivedColumn {
  readonly derived: Derived;
  readonly place: number;
  readonly feature: number;
  readonly values: Float32Array;
}

const MOST_BINS = 256;
/** The steps of all the staircases together, where that leaves each enough. */
const MOST_STEPS = 2 ** 16;
/** The additive model has a tree for each term and output, and its work does not follow the stored cells. */
const MOST_TREES = 4000;
/** A text's log-probabilities are passed on in steps of this size, down to the least. */
const SCORE_STEP = 0.125;
const LEAST_SCORE = -12;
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
function numberTerm(feature: number, values: Float64Array | Float32Array, rows: Uint32Array, maxBins: number): Term {
  const sample = Float64Array.from(thinned(rows, MOST_SORTED), (row) => values[row]);
  const bins = binsOfSorted(
    sample.filter((value) => !Number.isNaN(value)).sort(),
    maxBins,
    sample.length < rows.length,
  );
  const levels = bins.edges.length + 1;
  const codes = new Uint16Array(values.length);
  const [sums, counts] = [new Float64Array(levels), new Float64Array(levels)];
  for (let row = 0; row < values.length; row++) codes[row] = binOf(bins.edges, values[row]);
  for (const row of rows) {
    const level = codes[row];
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
  values: Float64Array | Float32Array,
  count: number,
  levelOf: (value: number) => number,
  part?: CalendarPart,
): Term {
  const codes = new Uint16Array(values.length).map((_, row) =>
    Number.isFinite(values[row]) ? levelOf(values[row]) + 1 : 0,
  );
  return { feature, codes, levels: count + 1, kinds: [part ? Kind.Calendar : Kind.Level], part };
}

/** A class's log-probability by a text is already a margin. With several texts, each has a share of it. */
function scoreTerm({ feature, place, values }: DerivedColumn, base: number, share: number): Term {
  const edges = new Float64Array(-LEAST_SCORE / SCORE_STEP).map((_, step) => LEAST_SCORE + step * SCORE_STEP);
  const steps = Float64Array.of(0, ...edges.map((edge) => share * (edge + SCORE_STEP / 2 - base)));
  const codes = new Uint16Array(values.length).map((_, row) => binOf(edges, values[row]));
  return { feature, codes, levels: steps.length, bins: { edges }, kinds: [], given: { output: place, values: steps } };
}

function isClassScore({ derived, place }: DerivedColumn): boolean {
  return derived.kind === "text" && derived.softmax && place < derived.scales.length;
}

export function hasTerms(problem: Problem): boolean {
  const { table, features, objective } = problem;
  const outputs = objective.outputs;
  return (
    !table.cells.stored &&
    (searchedColumns(problem) * outputs <= MOST_TREES || (outputs > 2 && features.some(({ text }) => text)))
  );
}

/** Their bins are those of `rows`. A feature that is held to one direction has no term, and is left to the trees. */
export async function termsOf(
  problem: Problem,
  rows: Uint32Array,
  columns: readonly number[],
  derived: readonly DerivedColumn[],
): Promise<Term[]> {
  const { table, features, constant, monotone, pacer } = problem;
  const scores = derived.filter(isClassScore);
  const terms = scores.map((own) =>
    scoreTerm(own, constant.baseMargin[own.place], constant.baseMargin.length / scores.length),
  );
  const trees = (columns.length + derived.length - scores.length) * constant.baseMargin.length;
  if (scores.length > 0 && trees > MOST_TREES) return terms;
  const maxBins = clamp(Math.floor(MOST_STEPS / trees), 16, MOST_BINS);
  for (const feature of columns) {
    const { categories, text, reading } = features[feature];
    if (monotone[feature] !== 0 || text) continue;
    const values = columnOf(table.cells, feature);
    terms.push(
      categories
        ? levelTerm(feature, values, categories.length, (code) => code)
        : numberTerm(feature, values, rows, maxBins),
    );
    const spelledOut = reading?.kind === "date" && !kindsOf(problem.settings.derive).includes("calendar");
    for (const part of spelledOut
      ? calendarParts(
          Float64Array.from(rows, (row) => values[row]),
          constant.baseMargin.length,
        )
      : [])
      terms.push(levelTerm(feature, values, part.count, part.levelOf, part));
    await pacer.breathe();
  }
  for (const { derived: own, place, feature, values } of derived.filter((column) => !isClassScore(column))) {
    if (own.kind === "calendar") {
      const { count } = CALENDAR_PARTS[own.parts[place]];
      const edges = Float64Array.from(range(count));
      terms.push({ ...levelTerm(feature, values, count, (level) => level), kinds: [Kind.Calendar], bins: { edges } });
    } else terms.push(numberTerm(feature, values, rows, maxBins));
    await pacer.breathe();
  }
  return terms;
}
