// Presents any input in a model's terms: its features, in its order, with its category codes.

import { invalidData, invalidOption } from "../../base/errors.js";
import { isRecord } from "../../base/options.js";
import { asColumn, show, words } from "../../base/wording.js";
import { Dataset, tableOf } from "../dataset.js";
import { DistributedDataset } from "../distributed-dataset.js";
import { readCell, sentinelsOf } from "../parse/reading.js";
import type { OffsetRule } from "../roles/offsets.js";
import { offsetsOfColumns, offsetsOfRows } from "../roles/offsets.js";
import {
  absentAsMissing,
  type Cells,
  type ColumnSource,
  columnCells,
  columnOf,
  type Matrix,
  pickColumns,
  type SparseMatrix,
} from "../storage/cells.js";
import { encodeColumn } from "../storage/columns.js";
import { listsAmong, withListsSpread } from "../storage/lists.js";
import { checkedCells, columnSource, isList, recordSource, rowSource, type Source } from "../storage/sources.js";
import type { Table } from "../table.js";
import { matchCategory, numberToCode } from "./categories.js";
import type { NamedColumns } from "./row.js";
import {
  checkWidth,
  dropSentinel,
  encodeCell,
  isNamedColumns,
  missingColumn,
  type Row,
  recordsOf,
  refuseMatrixFor,
  underscored,
} from "./row.js";
import type { Feature, Schema } from "./schema.js";
import { schemaOf } from "./schema.js";

/** Rows to predict or explain. */
export type Input = Dataset | readonly Row[] | Matrix | SparseMatrix | NamedColumns;

export function matchColumns(names: readonly string[], named: boolean, features: readonly Feature[]): number[] {
  if (!named) {
    checkWidth(names.length, features);
    return features.map((_, index) => index);
  }
  const positions = new Map(names.map((name, index) => [name, index]));
  const wanted = new Set(features.map(({ name }) => name));
  for (const [index, name] of names.entries())
    if (!wanted.has(name) && !positions.has(underscored(name))) positions.set(underscored(name), index);
  return features.map(({ name }) => {
    const column = positions.get(name);
    if (column === undefined) throw missingColumn(name, names, features);
    return column;
  });
}

function converter(from: Feature, to: Feature, missing: number | undefined): ColumnSource["convert"] {
  const { categories } = to;
  if (to.text && !categories) return () => NaN;
  if (categories && !from.categories) return numberToCode(to, from.reading);
  if (categories === from.categories && categories) return undefined;
  const sentinels = from.reading === to.reading ? [] : sentinelsOf(to.reading?.missingValues);
  if (!from.categories) {
    if (to.reading?.levels) return (value) => encodeCell(value, to, missing, 0);
    if (missing === undefined && sentinels.length === 0) return undefined;
    return (value) => (sentinels.includes(value) ? NaN : missing === undefined ? value : dropSentinel(value, missing));
  }
  const cells = from.categories.map((category) => {
    if (categories) return matchCategory(to, category);
    if (typeof readCell(category.trim(), to.reading) === "number") return encodeCell(category, to, missing, 0);
    throw invalidData(
      words`Column ${asColumn(to.name)} holds categories such as ${show(category)}, but the model expects numbers.`,
    );
  });
  return (code) => cells[code] ?? NaN;
}

export function alignTable(table: Pick<Table, "cells" | "features" | "named">, schema: Schema): Cells {
  const names = table.features.map(({ name }) => name);
  const picked = matchColumns(names, table.named, schema.features).map((column, index) => ({
    column,
    convert: converter(table.features[column], schema.features[index], schema.missing),
  }));
  const cells = pickColumns(schema.absentIsMissing ? absentAsMissing(table.cells) : table.cells, picked);
  const readsText = picked.some(
    ({ column }, i) => table.features[column].categories && !schema.features[i].categories && !schema.features[i].text,
  );
  return readsText ? { ...cells, single: false } : cells;
}

export function alignSource(source: Source, schema: Schema): Cells {
  const { names, named, rows } = source;
  const { features, missing } = schema;
  if (rows === 0) return { ...columnCells([], 0), columns: features.length };
  const arrays = matchColumns(names, named, features).map((column, index) => {
    const values = source.column(column);
    return new Float64Array(rows).map((_, row) => encodeCell(values[row], features[index], missing, row));
  });
  return columnCells(arrays, rows);
}

const NUMBERS: Feature = { name: "" };

