import {
  Dataset,
  featureImportance,
  forestHierarchy,
  forestRules,
  Model,
  modelShape,
  permutationImportance,
  trainBooster,
  trainForest,
  trainTree,
  treeRules,
} from "dawnwood";
import { compile } from "dawnwood/runtime";
import { describe, expect, test } from "vitest";
import { bytesOf, failure } from "../support/data.js";
import { mixedRecords, mixedTable } from "../support/models.js";

const records = mixedRecords(30, 1).map(({ a, b, c, kind }) => ({ a, b, c, kind }));

describe.each([
  ["booster", trainBooster, "grade"],
  ["forest", trainForest, "value"],
])("a %s", async (_, train, target) => {
  const data = mixedTable(300, target);
  const [whole, short] = await Promise.all([6, 2].map((nEstimators) => train(data, { nEstimators, maxDepth: 3 })));

  test("cut to a round, or asked for that many, predicts as one that was trained so far", async () => {
    const wanted = await short.predict(records);
    const saved = Model.fromJSON(JSON.parse(bytesOf(whole.firstRounds(2))));
    expect([saved.rounds, await saved.predict(records), compile(whole).predict(records, { rounds: 2 })]).toEqual([
      2,
      wanted,
      wanted,
    ]);
    for (const model of [whole, compile(whole)])
      expect(records.map((row) => model.predictRow(row, { rounds: 2 }))).toEqual(wanted);
    expect(await whole.predict(records)).not.toEqual(wanted);
    expect(() => whole.firstRounds(7)).toThrow(failure("INVALID_OPTION"));
  });

  test("predicts an object of named columns, in any order", async () => {
    const columns = Object.fromEntries(
      ["kind", "c", "b", "a"].map((name) => [name, records.map((record) => record[name])]),
    );
    for (const model of [whole, compile(whole)])
      expect(await model.predict(columns)).toEqual(await whole.predict(records));
  });

  test("has importances when compiled with its model, of the rounds that were kept", () => {
    expect(featureImportance(compile(whole, { includeModel: true }))).toEqual(featureImportance(whole));
    expect(featureImportance(compile(whole, { includeModel: true, rounds: 2 }))).toEqual(featureImportance(short));
    expect(() => featureImportance(compile(whole))).toThrow(failure("UNSUPPORTED", /includeModel/));
  });

  test("has the same permutation importance for a feature that is shuffled alone", async () => {
    const all = await permutationImportance(whole, data);
    expect(await permutationImportance(whole, data, { features: ["b"] })).toEqual(
      all.filter(({ feature }) => feature === "b"),
    );
  });

  test("of depth 0 is a leaf a tree on both backends, and says so", async () => {
    const [cpu, gpu] = await Promise.all(
      ["cpu", "gpu"].map((backend) => train(data, { nEstimators: 3, maxDepth: 0, backend })),
    );
    expect([modelShape(cpu).leaves, cpu.run.warnings, bytesOf(gpu)]).toEqual([
      cpu.treeCount,
      [expect.stringMatching(/"maxDepth" 0/)],
      bytesOf(cpu),
    ]);
  });

  test.each([
    [40, 16],
    [300, 128],
    [700, 256],
  ])("on %i rows takes %i bins by itself, streamed or not", async (rows, maxBins) => {
    const own = mixedTable(rows, target);
    const { trees } = (await train(own, { nEstimators: 2, maxBins })).toJSON();
    for (const source of [own, () => own.chunks(25)])
      expect((await train(source, { nEstimators: 2, maxBins: "auto" })).toJSON().trees).toEqual(trees);
  });
});

test.each([{}, { treeType: "oblivious" }, { builder: "optimal" }, { builder: "beam" }, { objective: "absolute" }])(
  "at depth 0 a booster predicts the centre, with %j",
  async (options) => {
    const model = await trainBooster(Dataset.fromColumns({ x: [1, 2, 3] }, { target: [1, 2, 6] }), {
      ...options,
      maxDepth: 0,
      nEstimators: 3,
    });
    expect(model.predictRow([9])).toBeCloseTo(options.objective ? 2 : 3, 6);
  },
);

test("a whole forest is rules and a hierarchy, with the decimals that are asked for", async () => {
  const data = Dataset.fromColumns({ x: [1.11, 2.22, 3.33, 4.44] }, { target: [1 / 3, 1 / 3, 5, 5] });
  const forest = await trainForest(data, { nEstimators: 2, bootstrap: false });
  const conditions = (rules) => rules.map((rule) => rule.conditions[0].replace(" or missing", ""));
  expect(forestRules(forest, { decimals: 1 }).map(conditions)).toEqual(Array(2).fill(["x < 2.8", "x >= 2.8"]));
  expect(forestRules(forest)[1]).toEqual(treeRules(forest, { tree: 1 }));
  const { children } = forestHierarchy(forest, { decimals: 2 });
  expect(children.map(({ branch, children }) => [branch, children[0].name])).toEqual([
    ["tree 0", "0.33"],
    ["tree 1", "0.33"],
  ]);
});

test("maxFeatures 1 is one feature, so that a root is not always the best", async () => {
  const data = mixedTable(200, "value");
  const roots = async (maxFeatures) =>
    new Set(
      await Promise.all(
        [0, 1, 2, 3, 4, 5].map(
          async (seed) => modelShape(await trainTree(data, { maxFeatures, maxDepth: 1, seed })).usedFeatures[0],
        ),
      ),
    ).size;
  expect([await roots("all"), (await roots(1)) > 1]).toEqual([1, true]);
});
