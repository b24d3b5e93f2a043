// Reads Arrow IPC files and streams.

import { CompressionType, compressionRegistry, DataType, tableFromIPC } from "apache-arrow";
import { decompressZstd } from "hyparquet-compressors";
import { decompressFrame } from "lz4js";
import { arrowSource } from "../../data/arrow.js";
import { type Frame, noRows, type Plan } from "../frame.js";
import { checkUnpacked } from "../limits.js";
import { type Opened, readAll } from "../source.js";
import { decoding, typedColumn } from "../typed.js";

export async function* readArrow(file: Opened, plan: Plan): AsyncGenerator<Frame> {
  const { maxBytes } = plan.settings;
  const bytes = await readAll(file.chunks, 2 ** 31);
  yield await decoding("Arrow", () => {
    let unpacked = 0;
    /** The eight bytes before a compressed buffer give its size when unpacked. */
    const roomFor = (data: Uint8Array): Uint8Array => {
      const size = Number(new DataView(data.buffer).getBigUint64(data.byteOffset - 8, true));
      unpacked += size;
      checkUnpacked(unpacked, bytes.length, maxBytes);
      return new Uint8Array(size);
    };
    const unpackLz4 = (data: Uint8Array): Uint8Array => {
      const out = roomFor(data);
      decompressFrame(data, out);
      return out;
    };
    // The library is bundled, so this registry is no one else's.
    compressionRegistry.set(CompressionType.ZSTD, { decode: (data) => decompressZstd(data, roomFor(data)) });
    compressionRegistry.set(CompressionType.LZ4_FRAME, { decode: unpackLz4 });
    const table = tableFromIPC(bytes);
    const source = arrowSource(table);
    if (source.rows === 0) throw noRows();
    checkUnpacked(source.rows * source.names.length, bytes.length, maxBytes);
    const columns = plan.request(source.names, true).flatMap((request, index) => {
      const { type } = table.schema.fields[index];
      return request.as === "skip"
        ? []
        : typedColumn(request, source.column(index), DataType.isDate(type) || DataType.isTimestamp(type));
    });
    return { rows: source.rows, columns, place: (row) => `row ${row + 1}` };
  });
}
