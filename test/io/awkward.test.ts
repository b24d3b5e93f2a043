// Valid files that are easy to misread, and small files that could cost a great deal.

import { mkdirSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { trainBooster } from "dawnwood";
import { readDataset } from "dawnwood/io";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sheetRow, workbookParts, zipOf } from "../support/archives.js";
import { failure, fixture, recordsOf, temporaryFolder } from "../support/data.js";

const FOLDER = "test/fixtures/awkward";
const read = (text, options) => readDataset(Buffer.from(text), options);
const codesOf = ({ notices }) => notices.map(({ code }) => code);
const valuesOf = (data, name) => Array.from(data.column(name), (value) => (Number.isNaN(value) ? null : value));

describe("CSV", () => {
  test("any valid file is read as written, whatever its cells hold", async () => {
    const piece = fc.constantFrom('"', '""', ",", "\n", "\\", '\\"', ";", "\t", "|", " ", "a", "é", "7", "1,5", ",3\n");
    const cell = fc.array(piece, { maxLength: 8 }).map((pieces) => `<${pieces.join("")}`.trimEnd());
    const table = fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 12 });
    const property = fc.asyncProperty(table, fc.constantFrom("\n", "\r\n"), fc.boolean(), async (rows, end, always) => {
      const quoted = (text) => (always || /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
      const lines = [["a", "b", "y"], ...rows.map((cells, row) => [...cells.map(quoted), row])];
      const data = await read(lines.map((cells) => cells.join(",") + end).join(""), {
        target: "y",
        categorical: ["a", "b"],
      });
      expect(recordsOf(data).map(({ a, b }) => [a, b])).toEqual(rows);
    });
    await fc.assert(property, { seed: 1, numRuns: Number(process.env.RUNS ?? 500) });
  });

  test("a valid cell whose lines look like rows stays one cell, with a warning", async () => {
    const data = await read('kind,note,y\nweb,a,1\nweb,"b,2\nweb,c",3\n', { target: "y" });
    expect([data.column("note"), codesOf(data)]).toEqual([["a", "b,2\nweb,c"], ["STRAY_QUOTE"]]);
  });

  test("lengths of time are milliseconds", async () => {
    const data = await read("t,y\n25:30:00,1\n1 day,2\n-0:45:00,3\n12:00:00,4\n3 days,5\n", { target: "y" });
    expect(valuesOf(data, "t")).toEqual([91_800_000, 86_400_000, -2_700_000, 43_200_000, 259_200_000]);
  });

  test.each([
    ['a,x,y\n"1,2",1.5,2\n"2,4",2.5,3\n', 1],
    ['a,y\n"(5,10)",2\n"(10,15)",3\n', 1],
    ["a;x;y\n1,2;3;2\n2,4;4;3\n", 0],
  ])("pairs that are read as decimals get a warning: %j", async (text, count) => {
    expect(codesOf(await read(text, { target: "y" })).filter((code) => code === "AMBIGUOUS_NUMBER")).toHaveLength(
      count,
    );
  });

  test.each([
    ['"x"\t"y"\n"7"\t1.5\t2\n"2"\t2.5\t3\n', { x: [1.5, 2.5] }],
    ['"x","y"\n"Mazda",1.5,2\n"Fiat",2.5,3\n', { x: [1.5, 2.5] }],
    ["x,y,\n1.5,2,8\n2.5,3,9\n", { x: [1.5, 2.5], "column 3": [8, 9] }],
    ["x,y,\n1.5,2,\n2.5,3,\n", { x: [1.5, 2.5] }],
  ])("columns with no name are told apart: %j", async (text, expected) => {
    const data = await read(text, { target: "y" });
    expect(Object.fromEntries(data.featureNames.map((name) => [name, valuesOf(data, name)]))).toEqual(expected);
  });

  test("spellings that differ only in Unicode form get a warning", async () => {
    const { warnings } = await read("town,y\nOrl\u00e9ans,1.5\nOrle\u0301ans,2.5\n", { target: "y" });
    expect(warnings).toEqual([expect.stringMatching(/"town".*Unicode form/)]);
  });
});

describe.each(Object.entries(fixture("awkward/types.json")))("a column of %s", (format, columns) => {
  test.each(Object.entries(columns))("of the type %s is right, or is refused by its name", async (name, expected) => {
    const reading = readDataset(`${FOLDER}/types.${format}`, { featureNames: [name] });
    if (expected) expect(valuesOf(await reading, name)).toEqual(expected);
    else await expect(reading).rejects.toMatchObject({ name: "DawnwoodError", column: name });
  });
});

describe("Arrow", () => {
  test("integers of 128 bits are read, and can be ignored", async () => {
    expect(valuesOf(await readDataset(`${FOLDER}/int128.arrow`), "wide")).toEqual([-5, null, 2 ** 40]);
    expect((await readDataset(`${FOLDER}/int128.arrow`, { ignore: ["wide"] })).featureNames).toEqual(["x"]);
  });

  test.each(["run-ends", "list-view"])("a column of %s is refused by its name", async (name) => {
    await expect(readDataset(`${FOLDER}/${name}.arrow`)).rejects.toMatchObject({ code: "UNSUPPORTED", column: "odd" });
  });

  test("a big-endian stream is refused", async () => {
    // A message whose only field is a schema, whose only field says big-endian.
    const shorts = [-1, -1, 48, 0, 16, 0, 10, 8, 0, 0, 4, 0, 12, 0, 12, 0, 6, 8, 4, 0, 8, 0, 1, 0, 0, 0, 0, 0];
    const reading = readDataset(new Uint8Array(Int16Array.from(shorts).buffer), { format: "arrow" });
    await expect(reading).rejects.toEqual(failure("UNSUPPORTED", /big-endian/));
  });
});

