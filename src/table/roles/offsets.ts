// Finds the offsets of rows that are to be predicted.

import { invalidData } from "../../base/errors.js";
import { domain, isRecord, optional } from "../../base/options.js";
import { asColumn, show, words } from "../../base/wording.js";
import { encodeValue, type Target } from "../storage/columns.js";
import { fieldOf, isList } from "../storage/sources.js";

/** What a model knows of offsets. */
export interface OffsetRule {
  /** The columns that it was trained with, which it then needs: one, or one for each output. */
  readonly offsets?: readonly string[];
  /** One for each output. */
  readonly baseMargin: readonly number[];
  /** Only a model from XGBoost has it. */
  readonly absentIsMissing?: boolean;
}

/** Whether an offset stands in for the base margin, as XGBoost's `base_margin` does for its `base_score`. */
export function offsetReplacesBase({ offsets, absentIsMissing }: OffsetRule): boolean {
  return absentIsMissing === true && !offsets;
}

export const offsetOptions = {
  offset: optional(
    domain<number | ArrayLike<number | ArrayLike<number>>>(
      "a number, or an array with a number or an array for each row",
      (value) => typeof value === "number" || isList(value),
    ),
    "What is added to each row's margins, if the input does not hold it. One number stands for every row.",
  ),
};

export const rowOptions = {
  offset: optional(
    domain<number | ArrayLike<number>>(
      "a number, or one for each output",
      (value) => typeof value === "number" || isList(value),
    ),
    "What is added to the row's margins, if it does not hold it.",
  ),
};

export function checkOffsetCount(count: number, outputs: number): void {
  if (count !== 1 && count !== outputs)
    throw invalidData(`A row has ${count} offsets, but the model has ${outputs} output${outputs > 1 ? "s" : ""}.`);
}

/** Each row's offset for each output. `valueAt` is given a column's place among `names`. */
function tabulate(
  names: readonly string[],
  rows: number,
  rule: OffsetRule,
  valueAt: (row: number, column: number) => unknown,
): Float64Array {
  const outputs = rule.baseMargin.length;
  const replaced = offsetReplacesBase(rule) ? rule.baseMargin : undefined;
  checkOffsetCount(names.length, outputs);
  const features = names.map((name) => ({ name }));
  return new Float64Array(rows * outputs).map((_, at) => {
    const [row, column] = [Math.floor(at / outputs), at % names.length];
    const given = valueAt(row, column);
    const value = encodeValue(given, features[column], row);
    if (Number.isFinite(value)) return value - (replaced?.[at % outputs] ?? 0);
    throw invalidData(
      words`Column ${asColumn(names[column])}, row ${row}: the offset is ${show(given)}, not a finite number.`,
    );
  });
}

export function offsetsOfColumns(columns: readonly Pick<Target, "name" | "values">[], rule: OffsetRule): Float64Array {
  const names = columns.map(({ name }) => name);
  return tabulate(names, columns[0].values.length, rule, (row, column) => columns[column].values[row]);
}

function offsetsOfOption(given: number | ArrayLike<unknown>, rows: number, rule: OffsetRule): Float64Array {
  if (typeof given === "number") return tabulate(["offset"], rows, rule, () => given);
  if (given.length !== rows) throw invalidData(`There are ${rows} rows, but "offset" has ${given.length} values.`);
  const width = isList(given[0]) ? given[0].length : 1;
  return tabulate(new Array<string>(width).fill("offset"), rows, rule, (row, column) => {
    const own = given[row];
    if ((isList(own) ? own.length : 1) !== width)
      throw invalidData(`Row ${row} does not have ${width} offsets, as row 0 does.`);
    return isList(own) ? own[column] : own;
  });
}

/** The offsets that the caller gave apart, or else those in the fields of records. Nothing, if none are needed. */
export function offsetsOfRows(
  input: unknown,
  rows: number,
  rule: OffsetRule,
  given?: number | ArrayLike<unknown>,
): Float64Array | undefined {
  const { offsets } = rule;
  if (given !== undefined) return offsetsOfOption(given, rows, rule);
  if (!offsets || rows === 0) return undefined;
  if (Array.isArray(input) && isRecord(input[0]) && offsets.every((name) => Object.hasOwn(input[0], name)))
    return tabulate(offsets, rows, rule, (row, column) => fieldOf(input[row], offsets[column]));
  throw invalidData(
    `The model was trained with an offset, so it needs one for each row. Give the column ${offsets.map(show).join(" and ")}, or the option "offset".`,
  );
}

/** `options` may be an index, where `predictRow` is given to `map`. */
export function offsetsOfRow(
  row: unknown,
  rule: OffsetRule,
  given: number | ArrayLike<number> | undefined,
): Float64Array | undefined {
  return given === undefined && !rule.offsets
    ? undefined
    : offsetsOfRows([row], 1, rule, given === undefined ? given : [given]);
}
