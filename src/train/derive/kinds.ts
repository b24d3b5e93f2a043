// The kinds of derived feature that a caller asks for by name.

import { domain, listOf, oneOf, optional } from "../../base/options.js";
import { arithmeticFeatures } from "./arithmetic.js";
import { calendarFeatures } from "./calendar.js";
import { pairFeatures } from "./categories.js";
import type { Fitted, Lesson } from "./lesson.js";
import { neighborFeatures } from "./neighbors.js";

/** In the order in which they are tried. The statistics of single categories are apart, since `trainAuto` always has them. */
export const DERIVERS = {
  calendar: calendarFeatures,
  categories: pairFeatures,
  neighbors: neighborFeatures,
  arithmetic: arithmeticFeatures,
} as const satisfies Record<string, (lesson: Lesson) => Fitted[] | Promise<Fitted[]>>;

export type DerivedKind = "calendar" | "categories" | "neighbors" | "arithmetic";

const KINDS = Object.keys(DERIVERS) as DerivedKind[];
const kinds = listOf(oneOf(...KINDS), "");

export const deriveOption = optional(
  domain<boolean | readonly DerivedKind[]>(
    `true, false, or a list of ${KINDS.map((kind) => `"${kind}"`).join(", ")}`,
    (value) => typeof value === "boolean" || kinds.accepts(value),
    "switchOrList",
  ),
  "Features that the model computes from the columns: parts of dates, statistics of categories, means of near rows, and sums and ratios.",
);

export function kindsOf(derive: boolean | readonly DerivedKind[] | undefined): DerivedKind[] {
  return KINDS.filter((kind) => (typeof derive === "object" ? derive.includes(kind) : derive));
}
