// What a job does about a device that is wrong, goes wrong, or runs out of memory.

import { contributions, TrainingError, trainBooster, trainForest } from "dawnwood";
import { afterEach, describe, expect, test, vi } from "vitest";
import { stopClock } from "../support/clock.js";
import { bytesOf, expectClose, failure, smooth, uniformTable } from "../support/data.js";
import { spoiledDevice } from "../support/device.js";
import { mixedTable } from "../support/models.js";

afterEach(() => vi.restoreAllMocks());

const replacing = (right, wrong) => (code) => code.replace(right, wrong);
const options = { nEstimators: 4, maxDepth: 3 };

test("checks take at most a trip for each new pipeline, and none once it has passed", async () => {
  const { device } = await spoiledDevice();
  const data = mixedTable(2000, "grade");
  const extraTrips = async (more) => {
    const train = () => trainBooster(data, { ...options, ...more, backend: "gpu", device });
    const [first, second] = [(await train()).run.transfers, (await train()).run.transfers];
    expect(second.pipelines).toBe(0);
    return [first.roundTrips - second.roundTrips, first.pipelines];
  };
  const [trips, pipelines] = await extraTrips({ validation: data });
  expect(trips).toBeGreaterThan(0);
  expect(trips).toBeLessThanOrEqual(pipelines);
  expect(await extraTrips({ validation: data, metric: "errorRate" })).toEqual([1, 1]);
});

test("a wrong device is remembered, so its next job fails without a trip", async () => {
  const spoiled = await spoiledDevice("divide", replacing("bin >= node.cut", "bin > node.cut"));
  const train = () =>
    trainBooster(uniformTable(500, 3, smooth), { ...options, backend: "gpu", device: spoiled.device });
  await expect(train()).rejects.toEqual(failure("GPU_FAILED"));
  const error = await train().catch((thrown) => thrown);
  expect(error.message).toMatch(/adapter "Acme" gave a wrong result in the kernel "divide"/);
  expect(error.partialModel.run.transfers.roundTrips).toBe(0);
});

describe("auto leaves a wrong device, and warns,", () => {
  const data = mixedTable(3000, "grade");

  test.each([[trainBooster], [trainForest]])("in training", async (train) => {
    const { device } = await spoiledDevice("histogram", replacing("workgroupBarrier();", ""));
    const model = await train(data, { ...options, device });
    expect(bytesOf(model)).toBe(bytesOf(await train(data, options)));
    expect(model.run.backend).toBe("cpu");
    expect(model.run.notices).toContainEqual({
      code: "GPU_WRONG_RESULT",
      message: expect.stringMatching(/"Acme".*"histogram"/),
    });
  });

  test.each([
    ["prediction", "walk", async (model, where) => model.predictMargin(data, where)],
    ["explanations", "explain", async (model, where) => contributions(model, data, where)],
  ])("in %s", async (_, kernel, apply) => {
    const warn = vi.spyOn(console, "warn").mockImplementation(() => {});
    const { device } = await spoiledDevice(kernel, replacing("return missingChild;", "return 0u;"));
    const model = await trainBooster(data, options);
    expect(await apply(model, { device })).toEqual(await apply(model, { backend: "cpu" }));
    expect(warn.mock.calls).toEqual([[expect.stringContaining(`kernel "${kernel}"`)]]);
  });
});

