// Streams a delimited text file into a table.

import { invalidData } from "../../../base/errors.js";
import { Pacer } from "../../../base/platform.js";
import { asOption, words } from "../../../base/wording.js";
import type { FrameBuilder, Plan } from "../../infer/frame.js";
import { checkHeader } from "../../infer/header.js";
import type { Opened } from "../../source/source.js";
import { findLayout, type Layout, namesOf } from "./layout.js";
import { RowScanner } from "./scanner.js";
import { Tokenizer } from "./tokens.js";

/** A smaller file is read before the kernel would be ready. */
const SMALL_BYTES = 16384;

function isBlank(tokens: Tokenizer, from = 0): boolean {
  const { bytes, bounds } = tokens;
  for (let cell = from; cell < tokens.count; cell++) {
    if (
      bounds[2 * cell] < bounds[2 * cell + 1] &&
      ((bytes[bounds[2 * cell]] > 32 && bytes[bounds[2 * cell]] < 128) || tokens.text(cell) !== "")
    )
      return false;
  }
  return true;
}

function startTable(tokens: Tokenizer, plan: Plan, layout: Layout): FrameBuilder {
  const { header } = plan.settings;
  const cells = tokens.texts();
  if (header === undefined) checkHeader([{ cells, line: tokens.line }, ...layout.lines.slice(1)], plan);
  const names = header === false ? cells.map((_, i) => `f${i}`) : namesOf(cells, tokens.isQuoted(0), layout);
  const table = plan.table(names, header !== false, "line", layout.delimiter === ";" ? undefined : ".");
  table.checkOrder(names);
  tokens.width = Math.max(cells.length - Number(cells[0] === "#"), names.length);
  return table;
}

function addRecord(tokens: Tokenizer, table: FrameBuilder): void {
  const { builders } = table;
  const { count, line } = tokens;
  if (count < builders.length || (count > builders.length && !isBlank(tokens, builders.length))) {
    const place = `Line ${line}, column ${Math.min(count, builders.length) + 1}`;
    throw invalidData(
      words`${place}: the row has ${count} cells, but the table has ${builders.length} columns. Correct it, or set ${asOption("delimiter")} or ${asOption("skipLines")}.`,
    );
  }
  for (let cell = 0; cell < builders.length; cell++) builders[cell]?.add(tokens.cell(cell), line);
  table.endRows(line, 1);
}

export async function* readCsv(file: Opened, plan: Plan): AsyncGenerator<void> {
  const { encoding, header, signal } = plan.settings;
  const layout = findLayout(file.head, plan);
  const tokens = new Tokenizer(layout.delimiter, encoding, plan.warn);
  const pacer = new Pacer(signal);
  const scanner = file.head.length > SMALL_BYTES && !tokens.aligned ? await RowScanner.create() : undefined;
  let table: FrameBuilder | undefined;
  let bytesRead = 0;
  /** Rows of empty cells since the last row that had any. Spreadsheets pad a table with them. */
  const empty = { line: 0, count: 0 };

  /** A line with no delimiter is a row only in a table of one column, and then surely so if it has quotes. */
  function noteBlank({ builders }: FrameBuilder): void {
    if (tokens.count === 1 && builders.length > 1) return;
    if (empty.count++ === 0) empty.line = tokens.line;
    if (tokens.count === 1 && tokens.isQuoted(0)) addEmpty(false);
  }

  function addEmpty(last: boolean): void {
    table?.addEmptyRows(empty.line, empty.count, last);
    empty.count = 0;
  }

  /** Returns true when a frame is full. */
  function addRecords(): boolean {
    for (;;) {
      if (table && table.rows >= plan.frameRows) return true;
      if (table && empty.count === 0 && scanner?.addRows(tokens, table, plan.frameRows - table.rows)) continue;
      if (!tokens.next()) return false;
      if (tokens.line <= layout.skipLines) continue;
      if (isBlank(tokens)) {
        if (table) noteBlank(table);
        continue;
      }
      const first = !table;
      table ??= startTable(tokens, plan, layout);
      addEmpty(false);
      if (!first || header === false) addRecord(tokens, table);
    }
  }

  async function* chunks(): AsyncGenerator<Uint8Array | undefined> {
    yield* file.chunks;
    yield undefined;
  }
  for await (const chunk of chunks()) {
    tokens.feed(chunk);
    while (addRecords()) yield;
    const early = bytesRead < 2 ** 21;
    bytesRead += chunk?.length ?? 0;
    if (table && table.part === undefined && file.size && early && bytesRead >= 2 ** 21) {
      const rows = Math.min(plan.frameRows, Math.ceil((1.1 * table.rows * file.size) / bytesRead));
      for (const builder of table.builders) builder?.reserve(rows);
    }
    await pacer.breathe();
  }
  if (table && table.builders.length > 1) addEmpty(true);
}
