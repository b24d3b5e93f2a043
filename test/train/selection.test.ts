import { crossValidate, Dataset, evaluate, metrics, trainBooster, trainForest, trainTree, tune } from "dawnwood";
import { expect, test } from "vitest";
import { bytesOf, failure } from "../support/data.js";
import { mixedTable } from "../support/models.js";

test("evaluate gives the metrics of the model's predictions, with weights", async () => {
  const [data, held] = [0, 1].map((seed) => mixedTable(200, "grade", { seed, weighted: true }));
  const model = await trainBooster(data, { nEstimators: 5 });
  const [actual, predicted, options] = [held.target(), await model.predict(held), { weights: held.weights }];
  const { scores, confusionMatrix } = await evaluate(model, held);
  expect(confusionMatrix).toEqual(metrics.confusionMatrix(actual, predicted, options));
  expect([scores.f1, scores.auc]).toEqual([
    metrics.f1(actual, predicted, options),
    metrics.auc(actual, await model.predictProba(held), options),
  ]);
  expect(
    (
      await evaluate(
        model,
        held.withTarget((label, row) => (row ? label : "new")),
      )
    ).confusionMatrix.classes,
  ).toEqual(["low", "mid", "top", "new"]);
});

test.each([
  [trainBooster, { nEstimators: 10 }],
  [trainForest, { nEstimators: 5 }],
  [trainTree, {}],
])("cross-validation scores each fold by a model of the others", async (train, options) => {
  const data = mixedTable(120, "value");
  const { folds, scores } = await crossValidate(train, data, options, { folds: 3 });
  const [, second] = data.folds({ folds: 3 });
  expect(folds[1]).toEqual(await evaluate(await train(second.train, options), second.test));
  expect(scores.rmse).toBeCloseTo(
    folds.reduce((total, fold) => total + fold.scores.rmse / 3, 0),
    12,
  );
  expect(
    (await crossValidate(train, data, options, { method: "random", folds: 2, testFraction: 0.25 })).folds.map(
      ({ rows }) => rows,
    ),
  ).toEqual([30, 30]);
});

test("nothing of held-out rows reaches a model, not even their categories", async () => {
  const records = Array.from({ length: 40 }, (_, row) => ({
    x: row,
    kind: `k${row % (row < 32 ? 4 : 9)}`,
    y: row % 4,
  }));
  const { train } = Dataset.fromRecords(records, { target: "y" }).split({ shuffle: false });
  expect(bytesOf(await trainBooster(train))).toBe(
    bytesOf(await trainBooster(Dataset.fromRecords(records.slice(0, 32), { target: "y" }))),
  );
});

test("a search ranks the grid, and a seeded sample of it repeats", async () => {
  const [data, grid] = [mixedTable(200, "high"), { maxDepth: [1, 4], minSamplesLeaf: [1, 3, 79] }];
  const all = await tune(trainTree, data, grid, { score: "accuracy" });
  expect([all.length, all[0].options.maxDepth]).toEqual([6, 4]);
  expect(all.map(({ scores }) => scores.accuracy)).toEqual(
    all.map(({ scores }) => scores.accuracy).sort((a, b) => b - a),
  );
  const sample = () => tune(trainTree, data, grid, { trials: 2, seed: 5 });
  expect(await sample()).toHaveLength(2);
  expect(await sample()).toEqual(await sample());
  await expect(tune(trainTree, data, { maxDepth: [] })).rejects.toEqual(failure("INVALID_OPTION", /list of values/));
});
