// How a column's cells were read in training, and how to read one more cell in the same way.

import type { DateOrder } from "./dates.js";
import { type Decimal, isMissingWord, readBoolean } from "./numbers.js";
import { isAmbiguous, READERS, readEitherWay } from "./quantities.js";

export const KINDS = ["boolean", "date", "time"] as const;
export const ROUNDINGS = ["floor", "truncate"] as const;

/** A convention settles only the cells that could be read in two ways. */
export interface Reading {
  /** What the numbers stand for, if not for themselves. */
  readonly kind?: (typeof KINDS)[number];
  readonly decimal?: Decimal;
  readonly dateOrder?: DateOrder;
  readonly missingValues?: readonly string[];
  /** In an imported feature of categories, how a number is rounded to be a code. */
  readonly codes?: (typeof ROUNDINGS)[number];
  /** In an imported feature that may have been a pandas category, the texts that stand for 0, 1, 2 and so on. */
  readonly levels?: readonly string[];
}

/** With its fields in one order, or nothing if it says nothing. */
export function tidyReading({ kind, decimal, dateOrder, missingValues = [] }: Reading): Reading | undefined {
  const missing = missingValues.length > 0 ? [...new Set(missingValues)].sort() : undefined;
  const fields = Object.entries({ kind, decimal, dateOrder, missingValues: missing }).filter(([, value]) => value);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

const sentinelLists = new WeakMap<readonly string[], number[]>();

/** The numbers among the missing values. They are missing however they are spelled, and where they are not text. */
export function sentinelsOf(missingValues: readonly string[] | undefined): readonly number[] {
  if (!missingValues) return [];
  let sentinels = sentinelLists.get(missingValues);
  if (!sentinels) {
    const numbers = missingValues.filter((text) => /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text)).map(Number);
    // Float32 data holds the nearest that it can.
    sentinels = numbers.flatMap((value) => (Number.isInteger(value) ? [value] : [value, Math.fround(value)]));
    sentinelLists.set(missingValues, sentinels);
  }
  return sentinels;
}

/** As milliseconds, a smaller number is within months of 1970. It is more likely days, seconds or 20240131. */
export const LEAST_DATE = 1e10;

/** The number that trimmed text stands for, NaN if it is missing, or else what is wrong with it. */
export function readCell(
  text: string,
  { kind, decimal, dateOrder, missingValues, levels }: Reading = {},
): number | string {
  if (levels?.includes(text) && Number.isNaN(Number(text))) return levels.indexOf(text);
  if (isMissingWord(text) || missingValues?.includes(text)) return NaN;
  // With no comma in it, a number has its usual meaning unless the column is known to have decimal commas.
  const mark = decimal !== "," && !text.includes(",") ? "." : undefined;
  const number = mark ? READERS.number.read(text, mark) : readEitherWay("number", text, decimal);
  if (!decimal && !mark && isAmbiguous("number", text)) return READERS.number.ambiguity;
  if (number !== undefined) return kind === "date" && Math.abs(number) < LEAST_DATE ? "is not a date" : number;
  const truth = kind === "date" || kind === "time" ? undefined : readBoolean(text);
  if (truth !== undefined || kind === "boolean") return truth ?? "is not true or false";
  if (!dateOrder && isAmbiguous("date", text)) return READERS.date.ambiguity;
  return readEitherWay("date", text, dateOrder) ?? `is not a ${kind ?? "number"}`;
}
