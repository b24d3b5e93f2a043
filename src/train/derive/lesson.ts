// What derived features are fitted to. A training row's own value always comes from the other rows: it is out-of-fold.

import { exp, range, sum } from "../../base/numeric/math.js";
import type { Pacer } from "../../base/platform.js";
import { hash, Purpose, uniform } from "../../base/random.js";
import type { Derived } from "../../features/derived.js";
import type { Aligned } from "../../table/schema/align.js";
import type { Label } from "../../table/schema/schema.js";
import type { NumericArray } from "../../table/storage/cells.js";

export const INNER_FOLDS = 8;
/** Of more classes or targets, statistics follow the commonest or first so many. */
const MOST_SIGNALS = 4;

export interface Outcomes {
  /** Each row's class number, or each target's values. */
  readonly targets: readonly Float64Array[];
  readonly targetNames: readonly string[];
  readonly classes: readonly Label[] | undefined;
  readonly weights: NumericArray | undefined;
  /** For each target, and whether they are logarithms of exposure. */
  readonly offsets?: readonly ArrayLike<number>[];
  readonly logLink?: boolean;
}

/** A target or a class about its mean. Over some rows, the sum of `pulls` over that of `weights` is their mean. */
export interface Signal {
  readonly name: string;
  readonly pulls: Float64Array;
  readonly weights: Float64Array;
}

export interface Lesson {
  readonly table: Aligned;
  readonly outcomes: Outcomes;
  /** The rows that train, and the others. */
  readonly rows: Uint32Array;
  readonly others: Uint32Array;
  /** Each training row's inner fold, and `INNER_FOLDS` for the others. */
  readonly folds: Uint8Array;
  /** They are 0 outside `rows`, and their weights have a mean of 1 within. */
  readonly signals: readonly Signal[];
  /** The columns that features may be derived from. */
  readonly free: readonly number[];
  readonly key: number;
  readonly pacer: Pacer;
}

/** A derivation, and its columns for every row of the table. */
export interface Fitted {
  readonly derived: Derived;
  readonly columns: readonly Float32Array[];
}

function signalOf(name: string, outcomes: Outcomes, rows: Uint32Array, output: number): Signal {
  const { targets, classes, offsets, logLink } = outcomes;
  const [pulls, weights] = [0, 1].map(() => new Float64Array(targets[0].length));
  for (const row of rows) {
    const weight = outcomes.weights?.[row] ?? 1;
    const offset = classes ? 0 : ((offsets?.[output] ?? offsets?.[0])?.[row] ?? 0);
    const value = classes ? Number(targets[0][row] === output) : targets[output][row];
    pulls[row] = weight * (logLink ? value : value - offset);
    weights[row] = weight * (logLink ? exp(offset) : 1);
  }
  const [mean, scale] = [sum(pulls) / sum(weights), rows.length / sum(weights)];
  for (const row of rows) {
    pulls[row] = (pulls[row] - mean * weights[row]) * scale || 0;
    weights[row] = weights[row] * scale || 0;
  }
  return { name, pulls, weights };
}

function signalsOf(outcomes: Outcomes, rows: Uint32Array): Signal[] {
  const { classes, targets, targetNames } = outcomes;
  if (!classes) return targetNames.slice(0, MOST_SIGNALS).map((name, k) => signalOf(name, outcomes, rows, k));
  const counts = new Uint32Array(classes.length);
  for (const row of rows) counts[targets[0][row]]++;
  const chosen = classes.length === 2 ? [1] : range(classes.length).sort((a, b) => counts[b] - counts[a] || a - b);
  return chosen.slice(0, MOST_SIGNALS).map((k) => signalOf(String(classes[k]), outcomes, rows, k));
}

/** Rows with one of `groups` share an inner fold. */
export function lessonOf(
  given: Pick<Lesson, "table" | "outcomes" | "rows" | "free" | "key" | "pacer">,
  groups?: ArrayLike<number>,
): Lesson {
  const { table, outcomes, rows } = given;
  const key = hash(given.key, Purpose.Derivation);
  const folds = new Uint8Array(table.cells.rows).fill(INNER_FOLDS);
  for (const row of rows) folds[row] = uniform(key, groups ? groups[row] : row) * INNER_FOLDS;
  const others = new Uint32Array(folds.length).map((_, row) => row).filter((row) => folds[row] === INNER_FOLDS);
  return { ...given, key, folds, others, signals: signalsOf(outcomes, rows) };
}

/** About `most` of the rows, spread evenly. */
export function thinned(rows: Uint32Array, most: number): Uint32Array {
  return rows.length <= most ? rows : new Uint32Array(most).map((_, i) => rows[Math.floor((i * rows.length) / most)]);
}

/** A statistic as a model stores it. More digits would only be noise in its file. */
export function shortened(value: number, digits = 4): number {
  return Number.isFinite(Math.fround(value)) ? Number(value.toPrecision(digits)) + 0 : 0;
}

export function numberColumns({ table: { features }, free }: Pick<Lesson, "table" | "free">): number[] {
  return free.filter((column) => !features[column].categories && !features[column].reading?.kind);
}
