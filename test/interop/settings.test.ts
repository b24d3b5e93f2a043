// What an imported model means besides its trees.

import { readFileSync } from "node:fs";
import { contributions, Dataset, evaluate, trainBooster } from "dawnwood";
import { exportONNX, importLightGBM, importXGBoost } from "dawnwood/interop";
import { loadModel } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { expect, test } from "vitest";
import { expectClose, failure, fixture, smooth, uniformTable } from "../support/data.js";

const expected = fixture("settings/expected.json");
const fileOf = (name) => readFileSync(`test/fixtures/settings/${name}`);
const rows = expected.x.map((x) => ({ x }));

test("an offset takes the place of XGBoost's base score, as its base_margin does", async () => {
  const { offset, predictions } = expected;
  const model = importXGBoost(fileOf("poisson.json"));
  expectClose(await model.predict(rows, { offset }), predictions, 1e-5);
  expectClose(CompiledModel.fromBytes(compile(model).toBytes()).predict(rows, { offset }), predictions, 1e-5);
  const { values } = await contributions(model, rows, { offset });
  expectClose(
    rows.map((_, i) => Math.exp(values[2 * i] + values[2 * i + 1])),
    predictions,
    1e-5,
  );
  const data = Dataset.fromRecords(
    rows.map((row, i) => ({ ...row, offset: offset[i], y: i })),
    { target: "y", offset: "offset" },
  );
  const more = await trainBooster(data, { initialModel: model, nEstimators: 1, learningRate: 1e-9 });
  expectClose(await more.predict(data), predictions, 1e-5);
});

test.each([
  ["tweedie.txt", { objective: "tweedie", tweediePower: 1.1 }],
  ["quantile.txt", { objective: "quantile", quantile: 0.8 }],
])("LightGBM's %s keeps its objective's number", (name, options) => {
  expect(importLightGBM(fileOf(name)).toJSON().options).toEqual(options);
});

test("an imported ranker is judged as a ranker", async () => {
  const ranked = Array.from({ length: 40 }, (_, i) => ({ query: i >> 2, x: i % 2, y: 2 * (i % 2) }));
  const { scores, warnings } = await evaluate(
    importXGBoost(fileOf("ranker.json")),
    Dataset.fromRecords(ranked, { target: "y", queries: "query" }),
  );
  expect([scores.ndcg, scores.rmse, warnings]).toEqual([expect.closeTo(1, 9), undefined, []]);
});

test.each([
  ["ONNX", async () => exportONNX(await trainBooster(uniformTable(50, 2, smooth), { nEstimators: 1 }))],
  ["pickle", async () => Uint8Array.of(0x80, 4, 0x4e, 0x2e)],
  ["CatBoost", async () => Buffer.from("CBM1\xf8\x9c\0\0", "latin1")],
  ["CatBoost", async () => Buffer.from('{\n  "features_info": {}, "oblivious_trees": [] }')],
  ["PMML", async () => Buffer.from('<?xml version="1.0"?>\n<PMML/>')],
])("a healthy %s file is named, and not called damaged", async (name, bytesOf) => {
  await expect(loadModel(await bytesOf())).rejects.toEqual(
    failure("INVALID_MODEL", new RegExp(`^This is [^.]*${name}.*does not read\\. \\w`)),
  );
});
