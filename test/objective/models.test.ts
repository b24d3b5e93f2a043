import {
  contributions,
  crossValidate,
  Dataset,
  evaluate,
  interactions,
  Model,
  permutationImportance,
  trainBooster,
  trainForest,
} from "dawnwood";
import { exportONNX, exportXGBoost, importXGBoost } from "dawnwood/interop";
import { renderReport } from "dawnwood/plot";
import { CompiledModel, compile } from "dawnwood/runtime";
import { createHandler } from "dawnwood/serve";
import { describe, expect, test } from "vitest";
import { bytesOf, expectClose, failure, temporaryFolder } from "../support/data.js";
import { CASE_NAMES, caseData, OBJECTIVE_CASES, outcomeRecords } from "../support/objectives.js";

const totals = (values, run) =>
  Array.from({ length: values.length / run }, (_, i) => values.slice(i * run, (i + 1) * run).reduce((a, b) => a + b));

describe.each(CASE_NAMES)("%s", (name) => {
  const [roles, own, metric] = OBJECTIVE_CASES[name];
  const [data, validation] = [caseData(name, 900), caseData(name, 300, 1)];
  const options = { ...own, nEstimators: 8, maxDepth: 3, learningRate: 0.3, validation, backend: "cpu" };
  const records = outcomeRecords(300, 1);

  test("has the same bytes on every backend, in shards, from a stream and after a checkpoint", async () => {
    const large = caseData(name, 9000);
    const settings = { ...options, nEstimators: 3, subsample: 0.7, minSamplesLeaf: 5, checkpointEvery: undefined };
    const train = async (more, source = large) => bytesOf(await trainBooster(source, { ...settings, ...more }));
    const bytes = await train({ threads: 1 });
    const same = async (...given) => expect(await train(...given), JSON.stringify(given[0])).toBe(bytes);
    await same({ threads: 3 });
    await same({ backend: "gpu" });
    await same({}, () => large.chunks(1000));
    for (const small of [{ memoryLimit: 20_000 }, { backend: "gpu", gpuMemoryLimit: 450_000 }]) {
      if (roles.queries) await expect(train(small)).rejects.toThrow(/lambdarank.*(cut|within a query)/);
      else await same(small);
    }
    const stop = new AbortController();
    const saving = { checkpoint: `${temporaryFolder()}/run.json`, checkpointEvery: 1 };
    await expect(train({ ...saving, signal: stop.signal, onProgress: () => stop.abort() })).rejects.toThrow();
    await same(saving);
  });

  test("learns, and is scored alike in training, by evaluate and over folds", async () => {
    const model = await trainBooster(data, options);
    const [history] = model.history.scores;
    expect([model.history.metric, model.run.warnings]).toEqual([metric, []]);
    expect(history.at(-1) < history[0]).toBe(metric !== "ndcg");
    // With several targets, evaluate and validation both take the mean over them.
    expect((await evaluate(model, validation)).scores[metric]).toBeCloseTo(history.at(-1), 9);
    const folds = await crossValidate(trainBooster, data, { ...options, validation: undefined }, { folds: 3 });
    expect(Math.abs(folds.scores[metric] / history.at(-1) - 1)).toBeLessThan(0.3);
    expect(
      (await permutationImportance(model, validation)).find(({ feature }) => feature === "a").importance,
    ).toBeGreaterThan(0.01);
    const continued = await trainBooster(data, {
      initialModel: await trainBooster(data, { ...options, nEstimators: 5 }),
      nEstimators: 3,
      maxDepth: 3,
      learningRate: 0.3,
    });
    expectClose(
      (await continued.predictMargin(validation)).values,
      (await model.predictMargin(validation)).values,
      1e-9,
    );
    expect(await renderReport(model, validation)).toContain("SHAP values");
  });

  test("predicts alike when saved, compiled, served, explained and exported", async () => {
    const model = await trainBooster(data, options);
    const { values } = await model.predictMargin(validation);
    const predictions = await model.predict(validation);
    const loaded = Model.fromJSON(JSON.parse(bytesOf(model)));
    const compiled = CompiledModel.fromBytes(compile(model).toBytes());
    expect(await loaded.predict(records)).toEqual(predictions);
    expect(compiled.predict(records)).toEqual(predictions);
    for (const one of [loaded, compiled]) expect(records.map((row) => one.predictRow(row))).toEqual(predictions);
    const post = async (route) =>
      (
        await createHandler(model).fetch(
          new Request(`http://localhost/${route}`, { method: "POST", body: JSON.stringify(records) }),
        )
      ).json();
    expect((await post("predict")).predictions).toEqual(predictions);
    expectClose(totals((await post("explain")).contributions.flat(2), 4), values, 1e-9);
    expectClose(totals((await contributions(model, validation, { backend: "gpu" })).values, 4), values, 1e-5);
    expectClose(
      totals((await interactions(model, validation)).values, 4),
      (await contributions(model, validation)).values,
      1e-9,
    );
    const back = importXGBoost(exportXGBoost(model));
    if (name === "labels")
      expectClose((await back.predict(records)).flat(), (await model.predictProba(records)).values, 1e-5);
    else expectClose((await back.predict(records)).flat(), predictions.flat(), 1e-4);
    if (roles.offset) expect(() => exportONNX(model)).toThrow(/an offset/);
  });
});

