import { Dataset, modelShape, TrainingError, trainBooster, trainForest } from "dawnwood";
import { describe, expect, test } from "vitest";
import { stopClock } from "../support/clock.js";
import { bytesOf, failure, smooth, uniformTable } from "../support/data.js";
import { spy, watchedDevice } from "../support/device.js";
import { mixedTable } from "../support/models.js";

/** The wrapped device's counts at the end of each tree. */
async function countByTree(data, options) {
  // A first job has the device's pipelines checked.
  await trainBooster(data, { ...options, nEstimators: 1, backend: "gpu", device: (await watchedDevice()).device });
  const { device, counts } = await watchedDevice();
  const after = [];
  const model = await trainBooster(data, {
    ...options,
    backend: "gpu",
    device,
    onProgress: () => after.push({ ...counts }),
  });
  expect(bytesOf(model)).toBe(bytesOf(await trainBooster(data, { ...options, backend: "cpu" })));
  return { model, counts, after };
}

describe("counted at the device", () => {
  test("a depthwise tree is one submission and one trip, and creates nothing after the first", async () => {
    const { model, counts, after } = await countByTree(uniformTable(5000, 6, smooth), { nEstimators: 3, maxDepth: 7 });
    expect(modelShape(model).depth).toBe(7);
    expect(after.map(({ roundTrips }) => roundTrips)).toEqual([1, 2, 3]);
    const { buffers, pipelines, submissions } = after[0];
    expect(after[2]).toMatchObject({ buffers, pipelines, submissions: submissions + 2 });
    const { liveBytes, peakBytes, largestBuffer, dispatches, ...transfers } = counts;
    expect(model.run.transfers).toMatchObject(transfers);
    expect(liveBytes).toBe(0);
  });

  const moved = ({ bytesUploaded, bytesDownloaded }) => bytesUploaded + bytesDownloaded;
  const sevenClasses = (x, noise) => `c${Math.floor(7 * smooth(x, noise)) % 7}`;

  test.each([
    ["plain", (rows) => uniformTable(rows, 5, smooth), {}, 1],
    ["sampled", (rows) => uniformTable(rows, 5, smooth), { subsample: 0.5 }, 1],
    ["GOSS", (rows) => uniformTable(rows, 5, smooth), { sampleMethod: "goss" }, 1],
    ["quantile", (rows) => uniformTable(rows, 5, smooth), { objective: "quantile" }, 2],
    ["monotone", (rows) => uniformTable(rows, 5, smooth), { monotoneConstraints: { 0: 1, 2: -1 } }, 1],
    ["seven-class", (rows) => uniformTable(rows, 5, sevenClasses), {}, 1],
    ["categorical", (rows) => mixedTable(rows, "grade"), {}, 1],
    ["drawn by node", (rows) => mixedTable(rows, "grade"), { colsampleByTree: 0.8, colsampleByNode: 0.5 }, 1],
    [
      "constrained",
      (rows) => uniformTable(rows, 5, smooth),
      {
        interactionConstraints: [
          [0, 1],
          [1, 2],
        ],
      },
      1,
    ],
  ])("a %s round, with its validation, moves no bytes that grow with the rows", async (_, tableOf, options, trips) => {
    const rounds = [];
    for (const rows of [4000, 24_000]) {
      const data = tableOf(rows);
      const { after } = await countByTree(data, { ...options, nEstimators: 3, maxDepth: 4, validation: data });
      expect(after[1].roundTrips - after[0].roundTrips).toBe(trips);
      rounds.push(moved(after[1]) - moved(after[0]));
    }
    expect(rounds[1]).toBeLessThan(1.05 * rounds[0]);
  });

  test("a wide table's tree moves under a hundredth of its histograms", async () => {
    const { after } = await countByTree(uniformTable(3000, 300, smooth), { nEstimators: 2, maxDepth: 5 });
    expect(moved(after[1]) - moved(after[0])).toBeLessThan((31 * 300 * 256 * 16) / 100);
  });

  test("a 255-leaf lossguide tree takes at most 8 round trips, and is the CPU's tree", async () => {
    const { model, after } = await countByTree(uniformTable(20_000, 6, smooth), {
      nEstimators: 2,
      growPolicy: "lossguide",
      maxLeaves: 255,
      maxDepth: Infinity,
    });
    expect(modelShape(model).leaves).toBe(510);
    expect(Math.max(after[0].roundTrips, after[1].roundTrips - after[0].roundTrips)).toBeLessThanOrEqual(8);
  });

  const histogramWorkgroups = async (rows, columns, options) => {
    const { counts } = await countByTree(uniformTable(rows, columns, smooth), { nEstimators: 1, l2: 0, ...options });
    return counts.dispatches.findLast(({ label }) => label === "histogram").workgroups;
  };

  test.each([
    ["a tall table", 600_000, 2, 1],
    ["a wide table", 4096, 1100, 1],
    ["a level of many small nodes", 30_000, 28, 8],
  ])(
    "%s launches enough workgroups to fill a GPU, and few enough to flush seldom",
    async (_, rows, columns, maxDepth) => {
      const workgroups = await histogramWorkgroups(rows, columns, { maxDepth });
      expect([workgroups >= 256, workgroups <= 512]).toEqual([true, true]);
    },
  );

  test("only the features that a tree has drawn are summed", async () => {
    const all = await histogramWorkgroups(500, 400, { maxDepth: 1 });
    expect(await histogramWorkgroups(500, 400, { maxDepth: 1, colsampleByTree: 0.02 })).toBeLessThanOrEqual(all / 12);
  });

  test("prediction uploads the model once, and rows in chunks", async () => {
    const data = uniformTable(40_000, 5, smooth);
    const model = await trainBooster(data, { nEstimators: 5 });
    await model.predict(data, { backend: "gpu", device: (await watchedDevice()).device });
    const { device, counts } = await watchedDevice();
    expect(await model.predict(data, { backend: "gpu", device, gpuMemoryLimit: 200_000 })).toEqual(
      await model.predict(data),
    );
    expect(counts.roundTrips).toBeGreaterThan(10);
    expect(counts.peakBytes).toBeLessThanOrEqual(200_000);
    expect(counts.bytesUploaded - 40_000 * 5 * 4).toBeLessThan(25_000);
  });

  test("kernel times are reported where the device measures them", async () => {
    const { device } = await watchedDevice({ features: ["timestamp-query"] });
    const { run } = await trainBooster(uniformTable(5000, 4, smooth), { nEstimators: 2, backend: "gpu", device });
    for (const name of ["gradients", "histogram", "divide", "bound", "walk"])
      expect(run.timings[`gpu.${name}`]).toBeGreaterThan(0);
    expect(run.timings["gpu.histogram"]).toBeLessThan(run.timings.total);
  });

  test.each([
    ["an error", (descriptor, call) => call({ ...descriptor, count: 2 ** 20 })],
    ["an exception", () => null.querySet],
  ])("a job goes without kernel times if asking for them gives %s", async (_, refuse) => {
    const { device } = await watchedDevice({ features: ["timestamp-query"] });
    spy(device, "createQuerySet", ([descriptor], call) => refuse(descriptor, call));
    const { run } = await trainForest(uniformTable(5000, 4, smooth), {
      nEstimators: 1,
      maxDepth: 2,
      backend: "gpu",
      device,
    });
    expect([run.backend, Object.keys(run.timings).filter((name) => name.startsWith("gpu."))]).toEqual(["gpu", []]);
  });
});

