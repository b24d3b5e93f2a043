// Ways to hold a table's feature values. A cell is a number: a category is its code, and NaN is missing.

import type { Pacer } from "../../base/platform.js";

export type NumericArray =
  | Float64Array
  | Float32Array
  | Int32Array
  | Uint32Array
  | Int16Array
  | Uint16Array
  | Int8Array
  | Uint8Array
  | Uint8ClampedArray;
export type FloatArray = Float32Array | Float64Array;

/** A row-major table of numbers. */
export interface Matrix<Values extends NumericArray = NumericArray> {
  readonly values: Values;
  readonly rows: number;
  readonly columns: number;
}

/** A table in compressed sparse row form. Cells that are not stored are 0. */
export interface SparseMatrix extends Matrix {
  /** The column of each stored value. */
  readonly columnIndices: ArrayLike<number>;
  /** Where each row's values start, and then their count. */
  readonly rowOffsets: ArrayLike<number>;
}

/** The cells that a sparse table stores. */
export interface Stored {
  /** For each column, what a cell that is not stored holds. */
  readonly absent: Float64Array;
  /** Writes a row's stored cells, in any order, and returns how many they are. */
  read(row: number, columns: Int32Array, values: Float64Array): number;
  /** The matrix that they are, if they are just that. */
  readonly matrix?: SparseMatrix;
}

export interface Cells {
  readonly rows: number;
  readonly columns: number;
  /** Whether float32 holds every cell exactly. */
  readonly single: boolean;
  readonly stored?: Stored;
  /** The cells, if they lie row by row in one array. */
  readonly rowMajor?: NumericArray;
  get(row: number, column: number): number;
  /** Writes `count` rows from `start` to the front of `out`, row by row. */
  copyRows(start: number, count: number, out: FloatArray): void;
}

export function isNumericArray(value: unknown): value is NumericArray {
  return (
    ArrayBuffer.isView(value) &&
    !(value instanceof DataView || value instanceof BigInt64Array || value instanceof BigUint64Array)
  );
}

function fitsFloat32(values: NumericArray): boolean {
  return values instanceof Float32Array || values.BYTES_PER_ELEMENT < 4;
}

export function matrixCells({ values, rows, columns }: Matrix): Cells {
  return {
    rows,
    columns,
    single: fitsFloat32(values),
    rowMajor: values.subarray(0, rows * columns),
    get: (row, column) => values[row * columns + column],
    copyRows: (start, count, out) => out.set(values.subarray(start * columns, (start + count) * columns)),
  };
}

/** Rows turned at a time, so that the rows being written stay in cache. */
const TILE_ROWS = 256;

export function columnCells(arrays: readonly NumericArray[], rows: number): Cells {
  const columns = arrays.length;
  return {
    rows,
    columns,
    single: arrays.every(fitsFloat32),
    get: (row, column) => arrays[column][row],
    copyRows(start, count, out): void {
      for (let tile = 0; tile < count; tile += TILE_ROWS) {
        const end = Math.min(count, tile + TILE_ROWS);
        for (let column = 0; column < columns; column++) {
          const values = arrays[column];
          for (let row = tile; row < end; row++) out[row * columns + column] = values[start + row];
        }
      }
    },
  };
}

export function storedCells(rows: number, single: boolean, stored: Stored): Cells {
  const { absent } = stored;
  const columns = absent.length;
  const [places, values] = [new Int32Array(columns), new Float64Array(columns)];
  return {
    rows,
    columns,
    single,
    stored,
    get(row, column): number {
      for (let i = stored.read(row, places, values); i-- > 0; ) if (places[i] === column) return values[i];
      return absent[column];
    },
    copyRows(start, count, out): void {
      for (let row = 0; row < count; row++) {
        out.set(absent, row * columns);
        for (let i = stored.read(start + row, places, values); i-- > 0; ) out[row * columns + places[i]] = values[i];
      }
    },
  };
}

