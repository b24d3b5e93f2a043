// The typed table inside a Dataset, and how one is assembled from a source.

import { invalidData, invalidOption } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { range } from "../base/numeric/math.js";
import { once } from "../base/once.js";
import { columnKey, columnKeys, domain, listOf, optional, type Resolved, text } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import { diagnoseColumns } from "./diagnostics/columns.js";
import type { ColumnRoles, RoleKeys } from "./roles/assign.js";
import { assignRoles, checkOneTargetOption, findForOption } from "./roles/assign.js";
import type { MetaColumns } from "./roles/meta-columns.js";
import { encodeEvents, encodeOffset, encodeQueries, mapMetaColumns } from "./roles/meta-columns.js";
import type { PassthroughColumn } from "./roles/passthrough.js";
import { passthroughColumn, pickPassthrough } from "./roles/passthrough.js";
import { type ColumnType, givenTypes } from "./roles/types.js";
import { numberToCode } from "./schema/categories.js";
import { checkNames, type Feature, featureOf, type Label } from "./schema/schema.js";
import {
  type Cells,
  type ColumnSource,
  columnCells,
  type NumericArray,
  pickColumns,
  pickRows,
} from "./storage/cells.js";
import { type Column, encodeColumn, encodeTarget, encodeWeights, readNumbers, type Target } from "./storage/columns.js";
import { withListsSpread } from "./storage/lists.js";
import { isList, type Source } from "./storage/sources.js";

export interface Table extends MetaColumns {
  readonly cells: Cells;
  readonly features: readonly Feature[];
  readonly named: boolean;
  readonly targets: readonly Target[];
  readonly weights?: NumericArray;
  readonly passthrough?: readonly PassthroughColumn[];
  /** Whether the queries came with a file and were not asked for, so that too few of them need not stop a split. */
  readonly queriesUnasked?: boolean;
  /** Set in a view of some rows, whose features may list categories that it lacks. */
  readonly partial?: boolean;
  /** What had to be judged, and what looks wrong. It is worked out when it is first asked for. */
  readonly notices?: () => readonly Notice[];
  /** From a file: what each column that was read holds. */
  readonly kinds?: ReadonlyMap<string, string>;
}

type ColumnOr<T> = string | number | ArrayLike<T>;

function columnOr<T>(): ReturnType<typeof domain<ColumnOr<T>>> {
  return domain("a column, or an array with a value for each row", (v) => columnKey.accepts(v) || isList(v), "text");
}

export const tableOptions = {
  target: optional(
    columnOr<Label | bigint | ArrayLike<number>>(),
    "What to predict: a column, or the values themselves. An array for each row gives several targets.",
  ),
  targets: optional(columnKeys, "Several columns to predict at once."),
  weights: optional(columnOr<number>(), "How much each row counts: a column, or the weights themselves."),
  queries: optional(
    columnOr<Label | bigint>(),
    "For ranking, each row's query: a column, or the ids themselves. A query's rows must be together.",
  ),
  events: optional(
    columnOr<number | boolean>(),
    "For survival, 1 where the time ends in the event and 0 where it is censored: a column, or the values.",
  ),
  offset: optional(
    columnOr<number | string | ArrayLike<number>>(),
    "What a booster adds to each row's margin: a column, or the values. For one for each output, give a list of column names, or an array for each row.",
  ),
  categorical: optional(columnKeys, "Columns whose numbers are categories. Strings are, unless listed otherwise."),
  numeric: optional(columnKeys, "Columns whose strings are numbers or dates."),
  text: optional(columnKeys, "Columns of free text, which are learned from by their words."),
  ignore: optional(columnKeys, "Columns to leave out."),
  keep: optional(
    columnKeys,
    "Columns, such as an id, that are not learned from but stay with their rows. `column` gives them.",
  ),
};

export const unnamedTableOptions = {
  ...tableOptions,
  featureNames: optional(listOf(text, "a list of strings"), "A name for each column."),
};

