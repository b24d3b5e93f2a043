// Reads Arrow IPC files and streams.

import { CompressionType, compressionRegistry, DataType, type Table, tableFromIPC } from "apache-arrow";
import { decompressZstd } from "hyparquet-compressors";
import { arrowSource, integerOf } from "../../../table/storage/arrow.js";
import { withListsSpread } from "../../../table/storage/lists.js";
import type { Plan } from "../../infer/frame.js";
import { checkUnpacked } from "../../source/limits.js";
import { type Opened, readAll } from "../../source/source.js";
import { addTyped, decoding, type Meaning } from "../binary-columns.js";
import { listWidths } from "../lists.js";
import { unpackLz4Frame } from "./lz4.js";
import { PER_SECOND, prepareSchema } from "./schema.js";

function meaningOf(type: DataType): Meaning | undefined {
  if (DataType.isDictionary(type)) return meaningOf(type.dictionary);
  if (DataType.isDate(type) || DataType.isTimestamp(type)) return { kind: "date" };
  if (DataType.isTime(type)) return { kind: "time", perSecond: PER_SECOND[type.unit] };
  return DataType.isDuration(type) ? { kind: "span", perSecond: PER_SECOND[type.unit] } : undefined;
}

function wideIntegers(arrow: Table, column: number, signed: boolean): (bigint | null)[] {
  return Array.from(arrow.getChildAt(column) ?? [], (bytes: Uint8Array | null) => bytes && integerOf(bytes, signed));
}

function unpackTable(bytes: Uint8Array, maxBytes: number | undefined): Table {
  let unpacked = 0;
  /** The eight bytes before a compressed buffer give its size when unpacked. */
  const roomFor = (data: Uint8Array): Uint8Array => {
    const size = Number(new DataView(data.buffer).getBigUint64(data.byteOffset - 8, true));
    unpacked += size;
    checkUnpacked(unpacked, bytes.length, maxBytes);
    return new Uint8Array(size);
  };
  // The library is bundled, so this registry is no one else's.
  compressionRegistry.set(CompressionType.ZSTD, { decode: (data) => decompressZstd(data, roomFor(data)) });
  compressionRegistry.set(CompressionType.LZ4_FRAME, { decode: (data) => unpackLz4Frame(data, roomFor(data)) });
  return tableFromIPC(bytes);
}

export async function* readArrow(file: Opened, plan: Plan): AsyncGenerator<void> {
  const { maxBytes, model } = plan.settings;
  const bytes = await readAll(file.chunks, 2 ** 31);
  const wide = await decoding("Arrow", () => prepareSchema(bytes));
  const arrow = await decoding("Arrow", () => unpackTable(bytes, maxBytes));
  const whole = arrowSource(arrow);
  const {
    rows,
    names,
    column: valuesOf,
  } = await decoding("Arrow", () => withListsSpread(whole, listWidths(plan.settings)));
  const fields = new Map(whole.names.map((name, index) => [name, index]));
  if (rows === 0) return;
  checkUnpacked(rows * names.length, bytes.length, maxBytes);
  const table = plan.table(names, true, "row", ".");
  for (const [column, builder] of table.builders.entries()) {
    if (!builder) continue;
    const index = names[column] === table.names[column] ? column : names.indexOf(table.names[column]);
    const field = fields.get(names[index]) ?? -1;
    const values = await decoding("Arrow", () =>
      wide.has(field) ? wideIntegers(arrow, field, wide.get(field) as boolean) : valuesOf(index),
    );
    addTyped(table, column, values, 1, field < 0 ? undefined : meaningOf(arrow.schema.fields[field].type), model);
  }
  table.endRows(1, rows);
  if (plan.frameRows < Infinity) yield;
}
