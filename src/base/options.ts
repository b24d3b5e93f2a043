// Tables of options. One table gives a function's option types, its checks, its flags and its reference page.

import { invalidOption } from "./errors.js";
import { suggest } from "./suggest.js";
import { asOption, show, words } from "./wording.js";

/** The values an option takes, and how a command line spells them. */
export interface Domain<T> {
  readonly expects: string;
  readonly accepts: (value: unknown) => value is T;
  readonly flag?: "number" | "numbers" | "numberOrAuto" | "text" | "boolean" | "list" | "switchOrList" | "json";
}

/** Other options' values, without which an option would have no effect. */
export interface Requirement {
  readonly text: string;
  readonly holds: (options: Readonly<Record<string, unknown>>) => boolean;
}

export interface Option<T, Default = T | undefined> extends Domain<T> {
  readonly default: Default;
  readonly doc: string;
  readonly needs?: Requirement;
}

export type OptionTable = Readonly<Record<string, Option<unknown, unknown>>>;
type ValueOf<O> = O extends Domain<infer T> ? T : never;

/** What a caller passes. */
export type Given<Table extends OptionTable> = { [Name in keyof Table]?: ValueOf<Table[Name]> | undefined };

/** What a caller passed, with the defaults filled in. */
export type Resolved<Table extends OptionTable> = {
  [Name in keyof Table]: ValueOf<Table[Name]> | (undefined extends Table[Name]["default"] ? undefined : never);
};

export function option<T>(values: Domain<T>, fallback: NoInfer<T>, doc: string, needs?: Requirement): Option<T, T> {
  return { ...values, default: fallback, doc, needs };
}

export function optional<T>(values: Domain<T>, doc: string, needs?: Requirement): Option<T, undefined> {
  return { ...values, default: undefined, doc, needs };
}

export function domain<T>(expects: string, test: (value: unknown) => boolean, flag?: Domain<T>["flag"]): Domain<T> {
  return { expects, accepts: (value): value is T => test(value), flag };
}

export function number(expects: string, test: (value: number) => boolean): Domain<number> {
  return domain(expects, (value) => typeof value === "number" && test(value), "number");
}

export function integer(least: number, most?: number): Domain<number> {
  return number(
    most === undefined ? `an integer of at least ${least}` : `an integer from ${least} to ${most}`,
    (value) => Number.isSafeInteger(value) && value >= least && value <= (most ?? Infinity),
  );
}

export function limit(least: number): Domain<number> {
  return number(
    `an integer of at least ${least}, or Infinity`,
    (value) => value === Infinity || integer(least).accepts(value),
  );
}

export const finite = number("a finite number", Number.isFinite);
export const nonNegative = number("a number of at least 0", (value) => value >= 0 && value < Infinity);
export const positive = number("a number above 0", (value) => value > 0 && value < Infinity);
export const fraction = number("a number above 0 and at most 1", (value) => value > 0 && value <= 1);
export const openFraction = number("a number between 0 and 1", (value) => value > 0 && value < 1);
export const seed = integer(0, 2 ** 32 - 1);
export const boolean = domain<boolean>("true or false", (value) => typeof value === "boolean", "boolean");
export const text = domain<string>("a string", (value) => typeof value === "string", "text");

export function oneOf<const T extends string>(...names: T[]): Domain<T> {
  return domain(`one of ${names.map(show).join(", ")}`, (value) => names.includes(value as T), "text");
}

export function either<A, B>(a: Domain<A>, b: Domain<B>): Domain<A | B> {
  const flag = a.flag === b.flag || b.flag === undefined ? a.flag : "json";
  return domain(`${a.expects}, or ${b.expects}`, (value) => a.accepts(value) || b.accepts(value), flag);
}

export function listOf<T>(item: Domain<T>, expects: string): Domain<readonly T[]> {
  const flag = item.flag === "text" ? "list" : item.flag && "json";
  return domain(expects, (value) => Array.isArray(value) && Array.from(value).every(item.accepts), flag);
}

export function isRecord(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

export function recordOf<T>(item: Domain<T>, expects: string): Domain<Readonly<Record<string, T>>> {
  const test = (value: unknown): boolean =>
    isRecord(value) && !(value instanceof Map) && Object.values(value).every(item.accepts);
  return domain(expects, test, "json");
}

export function callback<T>(): Domain<T> {
  return domain("a function", (value) => typeof value === "function");
}

/** A column, by name or by position. */
export const columnKey = domain<string | number>(
  "a name or an index",
  (value) => typeof value === "string" || integer(0).accepts(value),
  "text",
);
export const columnKeys = listOf(columnKey, "a list of names or indices");

export function when(name: string, ...values: unknown[]): Requirement {
  return { text: `${name}: ${values.map(show).join(" or ")}`, holds: (options) => values.includes(options[name]) };
}

export function whenSet(name: string): Requirement {
  return { text: name, holds: (options) => options[name] !== undefined };
}

/** Checks `given` against `table` and fills in the defaults, in the table's order. */
export function resolveOptions<Table extends OptionTable>(table: Table, given: unknown = {}): Resolved<Table> {
  if (!isRecord(given)) throw invalidOption(`Options must be an object, not ${show(given)}.`);
  for (const name of Object.keys(given)) {
    if (!Object.hasOwn(table, name)) {
      throw invalidOption(`Unknown option ${show(name)}.${suggest(name, Object.keys(table))}`);
    }
  }
  const resolved: Record<string, unknown> = {};
  for (const [name, { accepts, expects, default: fallback }] of Object.entries(table)) {
    const value = given[name];
    if (value !== undefined && !accepts(value)) {
      throw invalidOption(words`Option ${asOption(name)} must be ${expects}, not ${show(value)}.`);
    }
    resolved[name] = value ?? fallback;
  }
  for (const [name, { needs, default: fallback }] of Object.entries(table)) {
    if (needs && resolved[name] !== fallback && !needs.holds(resolved)) {
      throw invalidOption(words`Option ${asOption(name)} has no effect without ${needs.text}.`);
    }
  }
  return resolved as Resolved<Table>;
}
