// Weights mean repeats.

import { Dataset, trainBooster, trainForest, trainTree } from "dawnwood";
import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, expectClose, failure } from "../support/data.js";

/** Rows of weight 0 have values, categories and a class that no other row has. */
function recordsOf(seed, count) {
  return Array.from({ length: count }, (_, row) => {
    const [a, b, c, d, e] = [0, 1, 2, 3, 4].map((i) => uniform(seed, 5 * row + i));
    const w = Math.floor(5 * d * d);
    const shop = Math.floor(12 * c * c);
    const value = 4 * a + (shop % 3) + (b > 0.5) + e;
    const label = w > 0 ? ["low", "mid", "top"][Math.floor(value / 2.7)] : "ghost";
    return { a: w > 0 ? a : 5 + a, b: b < 0.1 ? null : b, shop: `${w > 0 ? "s" : "x"}${shop}`, value, label, w };
  });
}

const tableOf = (records, target, weighted = true) =>
  Dataset.fromRecords(records, {
    target,
    weights: weighted ? "w" : undefined,
    ignore: [target === "value" ? "label" : "value", ...(weighted ? [] : ["w"])],
  });
const forSeeds = (check) => fc.assert(fc.asyncProperty(fc.nat(), check), { seed: 3, numRuns: 4 });

test.each([
  ["a sampled booster", trainBooster, "value", { nEstimators: 5, subsample: 0.7, maxBins: 16 }],
  ["a booster of classes", trainBooster, "label", { nEstimators: 3, classWeights: "balanced" }],
  ["a forest", trainForest, "label", { nEstimators: 4, outOfBag: true, maxBins: 16 }],
  ["a tree", trainTree, "value", { minSamplesLeaf: 3 }],
])("rows of weight 0 change no byte of %s, whole or streamed", (_, train, target, options) =>
  forSeeds(async (seed) => {
    const records = recordsOf(seed, 400);
    const wanted = bytesOf(
      await train(
        tableOf(
          records.filter(({ w }) => w > 0),
          target,
        ),
        options,
      ),
    );
    const data = tableOf(records, target);
    expect(bytesOf(await train(data, options))).toBe(wanted);
    expect(bytesOf(await train(() => data.chunks(2), options))).toBe(wanted);
  }),
);

test.each([
  ["a booster", trainBooster, "value", { nEstimators: 5, maxDepth: 3 }],
  ["a booster with its own guards", trainBooster, "value", { nEstimators: 5, maxDepth: 3, minCategoryRows: 25 }],
  ["a booster of classes", trainBooster, "label", { nEstimators: 3, maxDepth: 2 }],
  [
    "a booster of Huber's loss",
    trainBooster,
    "value",
    { nEstimators: 3, maxDepth: 3, objective: "huber", huberDelta: 0.01 },
  ],
  [
    "a booster of quantiles",
    trainBooster,
    "value",
    { nEstimators: 3, maxDepth: 2, objective: "quantile", quantile: 0.25 },
  ],
  ["a forest", trainForest, "value", { nEstimators: 3, bootstrap: false, maxFeatures: 2, maxDepth: 4 }],
  ["a tree", trainTree, "label", {}],
])("a whole weight is that many copies to %s", (_, train, target, options) =>
  forSeeds(async (seed) => {
    const records = recordsOf(seed, 500);
    const copies = records.flatMap((record) => new Array(record.w).fill(record));
    const [weighted, copied] = await Promise.all(
      [tableOf(records, target), tableOf(copies, target, false)].map((data) =>
        train(data, { maxBins: 16, ...options }),
      ),
    );
    const probes = recordsOf(~seed, 200);
    expectClose((await weighted.predictMargin(probes)).values, (await copied.predictMargin(probes)).values, 1e-5);
  }),
);

test("a caller's own objective is given every row, and those of weight 0 take no bins", async () => {
  const records = recordsOf(1, 400);
  const seen = new Set();
  const objective = ({ values }, targets) => {
    seen.add(targets.length);
    return { gradients: values.map((margin, row) => margin - targets[row]), hessians: values.map(() => 1) };
  };
  const options = { objective, nEstimators: 3, maxBins: 8, minCategoryRows: 0, minCategorySideRows: 0 };
  const model = await trainBooster(tableOf(records, "value"), options);
  expect([...seen]).toEqual([400]);
  const kept = records.filter(({ w }) => w > 0);
  expectClose(
    await model.predict(kept),
    await (await trainBooster(tableOf(kept, "value"), options)).predict(kept),
    1e-6,
  );
});

test("an error counts the rows of weight 0 too", async () => {
  const data = Dataset.fromRows([[1], [2], [3], [4]], { target: [-5, 1, 2, -1], weights: [0, 1, 0, 1] });
  for (const source of [data, () => data.chunks(1)])
    await expect(trainBooster(source, { objective: "poisson" })).rejects.toEqual(failure("INVALID_DATA", /^Row 3:/));
});
