// Finds a model's category for a value that was spelled otherwise on its way: padded, 1.0 for 1, 2134 for 02134.

import { invalidData } from "../../base/errors.js";
import { asColumn, words } from "../../base/wording.js";
import { readBoolean } from "../parse/numbers.js";
import { type Reading, readCell } from "../parse/reading.js";
import { codeOf, type Feature } from "./schema.js";

interface Meanings {
  readonly truths: boolean;
  /** NaN where two categories mean the same. */
  readonly codes: ReadonlyMap<string, number>;
}

/** "T" and "N" are only truth values among others that are. */
function meaningOf(written: string, truths: boolean, reading?: Reading): string {
  const text = written.trim().normalize("NFC");
  const digits = /^0*(\d+?)(?:\.0+)?$/.exec(text)?.[1];
  if (digits) return digits;
  const value = /\d/.test(text) ? readCell(text, reading) : truths ? readBoolean(text) : undefined;
  return typeof value === "number" && !Number.isNaN(value) ? String(value) : text;
}

function meaningsOf(categories: readonly string[], reading?: Reading): Meanings {
  const truths = categories.every((text) => /^[01]$/.test(text) || readBoolean(text.trim()) !== undefined);
  const codes = new Map<string, number>();
  for (const [code, category] of categories.entries()) {
    const meaning = meaningOf(category, truths, reading);
    codes.set(meaning, codes.has(meaning) ? NaN : code);
  }
  return { truths, codes };
}

const known = new WeakMap<readonly string[], Meanings>();

/** A number as the library that a model came from takes it for a category's code. */
export function integerCode(value: number, reading: Reading | undefined): number {
  return reading?.codes === "floor" ? Math.floor(value) : reading?.codes === "truncate" ? Math.trunc(value) + 0 : value;
}

/** Refuses a number that shows a column to have been a pandas category, where the model's file left that in doubt. */
export function checkNotLevel(value: number, { name, reading }: Feature): number {
  const levels = reading?.levels;
  if (!levels || (value >= 0 && value < levels.length) || !levels.includes(String(value))) return value;
  throw invalidData(
    words`Column ${asColumn(name)}: ${value} is a pandas level, but the model's file does not say of which column. Load it with "pandasCategories".`,
  );
}

/** The code of a category that was given by its number or its level, where an imported model takes either. */
function foreignCode({ categories = [], unseen = NaN, reading }: Omit<Feature, "name">, text: string): number {
  const level = reading?.levels?.indexOf(text) ?? -1;
  if (!reading?.codes || (level < 0 && Number.isNaN(Number(text)))) return unseen;
  const number = level < 0 ? integerCode(Number(text), reading) : level;
  return codeOf(categories, String(number), codeOf(categories, reading.levels?.[number] ?? "", unseen));
}

/** The code of the category that is spelled so, or else of the only one that means the same, or else `unseen`. */
export function matchCategory(feature: Omit<Feature, "name">, text: string): number {
  const { categories = [] } = feature;
  let exact = codeOf(categories, text, -1);
  if (exact < 0) exact = codeOf(categories, text.trim(), -1);
  if (exact >= 0) return exact;
  const { truths, codes } =
    known.get(categories) ?? (known.set(categories, meaningsOf(categories)).get(categories) as Meanings);
  const code = codes.get(meaningOf(text, truths)) ?? NaN;
  return code >= 0 ? code : text.trim() === "" ? NaN : foreignCode(feature, text.trim());
}

/** Maps the numbers that stand for categories to their codes. `reading` is how the numbers were read. */
export function numberToCode(feature: Omit<Feature, "name">, reading?: Reading): (value: number) => number {
  const { categories = [], unseen = NaN } = feature;
  const other = (value: number): number => (feature.reading?.codes ? foreignCode(feature, String(value)) : unseen);
  const isPlain = (text: string): boolean => String(Number(text)) === text && text !== "NaN";
  const codes = new Map<number, number>();
  for (const [meaning, code] of categories.every(isPlain) ? [] : meaningsOf(categories, reading).codes)
    if (isPlain(meaning) && code >= 0) codes.set(Number(meaning), code);
  for (const [code, category] of categories.entries()) if (isPlain(category)) codes.set(Number(category), code);
  // Most are small integers, for which an array is much quicker.
  const small = Float64Array.from({ length: 2 * codes.size }, (_, value) => codes.get(value) ?? other(value));
  return (value) =>
    value >>> 0 === value && value < small.length
      ? small[value | 0]
      : (codes.get(value) ?? (Number.isNaN(value) ? NaN : other(value)));
}
