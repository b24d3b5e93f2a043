// What must be known of a sheet before its rows are read, though the file has it after them.

import type { Pacer } from "../../../base/platform.js";
import { overLimit } from "../../source/limits.js";
import type { Archive } from "../../source/zip.js";
import type { Book, Sheet } from "./book.js";
import { linksOf } from "./links.js";
import { walkAll } from "./xml.js";

const [MOST_ROWS, MOST_COLUMNS] = [1_048_576, 16_384];

/** Cells from `top` to `bottom`, as a spreadsheet numbers rows, and from `left` to `right`, counted from 0. */
export type Area = Readonly<Record<"top" | "bottom" | "left" | "right", number>>;

export interface SheetSurvey {
  readonly merges: readonly Area[];
  /** The rows that are tables' totals. */
  readonly totals: ReadonlySet<number>;
  /** Whether its formulas hold 0 in place of values that were never calculated. */
  readonly standIns: boolean;
}

export function checkPlace(line: number, column: number): void {
  if (!(line >= 1 && line <= MOST_ROWS && Number.isInteger(line) && column < MOST_COLUMNS))
    throw overLimit(
      `The workbook has a cell outside the ${MOST_ROWS} rows and ${MOST_COLUMNS} columns that a sheet can have.`,
    );
}

export function columnOfReference(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) > 64; at++) column = 26 * column + (reference.charCodeAt(at) & 31);
  return column - 1;
}

function areaOf(reference = ""): Area | undefined {
  const [found, first, top, last, bottom] = /^([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})$/i.exec(reference) ?? [];
  return found
    ? { top: Number(top), bottom: Number(bottom), left: columnOfReference(first), right: columnOfReference(last) }
    : undefined;
}

const MERGE = /<(?:\w{1,20}:)?mergeCell\s[^<>]{0,100}?ref=["']([A-Z\d:]{1,30})["']/gi;
const CALCULATED = /(?:<\/(?:\w{1,20}:)?f>|<(?:\w{1,20}:)?f\s[^<>]{0,100}\/>)\s{0,40}<(?:\w{1,20}:)?v>(?!0?<)./;
/** More than either pattern matches. */
const OVERLAP = 256;

async function totalsOf(archive: Archive, sheet: Sheet): Promise<Set<number>> {
  const totals = new Set<number>();
  const tables = (await linksOf(archive, sheet.path)).filter(({ type, path }) => type === "table" && archive.has(path));
  for (const path of new Set(tables.map((link) => link.path))) {
    await walkAll(archive, path, {
      open(tag, { ref, totalsRowCount }) {
        const area = tag === "table" && Number(totalsRowCount) > 0 ? areaOf(ref) : undefined;
        if (area) totals.add(area.bottom);
      },
    });
  }
  return totals;
}

/** It searches the sheet's text, which costs a fraction of parsing it. */
export async function surveySheet(archive: Archive, book: Book, sheet: Sheet, pacer: Pacer): Promise<SheetSurvey> {
  const references = new Set<string>();
  const decoder = new TextDecoder();
  let [text, standIns] = ["", book.recalculates];
  for await (const chunk of archive.get(sheet.path)?.() ?? []) {
    text = text.slice(-OVERLAP) + decoder.decode(chunk, { stream: true });
    if (text.includes("mergeCell")) for (const [, reference] of text.matchAll(MERGE)) references.add(reference);
    standIns &&= !CALCULATED.test(text);
    await pacer.breathe();
  }
  return {
    merges: [...references].flatMap((reference) => areaOf(reference) ?? []),
    totals: await totalsOf(archive, sheet),
    standIns,
  };
}