describe("a fault that needs more rows than a check has", () => {
  const data = uniformTable(30_000, 5, smooth);
  const beyond = (line, fault) => replacing(line, `${line} if (launch.rows > 20000u && row % 16u == 0u) { ${fault} }`);

  test.each([
    ["gradients", beyond("var weight = ONE;", "weight = 0x3f800001u;"), {}],
    ["walk", beyond("if (row >= launch.rows) { return; }", "return;"), {}],
    ["measure", replacing("note(column, bits);", "if (row < 20000u) { note(column, bits); }"), {}],
    ["quantize", replacing("present != 0u", "present != 0u && row != 20000u"), {}],
    [
      "histogram",
      replacing("let row = rowAt(node, at);", "let row = rowAt(node, at); if (row == 20000u) { continue; }"),
      {},
    ],
    ["histogram", replacing("let slot = bin *", "if (row == 20000u && i == 1u) { continue; } let slot = bin *"), {}],
    ["divide", replacing("binAt(node.cell, row,", "binAt(node.cell, min(row, 20000u),"), {}],
    ["divide", replacing("binAt(node.cell, row,", "binAt(node.cell, min(row, 6000u),"), { gpuMemoryLimit: 1_500_000 }],
  ])("in %s is caught during the job", async (kernel, spoil, more) => {
    const spoiled = await spoiledDevice(kernel, spoil);
    const error = await trainBooster(data, { ...options, ...more, backend: "gpu", device: spoiled.device }).catch(
      (thrown) => thrown,
    );
    expect([spoiled.count > 0, error instanceof TrainingError, error.code]).toEqual([true, true, "GPU_FAILED"]);
    const { trees } = error.partialModel.toJSON();
    expect(trees).toEqual((await trainBooster(data, options)).toJSON().trees.slice(0, trees.length));
  });

  test.each([
    ["walk", beyond("if (row >= launch.rows) { return; }", "return;"), (model, where) => model.predict(data, where)],
    [
      "explain",
      replacing("if (item == NONE)", "if (item % launch.rows > 20000u)"),
      (model, where) => contributions(model, data, where),
    ],
  ])("in %s is caught when a model is applied", async (kernel, spoil, apply) => {
    const { device } = await spoiledDevice(kernel, spoil);
    await expect(apply(await trainBooster(data, options), { backend: "gpu", device })).rejects.toEqual(
      failure("GPU_FAILED"),
    );
  });
});

test("auto carries on from the last verified tree when read-backs go wrong in the middle of a job", async () => {
  const data = uniformTable(3000, 5, smooth);
  const { device, faults } = await spoiledDevice();
  stopClock();
  const onProgress = ({ completed }) => {
    if (completed === 2) faults.readBack = (bytes) => new Uint8Array(bytes).fill(1, bytes.byteLength / 4);
  };
  const model = await trainBooster(data, { ...options, device, onProgress });
  expect(bytesOf(model)).toBe(bytesOf(await trainBooster(data, options)));
  expect(model.run.notices.map(({ code }) => code)).toEqual(["GPU_WRONG_RESULT"]);
});

describe("a device that is out of memory", () => {
  const data = uniformTable(60_000, 5, smooth);
  const tooLarge = (most) => (descriptor) => (descriptor.size > most ? { ...descriptor, size: 2 ** 50 } : descriptor);

  test("trains in pages", async () => {
    const { device, faults } = await spoiledDevice();
    faults.allocation = tooLarge(400_000);
    const model = await trainBooster(data, { ...options, nEstimators: 2, backend: "gpu", device });
    expect([model.run.backend, bytesOf(model)]).toEqual([
      "gpu",
      bytesOf(await trainBooster(data, { ...options, nEstimators: 2 })),
    ]);
  });

  test("predicts and explains in smaller chunks", async () => {
    const { device, faults } = await spoiledDevice();
    faults.allocation = tooLarge(400_000);
    const model = await trainBooster(data, options);
    expect(await model.predict(data, { backend: "gpu", device })).toEqual(await model.predict(data));
    expectClose(
      (await contributions(model, data, { backend: "gpu", device })).values,
      (await contributions(model, data)).values,
      1e-5,
    );
  });
});

test("an adapter is chosen by part of its name, and one that is not there is an error that lists the others", async () => {
  const train = (adapter) => trainBooster(uniformTable(200, 2, smooth), { nEstimators: 1, backend: "gpu", adapter });
  const { message, code } = await train("Voodoo").catch((thrown) => thrown);
  const [, name] = /no adapter has "Voodoo" in its name \(found: "(.+?)"/.exec(message);
  expect(code).toBe("GPU_UNAVAILABLE");
  expect((await train(name.slice(0, 5).toUpperCase())).run.backend).toBe("gpu");
});

test("a tree of depth 0 is the CPU's", async () => {
  const data = uniformTable(500, 3, smooth);
  const stump = { nEstimators: 2, maxDepth: 0 };
  expect(bytesOf(await trainBooster(data, { ...stump, backend: "gpu" }))).toBe(
    bytesOf(await trainBooster(data, stump)),
  );
});
