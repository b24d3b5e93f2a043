import { crossValidate, trainAuto, trainBooster, trainForest, tune } from "dawnwood";
import { afterEach, expect, test, vi } from "vitest";
import { RemoteTrainer } from "../../src/train/workers/remote.js";
import { bytesOf, failure } from "../support/data.js";
import { mixedTable } from "../support/models.js";

afterEach(() => vi.restoreAllMocks());

/** Runs `job` on a clock that is so fast that workers start at once, and counts the fits that they do. */
async function sideBySide(job) {
  const [now, start] = [performance.now.bind(performance), performance.now()];
  vi.spyOn(performance, "now").mockImplementation(() => start + 100 * (now() - start));
  const sent = vi.spyOn(RemoteTrainer.prototype, "train");
  const result = await job();
  const { length } = sent.mock.calls;
  vi.restoreAllMocks();
  return [result, length];
}

const data = mixedTable(1500, "high", { weighted: true });

test("trials that are fitted side by side are those of one thread, in their order", async () => {
  const search = (threads, onProgress) =>
    tune(
      trainBooster,
      data,
      { maxDepth: [3, 4, 5, 6], l2: [1, 3, 9], earlyStoppingRounds: 150, nEstimators: 200, threads },
      { onProgress },
    );
  const completed = [];
  const [trials, sent] = await sideBySide(() => search(3, (progress) => completed.push(progress.completed)));
  const plain = (all) => bytesOf(all).replace(/"threads":\d/g, "");
  expect(sent).toBeGreaterThan(0);
  expect(plain(trials)).toBe(plain(await search(1)));
  expect(completed).toEqual(Array.from({ length: 60 }, (_, i) => i + 1));
});

test("trainAuto's model is the same", async () => {
  const train = (threads) => trainAuto(data, { effort: "best", backend: "cpu", threads });
  const [model, sent] = await sideBySide(() => train(3));
  expect(sent).toBeGreaterThan(0);
  expect(bytesOf(model) === bytesOf(await train(1))).toBe(true);
});

test("fits that the caller watches stay on this thread", async () => {
  const [, sent] = await sideBySide(() =>
    crossValidate(trainForest, data, { nEstimators: 20, threads: 3, onProgress() {} }),
  );
  expect(sent).toBe(0);
});

test("an abort stops them all", async () => {
  const options = { nEstimators: 1e5, threads: 3, signal: AbortSignal.timeout(800) };
  await expect(sideBySide(() => crossValidate(trainBooster, data, options))).rejects.toEqual(failure("ABORTED"));
});
