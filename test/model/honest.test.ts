import {
  chooseThreshold,
  contributions,
  crossValidate,
  Dataset,
  evaluate,
  metrics,
  partialDependence,
  trainAuto,
  trainBooster,
  trainForest,
  tune,
} from "dawnwood";
import { readDataset } from "dawnwood/io";
import { compile } from "dawnwood/runtime";
import { createHandler } from "dawnwood/serve";
import { describe, expect, test } from "vitest";
import { expectClose, failure, recordsOf } from "../support/data.js";
import { churnRecords, csvOf, salesRecords } from "../support/leakage.js";
import { mixedTable } from "../support/models.js";

const few = { nEstimators: 30, maxDepth: 2 };
const churn = Dataset.fromRecords(churnRecords(4000), { target: "status", keep: ["id"] });
const sales = Dataset.fromRecords(salesRecords(500), { target: "sold" });

describe("a model that catches no churner", async () => {
  const { train, test: held } = churn.split({ stratify: true, testFraction: 0.4 });
  const model = await trainBooster(train, few);
  const positiveClass = "churned";
  const chances = (await model.predictProba(held)).values.filter((_, at) => at % 2 === 0);

  test("has scores that name their class, stand beside a constant's, and say so", async () => {
    const { scores, baseline, perClass, warnings, ...rest } = await evaluate(model, held);
    const churners = held.labelFrequencies().get("churned");
    expect([rest.positiveClass, scores.recall, baseline.recall, baseline.accuracy]).toEqual([
      "stayed",
      1,
      1,
      scores.accuracy,
    ]);
    expect(perClass[0]).toEqual({ label: "churned", precision: 0, recall: 0, f1: 0, rows: churners });
    expect(warnings).toEqual([
      expect.stringMatching(/not beat a constant on accuracy/),
      expect.stringContaining(`none of the ${churners} rows of "churned"`),
    ]);
    const own = (await evaluate(model, held, { positiveClass })).scores;
    expect(own).toMatchObject({
      recall: 0,
      f1: 0,
      auc: expect.closeTo(scores.auc, 12),
      averagePrecision: metrics.averagePrecision(held.target(), chances, { positiveClass }),
    });
  });

  test("catches them at a chosen threshold, the same wherever it predicts", async () => {
    const { threshold, recall, precision } = await chooseThreshold(model, held, { positiveClass, recall: 0.7 });
    const options = { threshold, positiveClass };
    expect(recall).toBeGreaterThanOrEqual(0.7);
    expect((await evaluate(model, held, options)).scores).toMatchObject({ recall, precision });
    const [records, wanted] = [
      recordsOf(held),
      Array.from(chances, (chance) => (chance >= threshold ? "churned" : "stayed")),
    ];
    for (const predictor of [model, compile(model)]) {
      expect(await predictor.predict(records, options)).toEqual(wanted);
      expect(records.map((record) => predictor.predictRow(record, options))).toEqual(wanted);
    }
    for (const [settings, query] of [
      [options, ""],
      [{}, `?${new URLSearchParams(options)}`],
    ]) {
      const response = await createHandler(model, settings).fetch(
        new Request(`http://localhost/predict${query}`, { method: "POST", body: JSON.stringify(records) }),
      );
      expect(await response.json()).toMatchObject({ predictions: wanted, ...options });
      expect(response.headers.get("server-timing")).toMatch(/^total;dur=\d+\.\d+$/);
    }
  });

  test("is explained and tuned for the class that is named", async () => {
    const some = recordsOf(held).slice(0, 5);
    expectClose(
      (await contributions(model, some, { positiveClass })).values,
      (await contributions(model, some)).values.map((value) => -value),
      0,
    );
    const { values } = (await partialDependence(model, held, "tenure", { positiveClass })).margins;
    expect(values[0]).toBeGreaterThan(values.at(-1));
    const [best] = await tune(
      trainBooster,
      train,
      { nEstimators: [20], classWeights: [undefined, "balanced"] },
      { score: "recall", positiveClass, folds: 2 },
    );
    expect([best.options.classWeights, best.positiveClass]).toEqual(["balanced", positiveClass]);
  });

  test("refuses a class that it lacks, and a class with no threshold to predict by", async () => {
    await expect(evaluate(model, held, { positiveClass: "left" })).rejects.toEqual(
      failure("INVALID_OPTION", /no class "left". It has "churned", "stayed"/),
    );
    await expect(model.predict(held, { positiveClass })).rejects.toEqual(
      failure("INVALID_OPTION", /without threshold/),
    );
  });
});

