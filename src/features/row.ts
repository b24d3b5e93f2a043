// Computes one row's derived features. Batches do the same for each row, so the two agree to the bit.

import { remembered } from "../base/remembered.js";
import { type Row, textOfRow } from "../table/schema/row.js";
import { calendarValue } from "./calendar.js";
import type { Arithmetic, Compute, Derived, FeatureSchema, TextScores } from "./derived.js";
import { lookUp } from "./lookup.js";
import { nearestMeans } from "./neighbors.js";
import { scoreText } from "./text.js";

export const OPERATORS: Readonly<Record<Arithmetic["operator"], (a: number, b: number) => number>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
};

export const computeOf = remembered((derived: Exclude<Derived, TextScores>): Compute => {
  switch (derived.kind) {
    case "calendar":
      return (time, _, out, at) => {
        for (let i = 0; i < derived.parts.length; i++) out[at + i] = calendarValue(derived.parts[i], time);
      };
    case "arithmetic":
      return (first, second, out, at) => {
        const value = Math.fround(OPERATORS[derived.operator](first, second));
        out[at] = Number.isFinite(value) ? value : NaN;
      };
    case "lookup":
      return lookUp(derived);
    case "neighbors":
      return nearestMeans(derived);
  }
});

/** `cells` has the row's input columns, and room after them. */
export function deriveRow(
  { features, derived }: FeatureSchema,
  row: Row,
  cells: Float64Array,
  place = 0,
): Float64Array {
  if (!derived) return cells;
  let at = features.length;
  for (const own of derived) {
    const [first, second = first] = own.sources;
    if (own.kind === "text") scoreText(own, textOfRow(row, features, first, place), cells, at);
    else computeOf(own)(cells[first], cells[second], cells, at);
    at += own.names.length;
  }
  return cells;
}
