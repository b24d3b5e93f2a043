// A table whose columns are mostly one value each, as lists of the other cells.

import type { Pacer } from "../base/platform.js";
import { uniform } from "../base/random.js";
import { type Cells, type FloatArray, type Stored, sparseCells } from "./cells.js";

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

/** Appends the cells of one row of `tile` that are not the common ones. NaN differs from itself, so it needs a second look. */
function appendOthers(
  tile: FloatArray,
  from: number,
  absent: Float64Array,
  places: Int32Array,
  values: FloatArray,
  start: number,
): number {
  let count = start;
  for (let column = 0; column < absent.length; column++) {
    const value = tile[from + column];
    if (value === absent[column] || (Number.isNaN(value) && Number.isNaN(absent[column]))) continue;
    places[count] = column;
    values[count++] = value;
  }
  return count;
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
  const [columnIndices, values] = [new Int32Array(most + columns), new Floats(most + columns)];
  const rowOffsets = new Uint32Array(rows + 1);
  for (let first = 0; first < rows; first += step) {
    const end = Math.min(first + step, rows);
    cells.copyRows(first, end - first, tile);
    for (let row = first; row < end; row++) {
      rowOffsets[row + 1] = appendOthers(tile, (row - first) * columns, absent, columnIndices, values, rowOffsets[row]);
      if (rowOffsets[row + 1] > most) return undefined;
    }
    if (pacer.due) await pacer.breathe();
  }
  return { ...(sparseCells({ values, rows, columns, columnIndices, rowOffsets }).stored as Stored), absent };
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
  const [places, found] = [new Int32Array(columns), new Float64Array(columns)];
  const starts = new Uint32Array(columns + 2);
  let total = 0;
  for (let row = 0; row < cells.rows && total <= most; row++) {
    const count = stored.read(row, places, found);
    for (let i = 0; i < count; i++) starts[places[i] + 2]++;
    total += count;
  }
  if (total > most) return undefined;
  await pacer.breathe();
  // Each column's cursor starts one place on from where its start will be.
  for (let column = 2; column < starts.length; column++) starts[column] += starts[column - 1];
  const [rows, values] = [new Uint32Array(total), new (cells.single ? Float32Array : Float64Array)(total)];
  for (let row = 0; row < cells.rows; row++) {
    for (let i = stored.read(row, places, found); i-- > 0; ) {
      const at = starts[places[i] + 1]++;
      rows[at] = row;
      values[at] = found[i];
    }
  }
  return { absent: stored.absent, starts: starts.subarray(0, columns + 1), rows, values };
}
