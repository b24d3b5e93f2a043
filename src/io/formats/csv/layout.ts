// Finds a CSV file's delimiter and header, from its first lines.

import { DawnwoodError, invalidData } from "../../../base/errors.js";
import { asOption, words } from "../../../base/wording.js";
import type { Plan } from "../../infer/frame.js";
import { findHeader, isNumber, type Line, modeOf, SAMPLE_RECORDS } from "../../infer/header.js";
import { HEAD_BYTES } from "../../source/source.js";
import { decode } from "../../source/text.js";
import { ALIGNED, Tokenizer } from "./tokens.js";

export interface Layout {
  readonly delimiter: string;
  /** The table starts at the first record below this line that is not blank. */
  readonly skipLines: number;
  /** The table's first records, as far as they can be read. */
  readonly lines: readonly Line[];
}

function sample(head: Uint8Array, delimiter: string, skipLines: number): Line[] {
  const tokens = new Tokenizer(delimiter, undefined);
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

function widthsOf(lines: readonly Line[]): ReturnType<typeof modeOf> {
  return modeOf(lines.map(({ cells }) => cells.length));
}

/** One column of text may hold spaces too, so spaces part cells only if some column then holds numbers. */
function isAligned(head: Uint8Array, skipLines: number, expected: readonly string[]): boolean {
  const [first, ...rows] = sample(head, ALIGNED, skipLines);
  const [width, share] = widthsOf(rows);
  if (width < 2 || share < 0.9 || first.cells.length < 2) return false;
  if (first.cells.length > 1 && expected.includes(first.cells.join(" "))) return false;
  const full = rows.filter(({ cells }) => cells.length === width);
  const numbers = (column: number): number => full.filter(({ cells }) => isNumber(cells[column])).length;
  return (
    first.cells.some((cell) => expected.includes(cell)) ||
    full[0].cells.some((_, column) => 2 * numbers(column) > full.length)
  );
}

function guessDelimiter(head: Uint8Array, skipLines: number, expected: readonly string[]): string {
  // A comma comes last, since it also stands in numbers and names.
  const scored = ["\t", ";", "|", ","].map((delimiter) => {
    const lines = sample(head, delimiter, skipLines);
    const [width, share] = widthsOf(lines);
    const density = (): number => head.filter((byte) => byte === delimiter.charCodeAt(0)).length / head.length;
    return { delimiter, score: lines.length === 0 ? density() / 2 : width > 1 ? share : 0 };
  });
  const best = scored.reduce((a, b) => (b.score > a.score ? b : a));
  return best.score > 0 ? best.delimiter : isAligned(head, skipLines, expected) ? ALIGNED : ",";
}

/** Two spaces stand around an empty cell only if the rows are then of one width, and otherwise not. */
function settleSpace(head: Uint8Array, skipLines: number): string {
  const [single, aligned] = [" ", ALIGNED].map((delimiter) => widthsOf(sample(head, delimiter, skipLines))[1]);
  return single > aligned ? " " : ALIGNED;
}

export function findLayout(head: Uint8Array, plan: Plan): Layout {
  const { settings, expected } = plan;
  if (head.includes(0))
    throw invalidData(
      words`This is not a text file, or its encoding is unusual. Save it as CSV, or set ${asOption("format")} or ${asOption("encoding")}.`,
    );
  const declared = /^"?sep=(.)"?[,;\t]*(?:\r|\n|$)/i.exec(decode(head.subarray(0, 64)))?.[1];
  const above = settings.skipLines ?? Number(declared !== undefined);
  const given = settings.delimiter ?? declared;
  const delimiter = given === " " ? settleSpace(head, above) : (given ?? guessDelimiter(head, above, expected));
  const lines = sample(head, delimiter, above);
  const header = settings.skipLines === undefined && settings.header !== false ? findHeader(lines, plan) : undefined;
  if (!header) return { delimiter, skipLines: above, lines };
  return { delimiter, skipLines: header.line - 1, lines: lines.slice(lines.indexOf(header)) };
}

/** The names in a header. NumPy puts a `#` before them, and R leaves out the one above its row names, and quotes the rest. */
export function namesOf(header: readonly string[], isQuoted: boolean, { delimiter, lines }: Layout): string[] {
  const rows = lines.slice(1).map(({ cells }) => cells);
  // A last column with no name is padding, unless it has values.
  const isUsed = (name: string, column: number): boolean => name !== "" || rows.some((cells) => cells[column]);
  const names = header.slice(0, header.findLastIndex(isUsed) + 1);
  const allHave = (width: number): boolean => rows.length > 0 && rows.every((cells) => cells.length === width);
  if (delimiter === ALIGNED && names[0] === "#" && allHave(names.length - 1)) return names.slice(1);
  const hasRowNames =
    allHave(header.length + 1) &&
    rows.some((cells) => cells[header.length]) &&
    new Set(rows.map(([name]) => name)).size === rows.length &&
    // Under a comma, a row of "1,5" with one name too few is more likely a decimal comma.
    (delimiter !== "," || isQuoted || rows.every(([name], row) => name === String(row + 1)));
  return hasRowNames && rows.length > 1 ? ["", ...names] : names;
}
