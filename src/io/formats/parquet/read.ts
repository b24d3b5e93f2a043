// Reads Parquet a column of a row group at a time.

import {
  type Compressors,
  type FileMetaData,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type SchemaElement,
} from "hyparquet";
import {
  decompressBrotli,
  decompressGzip,
  decompressLz4,
  decompressLz4Raw,
  decompressZstd,
} from "hyparquet-compressors";
import { invalidData } from "../../../base/errors.js";
import { Pacer } from "../../../base/platform.js";
import { asColumn, asOption, words } from "../../../base/wording.js";
import { checkColumnCount } from "../../../table/schema/schema.js";
import { isNumericArray } from "../../../table/storage/cells.js";
import { firstPresent, itemsOf, listWidth, originsOf } from "../../../table/storage/lists.js";
import type { Plan } from "../../infer/frame.js";
import { checkUnpacked } from "../../source/limits.js";
import { type Opened, randomAccess } from "../../source/source.js";
import { durationUnits } from "../arrow/schema.js";
import { addTyped, decoding, type Meaning } from "../binary-columns.js";
import { listWidths } from "../lists.js";

/** Times as milliseconds, with no Date for each. */
const parsers = {
  timestampFromMilliseconds: Number,
  timestampFromMicroseconds: (time: bigint): number => Number(time / 1000n) + Number(time % 1000n) / 1e3,
  timestampFromNanoseconds: (time: bigint): number => Number(time / 1000000n) + Number(time % 1000000n) / 1e6,
  dateFromDays: (days: number): number => days * 864e5,
};

function meaningOf({ type, converted_type, logical_type }: SchemaElement, duration?: number): Meaning | undefined {
  const name = logical_type?.type ?? converted_type ?? "";
  if (type === "INT96" || /^(DATE|TIMESTAMP)/.test(name)) return { kind: "date" };
  if (!name.startsWith("TIME")) return duration ? { kind: "span", perSecond: duration } : undefined;
  const unit = logical_type?.type === "TIME" ? logical_type.unit : name;
  return { kind: "time", perSecond: unit.endsWith("MILLIS") ? 1e3 : unit.endsWith("MICROS") ? 1e6 : 1e9 };
}

/** Old writers do not mark text as text, so bytes are taken for it unless they are not UTF-8. */
function holdsBytes({ type, converted_type, logical_type }: SchemaElement, values: ArrayLike<unknown>): boolean {
  const isUnmarked = type === "BYTE_ARRAY" && !converted_type && !logical_type;
  return (
    isUnmarked && Array.prototype.some.call(values, (value) => typeof value === "string" && value.includes("\ufffd"))
  );
}

function durationsOf({ key_value_metadata: notes = [] }: FileMetaData): (number | undefined)[] {
  const schema = notes.find(({ key }) => key === "ARROW:schema")?.value;
  try {
    return schema ? durationUnits(Uint8Array.from(atob(schema), (character) => character.charCodeAt(0))) : [];
  } catch {
    // The note is no part of the format, so a file is sound without it.
    return [];
  }
}

function join(parts: readonly ArrayLike<unknown>[], rows: number): ArrayLike<unknown> {
  if (parts.reduce((total, part) => total + part.length, 0) !== rows) throw new Error("a column has the wrong length");
  if (parts.length === 1) return parts[0];
  const numeric = parts.every(isNumericArray);
  const all = numeric
    ? new (parts.every((part) => part instanceof Float32Array) ? Float32Array : Float64Array)(rows)
    : new Array<unknown>(rows);
  let at = 0;
  for (const part of parts) for (let i = 0; i < part.length; i++) all[at++] = part[i];
  return all;
}

export async function* readParquet(opened: Opened, plan: Plan): AsyncGenerator<void> {
  const { maxBytes, signal, model } = plan.settings;
  const pacer = new Pacer(signal);
  const file = await randomAccess(opened);
  const metadata = await decoding("Parquet", () => parquetMetadataAsync(file));
  const fields = await decoding("Parquet", () => parquetSchema(metadata).children.map(({ element }) => element));
  checkColumnCount(fields.length);
  const sizes = metadata.row_groups.map((group) => Number(group.num_rows)).filter((rows) => rows > 0);
  const total = sizes.reduce((a, b) => a + b, 0);
  if (total === 0) return;
  const durations = durationsOf(metadata);
  checkUnpacked(total * fields.length, file.byteLength, maxBytes);
  const limited =
    (unpack: (input: Uint8Array, size: number) => Uint8Array) =>
    (input: Uint8Array, size: number): Uint8Array => {
      checkUnpacked(size, file.byteLength, maxBytes);
      // The LZ4 decoder fails on the block that stands for no bytes, as in the dictionary of a column of nulls.
      return size === 0 ? new Uint8Array(0) : unpack(input, size);
    };
  const compressors: Compressors = {
    GZIP: limited(decompressGzip),
    BROTLI: limited(decompressBrotli),
    ZSTD: limited((input, size) => decompressZstd(input, new Uint8Array(size))),
    LZ4: limited(decompressLz4),
    LZ4_RAW: limited(decompressLz4Raw),
  };

  async function readColumn(index: number, rowStart: number, groups: readonly number[]): Promise<ArrayLike<unknown>> {
    const parts: ArrayLike<unknown>[] = [];
    let rowEnd = rowStart;
    for (const rows of groups) {
      rowEnd += rows;
      const span = { rowStart: rowEnd - rows, rowEnd, columns: [fields[index].name] };
      await parquetRead({
        file,
        metadata,
        compressors,
        parsers,
        ...span,
        onChunk: ({ columnData }) => void parts.push(columnData),
      });
      await pacer.breathe();
    }
    return join(parts, rowEnd - rowStart);
  }

  const widthOf = listWidths(plan.settings);
  const widths: number[] = [];
  for (const [index, { name, converted_type, logical_type }] of fields.entries()) {
    const holdsLists = (logical_type?.type ?? converted_type) === "LIST";
    const isWanted = holdsLists && widthOf(name, index, () => 1) > 0;
    const lists = isWanted ? await decoding("Parquet", () => readColumn(index, 0, sizes.slice(0, 1))) : [];
    widths.push(isWanted ? widthOf(name, index, () => listWidth(firstPresent(lists))) : 0);
  }
  const origins = originsOf(
    fields.map(({ name }) => name),
    widths,
  );
  checkUnpacked(total * origins.length, file.byteLength, maxBytes);
  const names = origins.map(({ name }) => name);
  const table = plan.table(names, true, "row", ".");

  let done = 0;
  for (const groups of plan.frameRows === Infinity ? [sizes] : sizes.map((rows) => [rows])) {
    let last: { index: number; values: ArrayLike<unknown> } | undefined;
    for (const [column, builder] of table.builders.entries()) {
      if (!builder) continue;
      const { column: index, item } =
        origins[names[column] === table.names[column] ? column : names.indexOf(table.names[column])];
      if (last?.index !== index)
        last = { index, values: await decoding("Parquet", () => readColumn(index, done, groups)) };
      const values =
        item === undefined ? last.values : itemsOf(last.values, item, widths[index], fields[index].name, done + 1);
      if (holdsBytes(fields[index], values))
        throw invalidData(
          words`Column ${asColumn(builder.name)} holds binary values. List it under ${asOption("ignore")}.`,
        );
      addTyped(table, column, values, done + 1, meaningOf(fields[index], durations[index]), model);
    }
    const rows = groups.reduce((a, b) => a + b);
    table.endRows(done + 1, rows);
    done += rows;
    if (plan.frameRows < Infinity) yield;
  }
}
