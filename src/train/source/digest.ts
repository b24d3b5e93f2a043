// A hash of the rows that a pass over a stream read, in their order. How they were cut into batches does not count.

import { hash } from "../../base/random.js";
import type { Target } from "../../table/storage/columns.js";
import type { Table } from "../../table/table.js";

const CHUNK_CELLS = 16384;
const double = new Float64Array(1);
const words = new Int32Array(double.buffer);

function hashOfText(text: string): number {
  let key = text.length;
  for (let i = 0; i < text.length; i++) key = hash(key, text.charCodeAt(i));
  return key;
}

/** Zeros and missing values add nothing, so that only a sparse table's stored cells need be read. */
function hashOfCell(column: number, value: number): number {
  if (!value) return 0;
  double[0] = value;
  return hash(Math.imul(column + 1, 0x9e3779b1) ^ words[0], words[1]);
}

export class PassDigest {
  value = 0;

  add({ cells, features, targets, weights, ...meta }: Table): void {
    const { rows, columns, stored } = cells;
    // A category's code depends on its batch, and its name does not.
    const names = features.map(({ categories }) => categories?.map(hashOfText));
    const sums = new Int32Array(rows);
    const step = stored ? 1 : Math.ceil(CHUNK_CELLS / columns);
    const [places, values] = [new Int32Array(columns), new Float64Array(step * columns)];
    const ofCell = (column: number, value: number): number =>
      hashOfCell(column, names[column] ? names[column][value] : value);
    for (let first = 0; first < rows; first += step) {
      if (stored) {
        for (let i = stored.read(first, places, values); i-- > 0; ) sums[first] += ofCell(places[i], values[i]);
        continue;
      }
      const end = Math.min(rows, first + step);
      cells.copyRows(first, end - first, values);
      for (let row = first, at = 0; row < end; row++)
        for (let column = 0; column < columns; column++) sums[row] += ofCell(column, values[at++]);
    }
    const { events, offset = [] } = meta;
    const sides: Pick<Target, "values" | "labels">[] = [
      ...targets,
      ...offset,
      ...(events ? [events] : []),
      ...(weights ? [{ values: weights }] : []),
    ];
    for (const [index, { values: own, labels }] of sides.entries()) {
      const keys = labels?.map((label) => (typeof label === "string" ? hashOfText(label) : Number(label)));
      for (let row = 0; row < rows; row++) sums[row] += hashOfCell(columns + index, keys ? keys[own[row]] : own[row]);
    }
    this.value = sums.reduce(hash, this.value);
  }
}