test("with three classes a threshold needs its class, and scores are of that class against the rest", async () => {
  const data = mixedTable(300, "grade");
  const model = await trainForest(data, few);
  await expect(model.predict(data, { threshold: 0.3 })).rejects.toEqual(failure("INVALID_OPTION", /positiveClass/));
  const options = { threshold: 0.3, positiveClass: "mid" };
  const { scores } = await evaluate(model, data, options);
  expect(scores.f1).toBe(metrics.f1(data.target(), await model.predict(data, options), { positiveClass: "mid" }));
  expect(scores.auc).toBeCloseTo(
    metrics.auc(data.target(), await model.predictProba(data), { positiveClass: "mid" }),
    12,
  );
  expect((await contributions(model, data, { positiveClass: "mid" })).columns).toBe(5);
});

test("random folds of daily sales flatter and are warned of, and folds in time order tell the truth", async () => {
  const series = [expect.stringMatching(/follows "date" like a time series/)];
  const [drawn, later] = [
    await crossValidate(trainBooster, sales),
    await crossValidate(trainBooster, sales.shuffle(), {}, { time: "date" }),
  ];
  expect([drawn.scores.r2 > 0.7, drawn.warnings, later.scores.r2 < 0, later.warnings]).toEqual([
    true,
    series,
    true,
    [expect.stringMatching(/seasonal naive forecast/)],
  ]);
  expect([sales.split().train.warnings, sales.split({ time: "date" }).train.warnings]).toEqual([series, []]);
  expect((await trainAuto(sales, { effort: "quick" })).run.warnings).toEqual([
    ...series,
    expect.stringMatching(/calendar pattern/),
  ]);
  expect(Dataset.fromRecords(salesRecords(500), { target: "promotion" }).split().train.warnings).toEqual([]);
});

test("a hold-out by time or group shares no time or group with training", () => {
  const records = salesRecords(60).flatMap((day) =>
    ["a", "b", "c", "d", "e", "f", "g"].map((store) => ({ ...day, store })),
  );
  const data = Dataset.fromRecords(records, { target: "sold", keep: ["store"] }).shuffle();
  for (const { train, test: held } of [
    data.split({ time: "date", testFraction: 0.23 }),
    ...data.folds({ time: "date", folds: 7 }),
  ])
    expect(Math.max(...train.column("date"))).toBeLessThan(Math.min(...held.column("date")));
  for (const { train, test: held } of [data.split({ groups: "store" }), ...data.folds({ groups: "store" })])
    expect(new Set(train.column("store")).size + new Set(held.column("store")).size).toBe(7);
  expect(() => data.split({ time: "store" })).toThrow(
    failure("INVALID_DATA", /Column "store", row 0: ".*" is not a number or a date/),
  );
  expect(() => data.split({ time: "dates" })).toThrow(failure("INVALID_OPTION", /no column "dates"/));
});

test.each([
  ["a number", (record) => (record.status === "churned" ? 50 + record.tenure : 0)],
  ["a gap", (record) => (record.status === "churned" ? record.noise : null)],
  ["a word", (record) => `${record.status[0]}${record.plan}`],
])("a column that gives the target away by %s is named", async (_, leak) => {
  const data = Dataset.fromRecords(
    churnRecords(800).map((record) => ({ ...record, refund: leak(record) })),
    { target: "status", ignore: ["id"] },
  );
  expect((await crossValidate(trainForest, data, few, { folds: 2 })).warnings).toEqual([
    expect.stringMatching(/^Column "refund" predicts the target almost/),
  ]);
});

test("cross-validation gives each row's out-of-fold prediction, and stops early without the rows that it scores", async () => {
  const data = mixedTable(300, "high");
  const watched = [];
  const train = (rows, options) => {
    watched.push(rows.rows + options.validation.rows);
    return trainBooster(rows, options);
  };
  const { predictions, probabilities, scores } = await crossValidate(train, data, {
    nEstimators: 300,
    earlyStoppingRounds: 5,
  });
  expect(watched).toEqual([240, 240, 240, 240, 240]);
  expect(metrics.accuracy(data.target(), predictions)).toBeCloseTo(scores.accuracy, 12);
  expect(metrics.logLoss(data.target(), probabilities)).toBeCloseTo(scores.logLoss, 12);
  expect(
    (await crossValidate(trainBooster, sales, few, { time: "date", folds: 4 })).predictions.lastIndexOf(null),
  ).toBe(99);
});

test("kept columns stay with their rows, as the file has them", async () => {
  const records = churnRecords(200).map((record, row) => ({
    ...record,
    id: `00${row}`,
    status: row === 7 ? null : record.status,
  }));
  const data = await readDataset(Buffer.from(csvOf(records)), { target: "status", keep: ["id"] });
  const { test: held } = data.shuffle().split();
  expect([held.featureNames.includes("id"), held.keptNames]).toEqual([false, ["id"]]);
  expect(held.column("id").map((id) => records.find((record) => record.id === id).noise)).toEqual(held.column("noise"));
});