describe("a workbook", () => {
  const table = sheetRow(1, { A: "x", B: "y" }) + sheetRow(2, { A: 4, B: 1 }) + sheetRow(3, { A: 9, B: 2 });

  test("keeps its units, long times and totals apart from its values", async () => {
    const data = await readDataset(`${FOLDER}/features.xlsx`, { target: "y" });
    expect([valuesOf(data, "price"), valuesOf(data, "shift"), [...data.target()]]).toEqual([
      [1.5, 2.5, 3.5],
      [43_200_000, 91_800_000, -3_600_000],
      [10, 20, 30],
    ]);
    expect(data.warnings.join()).toMatch(
      /C2 has a formula with no saved value.*beside the table.*Row 5 is marked as a table's totals/,
    );
  });

  test("repeats a merged value down its rows", async () => {
    expect((await readDataset(`${FOLDER}/merged.xlsx`, { target: "y" })).column("region")).toEqual([
      "North",
      "North",
      "South",
      "South",
    ]);
  });

  test("has its parts wherever its links say, with either slash", async () => {
    const parts = Object.entries(workbookParts(table, { folder: "book" }));
    const data = await readDataset(
      zipOf(Object.fromEntries(parts.map(([path, text]) => [path.replaceAll("/", "\\"), text]))),
      { target: "y" },
    );
    expect(valuesOf(data, "x")).toEqual([4, 9]);
  });

  const wideHeader = `<row r="1">${Array.from({ length: 16_000 }, (_, i) => `<c t="inlineStr"><is><t>c${i}</t></is></c>`).join("")}</row>`;
  test.each([
    ["tags that are never closed", "<a>".repeat(300_000), "INVALID_DATA"],
    ["a row past the last", table + sheetRow(30_000_000, { A: 1, B: 1 }), "LIMIT_EXCEEDED"],
    ["one row again and again", table + sheetRow(3, { A: 1, B: 1 }).repeat(1000), "INVALID_DATA"],
    ["a column past the last", table + sheetRow(4, { ZZZZ: 1 }), "LIMIT_EXCEEDED"],
    [
      "many columns that are all but empty",
      wideHeader + "<row><c><v>1</v></c></row>".repeat(100_000),
      "LIMIT_EXCEEDED",
    ],
  ])("with %s is refused", async (_, rows, code) => {
    await expect(readDataset(zipOf(workbookParts(rows)), { header: true, skipLines: 0 })).rejects.toEqual(
      failure(code),
    );
  });
});

describe("limits", () => {
  const part = `x,y\n${"1,2\n3,4\n".repeat(10_000)}`;

  test.each([
    ["csv", part],
    ["csv.gz", gzipSync(part)],
  ])("maxBytes holds for an archive of %s parts as a whole", async (ending, content) => {
    const archive = zipOf(Object.fromEntries([0, 1, 2].map((index) => [`part-${index}.${ending}`, content])));
    await expect(readDataset(archive, { target: "y", maxBytes: 200_000 })).rejects.toEqual(failure("LIMIT_EXCEEDED"));
    expect((await readDataset(archive, { target: "y", maxBytes: 300_000 })).rows).toBe(60_000);
  });

  const records = Array.from({ length: 4000 }, (_, i) => ({ y: i % 3, [`w${i}`]: 1 }));
  test.each([
    ["records", JSON.stringify(records)],
    ["lines", records.map((record) => JSON.stringify(record)).join("\n")],
    ["an index", JSON.stringify({ ...records })],
  ])("JSON %s whose fields all differ is refused", async (_, text) => {
    await expect(read(text, { target: "y" })).rejects.toEqual(failure("LIMIT_EXCEEDED", /empty cells/));
  });

  test("such records are read if few of their fields are asked for", async () => {
    expect((await read(JSON.stringify(records), { target: "y", featureNames: ["w1"] })).rows).toBe(4000);
  });
});

test("Hive keys in the caller's paths are columns where they vary or are needed, and S3's markers are passed over", async () => {
  const root = temporaryFolder();
  for (const year of [2020, 2021]) {
    mkdirSync(`${root}/year=${year}`);
    writeFileSync(`${root}/year=${year}/part-0.csv`, `x,y\n1.5,${year}\n2.5,${year + 0.5}\n`);
    writeFileSync(`${root}/year=${year}_$folder$`, "");
  }
  const paths = [2020, 2021].map((year) => `${root}/year=${year}/part-0.csv`);
  for (const source of [root, paths])
    expect(valuesOf(await readDataset(source, { target: "y" }), "year")).toEqual([2020, 2020, 2021, 2021]);
  const model = await trainBooster(await readDataset(root, { target: "y" }), { nEstimators: 1 });
  for (const source of [paths[1], [paths[1]], `${root}/year=2021`]) {
    expect(valuesOf(await readDataset(source, { model }), "year")).toEqual([2021, 2021]);
    expect((await readDataset(source, { target: "y" })).featureNames).toEqual(["x"]);
  }
});
