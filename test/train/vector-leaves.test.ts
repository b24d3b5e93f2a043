import { contributions, Dataset, evaluate, Model, trainAuto, trainBooster } from "dawnwood";
import { exportONNX, exportXGBoost, importXGBoost } from "dawnwood/interop";
import { CompiledModel, compile } from "dawnwood/runtime";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, expectClose, failure, temporaryFolder } from "../support/data.js";
import { onnxMargins } from "../support/onnx.js";

const records = (rows, seed) =>
  Array.from({ length: rows }, (_, row) => {
    const [a, b, c, noise] = [0, 1, 2, 3].map((i) => Math.fround(uniform(seed, 4 * row + i)));
    const cell = (Math.floor(4 * a) + 4 * Math.floor(3 * b) + (c < 0.5 ? 0 : Math.floor(3 * b) + 1)) % 12;
    return { a, b, c, kind: `k${row % 11}`, y: `class ${noise < 0.1 ? row % 12 : cell}` };
  });
const [data, held] = [records(3000, 1), records(1000, 2)].map((own) => Dataset.fromRecords(own, { target: "y" }));
const options = { vectorLeaves: true, nEstimators: 8, subsample: 0.8, colsampleByTree: 0.8, colsampleByNode: 0.7 };

test("a leaf takes Newton's step for every target", async () => {
  const rows = [[0], [0], [1], [1], [1]];
  const target = [
    [1, 10],
    [3, 30],
    [6, 0],
    [7, 0],
    [8, 0],
  ];
  const model = await trainBooster(Dataset.fromRows(rows, { target }), {
    vectorLeaves: true,
    nEstimators: 1,
    learningRate: 0.5,
    l2: 1,
  });
  // The means are 5 and 8. The residuals of the first two rows add up to -6 and 24.
  expectClose((await model.predictMargin([[0], [1]])).values, [5 - 3 / 3, 8 + 12 / 3, 5 + 3 / 4, 8 - 12 / 4], 1e-12);
  expect(model.treeCount).toBe(1);
});

test("one tree a round does about as well as one for each class, and stops early", async () => {
  const common = { nEstimators: 300, learningRate: 0.4, validation: held, earlyStoppingRounds: 5 };
  const [vector, usual] = [
    await trainBooster(data, { ...common, vectorLeaves: true }),
    await trainBooster(data, common),
  ];
  const [own, other] = await Promise.all(
    [vector, usual].map(async (model) => (await evaluate(model, held)).scores.logLoss),
  );
  expect(own).toBeLessThan(1.05 * other);
  expect(vector.history.scores[0][vector.bestIteration]).toBeCloseTo(own, 6);
  expect([vector.treeCount, vector.rounds < 300]).toEqual([vector.rounds, true]);
});

test.each([
  {},
  { treeType: "randomized" },
  { treeType: "oblivious", maxDepth: 3 },
  { growPolicy: "lossguide", maxLeaves: 9 },
])("the bytes are the same on the GPU and on threads, with %j", async (more) => {
  const train = async (where) => bytesOf(await trainBooster(data, { ...options, nEstimators: 3, ...more, ...where }));
  expect(await train({ backend: "gpu" })).toBe(await train({ backend: "cpu", threads: 2 }));
});

test("training resumes, and carries on from a model", async () => {
  const whole = await trainBooster(data, options);
  const first = await trainBooster(data, { ...options, nEstimators: 5 });
  expect((await trainBooster(data, { ...options, nEstimators: 3, initialModel: first })).toJSON().trees).toEqual(
    whole.toJSON().trees,
  );
  const [resumable, stop] = [
    { ...options, checkpoint: `${temporaryFolder()}/run.json`, checkpointEvery: 2 },
    new AbortController(),
  ];
  const onProgress = ({ completed }) => completed === 5 && stop.abort();
  await expect(trainBooster(data, { ...resumable, onProgress, signal: stop.signal })).rejects.toThrow();
  expect(bytesOf(await trainBooster(data, resumable))).toBe(bytesOf(whole));
});

test.each([
  ["a booster", () => trainBooster(data, options)],
  ["trainAuto", () => trainAuto(data, { effort: "quick" })],
])("the model of %s has them, and predicts the same everywhere", async (_, train) => {
  const model = await train();
  const rows = records(300, 3);
  const { values } = await model.predictMargin(rows);
  expect(model.toJSON().treesPerRound).toBe(1);
  expect((await Model.fromJSON(model.toJSON()).predictMargin(rows, { backend: "gpu" })).values).toEqual(values);
  expect(CompiledModel.fromBytes(compile(model).toBytes()).predictMargin(rows).values).toEqual(values);
  expect(rows.map((row) => model.predictRow(row))).toEqual(await model.predict(rows));
  expectClose(await onnxMargins(exportONNX(model), model, rows), values, 1e-4);
  expectClose((await importXGBoost(exportXGBoost(model)).predictMargin(rows)).values, values, 1e-4);
  const parts = (await contributions(model, rows.slice(0, 1))).values;
  expectClose(
    model.classes.map((_, k) => parts.slice(5 * k, 5 * k + 5).reduce((a, b) => a + b)),
    values.slice(0, 12),
    1e-9,
  );
});

test.each([
  [{ monotoneConstraints: { a: 1 } }, data, /monotoneConstraints/],
  [{ sampleMethod: "goss" }, data, /sampleMethod/],
  [{}, data.withTarget((label) => label === "class 1"), /one output/],
  [{}, () => [data], /stream/],
])("they are refused with %j where they cannot work", async (more, rows, message) => {
  await expect(trainBooster(rows, { vectorLeaves: true, ...more })).rejects.toEqual(failure("UNSUPPORTED", message));
});
