// Files that pandas, Polars, DuckDB and spreadsheet writers made. See test/fixtures/scripts/saved.py.

import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { readBatches, readDataset } from "dawnwood/io";
import { expect, test } from "vitest";
import { failure, recordsOf, temporaryFolder } from "../support/data.js";

const FOLDER = "test/fixtures/saved";
const filesIn = (name) => readdirSync(`${FOLDER}/${name}`).map((file) => `${FOLDER}/${name}/${file}`);
const read = async (text, options) => recordsOf(await readDataset(Buffer.from(text), options));

function folderOf(files) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    writeFileSync(`${folder}/${name}`, text);
  }
  return folder;
}

test.each(filesIn("codecs"))("%s is decoded to the values that were written", async (path) => {
  expect(recordsOf(await readDataset(path))).toEqual(
    Array.from({ length: 300 }, (_, i) => ({
      same: 1.5,
      cycle: i % 11 === 0 ? null : i % 7,
      word: ["fir", "élm", "a name of over twelve bytes"][i % 3],
      blank: null,
      none: null,
      void: null,
    })),
  );
});

test.each(filesIn("units"))("%s has its times in milliseconds", async (path) => {
  expect(recordsOf(await readDataset(path))).toEqual([
    { at: Date.UTC(2021, 2, 1, 8, 30, 15), clock: Date.UTC(1970, 0, 1, 8, 30, 15), wait: 26 * 3600e3 },
  ]);
});

test.each(filesIn("layouts"))("%s holds the table, whole and in batches", async (path) => {
  const wanted = [
    { size: 1.5, sold: 1, day: Date.UTC(2021, 2, 1), town: "Ely & <Co>" },
    { size: null, sold: 0, day: Date.UTC(1999, 11, 31), town: "Ely & <Co>" },
    { size: -3.25, sold: 0, day: Date.UTC(2020, 1, 29), town: "Zürich" },
    { size: 40, sold: 1, day: Date.UTC(2024, 0, 13), town: "Zürich" },
  ];
  expect(recordsOf(await readDataset(path))).toEqual(wanted);
  const streamed = [];
  for await (const batch of readBatches(path)()) streamed.push(...recordsOf(batch));
  expect(streamed).toEqual(wanted);
});

test("a sheet is chosen by name, and a formula gives its cached value", async () => {
  const path = `${FOLDER}/sheets.xlsx`;
  expect(recordsOf(await readDataset(path, { sheet: "Sums" }))).toEqual([
    { x: 2, twice: 4 },
    { x: 3.5, twice: 7 },
  ]);
  expect((await readDataset(path)).warnings.join()).toMatch(/"Sums"/);
  await expect(readDataset(path, { sheet: "Totals" })).rejects.toThrow(/Totals.*Notes.*Sums/);
});

test("parts are typed together, and their keys are columns", async () => {
  const folder = folderOf({
    "year=2020/part-0.csv": "code,x\n1,5\n",
    "year=2021/part-0.csv": "",
    "year=2021/part-1.csv": "code,x\nB7,6\nC8,7\n",
    "year=__HIVE_DEFAULT_PARTITION__/part-0.csv": "code,x\nB7,8\n",
    "year=2020/.part-0.csv.crc": "crc",
  });
  const records = recordsOf(await readDataset(folder));
  expect(records.sort((a, b) => a.x - b.x)).toEqual([
    { code: "1", x: 5, year: 2020 },
    { code: "B7", x: 6, year: 2021 },
    { code: "C8", x: 7, year: 2021 },
    { code: "B7", x: 8, year: null },
  ]);
});

test("a part with other columns is named", async () => {
  await expect(readDataset(folderOf({ "a.csv": "x,y\n1,2\n", "b.csv": "x,z\n1,2\n" }))).rejects.toThrow(/b\.csv/);
});

test.each([
  ["space-aligned text", "    x  kind\n  1.5   oak\n-12.0   fir\n"],
  ["ARFF", "% note\n@relation r\n@attribute x numeric\n@attribute 'kind' {fir,oak}\n@data\n1.5,oak\n-12,'fir'\n"],
  ["sparse ARFF", "@RELATION r\n@ATTRIBUTE x REAL\n@ATTRIBUTE kind {fir,oak}\n@DATA\n{0 1.5, 1 oak}\n{0 -12}\n"],
  ["JSON Lines with a very long line", `{"x":1.5,${" ".repeat(3e5)}"kind":"oak"}\n{"x":-12,"kind":"fir"}\n`],
])("%s is read", async (_, text) => {
  expect(await read(text)).toEqual([
    { x: 1.5, kind: "oak" },
    { x: -12, kind: "fir" },
  ]);
});

test("LibSVM may start with a row of zeros", async () => {
  expect(await read("1\n0 1:2\n")).toEqual([
    { f0: 0, f1: 0 },
    { f0: 0, f1: 2 },
  ]);
});

test.each([
  ["xz", "\xfd7zXZ\0\0\0"],
  ["SQLite", "SQLite format 3\0\0"],
  ["pickle", "\x80\x04\x95\0"],
  [".xls", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"],
  ["HTML", "<!DOCTYPE html><html>"],
])("%s is refused by its name", async (name, start) => {
  await expect(read(Buffer.from(start, "latin1"))).rejects.toEqual(failure("INVALID_DATA", new RegExp(name)));
});
