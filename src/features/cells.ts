// Computes the derived features of many rows.

import { remembered } from "../base/remembered.js";
import type { Aligned } from "../table/schema/align.js";
import { type Cells, columnCells, sideBySide } from "../table/storage/cells.js";
import type { Compute, Derived, TextScores } from "./derived.js";
import { computeOf } from "./row.js";
import { scoreText } from "./text.js";

/** The scores of each text that has been met, for as long as its table lives. Explanations ask for them again and again. */
const knownScores = remembered((_: TextScores) =>
  remembered((_: readonly string[]) => new Map<number, Float32Array>()),
);

function textCompute(model: TextScores, texts: readonly string[]): Compute {
  const known = knownScores(model)(texts);
  return (code, _, out, at) => {
    const scores = known.get(code);
    if (scores) return out.set(scores, at);
    scoreText(model, texts[code] ?? "", out, at);
    known.set(code, Float32Array.from(out.subarray(at, at + model.names.length)));
  };
}

/** Writes one derivation's `columns`, for `rows` or for all. */
export function writeColumns(
  derived: Derived,
  { cells, features }: Aligned,
  columns: readonly Float32Array[],
  rows?: Uint32Array,
): readonly Float32Array[] {
  const [first, second = first] = derived.sources;
  const compute = derived.kind === "text" ? textCompute(derived, features[first].categories ?? []) : computeOf(derived);
  const out = new Float64Array(columns.length);
  for (let i = 0; i < (rows?.length ?? cells.rows); i++) {
    const row = rows ? rows[i] : i;
    compute(cells.get(row, first), cells.get(row, second), out, 0);
    for (let column = 0; column < out.length; column++) columns[column][row] = out[column];
  }
  return columns;
}

export function emptyColumns(count: number, rows: number): Float32Array[] {
  return Array.from({ length: count }, () => new Float32Array(rows));
}

export function columnsOf(derived: Derived, table: Aligned): readonly Float32Array[] {
  return writeColumns(derived, table, emptyColumns(derived.names.length, table.cells.rows));
}

/** The input's cells, and then the derived ones. */
export function withDerived(derived: readonly Derived[] | undefined, table: Aligned): Cells {
  if (!derived) return table.cells;
  const columns = derived.flatMap((own) => columnsOf(own, table));
  return sideBySide(table.cells, columnCells(columns, table.cells.rows));
}
