// Streams a delimited text file into frames.

import { invalidData } from "../../base/errors.js";
import { Pacer } from "../../base/platform.js";
import { type Frame, FrameBuilder, noRows, type Plan } from "../frame.js";
import type { Opened } from "../source.js";
import { checkHeader, findLayout } from "./layout.js";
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

function startTable(tokens: Tokenizer, plan: Plan, delimiter: string): FrameBuilder {
  const { header } = plan.settings;
  const cells = tokens.texts();
  if (header === undefined) checkHeader(cells, tokens.line);
  const names = header === false ? cells.map((_, i) => `f${i}`) : cells.slice(0, cells.findLastIndex(Boolean) + 1);
  return new FrameBuilder(plan, plan.request(names, header !== false), "line", delimiter === ";" ? undefined : ".");
}

function addRecord(tokens: Tokenizer, table: FrameBuilder): void {
  const { builders } = table;
  const { count, line } = tokens;
  if (count < builders.length || (count > builders.length && !isBlank(tokens, builders.length))) {
    const place = `Line ${line}, column ${Math.min(count, builders.length) + 1}`;
    throw invalidData(
      `${place}: the row has ${count} cells, but the table has ${builders.length} columns. Correct it, or set "delimiter" or "skipLines".`,
    );
  }
  for (let cell = 0; cell < builders.length; cell++) builders[cell]?.add(tokens.text(cell), line);
  table.endRows(line, 1);
}

export async function* readCsv(file: Opened, plan: Plan): AsyncGenerator<Frame> {
  const { encoding, header, signal } = plan.settings;
  const { delimiter, skipLines } = findLayout(file.head, plan);
  const tokens = new Tokenizer(delimiter.charCodeAt(0), encoding);
  const pacer = new Pacer(signal);
  const scanner = file.head.length > SMALL_BYTES ? await RowScanner.create() : undefined;
  let table: FrameBuilder | undefined;
  let bytesRead = 0;

  /** Returns true when a frame is full. */
  function addRecords(): boolean {
    for (;;) {
      while (table && scanner?.addRows(tokens, table, plan.frameRows - table.rows))
        if (table.rows >= plan.frameRows) return true;
      if (!tokens.next()) return false;
      if (tokens.line <= skipLines || isBlank(tokens)) continue;
      const first = !table;
      table ??= startTable(tokens, plan, delimiter);
      if (!first || header === false) addRecord(tokens, table);
      if (table.rows >= plan.frameRows) return true;
    }
  }

  async function* chunks(): AsyncGenerator<Uint8Array | undefined> {
    yield* file.chunks;
    yield undefined;
  }
  for await (const chunk of chunks()) {
    tokens.feed(chunk);
    while (addRecords()) yield (table as FrameBuilder).finish();
    const early = bytesRead < 2 ** 21;
    bytesRead += chunk?.length ?? 0;
    if (table && file.size && early && bytesRead >= 2 ** 21) {
      const rows = Math.min(plan.frameRows, Math.ceil((1.1 * table.rows * file.size) / bytesRead));
      for (const builder of table.builders) builder?.reserve(rows);
    }
    await pacer.breathe();
  }
  if (!table) throw noRows();
  if (table.rows > 0) yield table.finish();
}