describe.each([
  ["booster", trainBooster, { nEstimators: 2, maxDepth: 4, createMissingBranch: true, maxBins: 32 }],
  ["lossguide booster", trainBooster, { nEstimators: 1, growPolicy: "lossguide", maxLeaves: 12, maxBins: 32 }],
  ["forest", trainForest, { nEstimators: 1, maxBins: 32 }],
])("a %s", (_, train, options) => {
  const data = mixedTable(20_001, "high", { weighted: true });

  test("is sharded across bindings that are too small for it", async () => {
    const { device, counts } = await watchedDevice({
      limits: {
        maxStorageBufferBindingSize: 40_000,
        maxComputeWorkgroupsPerDimension: 4,
        maxComputeWorkgroupStorageSize: 2048,
      },
    });
    expect(bytesOf(await train(data, { ...options, backend: "gpu", device }))).toBe(
      bytesOf(await train(data, options)),
    );
    expect(counts.largestBuffer).toBeLessThanOrEqual(40_000);
    expect(Math.max(...counts.dispatches.map(({ x }) => x))).toBeLessThanOrEqual(4);
  });

  test("is paged within gpuMemoryLimit", async () => {
    const { device, counts } = await watchedDevice();
    expect(bytesOf(await train(data, { ...options, backend: "gpu", device, gpuMemoryLimit: 200_000 }))).toBe(
      bytesOf(await train(data, options)),
    );
    expect(counts.peakBytes).toBeLessThanOrEqual(200_000);
  });
});

