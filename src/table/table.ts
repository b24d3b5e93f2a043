// The typed table inside a Dataset, and how one is assembled from a source.

import { invalidData, invalidOption, show } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
import { once } from "../base/once.js";
import { columnKey, columnKeys, domain, listOf, optional, type Resolved, text } from "../base/options.js";
import { findDoubts } from "./diagnostics/columns.js";
import type { Sides } from "./roles/meta-columns.js";
import { encodeEvents, encodeOffset, encodeQueries, mapSides } from "./roles/meta-columns.js";
import type { KeptColumn } from "./roles/passthrough.js";
import { keptColumn, pickKept } from "./roles/passthrough.js";
import { numberToCode } from "./schema/categories.js";
import { type Feature, featureOf, findColumn, type Label } from "./schema/schema.js";
import {
  type Cells,
  type ColumnSource,
  columnCells,
  type NumericArray,
  pickColumns,
  pickRows,
} from "./storage/cells.js";
import { encodeColumn, encodeTarget, encodeWeights, type Target } from "./storage/columns.js";
import { isList, type Source } from "./storage/sources.js";

export interface Table extends Sides {
  readonly cells: Cells;
  readonly features: readonly Feature[];
  readonly named: boolean;
  readonly targets: readonly Target[];
  readonly weights?: NumericArray;
  readonly kept?: readonly KeptColumn[];
  /** Whether the queries came with a file and were not asked for, so that too few of them need not stop a split. */
  readonly queriesUnasked?: boolean;
  /** Set in a view of some rows, whose features may list categories that it lacks. */
  readonly partial?: boolean;
  /** What had to be judged, and what looks wrong. It is worked out when it is first asked for. */
  readonly warnings?: () => readonly string[];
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
  categorical: optional(columnKeys, "Columns whose numbers are categories. Text columns always are."),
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

/** A column's distinct values. Most are small whole numbers, whose repeats an array finds much quicker than a Set. */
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

function featuresOf(
  source: Source,
  kept: number[],
  categorical: Set<number>,
): Pick<Table, "cells" | "features"> & { rounded?: (string | undefined)[] } {
  if (!source.cells) {
    const columns = kept.map((index) =>
      encodeColumn(source.names[index], source.column(index), categorical.has(index)),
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
  const features = kept.map((index): Feature => {
    const name = source.names[index];
    if (!categorical.has(index)) return { name };
    return { name, categories: encodeColumn(name, distinctValues(source.cells as Cells, index), true).categories };
  });
  const picked = kept.map((column, index): ColumnSource => {
    const { categories } = features[index];
    return { column, convert: categories && numberToCode({ categories }) };
  });
  return { cells: pickColumns(source.cells, picked), features };
}

/** `take` claims a column for a role, and gives its position. */
function sidesOf(
  source: Source,
  { queries, events, offset }: TableSettings,
  take: (key: string | number, role: string) => number,
): Sides {
  const side = (role: string, given: ColumnOr<unknown>, encode: typeof encodeOffset): Target => {
    if (typeof given === "object") {
      checkLength(role, given, source.rows);
      return encode(role, given);
    }
    const index = take(given, role);
    return encode(source.names[index], source.column(index));
  };
  const offsets = (given: ColumnOr<unknown>): Target[] => {
    if (typeof given !== "object") return [side("offset", given, encodeOffset)];
    if (typeof given[0] !== "string") return columnsFromValues("offset", given, source.rows);
    return Array.from(given, (key) => side("offset", String(key), encodeOffset));
  };
  return {
    queries: queries === undefined ? undefined : side("queries", queries, encodeQueries),
    events: events === undefined ? undefined : side("events", events, encodeEvents),
    offset: offset === undefined ? undefined : offsets(offset),
  };
}

export function assembleTable(source: Source, settings: TableSettings): Table {
  const { rows, names, named } = source;
  if (rows === 0) throw invalidData("The table has no rows.");
  const { target, weights } = settings;
  if (target !== undefined && settings.targets) throw invalidOption('Give "target" or "targets", not both.');
  const taken = new Set<number>();
  const take = (key: string | number, role: string): number => {
    const index = findColumn(names, key, `Option "${role}"`);
    if (taken.has(index)) throw invalidOption(`Option "${role}": column ${show(names[index])} already has a role.`);
    taken.add(index);
    return index;
  };
  const targetColumn = (key: string | number): Target => {
    const index = take(key, "target");
    return encodeTarget(names[index], source.column(index));
  };
  const targets =
    typeof target === "object"
      ? columnsFromValues("target", target, rows)
      : (target === undefined ? (settings.targets ?? []) : [target]).map(targetColumn);
  const weightValues = columnKey.accepts(weights) ? source.column(take(weights, "weights")) : weights;
  const sides = sidesOf(source, settings, take);
  const keptPlaces = settings.keep?.map((key) => take(key, "keep"));
  for (const key of settings.ignore ?? [])
    if (!keptPlaces?.includes(findColumn(names, key, 'Option "ignore"'))) take(key, "ignore");
  const used = range(names.length).filter((index) => !taken.has(index));
  if (used.length === 0) throw invalidData("The table has no feature columns.");
  const categorical = new Set(settings.categorical?.map((key) => findColumn(names, key, 'Option "categorical"')));
  const { cells, features, rounded } = featuresOf(source, used, categorical);
  const marked = new Set(Array.from(categorical, (index) => names[index]));
  return {
    cells,
    features,
    named,
    targets,
    ...sides,
    kept: keptPlaces?.map((index) => keptColumn(names[index], source.column(index))),
    warnings: once(() => findDoubts({ cells, features, targets }, marked, rounded)),
    weights: weightValues && weightsFromValues(weightValues, rows),
  };
}

/** A table of chosen rows that shares the feature values. */
export function selectRows(table: Table, rows: Uint32Array, whole?: Target["whole"]): Table {
  const pick = (values: NumericArray): Float64Array => new Float64Array(rows.length).map((_, i) => values[rows[i]]);
  return {
    ...table,
    partial: true,
    cells: pickRows(table.cells, rows),
    targets: table.targets.map((target) => ({ ...target, values: pick(target.values), whole })),
    weights: table.weights && pick(table.weights),
    kept: table.kept?.map((column) => pickKept(column, rows)),
    ...mapSides(table, (column) => ({ ...column, values: pick(column.values) })),
  };
}

/** The table, with a target that remembers `whole`. */
export function asPartOf(table: Table, whole: Target["whole"]): Table {
  return { ...table, targets: table.targets.map((target) => ({ ...target, whole })) };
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