export type TableSettings = Resolved<typeof tableOptions>;

function checkLength(name: string, values: ArrayLike<unknown>, rows: number): void {
  if (values.length !== rows) throw invalidData(`There are ${rows} rows, but "${name}" has ${values.length} values.`);
}

/** Columns given as values: one for each row, or an array of them for each row. */
export function columnsFromValues(role: "target" | "offset", values: ArrayLike<unknown>, rows: number): Target[] {
  const encode = role === "target" ? encodeTarget : encodeOffset;
  checkLength(role, values, rows);
  if (!isList(values[0])) return [encode(role, values)];
  const width = values[0].length;
  const lists = Array.from(values, (list, row) => {
    if (isList(list) && list.length === width) return list;
    throw invalidData(`Row ${row} does not have ${width} ${role}s, as row 0 does.`);
  });
  return range(width).map((index) =>
    encode(
      `${role}${index}`,
      lists.map((list) => list[index]),
    ),
  );
}

export function weightsFromValues(values: ArrayLike<unknown>, rows: number): NumericArray {
  checkLength("weights", values, rows);
  return encodeWeights(values);
}

/** A column's distinct values. Most are small integers, whose repeats an array finds much quicker than a Set. */
function distinctValues(cells: Cells, column: number): number[] {
  const seen = new Uint8Array(Math.min(2 * cells.rows, 2 ** 16));
  const values = new Set<number>();
  for (let row = 0; row < cells.rows; row++) {
    const value = cells.get(row, column);
    const small = value >>> 0 === value && value < seen.length;
    if (!small || !seen[value | 0]) values.add(value);
    if (small) seen[value | 0] = 1;
  }
  return [...values];
}

function typedColumn(name: string, values: ArrayLike<unknown>, type: ColumnType | undefined): Column {
  if (type === "numeric") return readNumbers(name, values);
  return { ...encodeColumn(name, values, type !== undefined), ...(type === "text" && { text: true }) };
}

function featuresOf(
  source: Source,
  columnsUsed: readonly number[],
  types: ReadonlyMap<number, ColumnType>,
): Pick<Table, "cells" | "features"> & { rounded?: (string | undefined)[] } {
  if (!source.cells) {
    const columns = columnsUsed.map((index) =>
      typedColumn(source.names[index], source.column(index), types.get(index)),
    );
    return {
      cells: columnCells(
        columns.map(({ values }) => values),
        source.rows,
      ),
      features: columns.map(featureOf),
      rounded: columns.map(({ rounded }) => rounded),
    };
  }
  const features = columnsUsed.map((index): Feature => {
    const name = source.names[index];
    if (types.get(index) === "text") throw invalidOption(words`Option ${asOption("text")}: a matrix holds no text.`);
    if (types.get(index) !== "categorical") return { name };
    return { name, categories: encodeColumn(name, distinctValues(source.cells as Cells, index), true).categories };
  });
  const picked = columnsUsed.map((column, index): ColumnSource => {
    const { categories } = features[index];
    return { column, convert: categories && numberToCode({ categories }) };
  });
  return { cells: pickColumns(source.cells, picked), features };
}

/** The roles that are given as columns, and not as values. */
function roleKeysOf({ target, targets, weights, queries, events, offset, keep, ignore }: TableSettings): RoleKeys {
  const keyOf = (given: ColumnOr<unknown> | undefined): string | number | undefined =>
    typeof given === "object" ? undefined : given;
  const offsetNames =
    typeof offset === "object" && typeof offset[0] === "string" ? Array.from(offset, String) : undefined;
  return {
    ...{ targets, keep, ignore },
    ...{ target: keyOf(target), weights: keyOf(weights), queries: keyOf(queries), events: keyOf(events) },
    offset: typeof offset === "object" || offset === undefined ? offsetNames : [offset],
  };
}

