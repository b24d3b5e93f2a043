// What a compiled model knows besides its trees. It is stored as JSON.

import { isRecord } from "../base/options.js";
import { KINDS, ROUNDINGS } from "../cells/reading.js";
import type { Definition } from "../model/definition.js";
import { CLASS_LINKS, isBinary, type Link, VALUE_LINKS } from "../objective/link.js";
import { damaged } from "./binary.js";

export interface Head
  extends Pick<
    Definition,
    | "features"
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
}

const isText = (value: unknown): boolean => typeof value === "string";
const isLabel = (value: unknown): boolean => isText(value) || typeof value === "boolean" || Number.isFinite(value);
const isListOf = (value: unknown, test: (item: unknown) => boolean): value is unknown[] =>
  Array.isArray(value) && value.every(test);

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
    missing = 0,
    targetNames,
    classes,
    link,
    fractions,
    baseMargin,
    divisor,
    missingFeatures = [],
    offsets = [],
  } = isRecord(head) ? head : ({} as Record<string, unknown>);
  const links: readonly string[] = classes === undefined ? VALUE_LINKS : CLASS_LINKS;
  const binary = isBinary(link as Link);
  const valid =
    isListOf(features, isFeature) &&
    isListOf(targetNames, isText) &&
    isListOf(baseMargin, Number.isFinite) &&
    isListOf(missingFeatures, Number.isInteger) &&
    isListOf(offsets, isText) &&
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
