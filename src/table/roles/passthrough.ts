// Columns that travel with a table's rows and are not learned from, and the groups and times that hold-outs go by.

import { invalidData, invalidOption, show } from "../../base/errors.js";
import { readCell } from "../parse/reading.js";
import type { Feature } from "../schema/schema.js";
import { findColumn, type Value } from "../schema/schema.js";
import type { Cells } from "../storage/cells.js";
import { columnOf } from "../storage/cells.js";
import { isMissing } from "../storage/columns.js";

export interface KeptColumn {
  readonly name: string;
  /** A date is its milliseconds, and a missing value is null. */
  readonly values: readonly (number | string | null)[];
  /** From a file, whose text is kept as it is: what it stands for, if it is numbers or dates. */
  readonly numbers?: ArrayLike<number>;
}

export function keptColumn(name: string, values: ArrayLike<unknown>): KeptColumn {
  const cell = (value: unknown): number | string | null => {
    if (isMissing(value)) return null;
    return typeof value === "number" || value instanceof Date ? Number(value) : String(value);
  };
  return { name, values: Array.from(values, cell) };
}

export function pickKept({ name, values, numbers }: KeptColumn, rows: Uint32Array): KeptColumn {
  return {
    name,
    values: Array.from(rows, (row) => values[row]),
    numbers: numbers && Float64Array.from(rows, (row) => numbers[row]),
  };
}

interface Columns {
  readonly cells: Cells;
  readonly features: readonly Feature[];
  readonly kept?: readonly KeptColumn[];
}

/** A feature, or a kept column. A position is a feature's. `role` says who asked, for the error. */
export function namedColumn({ cells, features, kept = [] }: Columns, key: string | number, role: string): KeptColumn {
  const all = typeof key === "number" ? features : [...features, ...kept];
  const index = findColumn(
    all.map(({ name }) => name),
    key,
    role,
  );
  if (index >= features.length) return kept[index - features.length];
  const { name, categories } = features[index];
  return {
    name,
    values: Array.from(columnOf(cells, index), (value) =>
      Number.isNaN(value) ? null : (categories?.[value] ?? value),
    ),
  };
}

type RowValues = string | ArrayLike<Value> | undefined;

function timesOf({ name, values, numbers }: KeptColumn): Float64Array {
  return Float64Array.from(values, (value, row) => {
    const time = numbers?.[row] ?? (typeof value === "string" ? readCell(value.trim()) : (value ?? NaN));
    if (typeof time === "number" && !Number.isNaN(time)) return time;
    const problem =
      typeof time === "string"
        ? `${show(value)} ${time.replace("a number", "a number or a date")}`
        : "the time is missing";
    throw invalidData(`Column ${show(name)}, row ${row}: ${problem}.`);
  });
}

export function apartValues(
  table: Columns,
  { groups, time }: { groups?: RowValues; time?: RowValues },
): { groups?: KeptColumn["values"]; times?: Float64Array } {
  if (groups !== undefined && time !== undefined) throw invalidOption('Give "groups" or "time", not both.');
  const [role, given] = groups === undefined ? ["time", time] : ["groups", groups];
  if (given === undefined) return {};
  const column = typeof given === "string" ? namedColumn(table, given, `Option "${role}"`) : keptColumn(role, given);
  if (column.values.length !== table.cells.rows)
    throw invalidOption(
      `Option "${role}" needs a value for each of the ${table.cells.rows} rows, but has ${column.values.length}.`,
    );
  return role === "time" ? { times: timesOf(column) } : { groups: column.values };
}
