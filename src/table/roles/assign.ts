// Gives columns their roles, for records and for files alike.

import type { DawnwoodError } from "../../base/errors.js";
import { invalidOption } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import { asColumn, asOption, words } from "../../base/wording.js";
import { findColumn } from "../schema/schema.js";

type Key = string | number;

/** The columns that a caller names for each role. */
export interface RoleKeys {
  readonly target?: Key;
  readonly targets?: readonly Key[];
  readonly weights?: Key;
  readonly queries?: Key;
  readonly events?: Key;
  readonly offset?: readonly Key[];
  readonly keep?: readonly Key[];
  readonly ignore?: readonly Key[];
}

/** Each role's columns, by position. */
export interface ColumnRoles {
  readonly targets: readonly number[];
  readonly weights?: number;
  readonly queries?: number;
  readonly events?: number;
  readonly offset?: readonly number[];
  /** Those that stay with their rows. They may have another role too. */
  readonly passthrough?: readonly number[];
  readonly ignored: readonly number[];
  /** Those with no role, which are the features unless the caller lists them. */
  readonly rest: readonly number[];
}

export function checkOneTargetOption({ target, targets }: { target?: unknown; targets?: unknown }): void {
  if (target !== undefined && targets)
    throw invalidOption(words`Give ${asOption("target")} or ${asOption("targets")}, not both.`);
}

export function secondRole(option: string, name: string): DawnwoodError {
  return invalidOption(
    words`Option ${asOption(option)}: column ${asColumn(name)} already has a role, and cannot be given two roles.`,
  );
}

/** The column that `key` names exactly, for `option`. */
export function findForOption(names: readonly string[], key: Key, option: string): number {
  return findColumn(names, key, words`Option ${asOption(option)}`);
}

/** `find` gives the position of the column that an option names. */
export function assignRoles(
  names: readonly string[],
  keys: RoleKeys,
  find = (key: Key, option: string): number => findForOption(names, key, option),
): ColumnRoles {
  const taken = new Set<number>();
  const take = (key: Key, option: string): number => {
    const column = find(key, option);
    if (taken.has(column)) throw secondRole(option, names[column]);
    taken.add(column);
    return column;
  };
  const targets = (keys.target === undefined ? (keys.targets ?? []) : [keys.target]).map((key) => take(key, "target"));
  const [weights, queries, events] = (["weights", "queries", "events"] as const).map((option) =>
    keys[option] === undefined ? undefined : take(keys[option], option),
  );
  const offset = keys.offset?.map((key) => take(key, "offset"));
  const passthrough = keys.keep?.map((key) => find(key, "keep"));
  const ignored = (keys.ignore ?? [])
    .filter((key) => !passthrough?.includes(find(key, "ignore")))
    .map((key) => take(key, "ignore"));
  const rest = range(names.length).filter((column) => !taken.has(column) && !passthrough?.includes(column));
  return { targets, weights, queries, events, offset, passthrough, ignored, rest };
}
