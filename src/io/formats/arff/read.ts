// Reads Weka's ARFF, dense or sparse.

import { invalidData } from "../../../base/errors.js";
import { Pacer } from "../../../base/platform.js";
import { show } from "../../../base/wording.js";
import { checkColumnCount } from "../../../table/schema/schema.js";
import type { FrameBuilder, Plan } from "../../infer/frame.js";
import type { Opened } from "../../source/source.js";
import { linesOf } from "../../source/text.js";

interface Attribute {
  readonly name: string;
  /** A nominal attribute's values, or none for a string. Numbers and dates have no list. */
  readonly values?: readonly string[];
  readonly numeric: boolean;
}

export const ARFF_START = /^(?:%.*[\r\n]\s*)*@relation\s/i;

const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };
const QUOTED = /^(['"])((?:\\.|(?!\1)[^\\])*)\1/;

/** A value without its quotes. A bare question mark is missing. */
function unquote(token: string): string {
  const inner = QUOTED.exec(token)?.[2];
  return (
    inner?.replace(/\\(.)/g, (_, letter: string) => ESCAPES[letter] ?? letter).trim() ?? (token === "?" ? "" : token)
  );
}

/** The items of a list, as written, up to any comment. */
function itemsOf(text: string): string[] {
  const items = [""];
  for (const [token] of text.matchAll(/'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|[^,'"%]+|./g)) {
    if (token === "%") break;
    if (token === ",") items.push("");
    else items[items.length - 1] += token;
  }
  return items.map((item) => item.trim());
}

function readAttribute(text: string, line: number): Attribute {
  const name = QUOTED.exec(text)?.[0] ?? /^[^\s{]*/.exec(text)?.[0] ?? "";
  const type = text.slice(name.length).trim();
  const list = /^\{(.*)\}/.exec(type)?.[1];
  if (list === undefined && !/^(numeric|real|integer|string|date)\b/i.test(type))
    throw invalidData(`Line ${line}: the ARFF type ${show(type)} is not read. Use numeric, nominal, string or date.`);
  const values = list === undefined ? undefined : itemsOf(list).map(unquote);
  return { name: unquote(name), values, numeric: /^(numeric|real|integer)/i.test(type) };
}

/** A sparse row lists indices and values. Any other cell is 0, or a nominal attribute's first value. */
function cellsOf(text: string, attributes: readonly Attribute[], line: number): string[] {
  const sparse = /^\{(.*)\}\s*(?:%.*)?$/.exec(text)?.[1];
  if (sparse === undefined) {
    const items = itemsOf(text);
    const cells = items.length === 1 && attributes.length > 1 ? items[0].split(/\s+/) : items;
    if (cells.length === attributes.length) return cells.map(unquote);
    throw invalidData(
      `Line ${line}: the row has ${cells.length} cells, but there are ${attributes.length} attributes.`,
    );
  }
  const cells = attributes.map(({ values }) => values?.[0] ?? "0");
  for (const item of itemsOf(sparse).filter(Boolean)) {
    const [, index, value] = /^(\d+)\s+(.*)$/.exec(item) ?? [];
    if (!(Number(index) < cells.length)) throw invalidData(`Line ${line}: ${show(item)} is not an index and a value.`);
    cells[Number(index)] = unquote(value);
  }
  return cells;
}

export async function* readArff(file: Opened, plan: Plan): AsyncGenerator<void> {
  const pacer = new Pacer(plan.settings.signal);
  const attributes: Attribute[] = [];
  let table: FrameBuilder | undefined;
  let line = 0;
  for await (const lines of linesOf(file.chunks, plan.settings.encoding)) {
    for (const text of lines.map((written) => written.trim())) {
      line++;
      if (text === "" || text[0] === "%" || (!table && /^@relation\b/i.test(text))) continue;
      if (table) {
        for (const [i, cell] of cellsOf(text, attributes, line).entries()) {
          const isPlain = attributes[i].numeric && cell !== "" && Number.isFinite(Number(cell));
          table.builders[i]?.add(isPlain ? Number(cell) : cell, line);
        }
        table.endRows(line, 1);
        if (table.rows >= plan.frameRows) yield;
      } else if (/^@attribute\s/i.test(text)) {
        checkColumnCount(attributes.push(readAttribute(text.slice(10).trim(), line)));
      } else if (/^@data\b/i.test(text)) {
        const names = attributes.map(({ name }) => name);
        table = plan.table(names, true, "line", ".");
        table.checkOrder(names);
        for (const [i, { values }] of attributes.entries()) if (values) table.builders[i]?.declareCategories();
      } else throw invalidData(`Line ${line}: ${show(text)} is not an ARFF declaration.`);
    }
    await pacer.breathe();
  }
}
