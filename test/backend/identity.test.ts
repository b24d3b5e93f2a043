import { Worker } from "node:worker_threads";
import { Dataset, Model, trainBooster, trainForest, trainTree } from "dawnwood";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { Pool } from "../../src/wasm/pool.js";
import { bytesOf, smooth, uniformTable } from "../support/data.js";
import { KIND_NAMES, PROBES, trainKind } from "../support/models.js";
import { anyProblem } from "../support/problems.js";

const PLACES = [{ backend: "gpu" }, ...[1, 2, 5].map((threads) => ({ backend: "cpu", threads }))];

async function expectSameEverywhere(train) {
  const models = [];
  for (const place of PLACES) models.push(await train(place));
  expect(models.map(({ run }) => run.backend)).toEqual(PLACES.map(({ backend }) => backend));
  expect(models[0].run.transfers.dispatches).toBeGreaterThan(0);
  for (const model of models.slice(1)) expect(bytesOf(model)).toBe(bytesOf(models[0]));
  return models[0];
}

test("a model's bytes do not depend on the backend or the threads, whatever the shape and options", async () => {
  const property = fc.asyncProperty(anyProblem.arbitrary, async ({ learner, columns, options }) => {
    const data = Dataset.fromColumns(columns, { target: "y", weights: "w" });
    const model = await expectSameEverywhere((place) =>
      ({ trainBooster, trainForest, trainTree })[learner](data, { ...options, ...place }),
    );
    const [cpu, gpu] = await Promise.all(["cpu", "gpu"].map((backend) => model.predictMargin(data, { backend })));
    expect(gpu.values).toEqual(cpu.values);
    const rows = [...data.samples()].slice(0, 50).map(({ features }) => model.predictRow(features));
    expect(rows).toEqual((await model.predict(data)).slice(0, 50));
  });
  await fc.assert(property, {
    seed: 1,
    numRuns: 35,
    examples: anyProblem.edgeCases.map((problem) => [problem]),
    endOnFailure: true,
  });
});

test.each(KIND_NAMES)("a %s model is the same everywhere, and predicts the same after a reload", async (name) => {
  const model = await expectSameEverywhere((place) => trainKind(name, place, 5000));
  const loaded = Model.fromJSON(JSON.parse(bytesOf(model)));
  expect(bytesOf(loaded)).toBe(bytesOf(model));
  const { values } = await model.predictMargin(PROBES);
  expect((await loaded.predictMargin(PROBES, { backend: "cpu" })).values).toEqual(values);
  expect((await loaded.predictMargin(PROBES, { backend: "gpu" })).values).toEqual(values);
});

test("sums far beyond 32 bits are exact", async () => {
  // Each row's hessian is 2^24 in fixed point, so 256 rows overflow a word.
  const data = uniformTable(200_003, 3, (x, noise) => (x[0] < 0.5 ? -1 : 1) * (1000 + noise));
  const model = await expectSameEverywhere((place) =>
    trainBooster(data, { nEstimators: 2, maxDepth: 2, maxBins: 3, ...place }),
  );
  expect(model.toJSON().trees[0].cover[0]).toBe(200_003);
});

test("a table of many bins, many features or many classes is the same everywhere", async () => {
  await expectSameEverywhere((place) =>
    trainBooster(uniformTable(20_000, 3, smooth), { nEstimators: 2, maxBins: 65536, ...place }),
  );
  await expectSameEverywhere((place) =>
    trainBooster(uniformTable(700, 301, smooth), { nEstimators: 1, maxDepth: 3, ...place }),
  );
  await expectSameEverywhere((place) =>
    trainTree(
      uniformTable(9000, 3, (x) => `c${Math.floor(x[0] * 40)}`),
      { maxBins: 64, ...place },
    ),
  );
});

test("a row on an oblique boundary, or on a threshold beyond float32, reaches one leaf on every backend", async () => {
  const times = Array.from({ length: 64 }, (_, i) => [1.7e12 + i, 2 ** 53 - 2 * i, (i - 32) * 1e-320]);
  for (const column of [0, 1, 2]) {
    const rows = times.map((row) => [row[column]]);
    const tree = await trainTree(Dataset.fromRows(rows, { target: rows.map((_, i) => i) }));
    for (const backend of ["cpu", "gpu"]) expect(await tree.predict(rows, { backend })).toEqual(rows.map((_, i) => i));
  }
  const model = await trainTree(
    uniformTable(500, 2, (x) => x[0] + 0.7 * x[1] > 0.8),
    { splitStrategy: "oblique", maxDepth: 1 },
  );
  const { threshold, oblique, feature } = model.toJSON().trees[0];
  const rows = Array.from({ length: 600 }, (_, i) => {
    const row = [i / 600, i / 600];
    row[feature[0]] = (threshold[0] - oblique[0].secondWeight * (i / 600)) * (1 + ((i % 3) - 1) * Number.EPSILON);
    return row;
  });
  const expected = rows.map((row) => model.predictRow(row));
  expect(new Set(expected).size).toBe(2);
  for (const backend of ["cpu", "gpu"]) expect(await model.predict(rows, { backend })).toEqual(expected);
});

test("a forest of which a worker grew some trees is the same", async () => {
  const data = uniformTable(8000, 6, smooth);
  const options = { nEstimators: 24, threads: 2 };
  // The calling thread waits after its first tree, until a worker has started and has sent one.
  let fromWorkers = 0;
  const { emit } = Worker.prototype;
  const spy = vi.spyOn(Worker.prototype, "emit").mockImplementation(function (name, message) {
    if (message?.type === "result") fromWorkers++;
    return emit.call(this, name, message);
  });
  const { breathe } = Pool.prototype;
  const wait = vi.spyOn(Pool.prototype, "breathe").mockImplementation(async function () {
    if (this.onResult) await vi.waitUntil(() => fromWorkers > 0, { timeout: 60_000, interval: 5 });
    return breathe.call(this);
  });
  const shared = await trainForest(data, options).finally(() => [spy, wait].map((own) => own.mockRestore()));
  expect(fromWorkers).toBeGreaterThan(0);
  expect(bytesOf(shared)).toBe(bytesOf(await trainForest(data, { ...options, threads: 1 })));
});
