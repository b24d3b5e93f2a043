// The types that a caller gives to columns.

import { invalidOption } from "../../base/errors.js";
import { asColumn, asOption, words } from "../../base/wording.js";

const TYPES = ["numeric", "categorical", "text"] as const;

export type ColumnType = (typeof TYPES)[number];

/** By column. `features` are the columns that have no other role. */
export function givenTypes(
  names: readonly string[],
  lists: Readonly<Partial<Record<ColumnType, readonly (string | number)[]>>>,
  features: readonly number[],
  find: (key: string | number, option: ColumnType) => number,
): Map<number, ColumnType> {
  const types = new Map<number, ColumnType>();
  for (const type of TYPES) {
    for (const column of lists[type]?.map((key) => find(key, type)) ?? []) {
      const other = types.get(column) ?? type;
      if (other !== type)
        throw invalidOption(words`A column is listed under both ${asOption(other)} and ${asOption(type)}.`);
      if (type === "text" && !features.includes(column))
        throw invalidOption(words`Option ${asOption("text")}: column ${asColumn(names[column])} is not a feature.`);
      types.set(column, type);
    }
  }
  return types;
}
