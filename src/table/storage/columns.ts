// Turns a caller's values into typed columns.

import { invalidData } from "../../base/errors.js";
import type { Wording } from "../../base/wording.js";
import { asColumn, show, words } from "../../base/wording.js";
import { losesDigits } from "../parse/numbers.js";
import { readEitherWay } from "../parse/quantities.js";
import { type Reading, readCell, sentinelsOf } from "../parse/reading.js";
import { checkNotLevel, matchCategory } from "../schema/categories.js";
import { codeOf, compareLabels, type Feature, type Label } from "../schema/schema.js";
import { isNumericArray, type NumericArray } from "./cells.js";

export interface Column extends Feature {
  readonly values: NumericArray;
  /** An integer whose last digits `values` does not hold, if there is one. */
  readonly rounded?: string;
}

/** A target column. Text and boolean targets list their labels in order, and `values` are positions in that list. */
export interface Target extends Pick<Column, "name" | "values" | "rounded"> {
  readonly labels?: readonly Label[];
  /** In a part of a table, what the parent table showed: that its numbers are not all 0 and 1, and perhaps its classes. */
  readonly parent?: { readonly quantities: boolean; readonly classes?: readonly Label[] };
}

export function isMissing(value: unknown): boolean {
  return value === null || value === undefined || Number.isNaN(value);
}

function place(name: string, row: number): Wording {
  return words`Column ${asColumn(name, `row ${row}`)}`;
}

function isBlank(value: unknown): boolean {
  return typeof value === "string" && value.trim() === "";
}

function firstRounded(values: ArrayLike<unknown>): string | undefined {
  const value = Array.prototype.find.call(values, (item) => typeof item === "bigint" && losesDigits(String(item)));
  return value?.toString();
}

function toNumber(value: unknown, name: string, row: number): number {
  if (typeof value === "number") return value;
  if (value === null || value === undefined || isBlank(value)) return NaN;
  if (typeof value === "boolean" || typeof value === "bigint" || value instanceof Date) return Number(value);
  throw invalidData(
    words`${place(name, row)}: ${show(value)} is not a number. Use null for a missing value, or train with the column ` +
      "marked categorical.",
  );
}

export function toCategory(value: unknown, name: string, row: number): string {
  if (value instanceof Date) return value.toJSON();
  if (typeof value !== "object" && typeof value !== "function") return String(value);
  throw invalidData(words`${place(name, row)}: ${show(value)} cannot be a category. Use text, a number or a boolean.`);
}

/** The cell for `value` in a column whose type is already settled. */
export function encodeValue(value: unknown, feature: Feature, row: number): number {
  const { name, categories, reading } = feature;
  if (categories) return isMissing(value) ? NaN : matchCategory(feature, toCategory(value, name, row));
  if (feature.text) return NaN;
  const cell = typeof value === "string" ? readCell(value.trim(), reading) : toNumber(value, name, row);
  if (typeof cell === "string")
    throw invalidData(
      words`${place(name, row)}: ${show(value)} ${cell}. Give a number or a Date, or null for a missing value.`,
    );
  return reading?.missingValues && sentinelsOf(reading.missingValues).includes(cell)
    ? NaN
    : checkNotLevel(cell, feature);
}

function mostlyText(values: ArrayLike<unknown>): boolean {
  let balance = 0;
  for (let row = 0; row < values.length; row++) {
    if (typeof values[row] === "string") balance++;
    else if (!isMissing(values[row])) balance--;
  }
  return balance > 0;
}

function kindOfValues(values: ArrayLike<unknown>): Reading["kind"] {
  const { every, some } = Array.prototype;
  const all = (test: (value: unknown) => boolean): boolean =>
    every.call(values, (value) => test(value) || isMissing(value) || isBlank(value)) && some.call(values, test);
  return all((value) => typeof value === "boolean")
    ? "boolean"
    : all((value) => value instanceof Date)
      ? "date"
      : undefined;
}

/** Types a column: categories if it is marked so or mostly text, and otherwise numbers. */
export function encodeColumn(name: string, values: ArrayLike<unknown>, categorical: boolean): Column {
  if (!categorical && isNumericArray(values)) return { name, values };
  if (!categorical && !mostlyText(values)) {
    const numbers = new Float64Array(values.length);
    for (let row = 0; row < values.length; row++) numbers[row] = toNumber(values[row], name, row);
    const kind = kindOfValues(values);
    return { name, values: numbers, reading: kind && { kind }, rounded: firstRounded(values) };
  }
  const codes = new Float32Array(values.length);
  const seen = new Map<unknown, number>();
  const spellings: string[] = [];
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    let code = isMissing(value) ? NaN : seen.get(value);
    if (code === undefined) {
      code = spellings.push(toCategory(value, name, row)) - 1;
      seen.set(value, code);
    }
    codes[row] = code;
  }
  return sortCategories(name, codes, spellings);
}

/** A column of numbers or dates, some of which may be written as text. */
export function readNumbers(name: string, values: ArrayLike<unknown>): Column {
  const typed = Array.from(values, (value, row) => {
    if (typeof value !== "string") return value;
    const number = encodeValue(value, { name }, row);
    if (Number.isNaN(number)) return null;
    return readEitherWay("number", value.trim()) === undefined ? new Date(number) : number;
  });
  return encodeColumn(name, isNumericArray(values) ? values : typed, false);
}

/** Renumbers `codes` in place so that categories are distinct and sorted, whatever order the rows came in. */
export function sortCategories(name: string, codes: Float32Array, spellings: readonly string[]): Column {
  const categories = [...new Set(spellings)].sort(compareLabels);
  const sorted = spellings.map((spelling) => codeOf(categories, spelling));
  for (let row = 0; row < codes.length; row++) if (codes[row] >= 0) codes[row] = sorted[codes[row]];
  return { name, values: codes, categories };
}

/** `role` is what errors call a value. */
export function encodeTarget(name: string, values: ArrayLike<unknown>, role = "target"): Target {
  const kind = typeof values[0];
  const labelled = kind === "string" || kind === "boolean";
  const numbers = isNumericArray(values) ? values : new Float64Array(values.length);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (isMissing(value))
      throw invalidData(words`${place(name, row)}: the ${role} is missing. Drop the row or fill it in.`);
    if (labelled ? typeof value !== kind : typeof value === "string") {
      throw invalidData(words`${place(name, row)}: the ${role} ${show(value)} is not a ${kind}, as the first one is.`);
    }
    if (labelled) continue;
    if (numbers !== values) numbers[row] = toNumber(value, name, row);
    if (!Number.isFinite(numbers[row])) throw invalidData(words`${place(name, row)}: the ${role} is ${numbers[row]}.`);
  }
  if (!labelled) return { name, values: numbers, rounded: numbers === values ? undefined : firstRounded(values) };
  const labels = kind === "boolean" ? [false, true] : [...new Set(Array.from(values) as Label[])].sort(compareLabels);
  const codes = new Map<unknown, number>(labels.map((label, code) => [label, code]));
  for (let row = 0; row < values.length; row++) numbers[row] = codes.get(values[row]) as number;
  return { name, values: numbers, labels };
}

export function encodeWeights(values: ArrayLike<unknown>): NumericArray {
  for (let row = 0; row < values.length; row++) {
    const weight = typeof values[row] === "bigint" ? Number(values[row]) : values[row];
    if (typeof weight !== "number" || !(weight >= 0 && weight < Infinity)) {
      throw invalidData(`Row ${row}: the weight is ${show(weight)}. Weights must be finite and not negative.`);
    }
  }
  return isNumericArray(values) ? values : Float64Array.from(values, Number);
}
