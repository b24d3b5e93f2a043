// Cuts CSV bytes into records, and records into cells.

import { invalidData } from "../../../base/errors.js";
import type { Warn } from "../../../base/notices.js";
import { notice } from "../../../base/notices.js";
import { checkColumnCount } from "../../../table/schema/schema.js";
import { isNumber } from "../../infer/header.js";
import { MAX_CELL_BYTES, MAX_ROW_BYTES, overLimit } from "../../source/limits.js";
import { decode, type Encoding } from "../../source/text.js";

/** The delimiter that is any run of spaces and tabs. */
export const ALIGNED = "  ";

const [QUOTE, LINE_FEED, RETURN, SPACE, TAB, BACKSLASH] = [34, 10, 13, 32, 9, 92];
/** Up to this length, ASCII is quicker to build by hand than to decode. */
const SHORT_CELL = 12;

/** A quote in a quoted cell is doubled, or follows a backslash. With `line`, one that its line leaves open is text. */
type Quoting = "doubled" | "backslash" | "line";
/** A record is complete, or needs more bytes, or has a quote that is never closed, or not within a cell's limit. */
type Outcome = "complete" | "short" | "unclosed" | "long";

export class Tokenizer {
  bytes: Uint8Array = new Uint8Array(0);
  readonly delimiter: number;
  readonly aligned: boolean;
  /** The last record: how many cells it has, where each starts and ends, and the line it starts on. */
  count = 0;
  readonly bounds: number[] = [];
  line = 0;
  /** Where the next record starts. */
  at = 0;
  nextLine = 1;
  /** The table's columns, once they are known. They settle what an ambiguous quote means. */
  width?: number;
  private last = false;
  /** Of the last scan: how it read quotes, where it ended, the line breaks in its cells, and what its quotes were like. */
  private quoting: Quoting = "doubled";
  private end = 0;
  private breaks = 0;
  private textAfterQuote = false;
  private backslashed = false;

  constructor(
    delimiter: string,
    private readonly encoding: Encoding | undefined,
    private readonly warn: Warn = () => {},
  ) {
    this.delimiter = delimiter.charCodeAt(0);
    this.aligned = delimiter === ALIGNED;
  }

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

  private tooLong(hint = ""): Error {
    return overLimit(`Line ${this.nextLine}: a cell is longer than the limit of ${MAX_CELL_BYTES} bytes.${hint}`);
  }

