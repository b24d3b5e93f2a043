// Cuts CSV bytes into records, and records into cells.

import { invalidData } from "../../base/errors.js";
import { checkColumnCount } from "../../data/schema.js";
import { MAX_CELL_BYTES, MAX_ROW_BYTES, overLimit } from "../limits.js";
import { decode, type Encoding } from "../text.js";

const [QUOTE, LINE_FEED, RETURN, SPACE] = [34, 10, 13, 32];
/** Up to this length, ASCII is quicker to build by hand than to decode. */
const SHORT_CELL = 12;

export class Tokenizer {
  bytes: Uint8Array = new Uint8Array(0);
  /** The last record: how many cells it has, where each starts and ends, and the line it starts on. */
  count = 0;
  readonly bounds: number[] = [];
  line = 0;
  /** Where the next record starts. */
  at = 0;
  nextLine = 1;
  private last = false;

  constructor(
    readonly delimiter: number,
    private readonly encoding: Encoding | undefined,
  ) {}

  /** Adds bytes, or with none says that the file has ended. */
  feed(chunk: Uint8Array | undefined): void {
    if (this.bytes.length - this.at > MAX_ROW_BYTES)
      throw overLimit(`Line ${this.nextLine} is longer than the limit of ${MAX_ROW_BYTES} bytes.`);
    this.last = !chunk;
    const [rest, added] = [this.bytes.subarray(this.at), chunk ?? [LINE_FEED]];
    const length = rest.length + added.length;
    // The buffer is used again, since fresh memory costs more than the copy.
    const { buffer } = length > rest.buffer.byteLength ? new Uint8Array(2 * length) : rest;
    this.bytes = new Uint8Array(buffer, 0, length);
    this.bytes.set(rest);
    this.bytes.set(added, rest.length);
    this.at = 0;
  }

  private tooLong(quoted: boolean): Error {
    const hint = quoted ? " Is a closing quote missing?" : "";
    return overLimit(`Line ${this.nextLine}: a cell is longer than the limit of ${MAX_CELL_BYTES} bytes.${hint}`);
  }

  /** The place of the quote that closes a cell, or the end of the bytes. */
  private closingQuote(start: number): number {
    const { bytes } = this;
    let at = bytes.indexOf(QUOTE, start);
    while (at >= 0 && bytes[at + 1] === QUOTE) at = bytes.indexOf(QUOTE, at + 2);
    if ((at < 0 ? bytes.length : at) - start > MAX_CELL_BYTES) throw this.tooLong(true);
    if (at < 0 && this.last) throw invalidData(`Line ${this.nextLine}: a quote is never closed.`);
    return at < 0 ? bytes.length : at;
  }

  /** Reads the next record, or returns false if the bytes so far do not hold a whole one. */
  next(): boolean {
    const { bytes, delimiter, bounds } = this;
    const size = bytes.length;
    let at = this.at;
    let breaks = 0;
    for (let count = 0; at < size; at++) {
      let start = at;
      while (start < size - 1 && bytes[start] === SPACE && delimiter !== SPACE) start++;
      let closed = -1;
      at = start;
      if (bytes[start] === QUOTE) {
        closed = this.closingQuote(start + 1);
        for (; at < closed; at++)
          breaks += Number(bytes[at] === LINE_FEED || (bytes[at] === RETURN && bytes[at + 1] !== LINE_FEED));
      }
      let byte = 0;
      for (; at < size; at++) {
        byte = bytes[at];
        if (byte === delimiter || (byte <= RETURN && (byte === LINE_FEED || byte === RETURN))) break;
      }
      if (at - start > MAX_CELL_BYTES + 2) throw this.tooLong(false);
      if (at >= size || (byte === RETURN && at === size - 1)) return false;
      // Text after the closing quote makes the quotes part of the cell.
      let after = closed + 1;
      while (closed >= 0 && after < at && bytes[after] === SPACE) after++;
      const quoted = closed >= 0 && after === at;
      bounds[2 * count] = quoted ? start + 1 : start;
      bounds[2 * count++ + 1] = quoted ? closed : at;
      if (byte === delimiter) {
        if ((count & 4095) === 0) checkColumnCount(count);
        continue;
      }
      this.at = at + (byte === RETURN && bytes[at + 1] === LINE_FEED ? 2 : 1);
      this.count = count;
      this.line = this.nextLine;
      this.nextLine += breaks + 1;
      return true;
    }
    return false;
  }

  /** A cell of the last record, trimmed. */
  text(cell: number): string {
    return this.textBetween(this.bounds[2 * cell], this.bounds[2 * cell + 1]);
  }

  textBetween(start: number, end: number): string {
    const { bytes } = this;
    let text = "";
    for (let at = start; at < end && end - start <= SHORT_CELL && bytes[at] < 128; at++)
      text += String.fromCharCode(bytes[at]);
    if (text.length < end - start) text = decode(bytes.subarray(start, end), this.encoding);
    if (bytes[start - 1] === QUOTE && /["\r]/.test(text)) text = text.replaceAll('""', '"').replace(/\r\n?/g, "\n");
    return text.trim();
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, cell) => this.text(cell));
  }
}
