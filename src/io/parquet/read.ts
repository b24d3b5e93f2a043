// Reads Parquet a column of a row group at a time.

import {
  type AsyncBuffer,
  type Compressors,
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
import { Pacer } from "../../base/platform.js";
import { isNumericArray } from "../../data/cells.js";
import { checkColumnCount } from "../../data/schema.js";
import { type Frame, noRows, type Plan } from "../frame.js";
import { checkUnpacked } from "../limits.js";
import { type Opened, readAll } from "../source.js";
import { decoding, typedColumn } from "../typed.js";
import type { ReadColumn } from "../typing.js";

const MOST_BUFFERED = 2 ** 31;

/** Times as milliseconds, with no Date for each. */
const parsers = {
  timestampFromMilliseconds: Number,
  timestampFromMicroseconds: (time: bigint): number => Number(time / 1000n) + Number(time % 1000n) / 1e3,
  timestampFromNanoseconds: (time: bigint): number => Number(time / 1000000n) + Number(time % 1000000n) / 1e6,
  dateFromDays: (days: number): number => days * 864e5,
};

function isDate({ type, converted_type, logical_type }: SchemaElement): boolean {
  return type === "INT96" || /^(DATE|TIMESTAMP)/.test(logical_type?.type ?? converted_type ?? "");
}

async function randomAccess({ size, slice, chunks }: Opened): Promise<AsyncBuffer> {
  if (size === undefined || !slice) return (await readAll(chunks, MOST_BUFFERED)).buffer;
  return { byteLength: size, slice: (start, end = size) => slice(start, Math.min(end, size)) };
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

export async function* readParquet(opened: Opened, plan: Plan): AsyncGenerator<Frame> {
  const { maxBytes, signal } = plan.settings;
  const pacer = new Pacer(signal);
  const file = await randomAccess(opened);
  const metadata = await decoding("Parquet", () => parquetMetadataAsync(file));
  const fields = await decoding("Parquet", () => parquetSchema(metadata).children.map(({ element }) => element));
  checkColumnCount(fields.length);
  const requests = plan.request(
    fields.map(({ name }) => name),
    true,
  );
  const sizes = metadata.row_groups.map((group) => Number(group.num_rows)).filter((rows) => rows > 0);
  const total = sizes.reduce((a, b) => a + b, 0);
  if (total === 0) throw noRows();
  checkUnpacked(total * fields.length, file.byteLength, maxBytes);
  const limited =
    (unpack: (input: Uint8Array, size: number) => Uint8Array) =>
    (input: Uint8Array, size: number): Uint8Array => {
      checkUnpacked(size, file.byteLength, maxBytes);
      return unpack(input, size);
    };
  const compressors: Compressors = {
    GZIP: limited(decompressGzip),
    BROTLI: limited(decompressBrotli),
    ZSTD: limited((input, size) => decompressZstd(input, new Uint8Array(size))),
    LZ4: limited(decompressLz4),
    LZ4_RAW: limited(decompressLz4Raw),
  };

  async function readColumn(index: number, rowStart: number, groups: readonly number[]): Promise<ReadColumn> {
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
    return typedColumn(requests[index], join(parts, rowEnd - rowStart), isDate(fields[index]));
  }

  let done = 0;
  for (const groups of plan.frameRows === Infinity ? [sizes] : sizes.map((rows) => [rows])) {
    const first = done;
    const columns: ReadColumn[] = [];
    for (const [index, { as }] of requests.entries())
      if (as !== "skip") columns.push(await decoding("Parquet", () => readColumn(index, first, groups)));
    done += groups.reduce((a, b) => a + b);
    yield { rows: done - first, columns, place: (row) => `row ${first + row + 1}` };
  }
}
