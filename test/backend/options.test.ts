import { copyFileSync } from "node:fs";
import * as dawnwood from "dawnwood";
import { describe, expect, test } from "vitest";
import { stopClock } from "../support/clock.js";
import { bytesOf, failure, smooth, temporaryFolder, uniformTable } from "../support/data.js";
import { watchedDevice } from "../support/device.js";
import { everyOption, trainOn } from "../support/problems.js";

const squaredLoss = ({ values }, targets) => ({
  gradients: values.map((margin, i) => margin - targets[i % targets.length]),
  hessians: values.map(() => 1),
});
const withOptions = (problem, options) => ({ ...problem, options: { ...problem.options, ...options } });

describe.each(
  Object.entries({
    ...everyOption,
    "own objective and metric": withOptions(everyOption.squared, {
      objective: squaredLoss,
      metric: (_, { values }) => values[5],
    }),
    "own objective for classes": withOptions(everyOption.softmax, { objective: squaredLoss }),
  }),
)("%s gives the CPU's bytes", (_, problem) => {
  const wanted = trainOn(dawnwood, problem, { backend: "cpu" }).then(bytesOf);
  async function check(place) {
    const model = await trainOn(dawnwood, problem, place);
    expect(bytesOf(model)).toBe(await wanted);
    return model.run;
  }
  const { splitStrategy, treeType, maxBins } = problem.options;

  // Rows enough to overflow a binding or a limit that still has room for a few histograms.
  const columns = Object.fromEntries(
    Object.entries(problem.columns).map(([name, all]) => [name, Array(5).fill(all).flat()]),
  );
  const larger = { ...withOptions(problem, { maxBins: maxBins ?? 64, nEstimators: 2 }), columns };
  async function checkLarger(place) {
    const model = await trainOn(dawnwood, larger, { backend: "gpu", ...place });
    expect(bytesOf(model)).toBe(bytesOf(await trainOn(dawnwood, larger, { backend: "cpu" })));
    return model.run;
  }

  test("whole on the GPU, and in shards there", async () => {
    const whole = await check({ backend: "gpu", device: (await watchedDevice()).device });
    const bytes = maxBins ? 100_000 : 40_000;
    const { device, counts } = await watchedDevice({ limits: { maxStorageBufferBindingSize: bytes } });
    expect((await checkLarger({ device })).transfers.buffers).toBeGreaterThan(1.5 * whole.transfers.buffers);
    expect(counts.largestBuffer).toBeLessThanOrEqual(bytes);
  });

  test("in pages that take turns on the GPU", async () => {
    const { device, counts } = await watchedDevice();
    const gpuMemoryLimit = maxBins ? 450_000 : 350_000;
    expect((await checkLarger({ device, gpuMemoryLimit })).transfers.bytesUploaded).toBeGreaterThan(4 * gpuMemoryLimit);
    expect(counts.peakBytes).toBeLessThanOrEqual(gpuMemoryLimit);
  });

  test("from pages on disk, unless that is refused", async () => {
    for (const place of [{ backend: "cpu" }, { backend: "gpu", device: (await watchedDevice()).device }]) {
      const paged = check({ ...place, memoryLimit: 4001 });
      const refused = splitStrategy === "oblique" || treeType === "oblivious";
      await (refused ? expect(paged).rejects.toEqual(failure("LIMIT_EXCEEDED")) : paged);
    }
  });

  test("when the device is lost at its second trip or its last", async () => {
    stopClock();
    const { transfers } = await check({ backend: "gpu", device: (await watchedDevice()).device });
    for (const lostAtTrip of [2, transfers.roundTrips]) {
      const { device, faults } = await watchedDevice({ posing: true });
      faults.lostAtTrip = lostAtTrip;
      expect(await check({ device })).toMatchObject({ backend: "cpu", fallbackReason: expect.stringMatching(/lost/) });
    }
  });

  test("when either backend resumes from the other's checkpoint", async () => {
    const places = [{ backend: "cpu" }, { backend: "gpu", device: (await watchedDevice()).device }];
    for (const [first, second] of [places, places.toReversed()]) {
      const folder = temporaryFolder();
      const onProgress = ({ completed }) => completed === 1 && copyFileSync(`${folder}/all`, `${folder}/first`);
      await check({ ...first, checkpoint: `${folder}/all`, checkpointEvery: 1, onProgress });
      const rounds = [];
      await check({ ...second, checkpoint: `${folder}/first`, onProgress: ({ completed }) => rounds.push(completed) });
      expect(rounds).not.toContain(1);
    }
  });
});

test.each([0.2, 0.5])(
  "a root that draws %f of the features takes no other, however well that would split",
  async (colsampleByNode) => {
    const data = uniformTable(300, 6, smooth);
    const train = (backend) =>
      dawnwood.trainBooster(data, { colsampleByNode, nEstimators: 12, maxDepth: 2, backend }).then(bytesOf);
    expect(await train("gpu")).toBe(await train("cpu"));
  },
);
