// Presents an Apache Arrow table as a source, by its shape alone, so that the core needs no Arrow library.

import { failure, invalidData } from "../../base/errors.js";
import { asColumn, show, words } from "../../base/wording.js";
import { checkColumnCount, checkNames } from "../schema/schema.js";
import { isNumericArray } from "./cells.js";
import type { Source } from "./sources.js";

interface ArrowType {
  readonly typeId: number;
  readonly scale?: number;
  readonly dictionary?: ArrowType;
  readonly children?: readonly { readonly type: ArrowType }[] | null;
}

interface ArrowVector extends Iterable<unknown> {
  readonly type: ArrowType;
  readonly nullCount: number;
  toArray(): unknown;
}

/** What is used of a `Table` of the `apache-arrow` package, such as DuckDB gives. */
export interface ArrowTable {
  readonly numRows: number;
  readonly schema: { readonly fields: readonly { readonly name: string }[] };
  getChildAt(index: number): ArrowVector | null;
}

// Positions in the `Type` union of Arrow's Schema.fbs.
const [INTEGER, FLOAT, DECIMAL, LIST, FIXED_SIZE_LIST] = [2, 3, 7, 12, 16];
/** Also null, text in three layouts, booleans, dates, times, timestamps and durations. */
const SCALARS = new Set([INTEGER, FLOAT, DECIMAL, 1, 5, 20, 24, 6, 8, 9, 10, 18]);

/** The integer that has these bytes, with the lowest first. */
export function integerOf({ buffer, byteOffset, byteLength }: ArrayBufferView, signed: boolean): bigint {
  const unsigned = new Uint8Array(buffer, byteOffset, byteLength).reduceRight(
    (high, byte) => (high << 8n) | BigInt(byte),
    0n,
  );
  return signed ? BigInt.asIntN(8 * byteLength, unsigned) : unsigned;
}

/** Whether it is lists, of any length or of one, of plain numbers. */
function holdsLists({ type }: ArrowVector): boolean {
  const item = type.children?.[0]?.type.typeId;
  return (type.typeId === LIST || type.typeId === FIXED_SIZE_LIST) && (item === INTEGER || item === FLOAT);
}

function firstList(vector: ArrowVector): unknown {
  for (const list of holdsLists(vector) ? vector : []) if (list) return Array.from(list as Iterable<unknown>);
  return undefined;
}

function valuesOf(vector: ArrowVector, name: string): ArrayLike<unknown> {
  if (holdsLists(vector))
    return Array.from(vector as Iterable<Iterable<unknown> | null>, (list) => list && Array.from(list));
  const { typeId, scale = 0 } = vector.type.dictionary ?? vector.type;
  if (!SCALARS.has(typeId)) {
    throw failure(
      "UNSUPPORTED",
      words`Column ${asColumn(name)} is of the Arrow type ${vector.type}, which is not a number or a category. Ignore it.`,
    );
  }
  if (vector.nullCount === 0 && (vector.type.typeId === INTEGER || vector.type.typeId === FLOAT)) {
    const values = vector.toArray();
    // Half floats come as their bits.
    if (isNumericArray(values) && (typeId === INTEGER || values.BYTES_PER_ELEMENT > 2)) return values;
  }
  if (typeId !== DECIMAL) return Array.from(vector);
  // The library's own text for a decimal takes every width for 128 bits.
  return Array.from(
    vector as Iterable<ArrayBufferView | null>,
    (words) => words && Number(`${integerOf(words, true)}e${-scale}`),
  );
}

export function arrowSource(table: ArrowTable): Source {
  if (!Array.isArray(table?.schema?.fields) || typeof table.getChildAt !== "function")
    throw invalidData(`Expected an Arrow table, not ${show(table)}.`);
  const names = table.schema.fields.map(({ name }) => name);
  checkColumnCount(names.length);
  checkNames(names);
  return {
    rows: table.numRows,
    names,
    named: true,
    first: (index) => firstList(table.getChildAt(index) as ArrowVector),
    column: (index) => valuesOf(table.getChildAt(index) as ArrowVector, names[index]),
  };
}
