import {
  Dataset,
  evaluate,
  leafIndices,
  Model,
  metrics,
  modelShape,
  nodeRecords,
  trainBooster,
  treeNodes,
  treeRules,
} from "dawnwood";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, expectClose, failure, smooth, uniformTable } from "../support/data.js";
import { mixedTable, PROBES } from "../support/models.js";

const table = uniformTable(2000, 4, smooth);
const treesOf = (model) => model.toJSON().trees;

describe("objectives", () => {
  test.each([0.1, 0.5, 0.9])("the %s quantile has that share of targets below it", async (quantile) => {
    const predicted = await (await trainBooster(table, { objective: "quantile", quantile, maxDepth: 3 })).predict(
      table,
    );
    expect(table.target().filter((y, row) => y < predicted[row]).length / table.rows).toBeCloseTo(quantile, 1);
  });

  test("an absolute-error leaf is the median of its rows", async () => {
    const data = Dataset.fromRows([[0], [0], [0], [1], [1], [1]], { target: [1, 2, 4, 10, 11, 900] });
    const model = await trainBooster(data, { objective: "absolute", nEstimators: 1, learningRate: 1 });
    expect(await model.predict([[0], [1]])).toEqual([2, 11]);
  });

  test("Huber's loss is not dragged by outliers, as squared error is", async () => {
    const dirty = table.withTarget((y, row) => (row % 25 === 0 ? y + 500 : y));
    const errorOf = async (objective) =>
      (await evaluate(await trainBooster(dirty, { objective, maxDepth: 3 }), table)).scores.mae;
    expect(await errorOf("huber")).toBeLessThan(0.2);
    expect(await errorOf("squared")).toBeGreaterThan(5);
  });

  test("a caller's squared error gives the built-in one's trees", async () => {
    const data = mixedTable(300, "value", { weighted: true });
    const objective = ({ values }, targets) => ({
      gradients: values.map((m, i) => m - targets[i]),
      hessians: values.map(() => 1),
    });
    const [own, builtIn] = await Promise.all(
      [objective, "squared"].map((choice) => trainBooster(data, { objective: choice, baseMargin: 0, nEstimators: 5 })),
    );
    expectClose(await own.predict(data), await builtIn.predict(data), 1e-6);
    expect(own.options.objective).toBe("custom");
    await expect(trainBooster(data, { objective: () => ({ gradients: [], hessians: [] }) })).rejects.toEqual(
      failure("INVALID_DATA", /300 numbers/),
    );
  });

  test("the base margin is the weighted mean, or the weighted log odds", async () => {
    const baseOf = async (target) =>
      (await trainBooster(Dataset.fromRows([[0], [1]], { target, weights: [1, 3] }))).toJSON().baseMargin[0];
    expect(await baseOf([2, 6])).toBe(5);
    expect(await baseOf([false, true])).toBeCloseTo(Math.log(3), 12);
  });

  test("class weights are row weights", async () => {
    const data = mixedTable(200, "grade");
    const weighted = data.withWeights(data.target().map((label) => (label === "mid" ? 4 : 1)));
    expect(treesOf(await trainBooster(data, { classWeights: { mid: 4 }, nEstimators: 2 }))).toEqual(
      treesOf(await trainBooster(weighted, { nEstimators: 2 })),
    );
    expectClose(
      (await trainBooster(data, { classWeights: "balanced", nEstimators: 1 })).toJSON().baseMargin,
      [0, 0, 0],
      1e-9,
    );
  });

  test("one huge target and weights over eight orders of magnitude leave the other rows their detail", async () => {
    const rows = Array.from({ length: 400 }, (_, row) => [row === 0 ? -1 : row % 8]);
    const weights = rows.map(([x]) => (x < 4 ? 1e4 : 1e-4));
    const model = await trainBooster(
      Dataset.fromRows(rows, { target: rows.map(([x]) => (x < 0 ? 1e6 : x)), weights }),
      { l2: 0, minLeafWeight: 0, learningRate: 0.5 },
    );
    expectClose(await model.predict(rows.slice(1, 9)), [1, 2, 3, 4, 5, 6, 7, 0], 0.05);
  });
});

describe("categories", () => {
  test("thousands of levels are learned, and an unseen one is missing", async () => {
    const records = Array.from({ length: 60_000 }, (_, row) => ({
      id: row % 11 ? `k${row % 3000}` : null,
      y: row % 11 ? Number(uniform(1, row % 3000) < 0.5) : 1,
    }));
    const data = Dataset.fromRecords(records, { target: "y" });
    const model = await trainBooster(data, { nEstimators: 60, learningRate: 0.5 });
    expect((await evaluate(model, data)).scores.accuracy).toBeGreaterThan(0.98);
    expect(await model.predictMargin([{ id: "new" }])).toEqual(await model.predictMargin([{ id: null }]));
  });

  test("one split sends a whole set left", async () => {
    const kinds = Array.from({ length: 600 }, (_, row) => "abcdef"[row % 6]);
    const model = await trainBooster(
      Dataset.fromColumns({ kinds }, { target: kinds.map((kind) => "ade".includes(kind)) }),
      { nEstimators: 1, maxDepth: 1, learningRate: 1 },
    );
    expect((await model.predict([..."abcdef"].map((kind) => [kind]))).map(Number)).toEqual([1, 0, 0, 1, 1, 0]);
  });
});

