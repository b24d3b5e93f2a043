// The ways in which a JSON document holds a table, pandas' among them.

import { invalidData } from "../../../base/errors.js";
import { parseJson } from "../../../base/json.js";
import type { Warn } from "../../../base/notices.js";
import { notice } from "../../../base/notices.js";
import { sum } from "../../../base/numeric/math.js";
import { isRecord } from "../../../base/options.js";
import { show } from "../../../base/wording.js";
import { columnSource, fieldOf, recordSource, rowSource, type Source } from "../../../table/storage/sources.js";
import { checkBlanks } from "../../source/limits.js";

type Nested = Record<string, Record<string, unknown>>;

/** Stands before each key, since an object would put keys such as "2" and "10" in an order of its own. */
const KEY_MARK = "_";
const STRING = /"(?:[^"\\]|\\.)*"/.source;

/** An integer that a double would round comes as text, so that an id keeps its digits. */
export function parseRecords(text: string, firstLine?: number): unknown {
  if (!/[:,[]\s*-?\d{16,}\s*[,\]}]/.test(text)) return parseJson(text, firstLine);
  const quoteLong = (token: string): string => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token);
  return parseJson(text.replace(new RegExp(`${STRING}|[-\\d][-+.\\deE]*`, "g"), quoteLong), firstLine);
}

/** pandas' `columns` layout is an object of columns, each keyed by row. Its `index` layout is the other way round. */
function nestedSource(text: string, warn: Warn, maxBytes: number | undefined): Source {
  const marked = text.replace(new RegExp(`${STRING}(\\s*:)?`, "g"), (token, colon?: string) =>
    colon ? `"${KEY_MARK}${token.slice(1)}` : token,
  );
  const nested = parseRecords(marked) as Nested;
  const outer = Object.keys(nested);
  const inner = [...new Set(Object.values(nested).flatMap(Object.keys))];
  checkBlanks(outer.length * inner.length, sum(Object.values(nested).map((own) => Object.keys(own).length)), maxBytes);
  const types = (values: readonly unknown[]): number =>
    new Set(values.filter((value) => value !== null && value !== undefined).map((value) => typeof value)).size;
  const mixed = (lists: readonly unknown[][]): boolean => lists.some((values) => types(values) > 1);
  const [outerCount, innerCount] = [outer, inner].map((keys) => keys.every((key) => /^.-?\d+$/.test(key)));
  const [outerMixed, innerMixed] = [
    mixed(outer.map((key) => Object.values(nested[key]))),
    mixed(inner.map((key) => outer.map((other) => nested[other][key]))),
  ];
  const clear = outerCount !== innerCount ? outerCount : outerMixed !== innerMixed ? outerMixed : undefined;
  const byRow = clear ?? outer.length > inner.length;
  if (clear === undefined)
    warn(
      notice(
        "LAYOUT_GUESSED",
        `The JSON is taken to have pandas' orient "${byRow ? "index" : "columns"}". Orient "records" leaves no doubt.`,
      ),
    );
  const [rows, columns] = byRow ? [outer, inner] : [inner, outer];
  return {
    rows: rows.length,
    names: columns.map((key) => key.slice(KEY_MARK.length)),
    named: true,
    column: (i) => rows.map((row) => (byRow ? nested[row][columns[i]] : nested[columns[i]][row])),
  };
}

/** pandas' `table` layout, without the row numbers that it adds as a field. */
function schemaSource(schema: object, records: readonly object[]): Source {
  const source = recordSource(records);
  const numbered = `${fieldOf(schema, "primaryKey")}` === "index" && source.names[0] === "index";
  return numbered ? { ...source, names: source.names.slice(1), column: (i) => source.column(i + 1) } : source;
}

export function documentSource(text: string, warn: Warn, maxBytes?: number): Source {
  const json = parseRecords(text);
  if (Array.isArray(json)) return Array.isArray(json[0]) ? rowSource(json) : recordSource(json);
  if (!isRecord(json)) throw invalidData(`The JSON is ${show(json)}, not a table.`);
  const { columns, data, schema } = json;
  if (Array.isArray(columns) && Array.isArray(data) && Array.isArray(data[0] ?? []))
    return rowSource(data, columns.map(String));
  if (isRecord(schema) && Array.isArray(data)) return schemaSource(schema, data);
  const values = Object.values(json);
  const lists = values.filter(Array.isArray);
  if (values.length > 0 && values.every(isRecord)) return nestedSource(text, warn, maxBytes);
  if (lists.length === 0) return recordSource([json]);
  return lists.length === 1 && isRecord(lists[0][0])
    ? recordSource(lists[0])
    : columnSource(json as Record<string, unknown[]>);
}
