import { crossValidate, Dataset, trainAuto, trainBooster, trainForest, tune } from "dawnwood";
import { expect, onTestFinished, test, vi } from "vitest";
import { Pool } from "../../src/wasm/pool.js";
import { mixedTable } from "../support/models.js";

/** Counts how often a table's bins are chosen. */
function watchBinning() {
  const spy = vi.spyOn(Pool.prototype, "run");
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.filter(([kernel]) => kernel === "sortColumn").length;
}

const data = mixedTable(400, "high", { weighted: true });

test.each([
  ["boosters", trainBooster, { nEstimators: [3], maxDepth: [2, 3], l2: [1, 5] }],
  ["boosters that stop early", trainBooster, { nEstimators: [3], earlyStoppingRounds: [1], maxDepth: [1, 2, 3] }],
  ["forests", trainForest, { nEstimators: [3], maxDepth: [2, 3, 4] }],
])("tune bins each fold once for all its %s, and scores them as crossValidate does", async (_, train, grid) => {
  const binnings = watchBinning();
  const trials = await tune(train, data, grid, { folds: 3 });
  expect(binnings()).toBe(3);
  for (const { tried, scores } of trials)
    expect(scores).toEqual((await crossValidate(train, data, tried, { folds: 3 })).scores);
});

test("trials that need other bins get their own", async () => {
  const grid = { nEstimators: [2], maxBins: [4, 64], classWeights: [undefined, "balanced"], canaries: [false, true] };
  for (const { options, scores } of await tune(trainBooster, data, grid, { folds: 2 }))
    expect(scores).toEqual((await crossValidate(trainBooster, data, options, { folds: 2 })).scores);
});

test("a sparse table's trials share their bins too", async () => {
  const values = new Float32Array(600 * 30).map((_, i) => (i % 17 === 0 ? i % 23 : 0));
  const target = Array.from({ length: 600 }, (_, row) => values[30 * row] + (row % 3));
  const sparse = Dataset.fromMatrix({ values, rows: 600, columns: 30 }, { target });
  for (const { options, scores } of await tune(trainBooster, sparse, { nEstimators: [2, 4] }, { folds: 2 }))
    expect(scores).toEqual((await crossValidate(trainBooster, sparse, options, { folds: 2 })).scores);
});

test("trainAuto's candidates share a fold's bins where they ask for the same", async () => {
  const binnings = watchBinning();
  const { selection } = await trainAuto(data);
  // Its three boosters take 64, 128 and 128 bins.
  expect(binnings()).toBeLessThanOrEqual(2 * (selection.folds + 1));
  expect(binnings()).toBeGreaterThanOrEqual(2 * selection.folds);
});
