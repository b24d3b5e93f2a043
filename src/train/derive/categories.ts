// Target statistics: for each category, or pair of them, its rows' shrunken mean target and their count.

import { range, sum } from "../../base/numeric/math.js";
import { emptyColumns } from "../../features/cells.js";
import { lookupKey } from "../../features/lookup.js";
import type { Feature } from "../../table/schema/schema.js";
import { type Fitted, INNER_FOLDS, type Lesson, type Signal, shortened, thinned } from "./lesson.js";

const FEWEST_ENCODED = 8;
/** A mean is shrunk as if its category had so many more rows, all of the overall mean. */
const PRIOR_ROWS = 4;
const MOST_PAIRED_COLUMNS = 10;
const MOST_PAIRS = 8;
/** Only the commonest pairs of categories are stored, and none of fewer rows than this. */
const LEAST_PAIR_ROWS = 2;
const MOST_PAIR_KEYS = 30_000;
const MOST_SCREENED_ROWS = 50_000;
/** The square of the deviations by which a pair must follow what its two columns leave. */
const LEAST_EVIDENCE = 12;

interface Listing {
  readonly keys: readonly number[];
  readonly counts: readonly number[];
  /** Each row's place among the keys, or -1. */
  readonly places: Int32Array;
}

/** `shown` are the rows that get a place. */
function listKeys({ table: { cells }, rows }: Lesson, sources: readonly number[], shown?: Uint32Array): Listing {
  const [first, second = first] = sources;
  const keyOf = (row: number): number => lookupKey(sources.length, cells.get(row, first), cells.get(row, second));
  const totals = new Map<number, number>();
  for (const row of rows) totals.set(keyOf(row), (totals.get(keyOf(row)) ?? 0) + 1);
  const common =
    sources.length === 1
      ? [...totals]
      : [...totals]
          .filter(([, count]) => count >= LEAST_PAIR_ROWS)
          .sort((a, b) => b[1] - a[1] || a[0] - b[0])
          .slice(0, MOST_PAIR_KEYS);
  const keys = common.map(([key]) => key).sort((a, b) => a - b);
  const placeOf = new Map(keys.map((key, place) => [key, place]));
  const places = new Int32Array(cells.rows);
  for (const row of shown ?? places.keys()) places[row] = placeOf.get(keyOf(row)) ?? -1;
  return { keys, counts: keys.map((key) => totals.get(key) as number), places };
}

/** Gives the mean of a place without one inner fold, or with `INNER_FOLDS` of all its rows. */
function meansOf(
  { rows, folds }: Lesson,
  { keys, places }: Listing,
  { pulls, weights }: Signal,
): (place: number, fold: number) => number {
  const width = 2 * (INNER_FOLDS + 1);
  const [byFold, totals] = [new Float64Array(keys.length * width), new Float64Array(2 * keys.length)];
  for (const row of rows) {
    const place = places[row];
    if (place < 0) continue;
    byFold[place * width + 2 * folds[row]] += pulls[row];
    byFold[place * width + 2 * folds[row] + 1] += weights[row];
    totals[2 * place] += pulls[row];
    totals[2 * place + 1] += weights[row];
  }
  return (place, fold) =>
    place >= 0
      ? (totals[2 * place] - byFold[place * width + 2 * fold]) /
        (totals[2 * place + 1] - byFold[place * width + 2 * fold + 1] + PRIOR_ROWS)
      : 0;
}

function fitLookup(lesson: Lesson, sources: readonly number[]): Fitted {
  const { table, folds, signals } = lesson;
  const listing = listKeys(lesson, sources);
  const { keys, counts, places } = listing;
  const means = signals.map((signal) => meansOf(lesson, listing, signal));
  const values = keys.flatMap((_, place) => [
    ...means.map((meanOf) => shortened(meanOf(place, INNER_FOLDS))),
    counts[place],
  ]);
  const subject = sources.map((column) => table.features[column].name).join(" and ");
  const names = [...signals.map(({ name }) => `mean ${name} by ${subject}`), `rows by ${subject}`];
  const columns = emptyColumns(names.length, places.length);
  for (const [k, column] of columns.entries()) {
    for (let row = 0; row < column.length; row++) {
      const place = places[row];
      if (k < means.length && folds[row] < INNER_FOLDS) column[row] = means[k](place, folds[row]);
      // A row does not count itself, since a new row could not.
      else column[row] = place >= 0 ? values[place * names.length + k] - Number(folds[row] < INNER_FOLDS) : 0;
    }
  }
  return { derived: { kind: "lookup", sources, names, keys, values }, columns };
}

export function hasManyCategories({ categories = [], text }: Feature): boolean {
  return !text && categories.length > FEWEST_ENCODED;
}

async function fitLookups(lesson: Lesson, lists: readonly (readonly number[])[]): Promise<Fitted[]> {
  const fitted: Fitted[] = [];
  for (const sources of lists) {
    fitted.push(fitLookup(lesson, sources));
    await lesson.pacer.breathe();
  }
  return fitted;
}

export function categoryFeatures(lesson: Lesson): Promise<Fitted[]> {
  const columns = lesson.free.filter((column) => hasManyCategories(lesson.table.features[column]));
  return fitLookups(
    lesson,
    columns.map((column) => [column]),
  );
}

/** How surely a pair's means of what its two columns leave, out of fold, follow that remainder. */
function evidenceFor(lesson: Lesson, pair: readonly number[], singles: ReadonlyMap<number, Listing>): number {
  const { rows, folds, signals } = lesson;
  const listing = listKeys(lesson, pair, rows);
  const evidence = signals.map(({ name, pulls, weights }) => {
    const left = { name, weights, pulls: pulls.slice() };
    for (const column of [...pair, ...pair]) {
      const own = singles.get(column) as Listing;
      const meanOf = meansOf(lesson, own, left);
      for (const row of rows) left.pulls[row] -= weights[row] * meanOf(own.places[row], INNER_FOLDS);
    }
    const meanOf = meansOf(lesson, listing, left);
    const products = Float64Array.from(rows, (row) => left.pulls[row] * meanOf(listing.places[row], folds[row]));
    const total = Math.max(0, sum(products));
    return (total * total) / sum(products.map((product) => product * product)) || 0;
  });
  return Math.max(...evidence);
}

export async function pairFeatures(lesson: Lesson): Promise<Fitted[]> {
  const { features } = lesson.table;
  const sizeOf = (column: number): number => (features[column].text ? 0 : (features[column].categories?.length ?? 0));
  const columns = lesson.free
    .filter((column) => sizeOf(column) > 1)
    .sort((a, b) => sizeOf(b) - sizeOf(a) || a - b)
    .slice(0, MOST_PAIRED_COLUMNS);
  const some = { ...lesson, rows: thinned(lesson.rows, MOST_SCREENED_ROWS) };
  const singles = new Map(columns.map((column) => [column, listKeys(some, [column], some.rows)]));
  const found: [pair: number[], evidence: number][] = [];
  for (const [i, first] of columns.entries()) {
    for (const second of range(i).map((j) => columns[j])) {
      // Trees soon find the pairs of few categories themselves.
      if (sizeOf(second) > FEWEST_ENCODED) found.push([[second, first], evidenceFor(some, [second, first], singles)]);
      await lesson.pacer.breathe();
    }
  }
  const best = found.filter(([, evidence]) => evidence > LEAST_EVIDENCE).sort((a, b) => b[1] - a[1]);
  return fitLookups(
    lesson,
    best.slice(0, MOST_PAIRS).map(([pair]) => pair),
  );
}
