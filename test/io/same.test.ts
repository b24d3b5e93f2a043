// A table means the same however it was saved, and however its rows reach a model.

import { gzipSync } from "node:zlib";
import { TextReader, Uint8ArrayReader, Uint8ArrayWriter, ZipWriter } from "@zip.js/zip.js";
import { Bool, Float64, Table, TimestampMicrosecond, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import { trainBooster } from "dawnwood";
import { readDataset } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { createHandler } from "dawnwood/serve";
import fc from "fast-check";
import { expect, test } from "vitest";
import { recordsOf } from "../support/data.js";

const NAMES = ["size", "sold", "day", "town", "price"];
const gap = (values) => fc.option(values, { freq: 6 });
const ROW = fc.record({
  size: gap(fc.integer({ min: -4e7, max: 4e7 }).map((n) => n / 1000)),
  sold: gap(fc.boolean()),
  day: gap(fc.integer({ min: 11000, max: 20000 }).map((days) => days * 864e5)),
  town: gap(fc.constantFrom("Ely", "Zürich", 'The "Hill"', "a, b; c", "<&>", "7b")),
  price: fc.integer({ min: 1, max: 999 }),
});
/** One row that shows every convention, so that the file as a whole is never ambiguous. */
const PLAIN = { size: 12.5, sold: true, day: Date.UTC(2021, 2, 25), town: "Ely", price: 5 };
const TABLES = fc
  .array(ROW, { minLength: 30, maxLength: 90 })
  .chain((rows) => fc.shuffledSubarray([...rows, PLAIN], { minLength: rows.length + 1 }));

const iso = (day) => new Date(day).toISOString().slice(0, 10);
const local = (locale) => ({
  size: (x) => x.toLocaleString(locale),
  day: (day) => new Date(day).toLocaleDateString(locale, { timeZone: "UTC" }),
});
const DIALECTS = {
  pandas: { delimiter: ",", sold: (yes) => (yes ? "True" : "False"), day: iso },
  american: { delimiter: ",", sold: (yes) => (yes ? "Yes" : "No"), ...local("en-US") },
  german: { delimiter: ";", sold: (yes) => (yes ? "Y" : "N"), ...local("de"), ending: "\r\n" },
  british: { delimiter: "\t", sold: (yes) => (yes ? "TRUE" : "FALSE"), ...local("en-GB"), absent: "n/k" },
};

const spell = (row, dialect) =>
  Object.fromEntries(
    NAMES.map((name) => [name, row[name] === null ? (dialect.absent ?? "") : (dialect[name] ?? String)(row[name])]),
  );

function csv(rows, dialect) {
  const quote = (cell) => (/[",;]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const lines = [NAMES, ...rows.map((row) => Object.values(spell(row, dialect)))];
  return Buffer.from(
    lines.map((cells) => cells.map(quote).join(dialect.delimiter) + (dialect.ending ?? "\n")).join(""),
  );
}

async function zip(files) {
  const writer = new ZipWriter(new Uint8ArrayWriter(), { useWebWorkers: false });
  for (const [name, body] of Object.entries(files))
    await writer.add(
      name,
      typeof body === "string" ? new TextReader(body) : new Uint8ArrayReader(new Uint8Array(body)),
    );
  return writer.close();
}

function workbook(rows) {
  const text = (value) => `t="inlineStr"><is><t>${value.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</t></is>`;
  const number = (value) => `><v>${value}</v>`;
  const ways = [number, (yes) => `t="b"${number(+yes)}`, (day) => `s="1"${number(day / 864e5 + 25569)}`, text, number];
  const line = (cells, y) =>
    `<row r="${y}">${cells.map((cell, x) => (cell ? `<c r="${"ABCDE"[x]}${y}" ${cell}</c>` : "")).join("")}</row>`;
  const lines = [
    NAMES.map(text),
    ...rows.map((row) => NAMES.map((name, x) => row[name] !== null && ways[x](row[name]))),
  ];
  return zip({
    "[Content_Types].xml": "<Types/>",
    "xl/workbook.xml": '<workbook><sheets><sheet name="One" sheetId="1" r:id="a"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels":
      '<Relationships><Relationship Id="a" Type="x/worksheet" Target="worksheets/sheet1.xml"/><Relationship Id="b" Type="x/styles" Target="styles.xml"/></Relationships>',
    "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>',
    "xl/worksheets/sheet1.xml": `<worksheet><sheetData>${lines.map((cells, y) => line(cells, y + 1)).join("")}</sheetData></worksheet>`,
  });
}

const dated = (rows) => rows.map((row) => ({ ...row, day: row.day && iso(row.day) }));
const json = (value) => Buffer.from(JSON.stringify(value));
const column = (rows, name) => rows.map((row) => row[name]);
const TYPES = [Float64, Bool, TimestampMicrosecond, Utf8, Float64];
const FORMATS = {
  ...Object.fromEntries(Object.entries(DIALECTS).map(([name, dialect]) => [name, (rows) => csv(rows, dialect)])),
  gzip: (rows) => gzipSync(csv(rows, DIALECTS.german)),
  zip: (rows) => zip({ "table.csv": csv(rows, DIALECTS.american) }),
  workbook,
  records: (rows) => json(dated(rows)),
  lines: (rows) => Buffer.from(dated(rows).map(json).join("\n")),
  columns: (rows) => json(Object.fromEntries(NAMES.map((name) => [name, { ...column(dated(rows), name) }]))),
  split: (rows) => json({ columns: NAMES, data: dated(rows).map((row) => NAMES.map((name) => row[name])) }),
  arrow: (rows) =>
    tableToIPC(
      new Table(
        Object.fromEntries(NAMES.map((name, x) => [name, vectorFromArray(column(rows, name), new TYPES[x]())])),
      ),
    ),
};

test.each(Object.keys(FORMATS))("a random table saved as %s is read back, with its rows in any order", (format) =>
  fc.assert(
    fc.asyncProperty(TABLES, async (rows) => {
      const data = await readDataset(
        await FORMATS[format](rows),
        DIALECTS[format]?.absent && { missingValues: ["n/k"] },
      );
      expect(recordsOf(data)).toEqual(rows.map((row) => ({ ...row, sold: row.sold === null ? null : +row.sold })));
    }),
    { seed: 1, numRuns: 15 },
  ),
);

test.each(Object.keys(DIALECTS))("any slice or row of a file in the %s dialect predicts as in the whole", (name) =>
  fc.assert(
    fc.asyncProperty(TABLES, fc.nat(27), fc.integer({ min: 1, max: 3 }), async (rows, first, count) => {
      const dialect = DIALECTS[name];
      const missingValues = dialect.absent && [dialect.absent];
      const data = await readDataset(csv(rows, dialect), { target: "price", missingValues });
      const model = await trainBooster(data, { nEstimators: 8 });
      const wanted = (await model.predict(data)).slice(first, first + count);
      const slice = rows.slice(first, first + count);
      const records = slice.map((row) => spell(row, dialect));
      const compiled = CompiledModel.fromBytes(compile(model).toBytes());
      const post = async (body, type) => {
        const request = new Request("http://localhost/predict", {
          method: "POST",
          body,
          headers: { "content-type": type },
        });
        return (await (await createHandler(model).fetch(request)).json()).predictions;
      };
      const answers = [
        await model.predict(await readDataset(csv(slice, dialect), { model })),
        await model.predict(records),
        records.map((record) => model.predictRow(record)),
        records.map((record) => compiled.predictRow(record)),
        await post(json(records), "application/json"),
        await post(csv(slice, dialect), "text/csv"),
      ];
      expect(answers).toEqual(answers.map(() => wanted));
    }),
    { seed: 2, numRuns: 20 },
  ),
);
