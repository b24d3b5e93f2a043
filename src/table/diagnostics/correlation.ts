// Pearson's correlation between number columns, with p-values from shuffling.

import { oneLine } from "../../base/errors.js";
import { hash, shuffledRange } from "../../base/random.js";
import { columnOf, type Matrix } from "../storage/cells.js";
import type { Table } from "../table.js";

export interface Correlation {
  /** The number features, and then the number targets. */
  readonly names: readonly string[];
  /** NaN where a column is constant. */
  readonly coefficients: Matrix<Float64Array>;
  /** Two-sided, and present if `permutations` is above 0. */
  readonly pValues?: Matrix<Float64Array>;
  /** A table to print, with any p-values in brackets. */
  toString(): string;
}

/** Less its mean, and scaled to length 1. */
function standardize(values: Float64Array): Float64Array {
  const mean = values[0] + values.reduce((total, value) => total + (value - values[0]), 0) / values.length;
  const length = Math.sqrt(values.reduce((total, value) => total + (value - mean) ** 2, 0));
  return values.map((value) => (value - mean) / length);
}

function asTable(this: Correlation): string {
  const { coefficients, pValues } = this;
  const names = this.names.map(oneLine);
  const cell = (at: number): string =>
    coefficients.values[at].toFixed(2) + (pValues ? ` (${pValues.values[at].toFixed(3)})` : "");
  const rows = [["", ...names], ...names.map((name, i) => [name, ...names.map((_, j) => cell(i * names.length + j))])];
  const widths = rows[0].map((_, j) => Math.max(...rows.map((row) => row[j].length)));
  return rows
    .map((row) => row.map((text, j) => (j > 0 ? text.padStart(widths[j]) : text.padEnd(widths[j]))).join("  "))
    .join("\n");
}

/** Each pair uses the rows in which both have a value. */
export function correlate({ features, cells, targets }: Table, permutations: number, seed: number): Correlation {
  const columns = [
    ...features.flatMap(({ name, categories }, i) => (categories ? [] : [{ name, values: columnOf(cells, i) }])),
    ...targets.flatMap(({ name, labels, values }) =>
      typeof labels?.[0] === "string" ? [] : [{ name, values: Float64Array.from(values) }],
    ),
  ];
  const size = columns.length;
  const square = (): Matrix<Float64Array> => ({ values: new Float64Array(size * size), rows: size, columns: size });
  const [coefficients, pValues] = [square(), square()];
  for (const [i, { values: first }] of columns.entries()) {
    for (const [j, { values: second }] of columns.slice(0, i + 1).entries()) {
      const [x, y] = [first, second].map((values) =>
        standardize(values.filter((_, row) => Number.isFinite(first[row] + second[row]))),
      );
      const found = x.length > 0 ? x.reduce((total, value, row) => total + value * y[row], 0) : NaN;
      let asLarge = 1;
      for (let trial = 0; trial < permutations; trial++) {
        const order = shuffledRange(x.length, hash(seed, trial));
        asLarge += Number(
          Math.abs(x.reduce((total, value, row) => total + value * y[order[row]], 0)) >= Math.abs(found) - 1e-12,
        );
      }
      for (const at of [i * size + j, j * size + i]) {
        coefficients.values[at] = Math.max(-1, Math.min(1, found));
        pValues.values[at] = Number.isNaN(found) ? NaN : asLarge / (permutations + 1);
      }
    }
  }
  const found = { names: columns.map(({ name }) => name), coefficients, ...(permutations > 0 && { pValues }) };
  // Not enumerable, so that the result can still be cloned.
  return Object.defineProperty(found, "toString", { value: asTable });
}
