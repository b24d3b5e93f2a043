import {
  contributions,
  crossValidate,
  Dataset,
  evaluate,
  Model,
  partialDependence,
  trainAuto,
  trainBooster,
} from "dawnwood";
import { exportONNX, exportXGBoost } from "dawnwood/interop";
import { loadModel } from "dawnwood/io";
import { CompiledModel, compile } from "dawnwood/runtime";
import { createHandler } from "dawnwood/serve";
import { describe, expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, expectClose, failure, recordsOf } from "../support/data.js";
import { salesRecords } from "../support/leakage.js";
import { mixedTable } from "../support/models.js";
import { CASE_NAMES, caseData, OBJECTIVE_CASES } from "../support/objectives.js";
import { onnxMargins } from "../support/onnx.js";

const quick = { effort: "quick" };

/** A line, a curve, an interaction with one of 40 shops, and noise that grows with `spread`. */
function shops(rows, seed) {
  const records = Array.from({ length: rows }, (_, row) => {
    const u = (i) => uniform(seed, 8 * row + i);
    const [shop, x, spread] = [Math.floor(40 * u(0)), u(1), u(2)];
    const y = 3 * x + (u(3) - 0.5) ** 2 + 2 * uniform(99, shop) * (1 + 2 * x) + (0.1 + 3 * spread) * (u(4) - u(5));
    return { shop: `s${shop}`, x, z: u(6) < 0.1 ? null : u(3), spread, y };
  });
  return Dataset.fromRecords(records, { target: "y" });
}

describe("a regression model", async () => {
  const [train, held] = [shops(1500, 1), shops(3000, 2)];
  const steps = [];
  const model = await trainAuto(train, { onProgress: (progress) => steps.push(progress) });
  const records = recordsOf(held).slice(0, 50).concat({ shop: "new", x: null, z: 9, spread: -1 });

  test("beats the default booster, and its out-of-fold score is near that on new rows", async () => {
    const [own, usual] = await Promise.all(
      [model, await trainBooster(train)].map(async (one) => (await evaluate(one, held)).scores.rmse),
    );
    expect(own).toBeLessThan(0.95 * usual);
    expect(model.selection.scores.rmse / own).toBeCloseTo(1, 1);
    expect(model.selection.candidates.reduce((total, { weight }) => total + weight, 0)).toBeCloseTo(1, 12);
    const completed = steps.map((step) => step.completed);
    expect(completed).toEqual(completed.toSorted((a, b) => a - b));
    expect(completed.filter(Number.isInteger)).toEqual(Array.from({ length: steps[0].total }, (_, i) => i + 1));
  });

  test.each([0.8, 0.9])(
    "has intervals that hold %f of new rows, and are wider where the noise is",
    async (coverage) => {
      const { lower, upper } = await model.predictInterval(held, { coverage });
      const [targets, spreads] = [held.target(), held.column("spread")];
      const mean = (rows, value) => rows.reduce((total, row) => total + value(row), 0) / rows.length;
      const all = [...targets.keys()];
      const [calm, noisy] = [all.filter((row) => spreads[row] < 0.25), all.filter((row) => spreads[row] > 0.75)];
      const within = (row) => lower[row] <= targets[row] && targets[row] <= upper[row];
      expect(Math.abs(mean(all, within) - coverage)).toBeLessThan(0.03);
      for (const rows of [calm, noisy]) expect(Math.abs(mean(rows, within) - coverage)).toBeLessThan(0.12);
      expect(mean(noisy, (row) => upper[row] - lower[row])).toBeGreaterThan(
        2 * mean(calm, (row) => upper[row] - lower[row]),
      );
    },
  );

  test("keeps its predictions and intervals when saved, compiled and served", async () => {
    const wanted = [await model.predict(records), await model.predictInterval(records, { coverage: 0.8 })];
    const saved = Model.fromJSON(JSON.parse(bytesOf(model)));
    for (const other of [saved, CompiledModel.fromBytes(compile(saved).toBytes())])
      expect([await other.predict(records), await other.predictInterval(records, { coverage: 0.8 })]).toEqual(wanted);
    expect([bytesOf(saved), saved.selection]).toEqual([bytesOf(model), model.selection]);
    const request = new Request("http://localhost/predict?coverage=0.8", {
      method: "POST",
      body: JSON.stringify(records),
    });
    const { predictions, lower, upper } = await (await createHandler(model).fetch(request)).json();
    expect([predictions, { lower: Float64Array.from(lower), upper: Float64Array.from(upper) }]).toEqual(wanted);
  });

  test("explains in the caller's columns, and exports", async () => {
    const [{ values, columns }, predictions] = [await contributions(model, records), await model.predict(records)];
    expect([model.featureNames, columns]).toEqual([train.featureNames, 5]);
    expectClose(
      records.map((_, row) => values.subarray(5 * row, 5 * row + 5).reduce((a, b) => a + b)),
      predictions,
      1e-9,
    );
    expectClose(
      await (await loadModel(Buffer.from(exportXGBoost(model)))).predict(train),
      await model.predict(train),
      1e-4,
    );
    expectClose(await onnxMargins(exportONNX(model), model, records), predictions, 1e-5);
  });

  test("refuses a coverage that its errors cannot vouch for, as other models refuse any", async () => {
    await expect(model.predictInterval(records, { coverage: 0.9999 })).rejects.toEqual(
      failure("INVALID_OPTION", /0.998 at most/),
    );
    await expect((await trainBooster(train)).predictInterval(records)).rejects.toEqual(
      failure("UNSUPPORTED", /trainAuto/),
    );
  });
});

