// A column of equally long lists of numbers, such as an embedding, stands for a column for each item: `name.0`, `name.1` and so on.

import { invalidData } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import { remembered } from "../../base/remembered.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import { checkColumnCount, type Feature } from "../schema/schema.js";
import { isMissing } from "./columns.js";
import { isList, type Source } from "./sources.js";

const isItem = (item: unknown): boolean => isMissing(item) || typeof item === "number" || typeof item === "bigint";

/** How many items the column's lists have, if its first value is a list of numbers. Bytes are no such list. */
export function listWidth(first: unknown): number {
  return isList(first) && !(first instanceof Uint8Array) && Array.prototype.every.call(first, isItem)
    ? first.length
    : 0;
}

export function firstPresent(values: ArrayLike<unknown>): unknown {
  return Array.prototype.find.call(values, (value) => !isMissing(value));
}

export function itemOfList(list: unknown, item: number, width: number, name: string, row: number): number {
  if (isMissing(list)) return NaN;
  if (isList(list) && list.length === width && isItem(list[item])) return Number(list[item] ?? NaN);
  throw invalidData(
    words`Column ${asColumn(name, `row ${row}`)}: ${show(list)} is not a list of ${width} numbers.`,
    words`A column of other lists must be under ${asOption("ignore")}.`,
  );
}

/** Where a column comes from: one of the source's, or one item of its lists. */
export interface Origin {
  readonly name: string;
  readonly column: number;
  readonly item?: number;
}

/** `widths` has the length of each column's lists, or 0. */
export function originsOf(names: readonly string[], widths: readonly number[]): Origin[] {
  checkColumnCount(widths.reduce((total, width) => total + Math.max(1, width), 0));
  return names.flatMap((name, column): Origin[] =>
    widths[column]
      ? range(widths[column]).map((item) => ({ name: `${name}.${item}`, column, item }))
      : [{ name, column }],
  );
}

export function itemsOf(
  lists: ArrayLike<unknown>,
  item: number,
  width: number,
  name: string,
  firstRow = 0,
): Float64Array {
  return new Float64Array(lists.length).map((_, row) => itemOfList(lists[row], item, width, name, firstRow + row));
}

/** `widthOf` says how long a column's lists are to be, given how long they look. With 0 it stays as it is. */
export function withListsSpread(
  source: Source,
  widthOf: (name: string, column: number, found: () => number) => number,
): Source {
  const { names, first } = source;
  const widths = first ? names.map((name, column) => widthOf(name, column, () => listWidth(first(column)))) : [];
  if (!widths.some(Boolean)) return source;
  const origins = originsOf(names, widths);
  let last: { column: number; lists: ArrayLike<unknown> } | undefined;
  return {
    ...{ rows: source.rows, named: source.named, names: origins.map(({ name }) => name) },
    filled: source.filled && source.filled + source.rows * (origins.length - names.length),
    column(index): ArrayLike<unknown> {
      const { column, item } = origins[index];
      if (item === undefined) return source.column(column);
      if (last?.column !== column) last = { column, lists: source.column(column) };
      return itemsOf(last.lists, item, widths[column], names[column]);
    },
  };
}

/** For each name that some features are the items of, how many they are. */
export const listsAmong = remembered((features: readonly Feature[]): ReadonlyMap<string, number> => {
  const names = new Set(features.map(({ name }) => name));
  const widths = new Map<string, number>();
  for (const name of names) {
    if (!name.endsWith(".0") || names.has(name.slice(0, -2))) continue;
    const stem = name.slice(0, -2);
    let width = 1;
    while (names.has(`${stem}.${width}`)) width++;
    widths.set(stem, width);
  }
  return widths;
});