describe("constraints", () => {
  test("monotone constraints hold, with missing values and sampling", async () => {
    const variants = [
      { subsample: 0.6 },
      { sampleMethod: "goss" },
      { colsampleByNode: 0.6, growPolicy: "lossguide", maxLeaves: 12 },
      { createMissingBranch: true, missingNodeTreatment: "averageLeafWeight", subsample: 0.8 },
      { createMissingBranch: true, forceChildrenToBoundParent: true },
      { objective: "quantile", subsample: 0.7 },
      { treeType: "oblivious", subsample: 0.7 },
      { spreadThresholds: true, subsample: 0.5 },
      { splitStrategy: "oblique", builder: "lookahead", maxDepth: 3 },
    ];
    const property = fc.asyncProperty(
      fc.nat(1000),
      fc.constantFrom(...variants),
      fc.constantFrom(1, -1),
      async (seed, variant, direction) => {
        const cell = (row, i) => (uniform(seed, row * 9 + i) < 0.2 ? null : uniform(seed + 1, row * 9 + i));
        const rows = Array.from({ length: 300 }, (_, row) => [0, 1, 2].map((i) => cell(row, i)));
        const target = rows.map(
          ([a, b], row) => direction * (a ?? 2) + Math.sin(12 * (a ?? 1)) * (b ?? -1) + uniform(seed + 2, row),
        );
        const model = await trainBooster(Dataset.fromRows(rows, { target }), {
          nEstimators: 8,
          seed,
          monotoneConstraints: { f0: direction },
          ...variant,
        });
        expect(modelShape(model).usedFeatures).toContain("f0");
        for (const [, ...rest] of rows.slice(0, 30)) {
          const line = Array.from({ length: 40 }, (_, i) => direction * model.predictRow([i / 39, ...rest]));
          expect(line.findIndex((value, i) => value < line[i - 1] - 1e-12)).toBe(-1);
        }
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 80 });
  });

  test("a path keeps within one interaction group", async () => {
    const model = await trainBooster(table, {
      nEstimators: 10,
      interactionConstraints: [
        ["f0", "f1"],
        [2, 3],
      ],
    });
    const paths = Array.from({ length: 10 }, (_, tree) => treeRules(model, { tree }))
      .flat()
      .map(({ conditions }) =>
        conditions
          .map((text) => text[1])
          .sort()
          .join(""),
      );
    expect(paths).toContain("01");
    expect(paths.filter((path) => !/^(0?1?|2?3?)$/.test(path))).toEqual([]);
  });

  test("minSamplesLeaf and minSamplesSplit count rows, not weight", async () => {
    const model = await trainBooster(
      table.withWeights(() => 50),
      { nEstimators: 1, minSamplesLeaf: 40, minSamplesSplit: 200, maxDepth: 12 },
    );
    const nodes = treeNodes(model);
    expect(Math.min(...nodes.map(({ cover }) => cover / 50))).toBeGreaterThanOrEqual(40);
    expect(Math.min(...nodes.filter(({ split }) => split).map(({ cover }) => cover / 50))).toBeGreaterThanOrEqual(200);
    expect(nodes.length).toBeGreaterThan(15);
  });
});

test("sampling draws the shares that it is given", async () => {
  const rootCover = async (options) =>
    treeNodes(await trainBooster(table, { nEstimators: 1, ...options }))[0].cover / table.rows;
  expect(await rootCover({ subsample: 0.3 })).toBeCloseTo(0.3, 1);
  expect(await rootCover({ sampleMethod: "goss" })).not.toBe(1);
  expect(Math.abs((await rootCover({ sampleMethod: "goss" })) - 1)).toBeLessThan(0.12);
  const { trees, usedFeatures } = modelShape(await trainBooster(table, { nEstimators: 12, colsampleByTree: 0.5 }));
  expect([Math.max(...trees.map((tree) => tree.usedFeatures.length)), usedFeatures.length]).toEqual([2, 4]);
});

test("a sentinel is missing in training and in prediction", async () => {
  const rows = (gap) => Array.from({ length: 200 }, (_, row) => [row % 5 ? row : gap]);
  const target = rows(500).flat();
  const [plain, marked] = [
    await trainBooster(Dataset.fromRows(rows(null), { target })),
    await trainBooster(Dataset.fromRows(rows(-999), { target }), { missing: -999 }),
  ];
  expect(treesOf(marked)).toEqual(treesOf(plain));
  expect(await marked.predict(rows(-999))).toEqual(await plain.predict(rows(null)));
});