export function sparseCells(matrix: SparseMatrix): Cells {
  const { values, rows, columns, columnIndices, rowOffsets } = matrix;
  return storedCells(rows, fitsFloat32(values), {
    matrix,
    absent: new Float64Array(columns),
    read(row, places, out): number {
      const first = rowOffsets[row];
      const count = rowOffsets[row + 1] - first;
      for (let i = 0; i < count; i++) {
        places[i] = columnIndices[first + i];
        out[i] = values[first + i];
      }
      return count;
    },
  });
}

/** The same table, in which a cell that is not stored is missing. */
export function absentAsMissing(cells: Cells): Cells {
  const { rows, columns, single, stored } = cells;
  return stored ? storedCells(rows, single, { ...stored, absent: new Float64Array(columns).fill(NaN) }) : cells;
}

function storedRows({ stored }: Cells, rowOf: (row: number) => number): Stored | undefined {
  return stored && { absent: stored.absent, read: (row, columns, values) => stored.read(rowOf(row), columns, values) };
}

function storedColumns(source: Stored, picked: readonly ColumnSource[]): Stored {
  const width = source.absent.length;
  // For each column of the source its first place in the view, and for each place the next, since one may be picked twice.
  const [first, next] = [new Int32Array(width).fill(-1), new Int32Array(picked.length)];
  for (const [place, { column }] of picked.entries()) [next[place], first[column]] = [first[column], place];
  const [ownColumns, ownValues] = [new Int32Array(width), new Float64Array(width)];
  const converted = (place: number, value: number): number => picked[place].convert?.(value) ?? value;
  return {
    absent: Float64Array.from(picked, ({ column }, place) => converted(place, source.absent[column])),
    read(row, columns, values): number {
      let count = 0;
      for (let i = 0, own = source.read(row, ownColumns, ownValues); i < own; i++) {
        for (let place = first[ownColumns[i]]; place >= 0; place = next[place]) {
          columns[count] = place;
          values[count++] = converted(place, ownValues[i]);
        }
      }
      return count;
    },
  };
}

/** A view of chosen rows. */
export function pickRows(source: Cells, picked: Uint32Array): Cells {
  const { columns, single } = source;
  return {
    rows: picked.length,
    columns,
    single,
    stored: storedRows(source, (row) => picked[row]),
    get: (row, column) => source.get(picked[row], column),
    copyRows(start, count, out): void {
      for (let row = 0; row < count; row++) source.copyRows(picked[start + row], 1, out.subarray(row * columns));
    },
  };
}

/** Where a column of a view comes from. */
export interface ColumnSource {
  readonly column: number;
  readonly convert?: (value: number) => number;
}

/** A view of chosen columns, some with their values converted. A conversion must keep float32 values exact. */
export function pickColumns(source: Cells, picked: readonly ColumnSource[]): Cells {
  const columns = picked.length;
  if (columns === source.columns && picked.every(({ column, convert }, i) => column === i && !convert)) return source;
  if (source.stored) return storedCells(source.rows, source.single, storedColumns(source.stored, picked));
  const tileRows = Math.ceil(32768 / source.columns);
  let tile: Float64Array | undefined;
  const inPlace = columns === source.columns && picked.every(({ column }, i) => column === i);
  return {
    rows: source.rows,
    columns,
    single: source.single,
    get(row, i): number {
      const { column, convert } = picked[i];
      return convert ? convert(source.get(row, column)) : source.get(row, column);
    },
    copyRows(start, count, out): void {
      if (inPlace && (source.single || out instanceof Float64Array)) {
        source.copyRows(start, count, out);
        for (const { column, convert } of picked)
          for (let at = column; convert && at < count * columns; at += columns) out[at] = convert(out[at]);
        return;
      }
      tile ??= new Float64Array(Math.min(tileRows, source.rows) * source.columns);
      for (let done = 0; done < count; done += tileRows) {
        const rows = Math.min(tileRows, count - done);
        source.copyRows(start + done, rows, tile);
        for (let i = 0; i < columns; i++) {
          const { column, convert } = picked[i];
          for (let row = 0; row < rows; row++) {
            const value = tile[row * source.columns + column];
            out[(done + row) * columns + i] = convert ? convert(value) : value;
          }
        }
      }
    },
  };
}

