// A table whose columns are mostly one value each, as lists of the other cells.

import type { Pacer } from "../base/platform.js";
import { uniform } from "../base/random.js";
import { type Cells, type FloatArray, type SparseMatrix, type Stored, sparseCells } from "../table/storage/cells.js";

export interface ColumnLists {
  /** Each column's common value. */
  readonly absent: Float64Array;
  /** Where each column's other cells start in `rows` and `values`, and then their count. Rows ascend. */
  readonly starts: Uint32Array;
  readonly rows: Uint32Array;
  readonly values: FloatArray;
}

const PROBED_ROWS = 64;
const TILE_CELLS = 16384;

/** Each column's commonest value among a few rows, if at most `share` of their cells are others. */
function commonValues(cells: Cells, share: number): Float64Array | undefined {
  const { rows, columns } = cells;
  const probe = new Float64Array(PROBED_ROWS * columns);
  for (let i = 0; i < PROBED_ROWS; i++)
    cells.copyRows(Math.floor(((i + uniform(0, i)) * rows) / PROBED_ROWS), 1, probe.subarray(i * columns));
  const common = new Float64Array(columns);
  let others = 0;
  for (let column = 0; column < columns && others <= share * probe.length; column++) {
    // Boyer and Moore's vote finds a majority if there is one.
    for (let at = column, lead = 0; at < probe.length; at += columns) {
      if (lead === 0) common[column] = probe[at];
      lead += Object.is(probe[at], common[column]) ? 1 : -1;
    }
    for (let at = column; at < probe.length; at += columns) others += Number(!Object.is(probe[at], common[column]));
  }
  return others <= share * probe.length ? common : undefined;
}

/** Lists the columns in which a row's bits differ from `usual`. It has no branch, since they are not to be foreseen. */
function listDifferent(
  row: Int32Array,
  from: number,
  usual: Int32Array,
  shift: number,
  places: Int32Array,
  start: number,
): number {
  let count = start;
  for (let word = 0; word < usual.length; word += 1 + shift) {
    const bits = (row[from + word] ^ usual[word]) | (row[from + word + shift] ^ usual[word + shift]);
    places[count] = word >> shift;
    count += (bits | -bits | 0) >>> 31;
  }
  return count;
}

/** Of the listed cells of a row, keeps those that are not the common ones: -0 and 0 are alike, as is every NaN. */
function keepOthers(
  tile: FloatArray,
  from: number,
  absent: Float64Array,
  { columnIndices, values }: Others,
  start: number,
  end: number,
): number {
  let count = start;
  for (let i = start; i < end; i++) {
    const column = columnIndices[i];
    const value = tile[from + column];
    if (value === absent[column] || (Number.isNaN(value) && Number.isNaN(absent[column]))) continue;
    columnIndices[count] = column;
    values[count++] = value;
  }
  return count;
}

interface Others {
  readonly columnIndices: Int32Array;
  readonly values: FloatArray;
}

/** The cells of a dense table that are not the common ones, unless they are over `most`. */
async function storeOthers(
  cells: Cells,
  absent: Float64Array,
  most: number,
  pacer: Pacer,
): Promise<Stored | undefined> {
  const { rows, columns } = cells;
  const Floats = cells.single ? Float32Array : Float64Array;
  const step = Math.ceil(TILE_CELLS / columns);
  const tile = new Floats(step * columns);
  // Memory that is never touched costs nothing.
  const others = { columnIndices: new Int32Array(most + columns + 1), values: new Floats(most + columns) };
  const [words, usual] = [tile, Floats.from(absent)].map(({ buffer }) => new Int32Array(buffer));
  const shift = Number(!cells.single);
  const rowOffsets = new Uint32Array(rows + 1);
  const storeTile = (first: number, end: number): boolean => {
    cells.copyRows(first, end - first, tile);
    for (let row = first, from = 0; row < end; row++, from += columns) {
      const listed = listDifferent(words, from << shift, usual, shift, others.columnIndices, rowOffsets[row]);
      rowOffsets[row + 1] = keepOthers(tile, from, absent, others, rowOffsets[row], listed);
      if (rowOffsets[row + 1] > most) return false;
    }
    return true;
  };
  for (let first = 0; first < rows; first += step) {
    if (!storeTile(first, Math.min(first + step, rows))) return undefined;
    if (pacer.due) await pacer.breathe();
  }
  return { ...(sparseCells({ ...others, rows, columns, rowOffsets }).stored as Stored), absent };
}

/** The stored cells of a view, unless they are over `most`. */
function matrixOf({ rows, columns, single }: Cells, stored: Stored, most: number): SparseMatrix | undefined {
  const [places, found] = [new Int32Array(columns), new Float64Array(columns)];
  const rowOffsets = new Uint32Array(rows + 1);
  for (let row = 0; row < rows; row++) {
    rowOffsets[row + 1] = rowOffsets[row] + stored.read(row, places, found);
    if (rowOffsets[row + 1] > most) return undefined;
  }
  const [columnIndices, values] = [
    new Int32Array(rowOffsets[rows]),
    new (single ? Float32Array : Float64Array)(rowOffsets[rows]),
  ];
  for (let row = 0; row < rows; row++) {
    for (let i = stored.read(row, places, found); i-- > 0; ) {
      columnIndices[rowOffsets[row] + i] = places[i];
      values[rowOffsets[row] + i] = found[i];
    }
  }
  return { values, rows, columns, columnIndices, rowOffsets };
}

function transpose(matrix: SparseMatrix, single: boolean): Omit<ColumnLists, "absent"> {
  const { columnIndices, rowOffsets, columns } = matrix;
  const total = rowOffsets[matrix.rows];
  const starts = startsOf(columnIndices, 0, total, new Uint32Array(columns + 2));
  const [rows, values] = [new Uint32Array(total), new (single ? Float32Array : Float64Array)(total)];
  const place = (row: number): void => {
    for (let i = rowOffsets[row], end = rowOffsets[row + 1]; i < end; i++) {
      const at = starts[columnIndices[i] + 1]++;
      rows[at] = row;
      values[at] = matrix.values[i];
    }
  };
  for (let row = 0; row < matrix.rows; row++) place(row);
  return { starts: starts.subarray(0, columns + 1), rows, values };
}

/**
 * The first half of a counting sort of the `keys` from `first` to `end`. It writes where each key's items start one place
 * on in `starts`, which the cursors of the second half then move into place. `starts[1]` is where the first key's do.
 */
export function startsOf(keys: ArrayLike<number>, first: number, end: number, starts: Uint32Array): Uint32Array {
  for (let i = first; i < end; i++) starts[keys[i] + 2]++;
  for (let key = 2; key < starts.length; key++) starts[key] += starts[key - 1];
  return starts;
}

/** The table as lists, unless they would hold over `share` of its cells, or over `limit` in all. */
export async function listColumns(
  cells: Cells,
  share: number,
  limit: number,
  pacer: Pacer,
): Promise<ColumnLists | undefined> {
  const { columns } = cells;
  const most = Math.floor(Math.min(limit, share * cells.rows * columns));
  const common = cells.stored ? undefined : commonValues(cells, 0.9 * Math.min(share, most / (cells.rows * columns)));
  const stored = common ? await storeOthers(cells, common, most, pacer) : cells.stored;
  if (!stored) return undefined;
  const matrix = stored.matrix ?? matrixOf(cells, stored, most);
  if (!matrix || matrix.rowOffsets[matrix.rows] > most) return undefined;
  await pacer.breathe();
  return { absent: stored.absent, ...transpose(matrix, cells.single) };
}