describe("when the GPU fails", () => {
  const data = mixedTable(3000, "grade");
  const options = { nEstimators: 4, maxDepth: 3, subsample: 0.8 };
  const loseAfterTwo = (device) => ({ device, onProgress: ({ completed }) => completed === 2 && device.destroy() });

  test.each([[trainBooster], [trainForest]])(
    "auto carries on with the CPU after a lost device, to the same model",
    async (train) => {
      const { device } = await watchedDevice({ posing: true, own: true });
      stopClock();
      const model = await train(data, { nEstimators: 4, ...loseAfterTwo(device) });
      expect(model.run).toMatchObject({ backend: "cpu", fallbackReason: expect.stringMatching(/GPU failed/) });
      expect(model.run.transfers.dispatches).toBeGreaterThan(0);
      expect(bytesOf(model)).toBe(bytesOf(await train(data, { nEstimators: 4 })));
    },
  );

  test("gpu fails, with the trees so far", async () => {
    const { device } = await watchedDevice({ own: true });
    const error = await trainBooster(data, { ...options, backend: "gpu", ...loseAfterTwo(device) }).catch(
      (thrown) => thrown,
    );
    expect([error instanceof TrainingError, error.code]).toEqual([true, "GPU_FAILED"]);
    expect(error.partialModel.toJSON().trees).toEqual(
      (await trainBooster(data, { ...options, nEstimators: 2 })).toJSON().trees,
    );
  });

  test("a failed allocation is a fallback for auto and an error for gpu", async () => {
    const { device, faults } = await watchedDevice({ posing: true });
    faults.allocation = true;
    const model = await trainBooster(data, { ...options, device });
    expect([model.run.backend, bytesOf(model)]).toEqual(["cpu", bytesOf(await trainBooster(data, options))]);
    expect(await model.predict(data, { device })).toEqual(await model.predict(data));
    await expect(trainBooster(data, { ...options, device, backend: "gpu" })).rejects.toEqual(failure("GPU_FAILED"));
    await expect(model.predict(data, { device, backend: "gpu" })).rejects.toEqual(failure("GPU_FAILED"));
  });

  test("auto never takes a software adapter", async () => {
    const { device, counts } = await watchedDevice();
    const { run } = await trainBooster(Dataset.fromRows([[1], [2]], { target: [3, 4] }), { device });
    expect([run.backend, run.fallbackReason, counts.buffers]).toEqual(["cpu", expect.stringMatching(/software/), 0]);
  });
});

test.each(["cpu", "gpu"])("two trainings and a prediction run at once on the %s", async (backend) => {
  const data = uniformTable(20_000, 5, smooth);
  const where = { backend, threads: 2 };
  const first = await trainBooster(data, { nEstimators: 3 });
  const [booster, forest, predicted] = await Promise.all([
    trainBooster(data, { nEstimators: 3, ...where }),
    trainForest(data, { nEstimators: 2, maxDepth: 5, ...where }),
    first.predict(data, where),
  ]);
  expect([bytesOf(booster), bytesOf(forest)]).toEqual([
    bytesOf(first),
    bytesOf(await trainForest(data, { nEstimators: 2, maxDepth: 5 })),
  ]);
  expect(predicted).toEqual(await first.predict(data));
});
