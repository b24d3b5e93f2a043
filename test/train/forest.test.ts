import {
  contributions,
  Dataset,
  decisionPath,
  evaluate,
  formatTree,
  Model,
  modelShape,
  partialDependence,
  trainForest,
  trainTree,
  treeHierarchy,
  treeNodes,
  treeRules,
} from "dawnwood";
import { exportONNX, exportXGBoost } from "dawnwood/interop";
import { compile } from "dawnwood/runtime";
import { expect, test } from "vitest";
import { BACKENDS, bytesOf, expectClose, failure, smooth, uniformTable } from "../support/data.js";
import { mixedRecords, mixedTable, PROBES } from "../support/models.js";

test("an unlimited tree gives back its training targets", async () => {
  for (const targetOf of [smooth, (_, noise) => `c${Math.floor(noise * 7)}`, (x, noise) => [noise, 1e9 + x[0]]]) {
    const data = uniformTable(1500, 3, targetOf);
    expect(await (await trainTree(data)).predict(data)).toEqual([...data.samples()].map(({ target }) => target));
  }
});

test.each([[["b", "a"]], [[true, false]], [[7, -2.5]]])(
  "labels such as %j come back in their own type",
  async (labels) => {
    const model = await trainForest(Dataset.fromRows([[0], [1]], { target: labels }), {
      task: "classification",
      bootstrap: false,
      nEstimators: 2,
    });
    expect(await model.predict([[0], [1]])).toEqual(labels);
  },
);

test("a node draws more features while none can split", async () => {
  const rows = Array.from({ length: 40 }, (_, row) => [1, 1, 1, 1, 1, 1, 1, row]);
  const data = Dataset.fromRows(rows, { target: rows.map((_, row) => row % 2) });
  expect((await evaluate(await trainTree(data, { maxFeatures: 1 }), data)).scores.accuracy).toBe(1);
});

test("maxFeatures varies the roots, and plain bagging does not", async () => {
  const data = uniformTable(400, 9, (x) => x[4] > 0.5);
  const rootsOf = async (maxFeatures) =>
    new Set((await trainForest(data, { nEstimators: 20, maxFeatures })).toJSON().trees.map(({ feature }) => feature[0]))
      .size;
  expect(await rootsOf("all")).toBe(1);
  for (const maxFeatures of ["sqrt", "log2", "third", 0.3, 2]) expect(await rootsOf(maxFeatures)).toBeGreaterThan(2);
});

test("limits on weight bind", async () => {
  const nodes = treeNodes(
    await trainTree(mixedTable(400, "value", { weighted: true }), { minLeafWeight: 9, minWeightSplit: 40 }),
  );
  expect(Math.min(...nodes.map(({ cover }) => cover))).toBeGreaterThanOrEqual(9);
  expect(Math.min(...nodes.filter(({ split }) => split).map(({ cover }) => cover))).toBeGreaterThanOrEqual(40);
});

test("a tree draws its share of rows, with or without replacement", async () => {
  const rootOf = async (options) =>
    treeNodes(await trainForest(uniformTable(1000, 2, smooth), { nEstimators: 1, ...options }))[0];
  expect(await rootOf({ bootstrap: false, sampleFraction: 0.4 })).toMatchObject({ cover: 400, samples: 400 });
  const { cover, samples } = await rootOf({});
  expect(cover).toBe(1000);
  expect(samples / 1000).toBeCloseTo(1 - 1 / Math.E, 1);
});

test("majority voting gives shares of whole votes", async () => {
  const { values } = await (
    await trainForest(mixedTable(200, "grade"), { nEstimators: 4, maxDepth: 2, voting: "majority" })
  ).predictProba(PROBES);
  expect([...new Set(values.map((share) => (share * 4) % 1))]).toEqual([0]);
  expect(new Set(values).size).toBeGreaterThan(2);
});

test("the out-of-bag score is near a held-out one, over the rows that have one", async () => {
  const model = await trainForest(mixedTable(1500, "grade"), { nEstimators: 50, outOfBag: true });
  expect(
    Math.abs(model.outOfBag.score - (await evaluate(model, mixedTable(3000, "grade", { seed: 1 }))).scores.accuracy),
  ).toBeLessThan(0.03);
  const single = await trainForest(mixedTable(500, "value"), { nEstimators: 1, outOfBag: true });
  expect(single.outOfBag.rows).toBe(500 - treeNodes(single)[0].samples);
});

test("options that cannot apply are refused", async () => {
  const data = mixedTable(50, "value");
  await expect(trainForest(data, { voting: "majority" })).rejects.toEqual(failure("UNSUPPORTED", /regression/));
  await expect(trainTree(data, { treeType: "id3", task: "regression" })).rejects.toEqual(
    failure("INVALID_OPTION", /for classification/),
  );
  await expect(trainTree(data, { maxFeatures: 9 })).rejects.toEqual(failure("INVALID_OPTION", /4 features/));
  await expect(trainTree(data, { nEstimators: 9 })).rejects.toEqual(failure("INVALID_OPTION", /Unknown option/));
});

test("a chain thousands of levels deep trains, saves, predicts and is explained", async () => {
  const rows = Array.from({ length: 6000 }, (_, row) => [row]);
  const target = rows.map(([x]) => x % 2);
  const model = Model.fromJSON(JSON.parse(bytesOf(await trainTree(Dataset.fromRows(rows, { target })))));
  expect(modelShape(model).depth).toBe(5999);
  for (const backend of BACKENDS) expect(await model.predict(rows, { backend })).toEqual(target);
  expect(compile(model).predict(rows)).toEqual(target);
  const { values } = await contributions(model, [[3001]]);
  expectClose([values[2] + values[3]], [1], 1e-9);
  expect((await partialDependence(model, rows, 0, { samples: 3 })).margins.rows).toBe(3);
  expect(Math.max(decisionPath(model, [0]).length, decisionPath(model, [5999]).length)).toBe(6000);
  expect([treeRules(model).length, treeHierarchy(model).children.length]).toEqual([6000, 2]);
  for (const format of ["text", "dump", "dot", "tikz"])
    expect(formatTree(model, { format }).split("\n").length).toBeGreaterThan(11_000);
  expect(Math.min(exportONNX(model).length, exportXGBoost(model).length)).toBeGreaterThan(100_000);
});

// A limit on leaves sends a tree through the general grower, even if it is never reached.
test.each([
  ["value", {}],
  ["value", { minCategoryRows: 0, maxFeatures: 2, maxBins: 2000, minLeafWeight: 1.5 }],
  ["high", {}],
  ["high", { minSamplesLeaf: 3, minImpurityDecrease: 1e-4 }],
  ["grade", { criterion: "entropy", maxDepth: 9, minWeightSplit: 6 }],
  [["value", "other"], { treeType: "randomized", minSamplesSplit: 4 }],
])("a forest of %s with %o is the same from the kernel for whole trees as node by node", async (target, options) => {
  const records = mixedRecords(1500).map((record, row) => ({
    ...record,
    town: `t${(row * 7919) % 400}`,
    z: (row * 31) % 977,
  }));
  const targets = [target].flat();
  const ignore = ["value", "other", "count", "high", "grade"].filter((name) => !targets.includes(name));
  const data = Dataset.fromRecords(records, { targets, ignore, weights: "weight" });
  const trees = async (more) => (await trainForest(data, { nEstimators: 3, ...options, ...more })).toJSON().trees;
  expect(await trees({})).toEqual(await trees({ maxLeaves: 1e6 }));
});
