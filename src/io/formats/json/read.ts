// JSON and JSON Lines. Text goes through the same typing as any cell, so a date or a number in quotes is read too.

import { invalidData } from "../../../base/errors.js";
import { notice } from "../../../base/notices.js";
import { isRecord } from "../../../base/options.js";
import { Pacer } from "../../../base/platform.js";
import type { Wording } from "../../../base/wording.js";
import { asColumn, asOption, show, words } from "../../../base/wording.js";
import { withListsSpread } from "../../../table/storage/lists.js";
import { recordSource, type Source } from "../../../table/storage/sources.js";
import type { FrameBuilder, Plan } from "../../infer/frame.js";
import { MAX_CELL_BYTES, MAX_ROW_BYTES, MAX_TEXT_BYTES, overLimit } from "../../source/limits.js";
import { HEAD_BYTES, type Opened, peek, readAll } from "../../source/source.js";
import { decode, linesOf } from "../../source/text.js";
import { listWidths } from "../lists.js";
import { documentSource, parseRecords } from "./layouts.js";

function addSource(table: FrameBuilder, source: Source, unit: string, lines: (row: number) => number): void {
  if (source.filled !== undefined) table.expectRows(source.rows, source.filled);
  const places = new Map(source.names.map((name, index) => [name, index]));
  for (const [index, builder] of table.builders.entries()) {
    if (!builder) continue;
    const place = places.get(table.names[index]);
    const values = place === undefined ? [] : source.column(place);
    for (let row = 0; row < source.rows; row++) {
      const value = (values[row] ?? NaN) as string | number | boolean | object;
      const where = (): Wording => words`Column ${asColumn(builder.name)}, ${unit} ${lines(row)}`;
      if (typeof value === "object")
        throw invalidData(
          words`${where()}: the value is ${show(value)}. Only lists of numbers are read. Flatten it, or list the column under ${asOption("ignore")}.`,
        );
      if (typeof value === "string" && value.length > MAX_CELL_BYTES)
        throw overLimit(words`${where()}: the text is longer than the limit of ${MAX_CELL_BYTES}.`);
      builder.add(typeof value === "boolean" ? String(value) : value, lines(row), value);
    }
  }
  for (let row = 0; row < source.rows; row++) table.endRows(lines(row), 1);
}

export async function* readJson(file: Opened, plan: Plan): AsyncGenerator<void> {
  const given = documentSource(
    decode(await readAll(file.chunks, MAX_TEXT_BYTES), plan.settings.encoding),
    plan.warn,
    plan.settings.maxBytes,
  );
  const source = withListsSpread(given, listWidths(plan.settings));
  if (source.rows === 0) return;
  const table = plan.table(source.names, source.named, "record", ".");
  addSource(table, source, "record", (row) => row + 1);
  if (table.rows >= plan.frameRows) yield;
}

/** Whether a complete object on the first line is followed by another line that starts one, and the file from its start. */
export async function startsWithLines(file: Opened): Promise<[boolean, Opened]> {
  for (let [seen, bytes] = [file, HEAD_BYTES]; ; bytes *= 4) {
    const [, first, next] = /^\s*([^\r\n]*)\s*(\S?)/.exec(decode(seen.head, "windows-1252")) as string[];
    if (first[0] !== "{" || next || seen.head.length < bytes - 3 || bytes > MAX_ROW_BYTES)
      return [first[0] === "{" && first.trimEnd().endsWith("}") && next === "{", seen];
    seen = { ...file, ...(await peek(seen.chunks, 4 * bytes)), close: file.close };
  }
}

/** The columns are the fields of the first this many records. */
const NAMING_RECORDS = 65536;

export async function* readJsonLines(file: Opened, plan: Plan): AsyncGenerator<void> {
  const pacer = new Pacer(plan.settings.signal);
  let table: FrameBuilder | undefined;
  let records: object[] = [];
  let lines: number[] = [];
  let line = 0;

  // A list's first length holds for the whole file.
  const [widths, widthOf] = [new Map<string, number>(), listWidths(plan.settings)];
  const sourceOf = (some: readonly object[]): Source =>
    withListsSpread(
      recordSource(some),
      (name, column, found) => widths.get(name) ?? (widths.set(name, widthOf(name, column, found)).get(name) as number),
    );

  function* addGroup(): Generator<void> {
    const { names } = sourceOf(records);
    // Spark leaves out a null, so a part may lack a field.
    table ??= plan.table(names, true, "line", ".", true);
    const known = new Set(table.names);
    for (const name of names)
      if (!known.has(name))
        plan.warn(
          notice(
            "COLUMN_LEFT_OUT",
            words`The field ${asColumn(name)} is in none of the first records, and is left out.`,
          ),
        );
    for (let at = 0; at < records.length; ) {
      const [start, end] = [at, at + Math.max(1, plan.frameRows - table.rows)];
      addSource(table, sourceOf(records.slice(start, end)), "line", (row) => lines[start + row]);
      if (table.rows >= plan.frameRows) yield;
      at = end;
    }
    [records, lines] = [[], []];
  }

  for await (const texts of linesOf(file.chunks, plan.settings.encoding)) {
    for (const text of texts) {
      line++;
      if (text.trim() === "") continue;
      const record = parseRecords(text, line);
      if (!isRecord(record)) throw invalidData(`Line ${line} is ${show(record)}, not a record.`);
      lines.push(line);
      if (records.push(record) >= Math.min(NAMING_RECORDS, table ? plan.frameRows : Infinity)) yield* addGroup();
    }
    await pacer.breathe();
  }
  if (records.length > 0) yield* addGroup();
}