/** Calls `visit` with each row in turn. The array is reused, and must be left as it was found. */
export function forEachRow(cells: Cells, visit: (values: Float64Array, row: number) => void): void {
  const { columns, stored } = cells;
  const values = stored?.absent.slice() ?? new Float64Array(columns);
  const [places, own] = stored ? [new Int32Array(columns), new Float64Array(columns)] : [];
  for (let row = 0; row < cells.rows; row++) {
    if (!stored || !places || !own) {
      cells.copyRows(row, 1, values);
      visit(values, row);
      continue;
    }
    const count = stored.read(row, places, own);
    for (let i = 0; i < count; i++) values[places[i]] = own[i];
    visit(values, row);
    for (let i = 0; i < count; i++) values[places[i]] = stored.absent[places[i]];
  }
}

/** Calls `visit` with every cell. Of those that a sparse table does not store, it gets one of each column, with a row of -1. */
export async function forEachCell(
  cells: Cells,
  pacer: Pacer,
  visit: (column: number, value: number, row: number) => void,
): Promise<void> {
  const { rows, columns, stored } = cells;
  const step = Math.ceil(16384 / columns);
  const [places, counts, values] = [
    new Int32Array(columns),
    new Uint32Array(columns),
    new Float64Array(step * columns),
  ];
  const visitRows = (first: number, end: number): void => {
    if (!stored) cells.copyRows(first, end - first, values);
    for (let row = first, at = 0; row < end; row++) {
      for (let column = 0; !stored && column < columns; column++) visit(column, values[at++], row);
      for (let i = stored ? stored.read(row, places, values) : 0; i-- > 0; counts[places[i]]++)
        visit(places[i], values[i], row);
    }
  };
  for (let first = 0; first < rows; first += step) {
    visitRows(first, Math.min(first + step, rows));
    if (pacer.due) await pacer.breathe();
  }
  for (const [column, value] of stored?.absent.entries() ?? []) if (counts[column] < rows) visit(column, value, -1);
}

/** A view of `rows` rows from `start`. */
export function sliceRows(source: Cells, start: number, rows: number): Cells {
  return {
    ...source,
    rows,
    stored: storedRows(source, (row) => start + row),
    rowMajor: source.rowMajor?.subarray(start * source.columns, (start + rows) * source.columns),
    get: (row, column) => source.get(start + row, column),
    copyRows: (from, count, out) => source.copyRows(start + from, count, out),
  };
}

/** A view of the columns of `left` and then those of `right`. */
export function sideBySide(left: Cells, right: Cells): Cells {
  const columns = left.columns + right.columns;
  return {
    rows: left.rows,
    columns,
    single: left.single && right.single,
    get: (row, column) => (column < left.columns ? left.get(row, column) : right.get(row, column - left.columns)),
    copyRows(start, count, out): void {
      for (let row = 0; row < count; row++) {
        left.copyRows(start + row, 1, out.subarray(row * columns));
        right.copyRows(start + row, 1, out.subarray(row * columns + left.columns));
      }
    },
  };
}

/** A dense copy, in float32 if that holds every cell. */
export function copyToMatrix(cells: Cells): Matrix<FloatArray> {
  const { rows, columns } = cells;
  const values = new (cells.single ? Float32Array : Float64Array)(rows * columns);
  cells.copyRows(0, rows, values);
  return { values, rows, columns };
}

export function columnOf(cells: Cells, column: number): Float64Array {
  const values = new Float64Array(cells.rows);
  for (let row = 0; row < values.length; row++) values[row] = cells.get(row, column);
  return values;
}

/** A view of at most `most` rows, spread evenly. */
export function evenlySpaced(cells: Cells, most: number): Cells {
  if (cells.rows <= most) return cells;
  return pickRows(
    cells,
    new Uint32Array(most).map((_, i) => (i * cells.rows) / most),
  );
}