/** The columns in every role but that of a feature. */
function outcomesOf(
  source: Source,
  settings: TableSettings,
  roles: ColumnRoles,
): MetaColumns & Pick<Table, "targets" | "weights"> {
  const { rows, names } = source;
  const several = (role: "target" | "offset", columns: readonly number[] | undefined): Target[] | undefined => {
    const given = settings[role];
    const encode = role === "target" ? encodeTarget : encodeOffset;
    if (columns?.length) return columns.map((column) => encode(names[column], source.column(column)));
    return typeof given === "object" ? columnsFromValues(role, given, rows) : undefined;
  };
  const one = <T>(
    role: "weights" | "queries" | "events",
    encode: (name: string, values: ArrayLike<unknown>) => T,
  ): T | undefined => {
    const [given, column] = [settings[role], roles[role]];
    if (column !== undefined) return encode(names[column], source.column(column));
    if (typeof given !== "object") return undefined;
    checkLength(role, given, rows);
    return encode(role, given);
  };
  return {
    targets: several("target", roles.targets) ?? [],
    queries: one("queries", encodeQueries),
    events: one("events", encodeEvents),
    offset: several("offset", roles.offset),
    weights: one("weights", (_, values) => encodeWeights(values)),
  };
}

export function assembleTable(given: Source, settings: TableSettings): Table {
  const { target, targets = [], ignore = [], keep = [] } = settings;
  const left = new Set<unknown>([target, ...targets, ...ignore, ...keep]);
  const source = withListsSpread(given, (name, column, found) => (left.has(name) || left.has(column) ? 0 : found()));
  if (source !== given) checkNames(source.names);
  const { rows, names, named } = source;
  if (rows === 0) throw invalidData("The table has no rows.");
  checkOneTargetOption(settings);
  const roles = assignRoles(names, roleKeysOf(settings));
  const outcomes = outcomesOf(source, settings, roles);
  if (roles.rest.length === 0) throw invalidData("The table has no feature columns.");
  const types = givenTypes(names, settings, roles.rest, (key, type) => findForOption(names, key, type));
  const { cells, features, rounded } = featuresOf(source, roles.rest, types);
  const marked = new Set(Array.from(types.keys(), (index) => names[index]));
  return {
    ...{ cells, features, named, ...outcomes },
    passthrough: roles.passthrough?.map((index) => passthroughColumn(names[index], source.column(index))),
    notices: once(() => diagnoseColumns({ cells, features, targets: outcomes.targets }, marked, rounded)),
  };
}

/** A table of chosen rows that shares the feature values. */
export function selectRows(table: Table, rows: Uint32Array, parent?: Target["parent"]): Table {
  const pick = (values: NumericArray): Float64Array => new Float64Array(rows.length).map((_, i) => values[rows[i]]);
  return {
    ...table,
    partial: true,
    cells: pickRows(table.cells, rows),
    targets: table.targets.map((target) => ({ ...target, values: pick(target.values), parent })),
    weights: table.weights && pick(table.weights),
    passthrough: table.passthrough?.map((column) => pickPassthrough(column, rows)),
    ...mapMetaColumns(table, (column) => ({ ...column, values: pick(column.values) })),
  };
}

/** The table, with a target that remembers `parent`. */
export function asPartOf(table: Table, parent: Target["parent"]): Table {
  return { ...table, targets: table.targets.map((target) => ({ ...target, parent })) };
}

/** The features with only the categories that occur, so that a model learns nothing of rows left out of a view. */
export function presentFeatures({ features, cells, partial }: Table): readonly Feature[] {
  return features.map((feature, column) => {
    if (!partial || !feature.categories) return feature;
    const seen = new Uint8Array(feature.categories.length);
    for (let row = 0; row < cells.rows; row++) seen[cells.get(row, column)] = 1;
    return seen.includes(0) ? { ...feature, categories: feature.categories.filter((_, code) => seen[code]) } : feature;
  });
}
