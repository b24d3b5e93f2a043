// Columns that travel with a table's rows and are not learned from, and the groups and times that hold-outs go by.

import { invalidData, invalidOption } from "../../base/errors.js";
import type { Phrase } from "../../base/wording.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import { readCell } from "../parse/reading.js";
import type { Feature } from "../schema/schema.js";
import { findColumn, type Value } from "../schema/schema.js";
import type { Cells } from "../storage/cells.js";
import { columnOf } from "../storage/cells.js";
import { isMissing } from "../storage/columns.js";

export interface PassthroughColumn {
  readonly name: string;
  /** A date is its milliseconds, and a missing value is null. */
  readonly values: readonly (number | string | null)[];
  /** From a file, whose text is kept as it is: what it stands for, if it is numbers or dates. */
  readonly numbers?: ArrayLike<number>;
}

export function passthroughColumn(name: string, values: ArrayLike<unknown>): PassthroughColumn {
  const cell = (value: unknown): number | string | null => {
    if (isMissing(value)) return null;
    return typeof value === "number" || value instanceof Date ? Number(value) : String(value);
  };
  return { name, values: Array.from(values, cell) };
}

export function pickPassthrough({ name, values, numbers }: PassthroughColumn, rows: Uint32Array): PassthroughColumn {
  return {
    name,
    values: Array.from(rows, (row) => values[row]),
    numbers: numbers && Float64Array.from(rows, (row) => numbers[row]),
  };
}

interface Columns {
  readonly cells: Cells;
  readonly features: readonly Feature[];
  readonly passthrough?: readonly PassthroughColumn[];
}

/** A feature, or a kept column. A position is a feature's. `role` says who asked, for the error. */
export function namedColumn(
  { cells, features, passthrough = [] }: Columns,
  key: string | number,
  role: Phrase,
): PassthroughColumn {
  const all = typeof key === "number" ? features : [...features, ...passthrough];
  const index = findColumn(
    all.map(({ name }) => name),
    key,
    role,
  );
  if (index >= features.length) return passthrough[index - features.length];
  const { name, categories } = features[index];
  return {
    name,
    values: Array.from(columnOf(cells, index), (value) =>
      Number.isNaN(value) ? null : (categories?.[value] ?? value),
    ),
  };
}

type RowValues = string | ArrayLike<Value> | undefined;

function timesOf({ name, values, numbers }: PassthroughColumn): Float64Array {
  return Float64Array.from(values, (value, row) => {
    const time = numbers?.[row] ?? (typeof value === "string" ? readCell(value.trim()) : (value ?? NaN));
    if (typeof time === "number" && !Number.isNaN(time)) return time;
    const problem =
      typeof time === "string"
        ? `${show(value)} ${time.replace("a number", "a number or a date")}`
        : "the time is missing";
    throw invalidData(words`Column ${asColumn(name)}, row ${row}: ${problem}.`);
  });
}

export function groupsAndTimes(
  table: Columns,
  { groups, time }: { groups?: RowValues; time?: RowValues },
): { groups?: PassthroughColumn["values"]; times?: Float64Array } {
  if (groups !== undefined && time !== undefined)
    throw invalidOption(words`Give ${asOption("groups")} or ${asOption("time")}, not both.`);
  const [role, given] = groups === undefined ? ["time", time] : ["groups", groups];
  if (given === undefined) return {};
  const column =
    typeof given === "string"
      ? namedColumn(table, given, words`Option ${asOption(role)}`)
      : passthroughColumn(role, given);
  if (column.values.length !== table.cells.rows)
    throw invalidOption(
      words`Option ${asOption(role)} needs a value for each of the ${table.cells.rows} rows, but has ${column.values.length}.`,
    );
  return role === "time" ? { times: timesOf(column) } : { groups: column.values };
}
