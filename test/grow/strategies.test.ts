import { readFileSync } from "node:fs";
import { Dataset, evaluate, modelShape, trainBooster, trainForest, trainTree, treeNodes } from "dawnwood";
import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { failure, smooth, uniformTable } from "../support/data.js";

const accuracyOf = async (model, data) => (await evaluate(await model, data)).scores.accuracy;
const bits = (rows, columns) =>
  Array.from({ length: rows }, (_, row) =>
    Array.from({ length: columns }, (_, i) => (i < 3 ? (row >> i) & 1 : Number(uniform(i, row) < 0.5))),
  );
const oneRound = { nEstimators: 1, learningRate: 1 };

test.each(["lookahead", "beam"])("%s solves XOR among noise features, where greedy does not", async (builder) => {
  const rows = bits(400, 7);
  const data = Dataset.fromRows(rows, { target: rows.map(([a, b]) => a ^ b) });
  for (const [train, own] of [
    [trainTree, {}],
    [trainBooster, oneRound],
    [trainForest, { nEstimators: 1, bootstrap: false, maxFeatures: "all" }],
  ]) {
    expect(await accuracyOf(train(data, { ...own, maxDepth: 2 }), data)).toBeLessThan(0.7);
    expect(await accuracyOf(train(data, { ...own, maxDepth: 2, builder }), data)).toBe(1);
  }
});

test("a beam solves three-way parity, which a single continuation misses", async () => {
  const rows = bits(800, 6);
  const data = Dataset.fromRows(rows, { target: rows.map(([a, b, c]) => a ^ b ^ c) });
  expect(
    await accuracyOf(trainTree(data, { maxDepth: 3, builder: "lookahead", lookaheadDepth: 2 }), data),
  ).toBeLessThan(0.9);
  expect(
    await accuracyOf(trainTree(data, { maxDepth: 3, builder: "beam", lookaheadDepth: 2, beamWidth: 6 }), data),
  ).toBe(1);
});

/** The least squared error of any tree within the limits. */
function bruteForce(samples, depth, leaves) {
  const mean = samples.reduce((total, { y }) => total + y, 0) / samples.length;
  let best = samples.reduce((total, { y }) => total + (y - mean) ** 2, 0);
  for (let feature = 0; depth > 0 && feature < 3; feature++) {
    for (const threshold of [1, 2]) {
      const sides = [true, false].map((left) => samples.filter(({ x }) => x[feature] < threshold === left));
      for (let used = 1; used < leaves && sides.every((side) => side.length > 0); used++) {
        best = Math.min(best, bruteForce(sides[0], depth - 1, used) + bruteForce(sides[1], depth - 1, leaves - used));
      }
    }
  }
  return best;
}

test("the optimal builder matches brute force, and greedy sometimes does not", async () => {
  let beaten = 0;
  const property = fc.asyncProperty(
    fc.nat(1000),
    fc.constantFrom([2, 4], [3, 8], [3, 5], [3, 3]),
    async (seed, [maxDepth, maxLeaves]) => {
      const samples = Array.from({ length: 30 }, (_, row) => ({
        x: [0, 1, 2].map((i) => Math.floor(3 * uniform(seed + i, row))),
        y: uniform(seed + 3, row),
      }));
      const data = Dataset.fromRows(
        samples.map(({ x }) => x),
        { target: samples.map(({ y }) => y) },
      );
      const errorOf = async (model) => (await evaluate(await model, data)).scores.mse * 30;
      const least = bruteForce(samples, maxDepth, maxLeaves);
      expect(await errorOf(trainTree(data, { builder: "optimal", maxDepth, maxLeaves }))).toBeCloseTo(least, 5);
      expect(
        await errorOf(trainBooster(data, { builder: "optimal", maxDepth, maxLeaves, l2: 0, ...oneRound })),
      ).toBeCloseTo(least, 4);
      beaten += Number((await errorOf(trainTree(data, { maxDepth, maxLeaves }))) > least + 1e-4);
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 25 });
  expect(beaten).toBeGreaterThan(5);
});

test.each(["squared", "gini", "entropy"])(
  "ruling out splits by their bounds leaves the optimal tree as it is, by %s",
  async (criterion) => {
    for (let seed = 0; seed < 3; seed++) {
      const draw = (row, i) => uniform(10 * seed + i, row);
      const rows = Array.from({ length: 32 }, (_, row) => [
        draw(row, 0),
        draw(row, 1) < 0.2 ? null : Math.floor(9 * draw(row, 2)),
        "abcd"[Math.floor(4 * draw(row, 3))],
      ]);
      const target = rows.map((_, row) =>
        criterion === "squared" ? 1e4 + draw(row, 4) : "xyz"[Math.floor(3 * draw(row, 4))],
      );
      const data = Dataset.fromRows(rows, { target, weights: rows.map((_, row) => 0.5 + draw(row, 5)) });
      // A limit that no leaf comes near turns the bounds off.
      const [bounded, whole] = await Promise.all(
        [0, 1e-9].map((minLeafWeight) =>
          trainTree(data, { builder: "optimal", maxDepth: 3, criterion, minLeafWeight }),
        ),
      );
      expect(bounded.toJSON().trees).toEqual(whole.toJSON().trees);
    }
  },
);

test("the optimal tree of depth 3 on the 398 cars beats the greedy one, and says when it had to order categories", async () => {
  const cars = JSON.parse(readFileSync("node_modules/vega-datasets/data/cars.json")).filter(
    (car) => car.Miles_per_Gallon !== null,
  );
  const data = Dataset.fromRecords(cars, { target: "Miles_per_Gallon", ignore: ["Name"] });
  const [best, greedy] = [
    await trainTree(data, { builder: "optimal", maxDepth: 3 }),
    await trainTree(data, { maxDepth: 3 }),
  ];
  expect([data.rows, best.run.warnings]).toEqual([398, [expect.stringMatching(/too many subsets/)]]);
  expect((await evaluate(best, data)).scores.mse).toBeLessThan(0.95 * (await evaluate(greedy, data)).scores.mse);
});

