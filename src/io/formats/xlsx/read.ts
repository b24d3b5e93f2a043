// Streams one sheet of a workbook into a table.

import { invalidData, invalidOption } from "../../../base/errors.js";
import { notice } from "../../../base/notices.js";
import { range } from "../../../base/numeric/math.js";
import { Pacer } from "../../../base/platform.js";
import { asOption, show, words } from "../../../base/wording.js";
import type { FrameBuilder, Plan } from "../../infer/frame.js";
import type { Line } from "../../infer/header.js";
import { checkHeader, findHeader, SAMPLE_RECORDS } from "../../infer/header.js";
import type { Archive } from "../../source/zip.js";
import { type Book, readBook, type Sheet } from "./book.js";
import { MergeFiller } from "./merges.js";
import { rowsOf, type SheetRow } from "./sheet.js";
import { surveySheet } from "./survey.js";

type Rows = AsyncGenerator<SheetRow[]>;

async function firstRows(rows: Rows, skipLines: number): Promise<SheetRow[]> {
  let first: SheetRow[] = [];
  while (first.length < SAMPLE_RECORDS) {
    const { done, value } = await rows.next();
    if (done) break;
    first = first.concat(value.filter(({ line }) => line > skipLines));
  }
  return first;
}

/** The named sheet, or the first that shows a column which is asked for, or that holds a table, or anything. */
async function chooseSheet(archive: Archive, book: Book, { settings, expected, warn }: Plan): Promise<Sheet> {
  const list = (sheets: readonly Sheet[]): string => sheets.map(({ name }) => show(name)).join(", ");
  const wanted = settings.sheet?.toLowerCase();
  const named = book.sheets.find(({ name }) => name.toLowerCase() === wanted);
  if (named) return named;
  if (wanted !== undefined)
    throw invalidOption(
      words`Option ${asOption("sheet")}: there is no sheet ${show(settings.sheet)}. There are ${list(book.sheets)}.`,
    );
  const shown = book.sheets.filter(({ hidden }) => !hidden);
  const filled: { sheet: Sheet; fits: boolean; isTable: boolean }[] = [];
  for (const sheet of shown.length > 1 ? shown : []) {
    const rows = rowsOf(archive, book, sheet, () => {});
    const first = await firstRows(rows, 0).finally(() => rows.return(undefined));
    const fits = first.some(
      ({ cells }) => cells.length > 1 && Object.values(cells).some((cell) => expected.includes(`${cell}`)),
    );
    const isTable = first.filter(({ cells }) => cells.length > 1).length > 1;
    if (first.length > 0) filled.push({ sheet, fits, isTable });
  }
  const chosen =
    (filled.find(({ fits }) => fits) ?? filled.find(({ isTable }) => isTable) ?? filled[0])?.sheet ??
    shown[0] ??
    book.sheets[0];
  if (!chosen) throw invalidData("The workbook has no sheet of cells.");
  if (filled.length > 1)
    warn(
      notice(
        "LAYOUT_GUESSED",
        words`Of the sheets ${list(shown)}, only ${show(chosen.name)} is read. Set ${asOption("sheet")} to read another.`,
      ),
    );
  return chosen;
}

/** Past so many empty columns, cells are no part of the table beside them. */
const WIDEST_GAP = 64;

/** The columns of the table in these rows: from the first that holds anything, up to any wide gap. */
function spanOf(rows: readonly SheetRow[]): [left: number, end: number] {
  const counts = new Map<number, number>();
  for (const { cells } of rows)
    for (const key of Object.keys(cells)) counts.set(Number(key), (counts.get(Number(key)) ?? 0) + 1);
  const used = [...counts.keys()].sort((a, b) => a - b);
  // A stray note has a column to itself, which a real column of the table does not.
  const stray = used.findIndex((column, i) => column - used[i - 1] > WIDEST_GAP && counts.get(column) === 1);
  return [used[0], (used.at(stray < 0 ? -1 : stray - 1) as number) + 1];
}

/** Where the table lies, from its first rows. */
function startTable(first: readonly SheetRow[], plan: Plan): { table: FrameBuilder; left: number; above: number } {
  const { header, skipLines } = plan.settings;
  const linesOf = (rows: readonly SheetRow[]): Line[] => {
    const [left, end] = spanOf(rows);
    return rows.map(({ line, cells }) => ({
      line,
      cells: Array.from(cells.slice(left, end), (cell) => String(cell ?? "")),
    }));
  };
  const sampleFrom = (top: number): SheetRow[] => first.filter(({ line }) => line >= top).slice(0, SAMPLE_RECORDS);
  const found = header === false || skipLines !== undefined ? undefined : findHeader(linesOf(sampleFrom(0)), plan);
  const top = (found ?? first[0]).line;
  const lines = linesOf(sampleFrom(top));
  const [left, end] = spanOf(sampleFrom(top));
  if (header === undefined) checkHeader(lines, plan);
  const names = range(end - left).map((i) => (header === false ? `f${i}` : (lines[0].cells[i] ?? "")));
  const table = plan.table(names, header !== false, "row", ".");
  table.checkOrder(names);
  return { table, left, above: header === false ? top - 1 : top };
}

export async function* readWorkbook(archive: Archive, plan: Plan): AsyncGenerator<void> {
  const book = await readBook(archive);
  const sheet = await chooseSheet(archive, book, plan);
  const pacer = new Pacer(plan.settings.signal);
  const { merges, totals, standIns } = await surveySheet(archive, book, sheet, pacer);
  const rows = rowsOf(archive, book, sheet, plan.warn, standIns);
  try {
    let some: SheetRow[] | undefined = await firstRows(rows, plan.settings.skipLines ?? 0);
    if (some.length === 0) return;
    const { table, left, above } = startTable(some, plan);
    const { builders } = table;
    const filler = new MergeFiller(merges, above, plan.warn);
    for (let last = above; some; some = (await rows.next()).value) {
      for (const row of some) {
        const { line, cells } = row;
        if (line <= above) continue;
        if (totals.has(line)) {
          plan.warn(notice("TOTALS_ROW", `Row ${line} is marked as a table's totals, and is left out.`));
          last = line;
          continue;
        }
        table.addEmptyRows(last + 1, Math.max(0, line - last - 1));
        table.expectRows(1, row.filled);
        let beside = row.filled;
        for (let i = 0; i < builders.length; i++) beside -= Number(cells[left + i] !== undefined);
        if (beside > 0)
          plan.warn(
            notice("CELLS_LEFT_OUT", "The sheet has cells beside the table, under no name. They are left out."),
          );
        filler.fill(row);
        for (let i = 0; i < builders.length; i++) builders[i]?.add(cells[left + i] ?? "", line);
        table.endRows(line, 1);
        last = line;
        if (table.rows >= plan.frameRows) yield;
      }
      await pacer.breathe();
    }
  } finally {
    await rows.return(undefined);
  }
}
