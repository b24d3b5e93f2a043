// How "auto" chooses. The clock is the test's: it moves for each step on the CPU and each wait for the device.

import { trainBooster, trainForest } from "dawnwood";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Scheduler } from "../../src/backend/scheduler.js";
import { stopClock } from "../support/clock.js";
import { bytesOf, expectClose, smooth, uniformTable } from "../support/data.js";
import { watchedDevice } from "../support/device.js";

describe("with made-up steps", () => {
  /** A job on a machine whose adapter seems to be hardware. Times are milliseconds. */
  async function runJob({ steps, cpu, gpu, stopsAfter = steps, cost = 1e10 }) {
    const clock = stopClock();
    let opened = 0;
    const device = { lost: new Promise(() => {}), destroy() {} };
    const adapter = { info: { vendor: "test" }, limits: {}, features: new Set(), requestDevice: async () => device };
    vi.stubGlobal("navigator", { gpu: { requestAdapter: async () => adapter } });
    onTestFinished(() => vi.unstubAllGlobals());
    const run = await Scheduler.run({ backend: "auto", threads: 1 }, cost, async (scheduler) => {
      let deadline;
      scheduler.prepareGpu = async (access) => {
        ({ deadline } = access);
        opened++;
        clock.now += 300;
      };
      for (let done = 0; done < stopsAfter; done++) {
        await scheduler.step(steps - done, async (onGpu) => {
          // A wait for the device ends at the deadline.
          clock.now = onGpu ? Math.min(clock.now + gpu(done), deadline.at + 1) : clock.now + cpu;
          if (onGpu) deadline.check();
          return 1;
        });
      }
      return scheduler.run;
    });
    return { run, opened, elapsed: clock.now };
  }

  const jobs = [
    [100, 80],
    [1000, 8],
    [10, 3000],
    [4, 20_000],
    [5000, 500],
  ];

  test.each(jobs)("%i steps of %i ms cost at most 1.15 times that and 2 s on a slower device", async (steps, cpu) => {
    for (const times of [1, 1.02, 1.3, 1.9, 2.5, 12, 1e3, Infinity]) {
      const { run, elapsed } = await runJob({ steps, cpu, gpu: () => times * cpu });
      expect(elapsed).toBeLessThanOrEqual(1.15 * steps * cpu + 2000);
      expect(run).toMatchObject({
        backend: "cpu",
        fallbackReason: expect.stringMatching(/slower/),
        stepTimes: { cpu },
      });
    }
  });

  test.each(jobs)("%i steps of %i ms go to a faster device, and the run has both times", async (steps, cpu) => {
    for (const share of [0, 0.1]) {
      const { run, opened } = await runJob({ steps, cpu, gpu: () => share * cpu });
      expect([run.backend, run.fallbackReason, opened]).toEqual(["gpu", undefined, 1]);
      expect(run.stepTimes).toEqual({ cpu, gpu: expect.closeTo(share * cpu, 6) });
    }
  });

  test("a device that stalls part-way is left", async () => {
    const { run, elapsed } = await runJob({ steps: 100, cpu: 80, gpu: (done) => (done < 50 ? 40 : Infinity) });
    expect([run.backend, elapsed <= 1.15 * 8000 + 2000]).toEqual(["cpu", true]);
  });

  test.each([
    ["is small by its size", { steps: 100, cpu: 80, cost: 1e6 }, /too small/],
    ["proves small", { steps: 100, cpu: 15 }, /too small/],
    ["has many tiny steps", { steps: 1e4, cpu: 0.5 }, /too small/],
    ["stops early", { steps: 1e4, cpu: 5, stopsAfter: 30 }, /ended before/],
  ])("a job that %s never opens a device", async (_, job, reason) => {
    const { run, opened } = await runJob({ ...job, gpu: () => 0 });
    expect([opened, run.fallbackReason]).toEqual([0, expect.stringMatching(reason)]);
  });
});

describe("with a real device", () => {
  const data = uniformTable(25_000, 8, smooth);
  const held = uniformTable(500, 8, smooth, 1);

  /** Each look at the clock costs the host `tick`, unless the device is at work, and each wait costs `latency`. */
  async function racing(latency, tick) {
    const watched = await watchedDevice({ posing: true });
    const clock = stopClock();
    performance.now = () => clock.advance(watched.counts.liveBytes > 0 ? 0 : tick);
    watched.faults.wait = (wait) => wait.then(() => clock.advance(latency));
    return watched;
  }

  // These are too large to be taken for small, and are stopped once the choice has been made.
  describe.each([
    ["booster", trainBooster, { nEstimators: 400, maxDepth: 3, validation: held }, 5],
    ["forest", trainForest, { nEstimators: 60, maxDepth: 3, threads: 1 }, 25],
  ])("a %s", (_, train, options, tick) => {
    async function firstRounds(more) {
      const stop = new AbortController();
      const onProgress = ({ completed }) => completed === 14 && stop.abort();
      return (await train(data, { ...options, ...more, signal: stop.signal, onProgress }).catch((error) => error))
        .partialModel;
    }

    test.each([
      [0, "gpu"],
      [5000, "cpu"],
    ])("with a latency of %i ms ends on the %s, with the same bytes", async (latency, backend) => {
      const wanted = bytesOf(await firstRounds({ backend: "cpu" }));
      const { device, counts } = await racing(latency, tick);
      const model = await firstRounds({ device });
      expect([model.run.backend, counts.dispatches.length > 0, bytesOf(model) === wanted]).toEqual([
        backend,
        true,
        true,
      ]);
      expect(model.run.stepTimes.cpu).toBeGreaterThan(0);
    });
  });

  test.each([
    [0, 10, true],
    [5000, 300, false],
  ])("a prediction with a latency of %i ms and %i trees stays on the GPU: %s", async (latency, nEstimators, stays) => {
    const model = await trainBooster(held, { nEstimators, maxDepth: 1 });
    const rows = uniformTable(32 * 4096, 8, smooth);
    const wanted = await model.predictMargin(rows, { backend: "cpu" });
    const { device, counts } = await racing(latency, 50);
    const found = await model.predictMargin(rows, { device });
    expectClose(found.values, wanted.values, 0);
    expect(counts.roundTrips).toBeGreaterThan(0);
    expect(counts.bytesDownloaded > 4 * rows.rows).toBe(stays);
  });

  test("a device that never answers is given up", async () => {
    const { device, faults } = await watchedDevice({ posing: true });
    const clock = stopClock();
    faults.wait = (wait) => wait.then(() => new Promise(() => clock.advance(5000)));
    const model = await trainBooster(held, { nEstimators: 3, device });
    expect(model.run).toMatchObject({ backend: "cpu", fallbackReason: expect.stringMatching(/slower/) });
    expect(bytesOf(model)).toBe(bytesOf(await trainBooster(held, { nEstimators: 3 })));
  });
});