test("canaries stop an optimal tree where only noise is left, and let it solve XOR", async () => {
  const rows = bits(400, 8);
  const data = Dataset.fromRows(rows, { target: rows.map(([a, b], row) => (a ^ b) + 0.3 * uniform(40, row)) });
  for (const [train, own] of [
    [trainTree, {}],
    [trainBooster, { ...oneRound, l2: 0 }],
  ]) {
    const [free, guarded] = await Promise.all(
      [false, true].map((canaries) => train(data, { ...own, builder: "optimal", maxDepth: 3, canaries })),
    );
    expect(modelShape(guarded).leaves).toBeLessThan(modelShape(free).leaves);
    expect((await evaluate(guarded, data)).scores.r2).toBeGreaterThan(0.95);
  }
});

test("an optimal search that is too large is refused before it starts", async () => {
  await expect(trainTree(uniformTable(2000, 10, smooth), { builder: "optimal", maxDepth: 4 })).rejects.toEqual(
    failure("LIMIT_EXCEEDED", /Lower maxDepth/),
  );
});

test("one oblique split fits a diagonal, and learns where missing values go", async () => {
  const rows = Array.from({ length: 1000 }, (_, row) => [
    row % 10 ? uniform(1, row) : null,
    100 * uniform(2, row),
    uniform(3, row),
  ]);
  const data = Dataset.fromRows(rows, { target: rows.map(([a, b]) => a === null || a > b / 100) });
  for (const [train, own] of [
    [trainTree, {}],
    [trainBooster, oneRound],
  ]) {
    expect(await accuracyOf(train(data, { ...own, maxDepth: 1 }), data)).toBeLessThan(0.85);
    expect(await accuracyOf(train(data, { ...own, maxDepth: 1, splitStrategy: "oblique" }), data)).toBeGreaterThan(
      0.99,
    );
  }
  const random = await trainForest(data, {
    nEstimators: 5,
    treeType: "randomized",
    splitStrategy: "oblique",
    maxFeatures: "all",
  });
  expect(treeNodes(random).some(({ split }) => split?.kind === "oblique")).toBe(true);
});

test("canaries stop growth on pure noise, let signal through, and never enter a model", async () => {
  const noise = uniformTable(600, 8, (_, draw) => draw);
  expect(modelShape(await trainTree(noise)).leaves).toBe(600);
  expect(modelShape(await trainTree(noise, { canaries: true })).leaves).toBeLessThan(20);
  expect((await trainBooster(noise, { canaries: true })).rounds).toBeLessThan(20);
  const signal = uniformTable(2000, 4, smooth);
  const model = await trainBooster(signal, { canaries: true });
  expect((await evaluate(model, signal)).scores.r2).toBeGreaterThan(0.9);
  expect(Math.max(...model.toJSON().trees.flatMap(({ feature }) => feature))).toBe(3);
  expect(modelShape(await trainTree(noise, { canaries: true, canaryFilter: 0.9 })).leaves).toBeGreaterThan(100);
});

test("firstStageRetryFilter gives a blocked first round a second try", async () => {
  const noise = uniformTable(300, 6, (_, draw) => draw);
  const runs = await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map((seed) => trainBooster(noise, { canaries: true, seed })));
  const seed = runs.findIndex(({ rounds }) => rounds === 0);
  expect(seed).toBeGreaterThanOrEqual(0);
  expect((await trainBooster(noise, { canaries: true, seed, firstStageRetryFilter: 12 })).rounds).toBeGreaterThan(0);
});

test("an oblivious tree has one split for each level", async () => {
  const data = uniformTable(1000, 4, smooth);
  const splitsOf = async (model) =>
    new Set(
      treeNodes(await model).flatMap(({ depth, split }) =>
        split ? `${depth} ${split.feature} ${split.threshold}` : [],
      ),
    ).size;
  expect(await splitsOf(trainTree(data, { maxDepth: 4 }))).toBe(15);
  expect(await splitsOf(trainTree(data, { maxDepth: 4, treeType: "oblivious" }))).toBe(4);
  expect(await splitsOf(trainBooster(data, { maxDepth: 4, treeType: "oblivious" }))).toBe(4);
});

test("randomized thresholds spread over the range", async () => {
  const data = uniformTable(500, 1, (x) => x[0] > 0.5);
  const spreadOf = async (treeType) => {
    const roots = (await trainForest(data, { treeType, bootstrap: false, nEstimators: 30 }))
      .toJSON()
      .trees.map(({ threshold }) => threshold[0]);
    return Math.max(...roots) - Math.min(...roots);
  };
  expect(await spreadOf("cart")).toBe(0);
  expect(await spreadOf("randomized")).toBeGreaterThan(0.7);
});

test("id3 gives each category a child, and c45 is not fooled by a column of many", async () => {
  const records = Array.from({ length: 120 }, (_, row) => ({
    many: `m${row % 30}`,
    few: `f${row % 3}`,
    y: row % 30 === 0 ? "c1" : `c${row % 3}`,
  }));
  const rootOf = async (treeType) =>
    treeNodes(await trainTree(Dataset.fromRecords(records, { target: "y" }), { treeType }))[0];
  const [id3, c45] = [await rootOf("id3"), await rootOf("c45")];
  expect([id3.split.feature, id3.children.length, c45.split.feature, c45.children.length]).toEqual([
    "many",
    30,
    "few",
    3,
  ]);
});