test("a list of quantiles never crosses, and covers its share", async () => {
  const [data, held] = [caseData("quantiles", 4000), caseData("quantiles", 2000, 1)];
  const model = await trainBooster(data, { ...OBJECTIVE_CASES.quantiles[1], maxDepth: 3 });
  const rows = await model.predict(held);
  expect(rows).toEqual(rows.map((row) => row.toSorted((a, b) => a - b)));
  expect([...(await model.predictMargin(held)).values]).toEqual(rows.flat());
  const within = held.target().filter((value, row) => rows[row][0] <= value && value <= rows[row][3]).length / 2000;
  expect((await evaluate(model, held)).scores.coverage).toBeCloseTo(within, 12);
  expect(Math.abs(within - 0.8)).toBeLessThan(0.04);
});

test("a model that was trained with an offset asks for it", async () => {
  const model = await trainBooster(caseData("tweedie", 300), { objective: "tweedie", nEstimators: 3 });
  const { exposure: _, ...row } = outcomeRecords(1)[0];
  const missing = failure("INVALID_DATA", /trained with an offset.*"exposure"/);
  await expect(model.predict([row])).rejects.toEqual(missing);
  await expect(contributions(model, [row])).rejects.toEqual(missing);
  await expect(model.predict([{ ...row, exposure: null }])).rejects.toThrow(/"exposure", row 0: the offset is null/);
  expect(() => compile(model).predictRow(row)).toThrow(missing);
  const [once] = await model.predict([row], { offset: 0 });
  expect(model.predictRow(row, { offset: Math.LN2 })).toBeCloseTo(2 * once, 12);
  expect(compile(model).predict([row], { offset: [Math.LN2] })[0]).toBeCloseTo(2 * once, 12);
  expect(await model.predict(Dataset.fromRecords([{ ...row, exposure: 0 }]))).toEqual([once]);
  await expect(trainForest(caseData("tweedie", 50))).rejects.toThrow(/offset.*forest/);
});

test.each(["squared", "poisson", "gamma", "logloss", "softmax"])(
  "the base margin of %s leaves no gradient, given the offsets",
  async (objective) => {
    const records = outcomeRecords(500);
    const classes = { logloss: "high", softmax: "kind" }[objective];
    const offset = records.map(({ exposure, a }) => (objective === "softmax" ? [exposure, 3, a] : 3 + 2 * exposure));
    const data = Dataset.fromRows(
      records.map(() => [1]),
      { target: records.map((row) => row[classes ?? "amount"]), offset },
    );
    const model = await trainBooster(data, { objective, nEstimators: 1, learningRate: 1 });
    for (const { value } of model.definition.trees) expect(Math.abs(value[0])).toBeLessThan(1e-4);
  },
);

