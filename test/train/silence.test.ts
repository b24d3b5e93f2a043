// Training learns, or says what held it back.

import { readFileSync } from "node:fs";
import { crossValidate, Dataset, evaluate, metrics, trainBooster, trainForest, trainTree, tune } from "dawnwood";
import { importLightGBM, importXGBoost } from "dawnwood/interop";
import { describe, expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { BACKENDS, bytesOf, expectClose, failure, smooth, temporaryFolder, uniformTable } from "../support/data.js";

const many = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const warningsOf = ({ run }) => run.warnings.join("\n");

test("Huber's loss fits targets the size of house prices", async () => {
  const data = uniformTable(500, 2, ([a, b], noise) => 1e5 + 4e5 * a + 2e5 * b + 1e4 * noise);
  expect((await evaluate(await trainBooster(data, { objective: "huber" }), data)).scores.r2).toBeGreaterThan(0.98);
});

test.each([0.1, 0.5, 0.95])("the quantile %s of a stepped target is reached", async (quantile) => {
  const rows = many(600, (i) => [i % 6]);
  const data = Dataset.fromRows(rows, { target: rows.map(([tier]) => 10 * tier) });
  const model = await trainBooster(data, { objective: "quantile", quantile });
  expect(metrics.mae(data.target(), await model.predict(data))).toBeLessThan(0.05);
});

describe("warnings", () => {
  const plain = uniformTable(400, 3, smooth);
  const shops = (count, shopOf, effect) =>
    Dataset.fromRecords(
      many(count, (i) => ({ shop: shopOf(i), x: uniform(1, i), y: effect(i) + uniform(2, i) })),
      { target: "y" },
    );
  const rare = shops(
    3000,
    (i) => (i < 8 ? "tiny" : `s${i % 20}`),
    (i) => (i < 8 ? 30 : i % 4),
  );

  test.each([
    [trainBooster, { minLeafWeight: 300 }, /constant\. Lower "minLeafWeight"\.$/],
    [trainBooster, { gamma: 1e6 }, /constant\. Lower "gamma"/],
    [trainForest, { minSamplesLeaf: 300 }, /constant\. Lower "minSamplesLeaf"\.$/],
    [trainTree, { minImpurityDecrease: 10 }, /constant\. Lower "minImpurityDecrease"\.$/],
  ])("name the limit that left a constant: %#", async (train, options, message) => {
    expect(warningsOf(await train(plain, options))).toMatch(message);
  });

  test.each([1, 5])("name weights that add up to %s", async (total) => {
    const model = await trainBooster(plain.withWeights(() => total / 400));
    expect(warningsOf(model)).toMatch(new RegExp(`weights add up to ${total}.*"minLeafWeight"`));
  });

  test.each(BACKENDS)("name a strong rare category that the guards hold back, on the %s", async (backend) => {
    const model = await trainBooster(rare, { backend, nEstimators: 12, maxDepth: 2 });
    expect(warningsOf(model)).toMatch(/"shop".*"tiny".*"minCategorySideRows" and "minCategoryRows"/);
  });

  test("name many small categories", async () => {
    const data = shops(
      6000,
      (i) => `k${i % 1000}`,
      (i) => 2 * (i % 2),
    );
    expect(warningsOf(await trainBooster(data, { nEstimators: 20 }))).toMatch(/"shop".*minCategoryRows/);
  });

  test("are absent where nothing is held back", async () => {
    const freed = await trainBooster(rare, { minCategoryRows: 0, minCategorySideRows: 0 });
    const noise = await trainBooster(
      shops(
        6000,
        (i) => `k${i % 997}`,
        (i) => (i === 5 ? 500 : 0),
      ),
    );
    const flat = await trainBooster(plain.withTarget(() => 3));
    expect([freed, noise, flat, await trainBooster(plain), await trainForest(plain)].map(warningsOf)).toEqual(
      many(5, () => ""),
    );
    expect(freed.predictRow({ shop: "tiny", x: 0.5 })).toBeCloseTo(30.5, 0);
  });
});

describe("training on", () => {
  const truth = { a: 0, b: 10, c: 20, d: -30, e: 50 };
  const table = (shops) =>
    Dataset.fromRecords(
      many(400, (i) => ({ shop: shops[i % shops.length], y: truth[shops[i % shops.length]] })),
      { target: "y" },
    );

  test("learns new categories, whole or streamed", async () => {
    const initialModel = await trainBooster(table("bcd"));
    const model = await trainBooster(table("abcde"), { initialModel });
    expectClose(await model.predict([..."abcde"].map((shop) => ({ shop }))), Object.values(truth), 0.1);
    expect(bytesOf(await trainBooster(() => table("abcde").chunks(3), { initialModel }))).toBe(bytesOf(model));
  });

  test.each([
    ["xgboost-3-4-codes.json", importXGBoost],
    ["lightgbm-codes.txt", importLightGBM],
  ])("learns codes that no split of %s names, and keeps its rounds", async (file, load) => {
    const initialModel = load(readFileSync(`test/fixtures/imports/${file}`));
    const rows = many(400, (i) => initialModel.features.map(({ categories }) => (categories ? 500 + (i % 2) : 0.5)));
    const data = Dataset.fromRows(rows, { target: rows.map((_, i) => i % 2) });
    const model = await trainBooster(data, { initialModel, learningRate: 0.5 });
    expectClose(await model.predict(rows.slice(0, 2)), [0, 1], 0.01);
    expect(await model.predictMargin(rows, { rounds: initialModel.rounds })).toEqual(
      await initialModel.predictMargin(rows),
    );
  });

  test("with early stopping never ends worse than it began, resumed or not", async () => {
    const { train, test: held } = uniformTable(400, 3, ([x], noise) => 3 * x + 4 * noise).split();
    const options = { validation: held, earlyStoppingRounds: 10, learningRate: 0.3 };
    const first = await trainBooster(train, options);
    const again = { ...options, initialModel: first, checkpoint: `${temporaryFolder()}/run.json`, checkpointEvery: 4 };
    const second = await trainBooster(train, again);
    expect([second.bestIteration, await second.predict(held)]).toEqual([
      first.bestIteration,
      await first.predict(held),
    ]);
    expect(bytesOf(await trainBooster(train, again))).toBe(bytesOf(second));
  });
});

describe("rare classes", () => {
  const rows = many(100, (i) => [i]);
  const labelled = (labelOf) => Dataset.fromRows(rows, { target: many(100, labelOf) });
  const three = labelled((i) => (i === 97 ? "rare" : i % 50 < 25 ? "low" : "high"));
  const lone = labelled((i) => (i === 7 ? "ill" : "well"));

  test("a fold may lack a class that has a weight, or all but one class", async () => {
    const { folds } = await crossValidate(trainForest, three, { nEstimators: 5, classWeights: { rare: 5 } });
    expect(folds.map(({ confusionMatrix }) => confusionMatrix.classes)).toEqual(many(5, () => ["high", "low", "rare"]));
    expect((await crossValidate(trainBooster, lone, { nEstimators: 3 })).scores.accuracy).toBeCloseTo(0.99);
  });

  test("counts stay a regression in a part that has only 0 and 1", async () => {
    const counts = labelled((i) => (i === 99 ? 2 : i % 2));
    expect((await crossValidate(trainTree, counts)).scores.rmse).toBeGreaterThan(0);
    expect((await trainTree(counts.split({ shuffle: false }).train)).task).toBe("regression");
  });

  test("a validation set's extra class is left out, with a warning", async () => {
    const { train, test: held } = three.split({ shuffle: false });
    const [model, clean] = await Promise.all(
      [held, held.selectLabels(["low", "high"])].map((validation) =>
        trainBooster(train, { validation, nEstimators: 5 }),
      ),
    );
    expect([model.history, warningsOf(model)]).toEqual([clean.history, expect.stringMatching(/set 0.*"rare"/)]);
  });

  test("an undefined score names its fold", async () => {
    expect((await crossValidate(trainTree, lone)).warnings).toEqual([expect.stringMatching(/^Fold \d has no "auc"/)]);
    await expect(tune(trainTree, lone, { maxDepth: [1] }, { score: "auc" })).rejects.toEqual(
      failure("INVALID_OPTION", /^Fold \d/),
    );
  });
});
