// Takes runs of ordinary rows through the kernel, far faster than the tokenizer can take them one by one.

import { BINARY, ScanJob } from "../../../generated/scanner.js";
import type { FrameBuilder } from "../../infer/frame.js";
import type { Tokenizer } from "./tokens.js";

/** About this many cells are scanned at a time, so that they stay in cache. */
const BLOCK_CELLS = 16384;
const PAGE = 65536;
const PADDING = 16;

const TENS = Array.from({ length: 23 }, (_, i) => Number(`1e${i}`));

let compiled: Promise<WebAssembly.Module> | undefined;

export class RowScanner {
  private loaded?: Uint8Array;

  private constructor(
    private readonly memory: WebAssembly.Memory,
    private readonly scanRows: (job: number) => number,
  ) {}

  static async create(): Promise<RowScanner> {
    compiled ??= WebAssembly.compile(Uint8Array.from(atob(BINARY), (character) => character.charCodeAt(0)));
    const memory = new WebAssembly.Memory({ initial: 1 });
    const { exports } = await WebAssembly.instantiate(await compiled, { env: { memory } });
    return new RowScanner(memory, exports.scanRows as (job: number) => number);
  }

  /** Adds up to `most` rows to the table, from where the tokenizer stands. Returns how many. */
  addRows(tokens: Tokenizer, table: FrameBuilder, most: number): number {
    const { memory } = this;
    const { builders } = table;
    const columns = builders.length;
    const blockRows = Math.ceil(BLOCK_CELLS / columns);
    const stride = 8 * blockRows;
    const [job, powers, numbers] = [1024, 1152, 1408];
    const bounds = numbers + columns * stride;
    const marks = bounds + columns * stride;
    const [hasText, text] = [marks + columns, marks + 2 * columns];
    const end = text + tokens.bytes.length;
    if (this.loaded !== tokens.bytes) {
      memory.grow(Math.max(0, Math.ceil((end + PADDING - memory.buffer.byteLength) / PAGE)));
      new Uint8Array(memory.buffer).fill(0, end, end + PADDING).set(tokens.bytes, text);
      new Float64Array(memory.buffer).set(TENS, powers / 8);
      new Int32Array(memory.buffer).set(TENS.slice(0, 9), (powers + 184) / 4);
      this.loaded = tokens.bytes;
    }
    const view = new DataView(memory.buffer);
    const { delimiter } = tokens;
    for (const [column, builder] of builders.entries()) {
      view.setInt8(marks + column, builder?.mark === delimiter ? -1 : (builder?.mark ?? 0));
      view.setInt8(hasText + column, 0);
    }
    const mostRows = Math.min(most, blockRows);
    ScanJob.write(view, job, {
      at: text + tokens.at,
      end,
      delimiter,
      columns,
      marks,
      powers,
      mostRows,
      numbers,
      bounds,
      stride,
      hasText,
    });
    const rows = this.scanRows(job);
    for (const [column, builder] of rows > 0 ? builders.entries() : []) {
      const values = new Float64Array(memory.buffer, numbers + column * stride, rows);
      if (!builder || !view.getInt8(hasText + column)) {
        builder?.pushAll(values);
        continue;
      }
      for (let row = 0, at = bounds + column * stride; row < rows; row++, at += 8) {
        if (!Number.isNaN(values[row])) builder.push(values[row]);
        else
          builder.add(
            tokens.textBetween(view.getUint32(at, true) - text, view.getUint32(at + 4, true) - text),
            tokens.nextLine + row,
          );
      }
    }
    if (rows > 0) table.endRows(tokens.nextLine, rows);
    tokens.at = view.getUint32(job + ScanJob.at.at, true) - text;
    tokens.nextLine += rows;
    return rows;
  }
}
