// Finds a CSV file's delimiter and header, from its first lines.

import { DawnwoodError, invalidData } from "../../base/errors.js";
import { readNumber } from "../../cells/numbers.js";
import type { Plan } from "../frame.js";
import { HEAD_BYTES } from "../source.js";
import { decode } from "../text.js";
import { Tokenizer } from "./tokens.js";

export interface Layout {
  readonly delimiter: string;
  /** The table starts at the first record below this line that is not blank. */
  readonly skipLines: number;
}

interface Line {
  readonly line: number;
  readonly cells: readonly string[];
}

const SAMPLE_RECORDS = 100;

export function simplify(name: string): string {
  return name.normalize("NFC").trim().replace(/\s+/g, " ").toLowerCase();
}

function sample(head: Uint8Array, delimiter: string, skipLines: number): Line[] {
  const tokens = new Tokenizer(delimiter.charCodeAt(0), undefined);
  const lines: Line[] = [];
  tokens.feed(head);
  if (head.length < HEAD_BYTES - 3) tokens.feed(undefined);
  try {
    while (lines.length < SAMPLE_RECORDS && tokens.next()) {
      const cells = tokens.texts();
      if (tokens.line > skipLines && cells.some(Boolean)) lines.push({ line: tokens.line, cells });
    }
  } catch (error) {
    // The real pass reports it, if this is the real delimiter.
    if (!(error instanceof DawnwoodError)) throw error;
  }
  return lines;
}

/** The commonest of `values`, and its share. The greater wins a tie. */
function modeOf(values: readonly number[]): [value: number, share: number] {
  const count = (value: number): number => values.filter((other) => other === value).length;
  const [value = 0] = values.toSorted((a, b) => count(b) - count(a) || b - a);
  return [value, count(value) / values.length || 0];
}

function guessDelimiter(head: Uint8Array, skipLines: number): string {
  // A comma comes last, since it also stands in numbers and names.
  const scored = ["\t", ";", "|", ","].map((delimiter) => {
    const lines = sample(head, delimiter, skipLines);
    const [width, share] = modeOf(lines.map(({ cells }) => cells.length));
    return {
      delimiter,
      score:
        lines.length === 0
          ? head.filter((byte) => byte === delimiter.charCodeAt(0)).length / head.length / 2
          : width > 1
            ? share
            : 0,
    };
  });
  const best = scored.reduce((a, b) => (b.score > a.score ? b : a));
  return best.score > 0 ? best.delimiter : ",";
}

/** A title fills only the first cell or so of its row. */
function findHeader(lines: readonly Line[], expected: readonly string[]): Line | undefined {
  const reach = ({ cells }: Line): number => cells.findLastIndex(Boolean) + 1;
  const [width] = modeOf(lines.map(reach));
  const wanted = new Set(expected.map(simplify));
  const named = lines.find(
    (line) => (reach(line) > 1 || width === 1) && line.cells.some((cell) => wanted.has(simplify(cell))),
  );
  return named ?? lines.find((line) => 2 * reach(line) > width);
}

export function findLayout(head: Uint8Array, { settings, expected, warn }: Plan): Layout {
  if (head.includes(0))
    throw invalidData(
      'This is not a text file, or its encoding is unusual. Save it as CSV, or set "format" or "encoding".',
    );
  const declared = /^"?sep=(.)"?[,;\t]*(?:\r|\n|$)/i.exec(decode(head.subarray(0, 64)))?.[1];
  const above = settings.skipLines ?? Number(declared !== undefined);
  const delimiter = settings.delimiter ?? declared ?? guessDelimiter(head, above);
  if (settings.skipLines !== undefined || settings.header === false) return { delimiter, skipLines: above };
  const lines = sample(head, delimiter, above);
  const header = findHeader(lines, expected);
  if (header && header !== lines[0])
    warn(
      `The header is taken to be line ${header.line}, and the text above it is left out. Set "skipLines" to change that.`,
    );
  return { delimiter, skipLines: header ? header.line - 1 : above };
}

/** Refuses a header that looks like a row of data. 0, 1, 2 and so on are names that pandas gives. */
export function checkHeader(names: readonly string[], line: number): void {
  const filled = names.filter(Boolean);
  if (filled.some((name) => readNumber(name, ".") === undefined && readNumber(name, ",") === undefined)) return;
  if (filled.length > 2 && filled.every((name, i) => name === String(i))) return;
  throw invalidData(
    `Line ${line} holds numbers, not column names. Set "header" to false if the file has no header, or else to true.`,
  );
}
