// Checks derived features that come from a file. The runtime uses it too, so it needs no schema library.

import { isRecord } from "../base/options.js";
import type { Feature } from "../table/schema/schema.js";
import { CALENDAR_PARTS } from "./calendar.js";
import type { Derived } from "./derived.js";
import { OPERATORS } from "./row.js";

export const isText = (value: unknown): boolean => typeof value === "string";

export function isListOf(value: unknown, test: (item: unknown) => boolean): value is unknown[] {
  return Array.isArray(value) && value.every(test);
}

function areNumbers(value: unknown, count?: number): value is number[] {
  return isListOf(value, Number.isFinite) && value.length === (count ?? value.length);
}

function isBase64(value: unknown, bytes: number): boolean {
  try {
    return typeof value === "string" && atob(value).length === bytes;
  } catch {
    return false;
  }
}

function fitsKind(own: Readonly<Record<string, unknown>>, width: number, sources: readonly Feature[]): boolean {
  const { kind, parts, operator, keys, values, counts, aspect, points, tokens, idf, weights, scales, biases } = own;
  const numbers = sources.every(({ categories, text }) => !categories && !text) ? sources.length : 0;
  switch (kind) {
    case "calendar":
      return (
        numbers === 1 && isListOf(parts, (part) => Object.hasOwn(CALENDAR_PARTS, `${part}`)) && parts.length === width
      );
    case "arithmetic":
      return numbers === 2 && width === 1 && Object.hasOwn(OPERATORS, `${operator}`);
    case "lookup":
      return (
        sources.every(({ categories }) => categories) && areNumbers(keys) && areNumbers(values, keys.length * width)
      );
    case "neighbors":
      return (
        numbers === 2 &&
        Number.isFinite(aspect) &&
        areNumbers(counts) &&
        counts.every((count, i) => Number.isInteger(count) && count > (counts[i - 1] ?? 0)) &&
        width % counts.length === 0 &&
        areNumbers(points) &&
        points.length > 0 &&
        points.length % (2 + width / counts.length) === 0
      );
    default:
      return (
        kind === "text" &&
        sources[0].text === true &&
        isListOf(tokens, isText) &&
        areNumbers(idf, tokens.length) &&
        idf.every((value) => value > 0) &&
        areNumbers(scales, width - 1) &&
        areNumbers(biases, width - 1) &&
        isBase64(weights, tokens.length * (width - 1))
      );
  }
}

export function isDerived(value: unknown, features: readonly Feature[]): value is Derived {
  if (!isRecord(value)) return false;
  const { names, sources } = value;
  return (
    isListOf(names, isText) &&
    names.length > 0 &&
    areNumbers(sources) &&
    (sources.length === 1 || sources.length === 2) &&
    sources.every((source) => features[source]) &&
    fitsKind(
      value,
      names.length,
      sources.map((source) => features[source]),
    )
  );
}
