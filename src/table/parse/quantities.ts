// Text as a number or a date. Each can be written in two ways, and a cell may be valid in both.

import { readDate } from "./dates.js";
import { readNumber } from "./numbers.js";

export type Quantity = "number" | "date";

interface Reader {
  readonly ways: readonly [string, string];
  /** The option that chooses the way. */
  readonly option: "decimal" | "dateOrder";
  /** What to say of a cell whose value depends on it. */
  readonly ambiguity: string;
  read(text: string, way: string): number | undefined;
}

export const READERS: Readonly<Record<Quantity, Reader>> = {
  number: {
    ways: [".", ","],
    option: "decimal",
    ambiguity: "could have a decimal mark or a thousands separator",
    read: readNumber,
  },
  date: {
    ways: ["dmy", "mdy"],
    option: "dateOrder",
    ambiguity: "could have the day or the month first",
    read: readDate,
  },
};

/** The value in `way`, or else in the other. Nothing, if the text is not of this kind. */
export function readEitherWay(kind: Quantity, text: string, way?: string): number | undefined {
  const { ways, read } = READERS[kind];
  const first = Number(way === ways[1]);
  return read(text, ways[first]) ?? read(text, ways[1 - first]);
}

/** Whether the two ways give different results. One of them may be none. */
export function dependsOnWay(kind: Quantity, text: string): boolean {
  const { ways, read } = READERS[kind];
  return read(text, ways[0]) !== read(text, ways[1]);
}

/** Whether the text has two values. */
export function isAmbiguous(kind: Quantity, text: string): boolean {
  const { ways } = READERS[kind];
  return readEitherWay(kind, text, ways[0]) !== readEitherWay(kind, text, ways[1]);
}
