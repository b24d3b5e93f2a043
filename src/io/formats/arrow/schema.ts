// Reads what the Arrow library passes over in a schema. The layout is FlatBuffers', and the numbers of fields and types
// are from Arrow's File.fbs, Message.fbs and Schema.fbs.

import { startsWith } from "../../../base/bytes.js";
import { failure } from "../../../base/errors.js";
import { asColumn, words } from "../../../base/wording.js";
import { decode } from "../../source/text.js";

const [INTEGER, FIXED_BINARY, DURATION] = [2, 15, 18];
/** For each of Arrow's time units. */
export const PER_SECOND = [1, 1e3, 1e6, 1e9];
/** The types whose layouts the library does not know, so that it cannot find the columns after them either. */
const UNKNOWN_TYPES: Readonly<Record<number, string>> = {
  22: "run-end encoded",
  25: "list view",
  26: "large list view",
};
const LAST_TYPE = 26;
const RECORD_BATCH = 3;
const BLOCK_BYTES = 24;
const MOST_DEPTH = 64;

class FlatBuffer {
  readonly view: DataView;

  constructor(readonly bytes: Uint8Array) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  follow(at: number): number {
    return at + this.view.getUint32(at, true);
  }

  /** Where a table keeps a field, or 0 if the field has its default. */
  fieldAt(table: number, field: number): number {
    const { view } = this;
    const layout = table - view.getInt32(table, true);
    const offset = 4 + 2 * field < view.getUint16(layout, true) ? view.getUint16(layout + 4 + 2 * field, true) : 0;
    return offset && table + offset;
  }

  /** The tables in a field that is a list of them. */
  tablesAt(table: number, field: number): number[] {
    return this.structsAt(table, field, 4).map((at) => this.follow(at));
  }

  /** Where each item starts, in a field that is a list of structs of `size` bytes. */
  structsAt(table: number, field: number, size: number): number[] {
    const at = this.fieldAt(table, field);
    const length = at && this.view.getUint32(this.follow(at), true);
    if (length * size > this.bytes.length) throw new Error("a list is longer than the file");
    return Array.from({ length }, (_, index) => this.follow(at) + 4 + size * index);
  }

  /** A stream has none. */
  get footer(): number | undefined {
    const { bytes, view } = this;
    return startsWith(bytes, "ARROW1")
      ? this.follow(bytes.length - 10 - view.getUint32(bytes.length - 10, true))
      : undefined;
  }

  /** The message that starts at a byte. */
  messageAt(at: number): number {
    return this.follow(at + (this.view.getInt32(at, true) === -1 ? 8 : 4));
  }

  get schema(): number {
    const { footer } = this;
    return this.follow(footer === undefined ? this.fieldAt(this.messageAt(0), 2) : this.fieldAt(footer, 1));
  }

  typeOf(field: number): { readonly id: number; readonly table: number } {
    return { id: this.bytes[this.fieldAt(field, 2)], table: this.follow(this.fieldAt(field, 3)) };
  }

  nameOf(field: number): string {
    const at = this.fieldAt(field, 0) && this.follow(this.fieldAt(field, 0));
    return at ? decode(this.bytes.subarray(at + 4, at + 4 + this.view.getUint32(at, true))) : "";
  }
}

/** For each field of a schema message, the units in a second if it is a duration. Parquet's writers keep one beside plain integers. */
export function durationUnits(message: Uint8Array): (number | undefined)[] {
  const flat = new FlatBuffer(message);
  return flat.tablesAt(flat.schema, 1).map((field) => {
    const { id, table } = flat.typeOf(field);
    const unit = id === DURATION ? flat.fieldAt(table, 0) : undefined;
    return unit === undefined ? undefined : PER_SECOND[unit ? flat.view.getInt16(unit, true) : 1];
  });
}

/** The library would never end on a footer that lists another kind of message as a batch, or on an endless list. */
function checkBatches(flat: FlatBuffer): void {
  const { footer, view } = flat;
  if (footer === undefined) return;
  flat.structsAt(footer, 2, BLOCK_BYTES);
  for (const block of flat.structsAt(footer, 3, BLOCK_BYTES)) {
    const message = flat.messageAt(Number(view.getBigInt64(block, true)));
    if (flat.bytes[flat.fieldAt(message, 1)] !== RECORD_BATCH)
      throw new Error("its footer lists a batch where there is none");
    for (const field of [1, 2]) flat.structsAt(flat.follow(flat.fieldAt(message, 2)), field, 16);
  }
}

/**
 * Refuses what the library would misread, and rewrites integers of 128 bits, which Polars writes, as 16 bytes each. It
 * gives, for each column that is such, whether it is signed.
 */
export function prepareSchema(bytes: Uint8Array): Map<number, boolean> {
  const flat = new FlatBuffer(bytes);
  checkBatches(flat);
  const endianness = flat.fieldAt(flat.schema, 0);
  if (endianness && flat.view.getInt16(endianness, true) === 1)
    throw failure(
      "UNSUPPORTED",
      "The Arrow file is big-endian, which is not supported.",
      "Read it with pyarrow, and write it again.",
    );
  const wide = new Map<number, boolean>();
  const seen = new Set<number>();
  const visit = (field: number, column: number, name: string, depth: number): void => {
    if (depth > MOST_DEPTH || seen.size === seen.add(field).size) throw new Error("its schema is circular");
    const { id, table } = flat.typeOf(field);
    if (UNKNOWN_TYPES[id] || id > LAST_TYPE)
      throw failure(
        "UNSUPPORTED",
        words`Column ${asColumn(name)} has the Arrow type ${UNKNOWN_TYPES[id] ?? id}, past which the file cannot be read.`,
        "Save the table without it, or as Parquet.",
      );
    const width = id === INTEGER ? flat.fieldAt(table, 0) : 0;
    // Columns may share one table for their type, which has then been rewritten.
    if (width && (rewritten.has(width) || flat.view.getInt32(width, true) === 128)) {
      if (depth === 0) wide.set(column, flat.fieldAt(table, 1) > 0 && bytes[flat.fieldAt(table, 1)] !== 0);
      bytes[flat.fieldAt(field, 2)] = FIXED_BINARY;
      flat.view.setInt32(width, 16, true);
      rewritten.add(width);
    }
    flat.tablesAt(field, 6);
    for (const child of flat.tablesAt(field, 5)) visit(child, column, name, depth + 1);
  };
  const rewritten = new Set<number>();
  // Like each field's, these lists of notes are read only to see that they end.
  flat.tablesAt(flat.schema, 2);
  if (flat.footer !== undefined) flat.tablesAt(flat.footer, 4);
  for (const [column, field] of flat.tablesAt(flat.schema, 1).entries()) visit(field, column, flat.nameOf(field), 0);
  return wide;
}
