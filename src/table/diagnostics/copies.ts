// Finds rows that are copies of each other, as oversampling and careless joins make. On both sides of a split they flatter a model.

import { type Notice, notice } from "../../base/notices.js";
import { hash, shuffledRange } from "../../base/random.js";
import { forEachRow } from "../storage/cells.js";
import type { Table } from "../table.js";

const LEAST_SHARE = 0.02;
const MOST_DISAGREEING = 0.03;
const MOST_CELLS = 2 ** 25;
/** Rows of few values are alike by chance. Copies must be this many times as common as with each column shuffled. */
const LEAST_EXCESS = 10;

const [double, halves] = ((bytes) => [new Float64Array(bytes), new Int32Array(bytes)] as const)(new ArrayBuffer(8));

/** Two hashes for each row, which together tell rows apart. */
class RowHashes {
  private readonly parts: Int32Array;

  constructor(rows: number) {
    this.parts = new Int32Array(2 * rows).map((_, at) => at & 1);
  }

  add(row: number, value: number): void {
    double[0] = Number.isNaN(value) ? Number.MIN_VALUE : value + 0;
    for (let at = 2 * row; at < 2 * row + 2; at++)
      this.parts[at] = hash(hash(this.parts[at], halves[at & 1]), halves[~at & 1]);
  }

  get keys(): Float64Array {
    return new Float64Array(this.parts.length / 2).map(
      (_, row) => this.parts[2 * row] * 2 ** 20 + (this.parts[2 * row + 1] >>> 12),
    );
  }
}

function distinctCount(values: Float64Array): number {
  return values.toSorted().reduce((count, value, i, sorted) => count + Number(!Object.is(value, sorted[i - 1])), 0);
}

/** For each row the first that is the same in every column and target. Nothing, unless many are copies. */
export function findCopies({ cells, targets }: Pick<Table, "cells" | "targets">): Uint32Array | undefined {
  const { rows, columns } = cells;
  if (rows * columns > MOST_CELLS) return undefined;
  const hashes = new RowHashes(rows);
  forEachRow(cells, (values, row) => {
    for (let column = 0; column < columns; column++) hashes.add(row, values[column]);
  });
  const differentInputs = distinctCount(hashes.keys);
  for (const { values } of targets) for (let row = 0; row < rows; row++) hashes.add(row, values[row]);
  const { keys } = hashes;
  const different = distinctCount(keys);
  if (rows - different < Math.max(5, LEAST_SHARE * rows)) return undefined;
  // Rows that recur by nature, as a customer's visits do, sometimes end otherwise. Copies never do.
  if (different - differentInputs > MOST_DISAGREEING * (rows - different)) return undefined;
  const shuffled = new RowHashes(rows);
  let richest = 0;
  for (let column = 0; column < columns + targets.length; column++) {
    const order = shuffledRange(rows, column);
    const values = Float64Array.from(order, (row) =>
      column < columns ? cells.get(row, column) : targets[column - columns].values[row],
    );
    for (let row = 0; row < rows; row++) shuffled.add(row, values[row]);
    richest = Math.max(richest, distinctCount(values));
  }
  // Columns that go together, such as a town and its region, also make rows alike. Then none has many values.
  if (LEAST_EXCESS * (rows - distinctCount(shuffled.keys)) > rows - different || richest * richest < 4 * different)
    return undefined;
  const firsts = new Map<number, number>();
  return Uint32Array.from(keys, (key, row) => firsts.get(key) ?? (firsts.set(key, row).get(key) as number));
}

/** `keptTogether` says whether the folds have allowed for them. */
export function copiesNotice(firsts: Uint32Array, keptTogether: boolean): Notice {
  const count = firsts.filter((first, row) => first !== row).length;
  return notice(
    "DUPLICATE_ROWS",
    `${count} of ${firsts.length} rows are copies of others. ${keptTogether ? "Each stays in one fold with its copies." : "Copies on both sides of a split flatter the score."}`,
    "If they were made to oversample, use weights instead.",
  );
}

/** For rows that are parted at random. */
export function copiesNotices(table: Table): Notice[] {
  const firsts = findCopies(table);
  return firsts ? [copiesNotice(firsts, false)] : [];
}
