// Finds which of a table's first rows names its columns.

import { invalidData } from "../../base/errors.js";
import { notice } from "../../base/notices.js";
import { asOption, words } from "../../base/wording.js";
import { isMissingWord } from "../../table/parse/numbers.js";
import { readEitherWay } from "../../table/parse/quantities.js";
import type { Plan } from "./frame.js";

export interface Line {
  readonly line: number;
  readonly cells: readonly string[];
}

export const SAMPLE_RECORDS = 100;

export function simplify(name: string): string {
  return name.normalize("NFC").trim().replace(/\s+/g, " ").toLowerCase();
}

/** The commonest of `values`, and its share. The greater wins a tie. */
export function modeOf(values: readonly number[]): [value: number, share: number] {
  const count = (value: number): number => values.filter((other) => other === value).length;
  const [value = 0] = values.toSorted((a, b) => count(b) - count(a) || b - a);
  return [value, count(value) / values.length || 0];
}

export function isNumber(text: string): boolean {
  return readEitherWay("number", text) !== undefined;
}

function namesAny({ cells }: Line, expected: readonly string[]): boolean {
  const wanted = new Set(expected.map(simplify));
  return cells.some((cell) => wanted.has(simplify(cell)));
}

/** A title fills only the first cell or so of its row. */
export function findHeader(lines: readonly Line[], { expected, warn }: Plan): Line | undefined {
  const reach = ({ cells }: Line): number => cells.findLastIndex(Boolean) + 1;
  const [width] = modeOf(lines.map(reach));
  const header =
    lines.find((line) => (reach(line) > 1 || width === 1) && namesAny(line, expected)) ??
    lines.find((line) => 2 * reach(line) > width);
  if (header && header !== lines[0])
    warn(
      notice(
        "LAYOUT_GUESSED",
        words`The header is taken to be line ${header.line}, and the text above it is left out. Set ${asOption("skipLines")} to change that.`,
      ),
    );
  return header;
}

/** Whether the first row has numbers wherever the rows below do, or else only cells that recur below. */
function looksLikeData([{ cells: first }, ...below]: readonly Line[]): boolean {
  const columns = first.map((_, i) => below.map(({ cells }) => cells[i] ?? "").filter((cell) => !isMissingWord(cell)));
  const overNumbers = first.filter((_, i) => columns[i].length > 0 && columns[i].every(isNumber));
  if (overNumbers.length === 0) return 2 * first.filter((cell, i) => columns[i].includes(cell)).length > first.length;
  return overNumbers.some(isNumber) && overNumbers.every((cell) => isNumber(cell) || isMissingWord(cell));
}

/** Refuses a header of numbers, and warns of another that looks like a row. 0, 1, 2 and so on are pandas' names. */
export function checkHeader(lines: readonly Line[], { expected, warn }: Plan): void {
  const { cells, line } = lines[0];
  const filled = cells.filter(Boolean);
  if (filled.length > 2 && filled.every((name, i) => name === String(i))) return;
  const remedy = words`Set ${asOption("header")} to false if the file has no header, or else to true.`;
  if (filled.every(isNumber)) throw invalidData(`Line ${line} holds numbers, not column names.`, remedy);
  if (!namesAny(lines[0], expected) && looksLikeData(lines))
    warn(
      notice(
        "HEADER_LIKE_DATA",
        `Line ${line} is taken for the column names, but looks like a row of the table.`,
        remedy,
      ),
    );
}