test("without allowMissingSplits no split parts missing from present", async () => {
  const data = Dataset.fromRows(
    Array.from({ length: 90 }, (_, row) => [row % 3 ? row : null]),
    { target: Array.from({ length: 90 }, (_, row) => (row % 3 ? 2 : 9)) },
  );
  const splitsOf = async (allowMissingSplits) =>
    nodeRecords(await trainBooster(data, { nEstimators: 1, allowMissingSplits })).map(({ split }) => split);
  expect(await splitsOf(true)).toContain(-Infinity);
  expect(await splitsOf(false)).not.toContain(-Infinity);
});

describe("validation", () => {
  const [data, first, last] = [0, 1, 2].map((seed) => mixedTable(150, "high", { seed, weighted: true }));

  test.each(["auc", "logLoss", "errorRate"])(
    "the history of %s is what the first rounds score, with weights",
    async (metric) => {
      const model = await trainBooster(data, { nEstimators: 6, validation: [first, last], metric });
      for (const [index, set] of [first, last].entries()) {
        const { scores } = await evaluate(model, set, { rounds: 4 });
        expect(model.history.scores[index][3]).toBeCloseTo(
          metric === "errorRate" ? 1 - scores.accuracy : scores[metric],
          10,
        );
      }
    },
  );

  test("early stopping judges the last set, and the best iteration predicts after a reload", async () => {
    const model = await trainBooster(data, {
      learningRate: 0.8,
      minLeafWeight: 0,
      validation: [data, last],
      earlyStoppingRounds: 3,
    });
    const scores = model.history.scores[1];
    expect([model.bestIteration, model.rounds]).toEqual([scores.indexOf(Math.min(...scores)), model.bestIteration + 4]);
    const loaded = Model.fromJSON(JSON.parse(bytesOf(model)));
    expect(loaded.history).toEqual(model.history);
    expect(await loaded.predictMargin(PROBES)).toEqual(
      await model.predictMargin(PROBES, { rounds: model.bestIteration + 1 }),
    );
    expect((await leafIndices(loaded, PROBES)).columns).toBe(model.bestIteration + 1);
    expect(
      (await trainBooster(data, { validation: last, earlyStoppingRounds: 2, earlyStoppingTolerance: 9 })).rounds,
    ).toBe(3);
  });

  test("a caller's metric is used, in its own direction", async () => {
    const metric = (targets, { values }) => -metrics.mae(targets, values);
    const model = await trainBooster(table, {
      nEstimators: 5,
      validation: table,
      metric,
      higherIsBetter: true,
      earlyStoppingRounds: 2,
    });
    expect([model.bestIteration, model.history.scores[0][4]]).toEqual([4, -(await evaluate(model, table)).scores.mae]);
  });
});

test("training on from a model gives the trees of one longer run", async () => {
  const [data, options] = [mixedTable(300, "grade"), { subsample: 0.8, metadata: { owner: "me" } }];
  const initialModel = await trainBooster(data, { ...options, nEstimators: 3 });
  const longer = await trainBooster(data, { subsample: 0.8, nEstimators: 2, initialModel });
  expect(treesOf(longer)).toEqual(treesOf(await trainBooster(data, { ...options, nEstimators: 5 })));
  expect(longer.metadata).toEqual({ owner: "me" });
});

test.each([
  [{ maxDeep: 3 }, "INVALID_OPTION", /Unknown option "maxDeep". Did you mean "maxDepth"/],
  [{ learningRate: 0 }, "INVALID_OPTION", /"learningRate" must be a number above 0, not 0/],
  [{ maxBins: 65537 }, "INVALID_OPTION", /from 2 to 65536/],
  [{ topRate: 0.3 }, "INVALID_OPTION", /"topRate" has no effect without sampleMethod/],
  [{ earlyStoppingRounds: 3 }, "INVALID_OPTION", /no effect without validation/],
  [{ monotoneConstraints: { f9: 1 } }, "INVALID_OPTION", /no column "f9"/],
  [{ classWeights: "balanced" }, "INVALID_OPTION", /for classification/],
  [{ objective: "logloss" }, "LIMIT_EXCEEDED", /1000 classes/],
  [{ treeType: "oblivious", builder: "beam" }, "UNSUPPORTED", /oblivious tree cannot be used with/],
  [{ validation: table, metric: "auc" }, "INVALID_OPTION", /does not fit this task/],
])("%# bad options are refused, by name", async (options, code, message) => {
  await expect(trainBooster(table, options)).rejects.toEqual(failure(code, message));
});
