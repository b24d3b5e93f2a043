// Made-up tables whose signal is spread over many features, so that trees fill out.

import { hash, uniform } from "../../src/base/random.js";

export interface Shape {
  readonly columns: number;
  /** 0 for regression. */
  readonly classes: number;
  /** The share of cells that are missing. */
  readonly missing?: number;
  /** The first two columns are made into so many categories each, in no order. */
  readonly categories?: number;
  /** Whether the target is a count. */
  readonly counts?: boolean;
}

const MOST_INFORMATIVE = 100;

/** Rows from `first` of an endless table: bell-shaped features, each with a curve and an interaction, and noise. */
export function syntheticRows(
  { columns, classes, missing = 0, categories, counts }: Shape,
  first: number,
  rows: number,
): { values: Float32Array; target: Float32Array } {
  const values = new Float32Array(rows * columns);
  const target = new Float32Array(rows);
  const informative = Math.min(columns, MOST_INFORMATIVE);
  const outputs = classes > 2 ? classes : 1;
  const weights = new Float64Array(outputs * informative * 3).map(
    (_, i) => (2 * uniform(7, i) - 1) * (2.5 / Math.sqrt(informative)),
  );
  for (let row = 0; row < rows; row++) {
    const key = hash(1, first + row);
    const at = row * columns;
    for (let i = 0; i < columns; i++) values[at + i] = 2.4 * (uniform(key, 2 * i) + uniform(key, 2 * i + 1) - 1);
    for (let output = 0, best = -Infinity; output < outputs; output++) {
      const draw = uniform(key, -2 - output) + 1e-10;
      let score = Math.log(draw / (1 - draw)) * 0.6;
      for (let i = 0, w = output * informative * 3; i < informative; i++, w += 3) {
        const x = values[at + i];
        score +=
          weights[w] * x +
          weights[w + 1] * (Math.abs(x) - 0.8) +
          0.5 * weights[w + 2] * x * values[at + ((i + 1) % informative)];
      }
      if (score > best) target[row] = classes > 2 ? output : classes === 2 ? Number(score > 0) : score;
      best = Math.max(best, score);
    }
    if (counts) target[row] = Math.floor(Math.exp(target[row] / 3));
    for (let i = 0; categories && i < 2; i++)
      values[at + i] = (Math.floor((values[at + i] / 4.8 + 0.5) * categories) * 7919) % categories;
    for (let i = 0; missing > 0 && i < columns; i++) if (uniform(~key, i) < missing) values[at + i] = NaN;
  }
  return { values, target };
}

/** Rows of `groups` categories of `levels` levels each, with a column for each level, and two classes. */
export function oneHotRows(
  groups: number,
  levels: number,
  first: number,
  rows: number,
): { values: Float32Array; target: Float32Array } {
  const values = new Float32Array(rows * groups * levels);
  const target = new Float32Array(rows).map((_, row) => {
    const key = hash(2, first + row);
    let score = 2 * uniform(key, -1) - 1;
    for (let group = 0; group < groups; group++) {
      const column = group * levels + Math.floor(levels * uniform(key, group));
      values[row * groups * levels + column] = 1;
      score += uniform(8, column) - 0.5;
    }
    return Number(score > 0);
  });
  return { values, target };
}

/** Rows like counts of words, or with `real` their weights: about `stored` cells in each, the early columns far commoner than the late, and two classes. */
export function sparseRows(
  columns: number,
  stored: number,
  real: boolean,
  first: number,
  rows: number,
): { values: Float32Array; target: Float32Array; columns: Int32Array; offsets: Int32Array } {
  const [values, places, offsets]: number[][] = [[], [], [0]];
  const target = new Float32Array(rows).map((_, row) => {
    const key = hash(3, first + row);
    const drawn = new Set(Array.from({ length: stored }, (_, i) => Math.floor(columns * uniform(key, i) ** 3)));
    let score = uniform(key, -1) - 0.5;
    for (const column of [...drawn].sort((a, b) => a - b)) {
      const value = real ? 0.1 + uniform(~key, column) : Math.ceil(1 / Math.sqrt(uniform(~key, column) + 0.01) - 0.99);
      places.push(column);
      values.push(value);
      if (column < columns / 100) score += value * (2 * uniform(9, column) - 1) * (column === 0 ? 0.2 : 1);
    }
    offsets.push(values.length);
    return Number(score > 0);
  });
  return {
    values: Float32Array.from(values),
    target,
    columns: Int32Array.from(places),
    offsets: Int32Array.from(offsets),
  };
}