test.each([
  [{ target: [1, -2, 3] }, { objective: "tweedie" }, /Row 1: the target is -2/],
  [{ target: [1, 2, 0], weights: [0, 1, 1] }, { objective: "gamma" }, /Row 2: the target is 0/],
  [
    {
      target: [
        [1, 1],
        [2, -1],
        [3, 1],
      ],
    },
    { objective: "poisson" },
    /Row 1, target 1/,
  ],
  [{ target: [1, 2, 3] }, { objective: "cox" }, /needs "events"/],
  [{ target: [1, 2, 3], events: [0, 0, 0] }, { objective: "cox" }, /No row has an event/],
  [{ target: [1, 0, 3], events: [true, false, true] }, { objective: "aft" }, /Row 1: the target is 0/],
  [{ target: [1, 2, 3], events: [1, 2, 1] }, { objective: "aft" }, /row 1: the event is 2/],
  [{ target: [1, 2, 3] }, { objective: "lambdarank" }, /needs "queries"/],
  [{ target: [1, 2, 3], queries: ["a", "b", "a"] }, { objective: "lambdarank" }, /row 2: the query "a" began at row 0/],
  [{ target: [1, 40, 3], queries: [1, 1, 1] }, { objective: "lambdarank" }, /Row 1: the target is 40/],
  [{ target: [1, 1, 3], queries: [1, 1, 2] }, { objective: "lambdarank" }, /no order to learn/],
  [{ target: [1, 2, 3], queries: [1, 1, 1] }, { objective: "lambdarank", sampleMethod: "goss" }, /goss/],
  [{ target: [1, 2, 3], offset: [0, NaN, 0] }, {}, /row 1: the offset is missing/],
  [{ target: ["a", "b", "c"], offset: [0, 1, 0] }, {}, /one for each class/],
  [
    {
      target: [
        [0, 1],
        [1, 2],
        [0, 0],
      ],
    },
    { objective: "logloss" },
    /row 1: the label is 2/,
  ],
  [{ target: [1, 2, 3] }, { objective: "quantile", quantile: [0.9, 0.1] }, /rising list/],
])("%j with %j is refused", async (roles, options, message) => {
  await expect((async () => trainBooster(Dataset.fromRows([[1], [2], [3]], roles), options))()).rejects.toThrow(
    message,
  );
});

test("queries and events that training does not use are warned of", async () => {
  const warnings = async (train, name) => (await train(caseData(name, 100), { nEstimators: 2 })).run.warnings.join();
  for (const train of [trainBooster, trainForest]) {
    expect(await warnings(train, "lambdarank")).toMatch(/queries.*lambdarank/);
    expect(await warnings(train, "cox")).toMatch(/censored times count as exact/);
  }
});

test("splits, folds, shuffles and draws keep a query whole", () => {
  const queries = outcomeRecords(400).map(({ search }) => Number(search.slice(1)));
  const data = Dataset.fromColumns({ query: queries }, { target: queries.map((_, row) => row % 3), queries });
  const size = (list, query) => list.filter((own) => own === query).length;
  const holdouts = [
    data.split(),
    data.split({ stratify: true }),
    ...["plain", "stratified", "grouped", "time"].flatMap((method) => data.folds({ method })),
  ];
  for (const part of [...holdouts.flatMap(({ train, test }) => [train, test]), data.shuffle()]) {
    const own = part.column("query");
    expect(own.map((query) => size(own, query))).toEqual(own.map((query) => size(queries, query)));
    expect(own.filter((query, row) => query !== own[row - 1]).length).toBe(new Set(own).size);
  }
  const drawn = data.bootstrap().column("query");
  expect(drawn.filter((query) => size(drawn, query) % size(queries, query) !== 0)).toEqual([]);
  expect(() => data.folds({ method: "grouped", groups: queries.map((_, row) => row % 7) })).toThrow(
    /one query, but of two groups/,
  );
});
