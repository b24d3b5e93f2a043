import { Field, FixedSizeList, Float32, Table, tableFromArrays, tableToIPC, vectorFromArray } from "apache-arrow";
import { Dataset, trainBooster } from "dawnwood";
import { readDataset } from "dawnwood/io";
import { compile } from "dawnwood/runtime";
import { expect, test } from "vitest";
import { recordsOf } from "../support/data.js";

const records = Array.from({ length: 40 }, (_, i) => ({ vector: i === 1 ? null : [i / 4, (i * 7) % 5], y: i % 9 }));
const spread = records.map(({ vector }) => ({ "vector.0": vector?.[0] ?? null, "vector.1": vector?.[1] ?? null }));
const arrow = new Table({
  vector: vectorFromArray(
    records.map(({ vector }) => vector),
    new FixedSizeList(2, new Field("item", new Float32())),
  ),
  y: tableFromArrays({ y: Float64Array.from(records, ({ y }) => y) }).getChild("y"),
});
const read = (bytes, options) => readDataset(Buffer.from(bytes), { target: "y", ...options });

test.each([
  ["records", () => Dataset.fromRecords(records, { target: "y" })],
  ["columns", () => Dataset.fromColumns({ vector: records.map(({ vector }) => vector && Float32Array.from(vector)) })],
  ["an Arrow table", () => Dataset.fromArrow(arrow, { target: "y" })],
  ["an Arrow file", () => read(tableToIPC(arrow, "file"))],
  ["Parquet", () => readDataset("test/fixtures/lists.parquet", { target: "y" })],
  ["JSON", () => read(JSON.stringify(records))],
  ["JSON Lines", () => read(records.map((record) => JSON.stringify(record)).join("\n"))],
])("lists of numbers in %s become features", async (_, make) => {
  expect(recordsOf(await make())).toEqual(spread);
});

test("a model takes the lists, and refuses one of another length", async () => {
  const model = await trainBooster(Dataset.fromRecords(records, { target: "y" }), { nEstimators: 5 });
  const expected = await model.predict(spread);
  expect([await model.predict(records), compile(model).predict(records)]).toEqual([expected, expected]);
  expect(await model.predict(await read(JSON.stringify(records), { model }))).toEqual(expected);
  const long = { vector: [1, 2, 3], y: 0 };
  expect(() => model.predictRow(long)).toThrow(/not a list of 2 numbers/);
  await expect(model.predict([long])).rejects.toThrow(/not a list of 2 numbers/);
  expect(() => Dataset.fromRecords([...records, long])).toThrow(/"vector", row 40/);
  expect((await read(JSON.stringify(records), { target: undefined, ignore: ["vector"] })).featureNames).toEqual(["y"]);
});

test("`numeric` reads a record's strings, and `addFeatures` adds columns", () => {
  const rows = [
    { size: "3.5", day: "2024-02-29" },
    { size: "", day: null },
    { size: 2, day: "2024-03-01" },
  ];
  const data = Dataset.fromRecords(rows, { numeric: ["size", "day"] }).addFeatures({ town: ["a", "b", null] });
  expect(recordsOf(data)).toEqual([
    { size: 3.5, day: Date.UTC(2024, 1, 29), town: "a" },
    { size: null, day: null, town: "b" },
    { size: 2, day: Date.UTC(2024, 2, 1), town: null },
  ]);
  expect(() => Dataset.fromRecords([{ size: "big" }], { numeric: ["size"] })).toThrow(/"size", row 0/);
  expect(() => data.addFeatures({ size: [1, 2, 3] })).toThrow(/both named "size"/);
  expect(() => data.addFeatures({ other: [1] })).toThrow(/3 rows/);
});