test("the bytes are the same on the GPU and with any threads, and differ by seed", async () => {
  const data = shops(150, 3);
  const model = await trainAuto(data, { ...quick, backend: "gpu" });
  expect([model.run.backend, model.run.transfers.dispatches > 0]).toEqual(["gpu", true]);
  for (const threads of [1, 3]) expect(bytesOf(await trainAuto(data, { ...quick, threads }))).toBe(bytesOf(model));
  expect((await trainAuto(data, { ...quick, seed: 1 })).toJSON().trees).not.toEqual(model.toJSON().trees);
});

test.each(["high", "grade"])(
  "the classes of %s get better probabilities than from the default booster",
  async (target) => {
    const [train, held] = [mixedTable(400, target), mixedTable(2000, target, { seed: 1 })];
    const [own, usual] = [await trainAuto(train, { effort: "best" }), await trainBooster(train)];
    expect((await evaluate(own, held)).scores.logLoss).toBeLessThan((await evaluate(usual, held)).scores.logLoss);
    await expect(own.predictInterval(held)).rejects.toEqual(failure("UNSUPPORTED"));
  },
);

test.each(CASE_NAMES)("it keeps to the objective: %s", async (name) => {
  const [, options, metric] = OBJECTIVE_CASES[name];
  const model = await trainAuto(caseData(name, 600), options);
  const { scores } = await evaluate(Model.fromJSON(model.toJSON()), caseData(name, 1500, 1));
  const usual = (await evaluate(await trainBooster(caseData(name, 600), options), caseData(name, 1500, 1))).scores[
    metric
  ];
  const sign = metric === "ndcg" ? -1 : 1;
  expect(model.selection.metric).toBe(metric);
  expect(sign * scores[metric]).toBeLessThan(sign * usual + 0.02 * usual);
});

test("it keeps to monotone and interaction constraints", async () => {
  const data = shops(600, 4);
  const model = await trainAuto(data, { monotoneConstraints: { z: -1 }, interactionConstraints: [["z", "spread"]] });
  const { values } = (await partialDependence(model, data, "z", { method: "rows", percentileBounds: [0, 1] })).margins;
  expect(values.every((value, i) => i === 0 || value <= values[i - 1] + 1e-12)).toBe(true);
  const effect = (shop) =>
    model.predictRow({ shop, x: 0.9, z: 0, spread: 0 }) - model.predictRow({ shop, x: 0.1, z: 0, spread: 0 });
  expect(effect("s1")).toBeCloseTo(effect("s2"), 9);
});