  /** The place of the quote that closes a cell, or the end of the bytes, or -1 if the opening one is text. */
  private closingQuote(start: number): number {
    const { bytes, quoting } = this;
    const end = Math.min(bytes.length, start + MAX_CELL_BYTES + 1);
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        if (bytes[at + 1] !== QUOTE) return at;
        at++;
      } else if (byte === BACKSLASH) {
        this.backslashed ||= bytes[at + 1] === QUOTE;
        if (quoting === "backslash") at++;
      } else if (quoting === "line" && (byte === LINE_FEED || byte === RETURN)) return -1;
    }
    return end;
  }

  /** Finds the cells of the record that starts at `from`. */
  private scan(quoting: Quoting, from = this.at): Outcome {
    const { bytes, delimiter, bounds, aligned } = this;
    const size = bytes.length;
    const isGap = (byte: number): boolean => byte === SPACE || (aligned && byte === TAB);
    [this.quoting, this.breaks, this.textAfterQuote, this.backslashed] = [quoting, 0, false, false];
    for (let count = 0, at = from; at < size; at++) {
      let start = at;
      while (start < size - 1 && isGap(bytes[start]) && (delimiter !== SPACE || aligned)) start++;
      const closed = bytes[start] === QUOTE ? this.closingQuote(start + 1) : -1;
      if (closed - start > MAX_CELL_BYTES + 1) return "long";
      if (closed === size) return this.last ? "unclosed" : "short";
      for (at = start; at < closed; at++)
        this.breaks += Number(bytes[at] === LINE_FEED || (bytes[at] === RETURN && bytes[at + 1] !== LINE_FEED));
      let byte = 0;
      for (; at < size; at++) {
        byte = bytes[at];
        if (byte === delimiter || (byte <= RETURN && (byte === LINE_FEED || byte === RETURN || isGap(byte)))) break;
      }
      if (at - start > MAX_CELL_BYTES + 2) throw this.tooLong();
      if (at >= size || (byte === RETURN && at === size - 1)) return "short";
      // Text after the closing quote makes the quotes part of the cell.
      let after = closed + 1;
      while (closed >= 0 && after < at && bytes[after] === SPACE) after++;
      const quoted = closed >= 0 && after === at;
      this.textAfterQuote ||= closed >= 0 && !quoted;
      bounds[2 * count] = quoted ? start + 1 : start;
      bounds[2 * count++ + 1] = quoted ? closed : at;
      if (byte !== LINE_FEED && byte !== RETURN) {
        if ((count & 4095) === 0) checkColumnCount(count);
        continue;
      }
      this.end = at + (byte === RETURN && bytes[at + 1] === LINE_FEED ? 2 : 1);
      this.count = count - Number(aligned && start === at && count > 1);
      return "complete";
    }
    return "short";
  }

  private get fits(): boolean {
    return this.count === (this.width ?? this.count);
  }

  /** Whether each line of the record just scanned would be a row of its own, with numbers where the record has them. */
  private linesAreRows(): boolean {
    const { end } = this;
    const numbered = this.texts().flatMap((text, cell) => (isNumber(text) ? [cell] : []));
    for (let from = this.at; from < end; from = this.end) {
      if (this.scan("line", from) !== "complete" || this.count !== this.width) return false;
      if (numbered.some((cell) => this.text(cell) !== "" && !isNumber(this.text(cell)))) return false;
    }
    return true;
  }

  private warnOfQuote(problem: string): void {
    this.warn(notice("STRAY_QUOTE", `Line ${this.nextLine}: ${problem}`));
  }

  /** A record that is valid by RFC 4180 is read as written. Any other is read in the way that its quotes were meant. */
  private reconsider(outcome: Outcome): Outcome {
    const { breaks, textAfterQuote, backslashed } = this;
    const isValid = (found: Outcome): boolean => found === "complete" && !this.textAfterQuote && this.fits;
    if (isValid(outcome)) {
      if (
        breaks > 0 &&
        (this.linesAreRows() || (backslashed && isValid(this.scan("backslash")) && this.breaks < breaks))
      )
        this.warnOfQuote("a quoted cell holds lines that look like rows. If its quote is a stray one, remove it.");
      return this.scan("doubled");
    }
    if (backslashed) {
      const other = this.scan("backslash");
      if (other === "short" || isValid(other)) return other;
    }
    if (outcome !== "complete" || breaks === 0 || !textAfterQuote) return this.scan("doubled");
    if (this.scan("line") !== "complete" || !this.fits)
      throw invalidData(
        `Line ${this.nextLine}: a quote opens a cell, and the next one does not close it. Remove it, or double it.`,
      );
    this.warnOfQuote("a quote opens a cell and does not close it, so it is read as part of the text.");
    return "complete";
  }

  /** Reads the next record, or returns false if the bytes so far do not hold a complete one. */
  next(): boolean {
    let outcome = this.scan("doubled");
    if (outcome !== "short" && (this.backslashed || this.breaks > 0)) outcome = this.reconsider(outcome);
    if (outcome === "short") return false;
    if (outcome === "long") throw this.tooLong(" Is a closing quote missing?");
    if (outcome === "unclosed") throw invalidData(`Line ${this.nextLine}: a quote is never closed.`);
    this.at = this.end;
    this.line = this.nextLine;
    this.nextLine += this.breaks + 1;
    return true;
  }

  isQuoted(cell: number): boolean {
    return this.bytes[this.bounds[2 * cell] - 1] === QUOTE;
  }

  text(cell: number): string {
    return this.cell(cell).trim();
  }

  /** A cell of the last record. Only spaces within quotes are part of it. */
  cell(cell: number): string {
    return this.textBetween(this.bounds[2 * cell], this.bounds[2 * cell + 1], this.quoting === "backslash");
  }

  textBetween(start: number, end: number, backslashed = false): string {
    const { bytes } = this;
    let text = "";
    for (let at = start; at < end && end - start <= SHORT_CELL && bytes[at] < 128; at++)
      text += String.fromCharCode(bytes[at]);
    if (text.length < end - start) text = decode(bytes.subarray(start, end), this.encoding);
    if (bytes[start - 1] !== QUOTE) return text.trim();
    if (/["\r]/.test(text))
      text = text.replace(backslashed ? /\\(["\\])|"(")/g : /"(")()/g, "$1$2").replace(/\r\n?/g, "\n");
    return text;
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, cell) => this.text(cell));
  }
}
