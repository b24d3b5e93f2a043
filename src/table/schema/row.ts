// Presents one row in a model's terms.

import { invalidData } from "../../base/errors.js";
import { isRecord } from "../../base/options.js";
import { suggest } from "../../base/suggest.js";
import { asColumn, show, words } from "../../base/wording.js";
import { encodeValue, isMissing, toCategory } from "../storage/columns.js";
import { itemOfList, listsAmong } from "../storage/lists.js";
import { fieldOf, isList } from "../storage/sources.js";
import type { Feature, Schema, Value } from "./schema.js";

/** One row: a record, whose fields match by name, or an array, whose values match by position. */
export type Row = object | ArrayLike<Value>;

/** LightGBM saves a name with underscores for its spaces. */
export function underscored(name: string): string {
  return name.replaceAll(" ", "_");
}

export function missingColumn(name: string, names: readonly string[], features: readonly Feature[]): Error {
  const used = new Set(features.map((feature) => feature.name));
  const spare = names.filter((other) => !used.has(other));
  return invalidData(`The input has no column ${show(name)}, which the model needs.${suggest(name, spare)}`);
}

export function checkWidth(width: number, features: readonly Feature[]): void {
  if (width !== features.length) {
    throw invalidData(`The input has ${width} unnamed columns, but the model has ${features.length} features.`);
  }
}

export function refuseMatrixFor(features: readonly Feature[]): void {
  const name = features.find(({ text }) => text)?.name;
  if (name !== undefined)
    throw invalidData(words`The model reads the text of column ${asColumn(name)}, which a matrix cannot hold.`);
}

/** LightGBM takes anything this small for zero. */
export const NEARLY_ZERO = 1.0000000180025095e-35;

/** Float32 data cannot hold a sentinel such as -999.9, so its nearest float32 is the sentinel too. */
export function dropSentinel(value: number, missing: number): number {
  return value === missing || value === Math.fround(missing) || (missing === 0 && Math.abs(value) <= NEARLY_ZERO)
    ? NaN
    : value;
}

export function encodeCell(value: unknown, feature: Feature, missing: number | undefined, row: number): number {
  const cell = encodeValue(value, feature, row);
  return missing === undefined || feature.categories ? cell : dropSentinel(cell, missing);
}

const plainFeatures = new WeakMap<readonly Feature[], boolean>();

/** Whether every feature takes a number just as it is. */
function takesNumbers(features: readonly Feature[]): boolean {
  let plain = plainFeatures.get(features);
  if (plain === undefined) {
    plain = features.every(
      ({ categories, text, reading }) => !categories && !text && !reading?.missingValues && !reading?.levels,
    );
    plainFeatures.set(features, plain);
  }
  return plain;
}

/** Copies a list's values for as long as they are numbers, and says whether all were. */
function copyNumbers(row: ArrayLike<unknown>, out: Float64Array): boolean {
  for (let i = 0; i < row.length; i++) {
    const value = row[i];
    if (typeof value !== "number") return false;
    out[i] = value;
  }
  return true;
}

/** A feature that a record has no field for: an item of one of its lists, or a field with spaces for the underscores. */
function fieldElsewhere(record: object, name: string, features: readonly Feature[], place: number): unknown {
  const dot = name.lastIndexOf(".");
  const [stem, item] = [name.slice(0, dot), Number(name.slice(dot + 1))];
  const width = listsAmong(features).get(stem) ?? 0;
  if (item < width && Object.hasOwn(record, stem)) return itemOfList(fieldOf(record, stem), item, width, stem, place);
  const other = Object.keys(record).find(
    (key) => underscored(key) === name && !features.some((own) => own.name === key),
  );
  if (other === undefined) throw missingColumn(name, Object.keys(record), features);
  return fieldOf(record, other);
}

/** Writes one row's cells to `out`: those that `used` lists, or all. `place` is its number, for errors. */
export function alignRow(
  row: Row,
  { features, missing }: Schema,
  out: Float64Array,
  place = 0,
  used?: ArrayLike<number>,
): Float64Array {
  const listed = isList(row);
  if (listed) checkWidth(row.length, features);
  else if (!isRecord(row)) throw invalidData(`A row must be a record or an array, not ${show(row)}.`);
  const readsMost = !used || 4 * used.length >= features.length;
  if (listed && readsMost && missing === undefined && takesNumbers(features) && copyNumbers(row, out)) return out;
  for (let step = 0; step < (used ?? features).length; step++) {
    const i = used ? used[step] : step;
    const { name } = features[i];
    let value = listed ? row[i] : fieldOf(row, name);
    if (value === undefined && !listed && !Object.hasOwn(row, name)) value = fieldElsewhere(row, name, features, place);
    out[i] = encodeCell(value, features[i], missing, place);
  }
  return out;
}

/** The text in one of a row's columns. A missing one is empty. */
export function textOfRow(row: Row, features: readonly Feature[], column: number, place: number): string {
  const { name } = features[column];
  const value = isList(row) ? row[column] : fieldOf(row, name);
  return isMissing(value) ? "" : toCategory(value, name, place);
}

/** An array of values for each column, by name. */
export type NamedColumns = Readonly<Record<string, ArrayLike<Value>>>;

export function isNamedColumns(input: unknown): input is NamedColumns {
  return isRecord(input) && Object.keys(input).length > 0 && Object.values(input).every(isList);
}

/** A record for each row, with those of `names` that are there. */
export function recordsOf(columns: NamedColumns, names: readonly string[] = Object.keys(columns)): object[] {
  const [[first, { length }], ...others] = Object.entries(columns);
  const odd = others.find(([, values]) => values.length !== length);
  if (odd)
    throw invalidData(words`Column ${asColumn(odd[0])} has ${odd[1].length} values, but ${show(first)} has ${length}.`);
  const present = names.filter((name) => Object.hasOwn(columns, name));
  return Array.from({ length }, (_, row) => Object.fromEntries(present.map((name) => [name, columns[name][row]])));
}
