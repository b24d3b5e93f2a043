// Checks the shapes in which callers hand over a table, and presents each as named columns.

import { invalidData, invalidOption } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import { integer, isRecord } from "../../base/options.js";
import { asOption, show, words } from "../../base/wording.js";
import { checkColumnCount, checkNames } from "../schema/schema.js";
import {
  type Cells,
  columnOf,
  isNumericArray,
  type Matrix,
  matrixCells,
  type SparseMatrix,
  sparseCells,
} from "./cells.js";

/** A table whose columns are not yet typed. */
export interface Source {
  readonly rows: number;
  readonly names: readonly string[];
  /** False when the names are made up, so that columns match by position. */
  readonly named: boolean;
  column(index: number): ArrayLike<unknown>;
  /** A column's first value that is not missing, where it may be a list. */
  readonly first?: (index: number) => unknown;
  /** How many cells are given, where any may be left out. */
  readonly filled?: number;
  /** The table itself, when it is all numbers and can be used in place. */
  readonly cells?: Cells;
}

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && !(value instanceof DataView));
}

function nameColumns(count: number, names: readonly string[] | undefined): Pick<Source, "names" | "named"> {
  checkColumnCount(count);
  if (!names) return { names: range(count).map((index) => `f${index}`), named: false };
  if (names.length !== count) {
    throw invalidOption(
      words`Option ${asOption("featureNames")} has ${names.length} names, but the table has ${count} columns.`,
    );
  }
  checkNames(names);
  return { names: [...names], named: true };
}

/** A record's own value: a column may well be named "constructor". */
export function fieldOf(record: object, name: string): unknown {
  return Object.hasOwn(record, name) ? (record as Record<string, unknown>)[name] : undefined;
}

export function recordSource(records: readonly object[]): Source {
  if (!Array.isArray(records)) throw invalidData(`Records must be an array of objects, not ${show(records)}.`);
  /** Each field's first value that is not null. */
  const seen = new Map<string, unknown>();
  let filled = 0;
  for (const [row, record] of records.entries()) {
    if (!isRecord(record)) throw invalidData(`Row ${row} is ${show(record)}, not a record.`);
    const keys = Object.keys(record);
    for (const name of keys) if ((seen.get(name) ?? null) === null) seen.set(name, record[name]);
    filled += keys.length;
    checkColumnCount(seen.size);
  }
  const names = [...seen.keys()];
  return {
    rows: records.length,
    filled,
    names,
    named: true,
    first: (index) => seen.get(names[index]),
    column: (index) => records.map((record) => fieldOf(record, names[index])),
  };
}

export function rowSource(rows: readonly ArrayLike<unknown>[], names?: readonly string[]): Source {
  if (!Array.isArray(rows)) throw invalidData(`Rows must be an array of arrays, not ${show(rows)}.`);
  for (const [index, row] of rows.entries()) {
    if (!isList(row)) throw invalidData(`Row ${index} is ${show(row)}, not an array.`);
    if (row.length !== rows[0].length) {
      throw invalidData(`Row ${index} has ${row.length} values, but row 0 has ${rows[0].length}.`);
    }
  }
  const count = rows[0]?.length ?? names?.length ?? 0;
  return { rows: rows.length, ...nameColumns(count, names), column: (index) => rows.map((row) => row[index]) };
}

export function columnSource(columns: Readonly<Record<string, ArrayLike<unknown>>>): Source {
  if (!isRecord(columns)) throw invalidData(`Columns must be an object of arrays, not ${show(columns)}.`);
  const names = Object.keys(columns);
  checkColumnCount(names.length);
  const arrays = Object.values(columns);
  arrays.forEach((values, index) => {
    const name = show(names[index]);
    if (!isList(values)) throw invalidData(`Column ${name} is ${show(values)}, not an array.`);
    if (values.length !== arrays[0].length) {
      throw invalidData(`Column ${name} has ${values.length} values, but ${show(names[0])} has ${arrays[0].length}.`);
    }
  });
  return {
    rows: arrays[0]?.length ?? 0,
    names,
    named: true,
    first: (index) => Array.prototype.find.call(arrays[index], (value) => (value ?? null) !== null),
    column: (index) => arrays[index],
  };
}

export function checkSparse({ values, rows, columns, columnIndices, rowOffsets }: SparseMatrix): void {
  if (!isList(columnIndices) || columnIndices.length !== values.length) {
    throw invalidData(`A sparse matrix needs one of "columnIndices" for each of its ${values.length} values.`);
  }
  const spansValues = isList(rowOffsets) && rowOffsets[0] === 0 && rowOffsets[rows] === values.length;
  if (!spansValues || rowOffsets.length !== rows + 1) {
    throw invalidData(`A sparse matrix needs ${rows + 1} "rowOffsets", from 0 up to ${values.length}.`);
  }
  const lastRow = new Int32Array(columns).fill(-1);
  for (let row = 0; row < rows; row++) {
    if (!(Number.isInteger(rowOffsets[row + 1]) && rowOffsets[row] <= rowOffsets[row + 1])) {
      throw invalidData(`Row ${row}: "rowOffsets" must be integers that never fall.`);
    }
    for (let i = rowOffsets[row]; i < rowOffsets[row + 1]; i++) {
      const column = columnIndices[i];
      if (!(lastRow[column] < row)) throw invalidData(`Row ${row}: column ${column} is out of range or given twice.`);
      lastRow[column] = row;
    }
  }
}

export function checkedCells(matrix: Matrix | SparseMatrix): Cells {
  const count = integer(0);
  if (!isNumericArray(matrix?.values) || !count.accepts(matrix.rows) || !count.accepts(matrix.columns)) {
    throw invalidData("A matrix is { values, rows, columns }, where values is a typed array of numbers.");
  }
  const { values, rows, columns } = matrix;
  checkColumnCount(columns);
  const sparse = "rowOffsets" in matrix;
  if (sparse) checkSparse(matrix);
  else if (values.length !== rows * columns) {
    throw invalidData(`A matrix of ${rows} rows and ${columns} columns cannot have ${values.length} values.`);
  }
  return sparse ? sparseCells(matrix) : matrixCells(matrix);
}

export function matrixSource(matrix: Matrix | SparseMatrix, names?: readonly string[]): Source {
  const cells = checkedCells(matrix);
  return { rows: cells.rows, ...nameColumns(cells.columns, names), cells, column: (index) => columnOf(cells, index) };
}
