// What a column is taken for, what is kept, and what gets a warning.

import { Dataset, formatTree, trainBooster, trainTree } from "dawnwood";
import { readDataset } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { createHandler } from "dawnwood/serve";
import { expect, test } from "vitest";
import { recordsOf } from "../support/data.js";

const read = (text, options) => readDataset(Buffer.from(text), options);
const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const csvOf = (header, lines) => `${header}\n${lines.join("\n")}\n`;
const columnOf = async (cells) =>
  recordsOf(
    await read(
      csvOf(
        "x\tn",
        cells.map((cell) => `${cell}\t1`),
      ),
    ),
  ).map(({ x }) => x);
const warningsOf = ({ warnings }) => warnings.join("\n");

test.each([
  ["a postcode with a zero in front", [...many(3000, (i) => `${10000 + (i % 9)}`), "01234"], "10000", "01234"],
  ["a code that turns lettered", [...many(3000, (i) => `${i % 9}`), ...many(900, (i) => `A${i % 7}`)], "0", "A3"],
  ["numbers that are mostly placeholders", [...many(3000, () => "-"), "2.5", "4"], null, 4],
  ["accounting", ["$ (1,234.50)", "$ -", "1,000.25-"], -1234.5, -1000.25],
  ["month names", ["5 März 2021", "3 Feb 2020", "1 déc. 2019"], Date.UTC(2021, 2, 5), Date.UTC(2019, 11, 1)],
  ["zones", ["2021-03-01 10:00 EST", "2021-03-01 10:00 GMT+2"], Date.UTC(2021, 2, 1, 15), Date.UTC(2021, 2, 1, 8)],
])("%s is read alike from either end", async (_, cells, first, last) => {
  const values = await columnOf(cells);
  expect([values[0], values.at(-1)]).toEqual([first, last]);
  expect((await columnOf(cells.toReversed())).reverse()).toEqual(values);
});

test("a decimal comma in the next column settles this one", async () => {
  const lines = [...many(2000, () => "1.250\t7"), "3.750\t2,5"];
  expect(recordsOf(await read(csvOf("a\tb", lines))).at(-1)).toEqual({ a: 3750, b: 2.5 });
});

test("NA in a target is a missing label", async () => {
  const data = await read("x,y\n1,cat\n2,NA\n3,dog\n", { target: "y" });
  expect([[...data.target()], warningsOf(data)]).toEqual([
    ["cat", "dog"],
    expect.stringMatching(/left out for that: 1/),
  ]);
});

test.each([
  ["a stray quote", 'size,n\n5" pipe,1\n7" pipe,2\nrod,3\n'],
  ["an escaped quote", 'size,n\n"5\\" pipe",1\n"7\\" pipe",2\nrod,3\n'],
])("%s swallows no row", async (_, text) => {
  expect((await read(text)).column("size")).toEqual(['5" pipe', '7" pipe', "rod"]);
});

test("a quote that opens in one row and closes in another is not taken in silence", async () => {
  const outcome = await read('a,n\n"x,1\ny,2\n"z,3\nw,4\n').then(warningsOf, ({ message }) => message);
  expect(outcome).toMatch(/quote/);
});

test.each(["5.1,3.5,oak\n4.9,3.0,fir\n4.7,3.2,oak\n", "oak,oak,1\nfir,oak,2\noak,fir,3\n"])(
  "a file with no header, %j, has the option named",
  async (text) => {
    expect(await read(text).then(warningsOf, ({ message }) => message)).toMatch(/"header"/);
    expect((await read(text, { header: false })).rows).toBe(3);
  },
);

test("a last row of totals is named, unless it holds no sum", async () => {
  expect(warningsOf(await read("town,n\nEly,2\nRye,3.5\nTotal,5.5\n"))).toMatch(/line 4, looks like the totals/);
  expect(warningsOf(await read("town,n\nEly,2\nRye,3.5\nTotal,4\n"))).toBe("");
});

test("integers too long for a double keep their digits", async () => {
  const [a, b] = ["9007199254740993", "9007199254740992"];
  expect((await read(`id,n\n${a},1\n${b},2\n${a},3\n`)).column("id")).toEqual([a, b, a]);
  expect((await read(`{"id":${a}}\n{"id":${b}}\n{"id":${a}}\n`)).column("id")).toEqual([a, b, a]);
});

test.each([
  ["numbers held as text", (i) => `${(i % 40) / 4}`, /"x".*numbers/],
  ["dates held as text", (i) => `2021-03-${10 + (i % 9)}`, /"x".*dates/],
  ["ids", (i) => `c${i}`, /"x".* id/],
  ["running numbers", (i) => 1000 + i, /"x".* id/],
  ["letter case", (i) => ["Oak", "oak", "fir"][i % 3], /"Oak".*"oak"|"oak".*"Oak"/],
])("records get a warning of %s", (_, cell, message) => {
  const records = many(300, (i) => ({ x: cell(i), y: i % 7 }));
  expect(warningsOf(Dataset.fromRecords(records, { target: "y" }))).toMatch(message);
});

test("a column of unseen categories is named, and a code that lost its zeros still matches", async () => {
  const text = csvOf(
    "zip,y",
    many(60, (i) => `0${1230 + (i % 3)},${10 * (i % 3)}`),
  );
  const model = await trainTree(await read(text, { target: "y" }), { task: "regression" });
  for (const own of [model, CompiledModel.fromBytes(compile(model).toBytes())])
    expect([1231, "1232", " 01230 "].map((zip) => own.predictRow({ zip }))).toEqual([10, 20, 0]);
  expect(
    warningsOf(
      await read(
        csvOf(
          "zip",
          many(30, (i) => `X${i % 4}`),
        ),
        { model },
      ),
    ),
  ).toMatch(/"zip"/);
});

test("a row of empty cells keeps its place at prediction", async () => {
  const model = await trainTree(
    await read(
      csvOf(
        "a,b,y",
        many(40, (i) => `${i % 8},1,${i % 8}.5`),
      ),
      { target: "y" },
    ),
  );
  const [body, wanted] = [
    "a,b\n1,1\n,\n6,1\n",
    await model.predict([
      [1, 1],
      [null, null],
      [6, 1],
    ]),
  ];
  expect(await model.predict(await read(body, { model }))).toEqual(wanted);
  const request = new Request("http://localhost/predict", {
    method: "POST",
    body,
    headers: { "content-type": "text/csv" },
  });
  expect(await (await createHandler(model).fetch(request)).json()).toMatchObject({
    predictions: wanted,
    warnings: [expect.any(String)],
  });
});

test("a typed number is not read by the decimal mark of the training file", async () => {
  const text = csvOf(
    "x;y",
    many(40, (i) => (i % 2 ? "3.750;1,5" : "3,75;0,5")),
  );
  const model = await trainTree(await read(text, { target: "y" }));
  expect([3.75, "3.750", "3,750"].map((x) => model.predictRow({ x }))).toEqual([0.5, 1.5, 0.5]);
  expect(await model.predict(await read('{"x":3.750}\n{"x":"3.750"}\n', { model }))).toEqual([0.5, 1.5]);
});

test("trees print dates and booleans as such", async () => {
  const lines = many(80, (i) => `2021-03-${10 + (i % 2) * 2},${i % 4 < 2 ? "Yes" : "No"},${i % 4}.5`);
  const model = await trainBooster(await read(csvOf("day,paid,y", lines), { target: "y" }), { nEstimators: 1 });
  expect(formatTree(model)).toMatch(/paid is (true|false)[\s\S]*day \S+ 2021-03-1[12]/);
});