test("rows of weight 0 are not there, and the scale of the weights does not matter", async () => {
  const data = shops(300, 5);
  const weights = data.target().map((_, row) => row % 3);
  const kept = [...weights.keys()].filter((row) => weights[row] > 0);
  const model = await trainAuto(data.withTarget((y, row) => (weights[row] ? y : 1e9)).withWeights(weights), quick);
  const other = await trainAuto(data.select(kept).withWeights(kept.map((row) => 1024 * weights[row])), quick);
  expectClose(await model.predict(data), await other.predict(data), 1e-9);
});

test("with groups, its scores are those of new groups", async () => {
  const records = Array.from({ length: 600 }, (_, row) => ({
    patient: row % 60,
    height: uniform(1, row % 60),
    age: uniform(3, row % 60),
    y: uniform(2, row % 60) + uniform(4, row) / 3,
  }));
  const data = Dataset.fromRecords(records, { target: "y", keep: ["patient"] });
  expect((await trainAuto(data)).selection.scores.r2).toBeGreaterThan(0.7);
  expect((await trainAuto(data, { groups: "patient" })).selection.scores.r2).toBeLessThan(0.15);
  expect((await crossValidate(trainAuto, data, quick, { groups: "patient", folds: 3 })).scores.r2).toBeLessThan(0.15);
});

test("it carries the days of the week into the future, and explains and exports them", async () => {
  const data = Dataset.fromRecords(salesRecords(500, 0), { target: "sold" });
  const { train, test: future } = data.split({ time: "date" });
  const model = await trainAuto(train, { time: "date" });
  expect((await evaluate(model, future)).scores.r2).toBeGreaterThan(0.8);
  expect((await evaluate(await trainBooster(train), future)).scores.r2).toBeLessThan(0.2);
  const { values } = await contributions(model, future);
  const predictions = await model.predict(future);
  expectClose(
    predictions.map((_, row) => values[3 * row] + values[3 * row + 1] + values[3 * row + 2]),
    predictions,
    1e-9,
  );
  expectClose(await (await loadModel(Buffer.from(exportXGBoost(model)))).predict(future), predictions, 1e-4);
});

test.each([
  [
    "three rows",
    [
      { x: 1, y: 1 },
      { x: 2, y: 5 },
      { x: 3, y: 2 },
    ],
  ],
  ["a constant target", Array.from({ length: 40 }, (_, x) => ({ x, y: 7 }))],
  ["a class of one row", Array.from({ length: 40 }, (_, x) => ({ x, y: x === 3 ? "rare" : "ab"[x % 2] }))],
  [
    "empty, constant and infinite columns",
    Array.from({ length: 40 }, (_, x) => ({ x: x % 9 ? x : Infinity, none: null, one: 1, word: "a", y: x * 1e-9 })),
  ],
])("a table of %s gives a model that saves and predicts", async (_, records) => {
  const data = Dataset.fromRecords(records, { target: "y" });
  const { values } = await Model.fromJSON(JSON.parse(bytesOf(await trainAuto(data)))).predictMargin(data);
  expect(values.every(Number.isFinite)).toBe(true);
});

test("a sparse matrix trains", async () => {
  const columnIndices = Int32Array.from({ length: 400 }, (_, row) => row % 50);
  const matrix = {
    values: new Float32Array(400).fill(1),
    rows: 400,
    columns: 50,
    columnIndices,
    rowOffsets: Int32Array.from({ length: 401 }, (_, i) => i),
  };
  const data = Dataset.fromMatrix(matrix, { target: Array.from(columnIndices, (column) => (column < 4 ? 9 : 2)) });
  expect((await evaluate(await trainAuto(data), data)).scores.r2).toBeGreaterThan(0.95);
});

test("it stops when aborted, and refuses what it cannot honour", async () => {
  const stop = new AbortController();
  await expect(trainAuto(shops(300, 1), { signal: stop.signal, onProgress: () => stop.abort() })).rejects.toEqual(
    failure("ABORTED"),
  );
  await expect(trainAuto(shops(30, 1), { maxDepth: 3 })).rejects.toEqual(failure("INVALID_OPTION", /maxDepth/));
  await expect(trainAuto(() => [shops(30, 1)])).rejects.toEqual(failure("UNSUPPORTED", /stream/));
});
