// What the formats with typed columns share.

import { DawnwoodError, invalidData, messageOf } from "../../base/errors.js";
import { asColumn, asOption, words } from "../../base/wording.js";
import type { Model } from "../../model/model.js";
import { writeDate } from "../../table/parse/dates.js";
import { losesDigits } from "../../table/parse/numbers.js";
import { codeOf } from "../../table/schema/schema.js";
import { isNumericArray } from "../../table/storage/cells.js";
import { isMissing } from "../../table/storage/columns.js";
import { NodeKind } from "../../tree/tree.js";
import type { ColumnBuilder } from "../infer/builder.js";
import type { FrameBuilder } from "../infer/frame.js";

/** What a file says that a column's numbers stand for. Dates are in milliseconds, and times have their own unit. */
export type Meaning = { readonly kind: "date" } | { readonly kind: "time" | "span"; readonly perSecond: number };

const DAY = 864e5;

/** A model of version 1 knows a time in the unit of the file that trained it, which shows in where it splits. */
function wantsOwnUnit({ definition: { features, trees } }: Model, name: string, { kind }: Meaning): boolean {
  const index = features.findIndex((feature) => feature.name === name);
  if (index < 0 || features[index].reading?.kind) return false;
  const pastADay = ({ kind, feature, threshold }: (typeof trees)[0]): boolean =>
    threshold.some((value, node) => kind[node] !== NodeKind.Leaf && feature[node] === index && value > DAY);
  return kind === "span" || features[index].categories !== undefined || trees.some(pastADay);
}

function addTexts(
  builder: ColumnBuilder,
  values: ArrayLike<unknown>,
  firstRow: number,
  known?: readonly string[],
): void {
  for (let row = 0; row < values.length; row++) {
    const value = (values[row] ?? NaN) as string | number | boolean | bigint;
    const cell = typeof value === "number" ? value : String(value);
    // A model from records may tell "a" from " a", and "" from no value.
    if (typeof cell === "string" && known && codeOf(known, cell) >= 0) builder.addVerbatim(cell, firstRow + row);
    else builder.add(cell, firstRow + row, typeof value === "boolean" ? value : cell);
  }
}

/** Adds a run of a column's values, the first of which is row `firstRow` of its file. */
export function addTyped(
  table: FrameBuilder,
  column: number,
  values: ArrayLike<unknown>,
  firstRow: number,
  meaning: Meaning | undefined,
  model: Model | undefined,
): void {
  const builder = table.builders[column] as ColumnBuilder;
  const first = Array.prototype.find.call(values, (value) => !isMissing(value));
  if (typeof first === "object" && !(first instanceof Date))
    throw invalidData(
      words`Column ${asColumn(builder.name)} holds nested or binary values. List it under ${asOption("ignore")}.`,
    );
  const isLong = (value: unknown): boolean =>
    typeof value === "bigint" && !Number.isSafeInteger(Number(value)) && losesDigits(String(value));
  const long = typeof first === "bigint" && !meaning && Array.prototype.some.call(values, isLong);
  if (typeof first === "string") builder.declareText();
  if (long || typeof first === "string" || typeof first === "boolean") {
    addTexts(builder, values, firstRow, table.requests[column].categories);
    return;
  }
  const unit = meaning?.kind === "date" || !meaning ? undefined : meaning;
  const raw = unit && model && wantsOwnUnit(model, builder.name, unit);
  const toMilliseconds = (value: number): number =>
    !unit || raw ? value : unit.perSecond === 1 ? value * 1000 : value / (unit.perSecond / 1000);
  let numbers = isNumericArray(values) && !unit ? values : undefined;
  if (!numbers) {
    numbers = new Float64Array(values.length);
    for (let row = 0; row < values.length; row++) numbers[row] = toMilliseconds(Number(values[row] ?? NaN));
  }
  const kind = raw || !meaning ? undefined : unit ? "time" : "date";
  const copyOf = (value: number): string | number =>
    kind === "date" ? (new Date(value).toJSON() ?? value) : kind ? writeDate(value, kind) : value;
  builder.addNumbers(numbers, firstRow, kind, copyOf);
}

/** Runs a library's reader, and words its failures as ours. */
export async function decoding<T>(format: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof DawnwoodError) throw cause;
    throw new DawnwoodError(
      "INVALID_DATA",
      `The ${format} file is damaged, or of a kind that cannot be read (${messageOf(cause)}).`,
      { cause },
    );
  }
}
