// A table whose columns are mostly one value each, as lists of the other cells.

import { uniform } from "../base/random.js";
import { type Cells, type FloatArray, type SparseMatrix, type Stored, sparseCells } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";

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

/** The cells of a dense table that are not the common ones, unless they are over `most`. */
async function storeOthers(
  cells: Cells,
  absent: Float64Array,
  most: number,
  { heap, pacer }: Pool,
): Promise<Stored | undefined> {
  const { rows, columns, single } = cells;
  const step = Math.ceil(TILE_CELLS / columns);
  // Memory that is never touched costs nothing.
  const [columnIndices, values] = [
    new Int32Array(most + columns),
    new (single ? Float32Array : Float64Array)(most + columns),
  ];
  const rowOffsets = new Uint32Array(rows + 1);
  const mark = heap.mark();
  const addresses = [0, 1, 2].map(() => heap.allocate(8 * step * columns + 64));
  const [tile, usual] = [0, 1].map((i) => heap.floats(single, addresses[i], step * columns));
  const places = heap.words(addresses[2], step * columns + 16);
  for (let row = 0; row < step; row++) usual.set(absent, row * columns);
  const storeTile = (first: number, end: number): boolean => {
    cells.copyRows(first, end - first, tile);
    const bytes = (end - first) * columns * tile.BYTES_PER_ELEMENT;
    const listed = heap.kernels.listDifferent(addresses[0], addresses[1], bytes, Number(!single), addresses[2]);
    for (let row = first, from = 0, i = 0; row < end; row++, from += columns) {
      let count = rowOffsets[row];
      for (; i < listed && places[i] < from + columns; i++) {
        const column = places[i] - from;
        const value = tile[places[i]];
        // Their bits differ, but -0 and 0 are alike, as is every NaN.
        if (value === absent[column] || (Number.isNaN(value) && Number.isNaN(absent[column]))) continue;
        columnIndices[count] = column;
        values[count++] = value;
      }
      rowOffsets[row + 1] = count;
      if (count > most) return false;
    }
    return true;
  };
  let fits = true;
  for (let first = 0; fits && first < rows; first += step) {
    fits = storeTile(first, Math.min(first + step, rows));
    if (pacer.due) await pacer.breathe();
  }
  heap.release(mark);
  return fits
    ? { ...(sparseCells({ columnIndices, values, rows, columns, rowOffsets }).stored as Stored), absent }
    : undefined;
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
  pool: Pool,
): Promise<ColumnLists | undefined> {
  const { columns } = cells;
  const most = Math.floor(Math.min(limit, share * cells.rows * columns));
  const common = cells.stored ? undefined : commonValues(cells, 0.9 * Math.min(share, most / (cells.rows * columns)));
  const stored = common ? await storeOthers(cells, common, most, pool) : cells.stored;
  if (!stored) return undefined;
  const matrix = stored.matrix ?? matrixOf(cells, stored, most);
  if (!matrix || matrix.rowOffsets[matrix.rows] > most) return undefined;
  await pool.pacer.breathe();
  return { absent: stored.absent, ...transpose(matrix, cells.single) };
}
