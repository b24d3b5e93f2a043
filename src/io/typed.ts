// What the formats with typed columns share.

import { DawnwoodError, invalidData, messageOf, show } from "../base/errors.js";
import { encodeColumn, isMissing } from "../data/columns.js";
import type { Request } from "./frame.js";
import type { ReadColumn } from "./typing.js";

export function typedColumn({ name, as }: Request, values: ArrayLike<unknown>, isDate: boolean): ReadColumn {
  const first = Array.prototype.find.call(values, (value) => !isMissing(value));
  if (typeof first === "object" && !(first instanceof Date))
    throw invalidData(`Column ${show(name)} holds nested or binary values. List it under "ignore".`);
  const column = encodeColumn(name, values, as === "category");
  if (column.categories && as === "number")
    throw invalidData(`Column ${show(name)} holds text such as ${show(first)}, not numbers.`);
  if (column.categories) return { ...column, kind: "category" };
  return {
    ...column,
    kind: first === undefined ? "empty" : typeof first === "boolean" ? "boolean" : isDate ? "date" : "number",
  };
}

/** Runs a library's reader, and words its failures as ours. */
export async function decoding<T>(format: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof DawnwoodError) throw cause;
    throw new DawnwoodError(
      "INVALID_DATA",
      `The ${format} file is damaged, or of a kind that cannot be read (${messageOf(cause)}).`,
      { cause },
    );
  }
}
