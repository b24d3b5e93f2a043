// JSON and JSON Lines. Values go through the same typing as cells of text, so a date or a number in quotes is read too.

import { invalidData, show } from "../../base/errors.js";
import { parseJson } from "../../base/json.js";
import { isRecord } from "../../base/options.js";
import { Pacer } from "../../base/platform.js";
import { columnSource, recordSource, rowSource, type Source } from "../../data/sources.js";
import { type Frame, FrameBuilder, noRows, type Plan, type Request } from "../frame.js";
import { MAX_CELL_BYTES, MAX_TEXT_BYTES, overLimit } from "../limits.js";
import { type Opened, readAll } from "../source.js";
import { decode, linesOf } from "../text.js";

/** An array of records or of rows, or an object of columns, or an object that wraps one array of records. */
function sourceOf(json: unknown): Source {
  if (Array.isArray(json)) return Array.isArray(json[0]) ? rowSource(json) : recordSource(json);
  if (!isRecord(json)) throw invalidData(`The JSON is ${show(json)}, not a table.`);
  const lists = Object.values(json).filter(Array.isArray);
  if (lists.length === 0) return recordSource([json]);
  return lists.length === 1 && isRecord(lists[0][0])
    ? recordSource(lists[0])
    : columnSource(json as Record<string, unknown[]>);
}

function addSource(
  table: FrameBuilder,
  requests: readonly Request[],
  names: readonly string[],
  source: Source,
  unit: string,
  lines: (row: number) => number,
): void {
  const places = new Map(source.names.map((name, index) => [name, index]));
  for (const [index, builder] of table.builders.entries()) {
    if (!builder) continue;
    const place = places.get(names[index]);
    const values = place === undefined ? [] : source.column(place);
    for (let row = 0; row < source.rows; row++) {
      const value = values[row] ?? "";
      const where = (): string => `Column ${show(requests[index].name)}, ${unit} ${lines(row)}`;
      if (typeof value === "object")
        throw invalidData(`${where()}: the value is ${show(value)}. Flatten it, or list the column under "ignore".`);
      if (typeof value === "string" && value.length > MAX_CELL_BYTES)
        throw overLimit(`${where()}: the text is longer than the limit of ${MAX_CELL_BYTES}.`);
      if (typeof value === "number" && builder.mark !== 0) builder.push(value);
      else builder.add(String(value).trim(), lines(row));
    }
  }
  for (let row = 0; row < source.rows; row++) table.endRows(lines(row), 1);
}

export async function* readJson(file: Opened, plan: Plan): AsyncGenerator<Frame> {
  const source = sourceOf(parseJson(decode(await readAll(file.chunks, MAX_TEXT_BYTES), plan.settings.encoding)));
  if (source.rows === 0) throw noRows();
  const requests = plan.request(source.names, source.named);
  const table = new FrameBuilder(plan, requests, "record", ".");
  addSource(table, requests, source.names, source, "record", (row) => row + 1);
  yield table.finish();
}

/** The columns are the fields of the first this many records. */
const GROUP_RECORDS = 65536;

export async function* readJsonLines(file: Opened, plan: Plan): AsyncGenerator<Frame> {
  const pacer = new Pacer(plan.settings.signal);
  let start: { table: FrameBuilder; requests: Request[]; names: readonly string[] } | undefined;
  let records: object[] = [];
  let lines: number[] = [];
  let line = 0;

  function addGroup(): FrameBuilder {
    const source = recordSource(records);
    if (!start) {
      const requests = plan.request(source.names, true);
      start = { table: new FrameBuilder(plan, requests, "line", "."), requests, names: source.names };
    }
    const known = new Set(start.names);
    for (const name of source.names)
      if (!known.has(name)) plan.warn(`The field ${show(name)} is in none of the first records, and is left out.`);
    addSource(start.table, start.requests, start.names, source, "line", (row) => lines[row]);
    [records, lines] = [[], []];
    return start.table;
  }

  for await (const texts of linesOf(file.chunks, plan.settings.encoding)) {
    for (const text of texts) {
      line++;
      if (text.trim() === "") continue;
      const record = parseJson(text, line);
      if (!isRecord(record)) throw invalidData(`Line ${line} is ${show(record)}, not a record.`);
      lines.push(line);
      if (records.push(record) < Math.min(GROUP_RECORDS, plan.frameRows)) continue;
      const table = addGroup();
      if (table.rows >= plan.frameRows) yield table.finish();
    }
    await pacer.breathe();
  }
  if (!start && records.length === 0) throw noRows();
  const table = addGroup();
  if (table.rows > 0) yield table.finish();
}
