// What a compiled model knows besides its trees. It is stored as JSON.

import { isRecord } from "../base/options.js";
import { isDerived, isListOf, isText } from "../features/check.js";
import type { Definition, Intervals } from "../model/definition.js";
import { CLASS_LINKS, isBinary, type Link, VALUE_LINKS } from "../objective/link.js";
import { KINDS, ROUNDINGS } from "../table/parse/reading.js";
import type { Feature } from "../table/schema/schema.js";
import type { Program } from "../tree/program.js";
import { damaged } from "./binary.js";

export interface Head
  extends Pick<
    Definition,
    | "features"
    | "derived"
    | "missing"
    | "absentIsMissing"
    | "targetNames"
    | "classes"
    | "link"
    | "fractions"
    | "baseMargin"
    | "offsets"
  > {
  /** What the sum of the base margin and the trees is divided by. */
  readonly divisor: number;
  /** The positions of the only features that may be missing, if not all may. */
  readonly missingFeatures?: readonly number[];
  /** Given where a round has more trees than it takes to add to every output. */
  readonly treesPerRound?: number;
  readonly intervals?: Omit<Intervals, "trees"> & { readonly program: Program };
}

const isLabel = (value: unknown): boolean => isText(value) || typeof value === "boolean" || Number.isFinite(value);

function isReading(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const { kind = "date", decimal = ".", dateOrder = "dmy", missingValues = [], codes = "floor", levels = [] } = value;
  return (
    KINDS.some((known) => known === kind) &&
    (decimal === "." || decimal === ",") &&
    (dateOrder === "dmy" || dateOrder === "mdy") &&
    ROUNDINGS.some((known) => known === codes) &&
    isListOf(missingValues, isText) &&
    isListOf(levels, isText)
  );
}

function isFeature(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const { name, categories = [], unseen, reading = {} } = value;
  return (
    isText(name) &&
    isReading(reading) &&
    isListOf(categories, isText) &&
    (unseen === undefined || (Number.isInteger(unseen) && (unseen as number) in categories))
  );
}

function isIntervals(value: unknown): boolean {
  const {
    baseMargin,
    errors,
    power = 0,
    least = 0,
    program,
  } = isRecord(value) ? value : ({} as Record<string, unknown>);
  return (
    [baseMargin, power, least].every(Number.isFinite) &&
    isListOf(errors, Number.isFinite) &&
    isRecord(program) &&
    SECTIONS.every((name) => Array.isArray(program[name]))
  );
}

/** The parts of a program, in the order in which they are stored. */
export const SECTIONS = ["trees", "slots", "tests", "thresholds", "details", "values"] as const;

export function parseSection(bytes: ArrayLike<number>): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes)));
  } catch {
    throw damaged("its JSON does not parse");
  }
}

export function checkHead(head: unknown): Head {
  const {
    features,
    derived = [],
    missing = 0,
    targetNames,
    classes,
    link,
    fractions,
    baseMargin,
    divisor,
    missingFeatures = [],
    offsets = [],
    treesPerRound = 1,
    intervals,
  } = isRecord(head) ? head : ({} as Record<string, unknown>);
  const links: readonly string[] = classes === undefined ? VALUE_LINKS : CLASS_LINKS;
  const binary = isBinary(link as Link);
  const valid =
    isListOf(features, isFeature) &&
    isListOf(derived, (own) => isDerived(own, features as Feature[])) &&
    isListOf(targetNames, isText) &&
    isListOf(baseMargin, Number.isFinite) &&
    isListOf(missingFeatures, Number.isInteger) &&
    isListOf(offsets, isText) &&
    Number.isInteger(treesPerRound) &&
    (treesPerRound as number) > 0 &&
    (intervals === undefined || isIntervals(intervals)) &&
    links.includes(link as string) &&
    Number.isFinite(missing) &&
    Number.isInteger(divisor) &&
    (divisor as number) > 0 &&
    baseMargin.length > 0 &&
    (classes === undefined ||
      (isListOf(classes, isLabel) && classes.length === (binary ? 2 * baseMargin.length : baseMargin.length))) &&
    (binary ? baseMargin.length === 1 : !fractions);
  if (!valid) throw damaged("its description is not valid");
  return head as Head;
}
