// An export to XGBoost predicts what the model does on its training rows, or is refused.

import { Dataset, Model, trainBooster, trainForest, trainTree } from "dawnwood";
import { exportXGBoost } from "dawnwood/interop";
import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { expectClose, failure } from "../support/data.js";

/** XGBoost's rule: the cell and the threshold are float32, and a row goes left if it is below. */
function predictAsXGBoost(text, rows) {
  const { trees } = JSON.parse(text).learner.gradient_booster.model;
  const leafOf = (tree, row) => {
    let node = 0;
    while (tree.left_children[node] >= 0) {
      const left = Math.fround(row[tree.split_indices[node]]) < Math.fround(tree.split_conditions[node]);
      node = (left ? tree.left_children : tree.right_children)[node];
    }
    return tree.split_conditions[node];
  };
  return rows.map((row) => trees.reduce((total, tree) => total + leafOf(tree, row), 0));
}

const FITTING = {
  "one decimal": (u) => Math.round(30 * u) / 10,
  "two decimals, too many for a bin each": (u) => Math.round(900 * u) / 100 - 4,
  "multiples of a tenth": (u) => Math.round(30 * u) * 0.1,
  "neighbouring float32s": (u) => 1 + Math.round(20 * u) * 2 ** -23,
  "epoch seconds on the hour": (u) => 1.7e9 + 3600 * Math.round(9000 * u),
  doubles: (u) => u,
};
const TOO_FINE = {
  latitudes: (u) => 51.5 + Math.round(200 * u) * 1e-6,
  "dates such as 20240131": (u) => 20240101 + Math.floor(31 * u),
  "epoch seconds": (u) => 1.7e9 + Math.round(600 * u),
};
const LEARNERS = [
  (data) => trainBooster(data, { nEstimators: 10 }),
  (data) => trainBooster(data, { nEstimators: 10, spreadThresholds: true }),
  (data) => trainForest(data, { nEstimators: 10 }),
  (data) => trainForest(data, { nEstimators: 5, treeType: "randomized" }),
  trainTree,
];

async function trained(cellOf, seed, train, count = 500) {
  const rows = Array.from({ length: count }, (_, row) => [0, 1].map((i) => cellOf(uniform(seed, 2 * row + i))));
  const model = await train(Dataset.fromRows(rows, { target: rows.map((_, row) => uniform(~seed, row)) }));
  return { rows, model: Model.fromJSON(JSON.parse(JSON.stringify(model))) };
}

const forEachLearner = (check) =>
  fc.assert(
    fc.asyncProperty(fc.nat(), async (seed) => {
      for (const train of LEARNERS) await check(seed, train);
    }),
    { seed: 4, numRuns: 3 },
  );

test.each(Object.keys(FITTING))("a column of %s is exported rightly", (name) =>
  forEachLearner(async (seed, train) => {
    const { rows, model } = await trained(FITTING[name], seed, train);
    expectClose(predictAsXGBoost(exportXGBoost(model), rows), await model.predict(rows), 1e-5);
  }),
);

test.each(Object.keys(TOO_FINE))("a column of %s is refused", (name) =>
  forEachLearner(async (seed, train) => {
    const { model } = await trained(TOO_FINE[name], seed, train);
    expect(() => exportXGBoost(model)).toThrow(failure("UNSUPPORTED", /"f\d", which are one float32/));
  }),
);

test.each([20_000, 140_000])("a booster's edges keep clear of the float32s that %s times share", async (count) => {
  const { rows, model } = await trained((u) => 1.7e9 + Math.round(3e6 * u), 1, LEARNERS[0], count);
  expectClose(predictAsXGBoost(exportXGBoost(model), rows), await model.predict(rows), 1e-5);
});

test("a stored booster that lists no such feature is refused if two thresholds are one float32", async () => {
  const { model } = await trained(TOO_FINE.latitudes, 1, LEARNERS[0]);
  const stored = Model.fromJSON({ ...model.toJSON(), version: 1, needsDoubles: undefined });
  expect(() => exportXGBoost(stored)).toThrow(failure("UNSUPPORTED", /thresholds 51.*one float32/));
});

test("integer names are stored as a typed list beside text, which is ordered by signed bytes", async () => {
  const records = Array.from({ length: 60 }, (_, i) => ({
    shop: [3, 1][i % 2],
    town: ["z", "é", "a"][i % 3],
    y: i % 6,
  }));
  const model = await trainTree(Dataset.fromRecords(records, { target: "y", categorical: ["shop"] }));
  expect(JSON.parse(exportXGBoost(model)).learner.gradient_booster.model.cats).toEqual({
    enc: [
      { type: 15, values: [0, 1, 2, 3] },
      { offsets: [0, 1, 2, 4], values: [97, 122, -61, -87] },
    ],
    feature_segments: [0, 4, 7],
    sorted_idx: [0, 1, 2, 3, 2, 0, 1],
  });
});