/** It makes nothing for each column where none is converted, since a sparse matrix may have many more columns than cells. */
function alignMatrix(given: Cells, { features, missing, absentIsMissing }: Schema): Cells {
  checkWidth(given.columns, features);
  refuseMatrixFor(features);
  const cells = absentIsMissing ? absentAsMissing(given) : given;
  if (missing === undefined && !features.some(({ categories, reading }) => categories || reading)) return cells;
  return pickColumns(
    cells,
    features.map((feature, column) => ({ column, convert: converter(NUMBERS, feature, missing) })),
  );
}

function sourceOf(input: Input, features: readonly Feature[]): Source | undefined {
  if (Array.isArray(input) && isList(input[0])) return rowSource(input);
  const source = Array.isArray(input) ? recordSource(input) : isNamedColumns(input) ? columnSource(input) : undefined;
  const widthOf = (name: string): number =>
    source?.names.includes(`${name}.0`) ? 0 : (listsAmong(features).get(name) ?? 0);
  return source && listsAmong(features).size > 0 ? withListsSpread(source, widthOf) : source;
}

/** The cells of a text column are missing. */
export function alignInput(input: Input, schema: Schema): Cells {
  if (input instanceof Dataset || input instanceof DistributedDataset)
    return alignTable(tableOf(input as Dataset), schema);
  const source = sourceOf(input, schema.features);
  if (source) return alignSource(source, schema);
  if (isRecord(input) && "values" in input) return alignMatrix(checkedCells(input as unknown as Matrix), schema);
  throw invalidData(
    `The input must be a Dataset, an array of records or rows, or a matrix, not ${show(input)}. An object of columns will do too.`,
  );
}

/** Rows in a model's terms, with the features that say what their cells mean. */
export type Aligned = Pick<Table, "cells" | "features">;

/** For each of `features` that is text, the input's different texts. */
function textsOf(input: Input, features: readonly Feature[]): (readonly string[] | undefined)[] {
  const distinct = (name: string, values: ArrayLike<unknown>): readonly string[] | undefined =>
    encodeColumn(name, values, true).categories;
  if (input instanceof Dataset) {
    const { cells, features: own, named } = input.table;
    return matchColumns(input.featureNames, named, features).map((column, index) =>
      features[index].text
        ? (own[column].categories ?? distinct(own[column].name, columnOf(cells, column)))
        : undefined,
    );
  }
  const source = sourceOf(input, features);
  if (!source?.rows) return [];
  const columns = matchColumns(source.names, source.named, features);
  return columns.map((column, index) =>
    features[index].text ? distinct(source.names[column], source.column(column)) : undefined,
  );
}

/** As `alignInput`, but a text column keeps its texts, as categories. */
export function alignColumns(input: Input, schema: Schema): Aligned {
  if (!schema.features.some(({ text }) => text)) return { cells: alignInput(input, schema), features: schema.features };
  const texts = textsOf(input, schema.features);
  const features = schema.features.map((feature, index) =>
    texts[index] ? { ...feature, categories: texts[index] } : feature,
  );
  return { cells: alignInput(input, { ...schemaOf(schema), features }), features };
}

/** The same as a table, which a model takes just as it takes `input`. */
export function alignedTable(input: Input, schema: Schema): Table {
  return { targets: [], ...(input instanceof Dataset && input.table), ...alignColumns(input, schema), named: true };
}

/** Each row's offset for each output, from `given` or from the input. Nothing, if it has none and the model needs none. */
export function offsetsOfInput(
  input: Input,
  rows: number,
  rule: OffsetRule,
  given?: number | ArrayLike<unknown>,
): Float64Array | undefined {
  if (input instanceof Dataset) {
    const { offset, cells, features } = input.table;
    if (offset && given !== undefined)
      throw invalidOption('The dataset has an offset already. Leave out the option "offset".');
    const names = rule.offsets ?? [];
    const named =
      offset &&
      names.length === offset.length &&
      names.flatMap((name) => offset.find((own) => own.name === name) ?? []);
    if (offset) return offsetsOfColumns(named && named.length === offset.length ? named : offset, rule);
    const places = names.map((name) => features.findIndex((own) => own.name === name && !own.categories));
    if (given === undefined && names.length > 0 && !places.includes(-1))
      return offsetsOfColumns(
        names.map((name, i) => ({ name, values: columnOf(cells, places[i]) })),
        rule,
      );
  }
  return offsetsOfRows(
    isNamedColumns(input) && rule.offsets ? recordsOf(input, rule.offsets) : input,
    rows,
    rule,
    given,
  );
}
