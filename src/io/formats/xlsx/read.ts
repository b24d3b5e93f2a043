// Streams one sheet of a workbook into a table.

import { invalidData, invalidOption } from "../../../base/errors.js";
import { notice } from "../../../base/notices.js";
import { range } from "../../../base/numeric/math.js";
import { Pacer } from "../../../base/platform.js";
import { asOption, show, words } from "../../../base/wording.js";
import type { FrameBuilder, Plan } from "../../infer/frame.js";
import { checkHeader, findHeader, SAMPLE_RECORDS } from "../../infer/header.js";
import type { Archive } from "../../source/zip.js";
import { type Book, readBook, type Sheet } from "./book.js";
import { rowsOf, type SheetRow } from "./sheet.js";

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
    const fits = first.some(({ cells }) => cells.length > 1 && cells.some((cell) => expected.includes(`${cell}`)));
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

/** Where the table lies, from its first rows. Columns to its left that hold nothing are no part of it. */
function startTable(first: readonly SheetRow[], plan: Plan): { table: FrameBuilder; left: number; above: number } {
  const { header, skipLines } = plan.settings;
  const margin = (rows: readonly SheetRow[]): number =>
    rows.reduce(
      (least, { cells }) =>
        Math.min(
          least,
          cells.findIndex((cell) => cell !== undefined),
        ),
      Infinity,
    );
  const linesFrom = (left: number, top: number): { line: number; cells: string[] }[] =>
    first
      .filter(({ line }) => line >= top)
      .slice(0, SAMPLE_RECORDS)
      .map(({ line, cells }) => ({ line, cells: Array.from(cells.slice(left), (cell) => String(cell ?? "")) }));
  const found = header === false || skipLines !== undefined ? undefined : findHeader(linesFrom(margin(first), 0), plan);
  const top = (found ?? first[0]).line;
  const left = margin(first.filter(({ line }) => line >= top));
  const lines = linesFrom(left, top);
  if (header === undefined) checkHeader(lines, plan);
  const width = Math.max(...lines.map(({ cells }) => cells.length));
  const names = range(width).map((i) => (header === false ? `f${i}` : (lines[0].cells[i] ?? "")));
  const table = plan.table(names, header !== false, "row", ".");
  table.checkOrder(names);
  return { table, left, above: header === false ? top - 1 : top };
}

export async function* readWorkbook(archive: Archive, plan: Plan): AsyncGenerator<void> {
  const book = await readBook(archive);
  const rows = rowsOf(archive, book, await chooseSheet(archive, book, plan), plan.warn);
  const pacer = new Pacer(plan.settings.signal);
  try {
    let some: SheetRow[] | undefined = await firstRows(rows, plan.settings.skipLines ?? 0);
    if (some.length === 0) return;
    const { table, left, above } = startTable(some, plan);
    const { builders } = table;
    for (let last = above; some; some = (await rows.next()).value) {
      for (const { line, cells } of some) {
        if (line <= above) continue;
        if (cells.length > left + builders.length || cells.slice(0, left).some((cell) => cell !== undefined))
          plan.warn(
            notice("CELLS_LEFT_OUT", "The sheet has cells beside the table, under no name. They are left out."),
          );
        table.addEmptyRows(last + 1, line - last - 1);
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
