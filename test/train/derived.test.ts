import {
  contributions,
  Dataset,
  decisionPath,
  evaluate,
  featureImportance,
  interactions,
  Model,
  modelShape,
  partialDependence,
  permutationImportance,
  reasons,
  trainAuto,
  trainBooster,
  trainForest,
  trainTree,
  treeNodes,
} from "dawnwood";
import { exportONNX, exportXGBoost, importXGBoost } from "dawnwood/interop";
import { readDataset } from "dawnwood/io";
import { plotContributions, plotWaterfall, renderReport } from "dawnwood/plot";
import { CompiledModel, compile } from "dawnwood/runtime";
import { createHandler } from "dawnwood/serve";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { nearestMeans } from "../../src/features/neighbors.js";
import { wordsOf } from "../../src/features/tokens.js";
import { bytesOf, expectClose, failure, temporaryFolder } from "../support/data.js";
import { csvOf } from "../support/leakage.js";
import { ticketRecords, tripRecords } from "../support/messy.js";
import { onnxMargins } from "../support/onnx.js";

const tickets = Dataset.fromRecords(ticketRecords(600), { target: "team", text: ["body"] });
const trips = Dataset.fromRecords(tripRecords(3000), { target: "fare" });
const newTickets = [...ticketRecords(40, 1), { body: null, age: 20 }, { body: "", age: null }, { body: 17, age: 35 }];
const newTrips = [...tripRecords(60, 1), { ...tripRecords(2)[1], driver: "new", speed: 0, when: new Date(-4e12) }];
const few = { nEstimators: 30, maxDepth: 4 };
const rmseOf = async (model) =>
  (await evaluate(model, Dataset.fromRecords(tripRecords(1000, 2), { target: "fare" }))).scores.rmse;

describe.each([
  ["a booster on text", () => trainBooster(tickets, few), newTickets],
  ["a forest on text", () => trainForest(tickets, { nEstimators: 5 }), newTickets],
  ["a tree on text", () => trainTree(tickets), newTickets],
  ["trainAuto on text", () => trainAuto(tickets, { effort: "quick" }), newTickets],
  ["a booster that derives", () => trainBooster(trips, { ...few, derive: true }), newTrips],
  ["trainAuto that derives", () => trainAuto(trips, { effort: "quick", derive: true }), newTrips],
])("%s", (_, train, rows) => {
  const trained = train();

  test("predicts the same to the bit in batches, rows, files, the runtime and the server", async () => {
    const model = await trained;
    const { values } = await model.predictMargin(rows);
    const compiled = CompiledModel.fromBytes(compile(model).toBytes());
    const copy = Model.fromJSON(JSON.parse(bytesOf(model)));
    expect([model.toJSON().version, bytesOf(copy)]).toEqual([3, bytesOf(model)]);
    expect((await copy.predictMargin(rows)).values).toEqual(values);
    expect((await model.predictMargin(rows, { backend: "gpu" })).values).toEqual(values);
    expect(compiled.predictMargin(rows).values).toEqual(values);
    const predictions = await model.predict(rows);
    const listed = rows.map((row) => model.featureNames.map((name) => row[name]));
    for (const own of [model, compiled])
      for (const given of [rows, listed]) expect(given.map((row) => own.predictRow(row))).toEqual(predictions);
    const post = async (route) =>
      (
        await createHandler(model).fetch(
          new Request(`http://localhost/${route}`, { method: "POST", body: JSON.stringify(rows) }),
        )
      ).json();
    expect((await post("predict")).predictions).toEqual(predictions);
    expectClose((await post("explain")).contributions.flat(2), (await contributions(model, rows)).values, 1e-9);
  });

  test("is explained in the caller's columns", async () => {
    const model = await trained;
    const some = rows.slice(0, 3);
    const run = model.features.length + 1;
    const totals = (values) =>
      Array.from({ length: values.length / run }, (_, i) =>
        values.slice(i * run, (i + 1) * run).reduce((a, b) => a + b),
      );
    const { values } = await contributions(model, some);
    expectClose(totals(values), (await model.predictMargin(some)).values, 1e-9);
    expectClose(totals((await interactions(model, some)).values), values, 1e-9);
    expect(
      featureImportance(model)
        .map(({ feature }) => feature)
        .sort(),
    ).toEqual(model.featureNames.sort());
    expect(model.featureNames).toEqual(expect.arrayContaining([...modelShape(model).usedFeatures]));
    expect(decisionPath(model, rows[0]).at(-1).children).toEqual([]);
    for (const picture of [await plotWaterfall(model, rows[1]), await plotContributions(model, some)])
      expect(picture.svg).toContain(featureImportance(model)[0].feature);
  });
});

test("the bytes are the same on the GPU and on threads", async () => {
  for (const [data, options] of [
    [tickets, {}],
    [trips, { derive: true }],
  ]) {
    const train = async (where) => bytesOf(await trainBooster(data, { nEstimators: 3, ...options, ...where }));
    expect(await train({ backend: "gpu" })).toBe(await train({ backend: "cpu", threads: 2 }));
  }
});

describe("text", () => {
  test("is cut into words in any script", () => {
    expect(wordsOf("Ｒefund, s'il-VOUS plaît! 退款 Привет 👍 नमस्ते")).toEqual([
      "refund",
      "s",
      "il",
      "vous",
      "plaît",
      "!",
      "退",
      "款",
      "привет",
      "👍",
      "नमस्ते",
    ]);
  });

  test("is learned from, names its words, and leaves no message in the model", async () => {
    const model = await trainBooster(tickets, few);
    const held = Dataset.fromRecords(ticketRecords(300, 1), { target: "team", text: ["body"] });
    expect((await evaluate(model, held)).scores.accuracy).toBeGreaterThan(0.97);
    expect(
      await model.predict([
        { body: "我要退款", age: 20 },
        { body: "ГДЕ ПОСЫЛКА", age: 20 },
      ]),
    ).toEqual(["billing", "delivery"]);
    const [[first]] = await reasons(model, [{ body: "help, my password today", age: 20 }]);
    expect([first.feature, first.value, first.words[0]]).toEqual(["body", "help, my password today", "password"]);
    for (const { body } of ticketRecords(600)) expect(bytesOf(model)).not.toContain(body.split(" ").at(-1));
    expect((await permutationImportance(model, held, { repeats: 1 }))[0].importance).toBeGreaterThan(0.5);
    expect(await renderReport(model, held)).toContain("different texts");
  });

  test("that says nothing of the target does not seem to", async () => {
    const records = ticketRecords(800).map(({ body }, row) => ({ body, y: Number(uniform(8, row) < 0.5) }));
    const model = await trainAuto(Dataset.fromRecords(records, { target: "y", text: ["body"] }), { effort: "quick" });
    expect(model.selection.scores.auc).toBeLessThan(0.6);
  });

  test("is read from a file when asked for, and suggested when not", async () => {
    const file = Buffer.from(csvOf(ticketRecords(600)));
    const plain = await readDataset(file, { target: "team" });
    expect(plain.notices).toMatchObject([{ code: "COLUMN_LEFT_OUT", column: "body", option: "text" }]);
    const model = await trainBooster(await readDataset(file, { target: "team", text: ["body"] }), few);
    expect(bytesOf(model)).toBe(bytesOf(await trainBooster(tickets, few)));
    const other = await readDataset(Buffer.from(csvOf(ticketRecords(30, 3))), { model });
    expect([await model.predict(other), other.warnings]).toEqual([await model.predict(ticketRecords(30, 3)), []]);
  });

  test("is refused where it cannot work", async () => {
    const model = await trainBooster(tickets, few);
    const matrix = { values: Float64Array.of(1, 2), rows: 1, columns: 2 };
    await expect(model.predict(matrix)).rejects.toEqual(failure("INVALID_DATA", /text of column "body"/));
    await expect(trainBooster(() => [tickets])).rejects.toEqual(failure("UNSUPPORTED", /stream/));
    await expect(trainBooster(() => [trips], { derive: true })).rejects.toEqual(failure("UNSUPPORTED", /stream/));
    await expect(trainBooster(tickets, { interactionConstraints: [["age"]] })).rejects.toEqual(failure("UNSUPPORTED"));
    for (const exported of [exportONNX, exportXGBoost])
      expect(() => exported(model)).toThrow(/"score of body for billing"/);
    expect(() => Dataset.fromRecords(ticketRecords(9), { target: "team", text: ["team"] })).toThrow(/not a feature/);
  });
});

describe("derive", () => {
  const KINDS = ["calendar", "categories", "neighbors", "arithmetic"];
  test.each(KINDS)("%s lowers the error on new rows", async (kind) => {
    const options = { nEstimators: 60, maxDepth: 2, learningRate: 0.3 };
    const others = KINDS.filter((other) => other !== kind);
    const [without, all] = [
      await trainBooster(trips, { ...options, derive: others }),
      await trainBooster(trips, { ...options, derive: true }),
    ];
    expect(await rmseOf(all)).toBeLessThan(0.98 * (await rmseOf(without)));
  });

  test("a weekday has no end date", async () => {
    const model = await trainAuto(trips, { derive: ["calendar"], effort: "quick" });
    const on = (day) => model.predictRow({ ...newTrips[1], when: new Date(Date.UTC(2321, 0, day)) });
    expect(new Date(Date.UTC(2321, 0, 2)).getUTCDay()).toBe(0);
    expect(on(2) - on(4)).toBeGreaterThan(2);
    expect(model.selection.derived).toMatchObject([{ name: "calendar", kept: true }]);
  });

  test("ONNX Runtime computes calendar parts, statistics and arithmetic as we do", async () => {
    const model = await trainBooster(trips, { nEstimators: 60, derive: ["calendar", "categories", "arithmetic"] });
    expect(new Set(model.toJSON().derived.map(({ kind, sources }) => kind + sources.length))).toEqual(
      new Set(["calendar1", "lookup1", "lookup2", "arithmetic2"]),
    );
    expectClose(
      await onnxMargins(exportONNX(model), model, newTrips),
      (await model.predictMargin(newTrips)).values,
      1e-4,
    );
    expect(() => exportXGBoost(model)).toThrow(/cannot hold the derived feature/);
    const near = await trainBooster(trips, { nEstimators: 2, derive: ["neighbors"] });
    expect(() => exportONNX(near)).toThrow(/"mean fare of the 5 nearest by lat and lon"/);
  });

  test("without it, trainAuto says what would gain, and its statistics are sets to people and to XGBoost", async () => {
    const model = await trainAuto(trips.selectFeatures(["driver", "zone", "lat", "lon"]), { effort: "quick" });
    expect(model.run.notices).toMatchObject([{ code: "DERIVE_SUGGESTED", option: "derive" }]);
    expect(model.toJSON().derived.map(({ kind }) => kind)).toEqual(["lookup", "lookup"]);
    const splits = treeNodes(model, { tree: model.treeCount - 1 }).flatMap(({ split }) => split?.feature ?? []);
    expect(model.featureNames).toEqual(expect.arrayContaining(splits));
    const expected = (await model.predictMargin(newTrips)).values;
    expectClose(await onnxMargins(exportONNX(model), model, newTrips), expected, 1e-4);
    expectClose((await importXGBoost(exportXGBoost(model)).predictMargin(newTrips)).values, expected, 1e-4);
  });

  test("a column of rare and missing categories exports with all of them", async () => {
    const rows = Array.from({ length: 600 }, (_, i) => ({
      id: i % 7 ? `c${i % 3 ? i : i % 30}` : null,
      y: (i % 7 ? 0 : 3) + ((i % 30) % 4),
    }));
    const model = await trainAuto(Dataset.fromRecords(rows, { target: "y" }), { effort: "quick" });
    const [given, expected] = [[...rows, { id: "other" }], await model.predict([...rows, { id: "new" }])];
    expect(model.predictRow({ id: null }) - expected.at(-1)).toBeGreaterThan(2);
    expectClose(await importXGBoost(exportXGBoost(model)).predict(given), expected, 1e-4);
    expectClose(await onnxMargins(exportONNX(model), model, given), expected, 1e-4);
  });

  test("partial dependence moves the features that come from a column", async () => {
    const model = await trainBooster(trips, { ...few, derive: true });
    const { values, margins } = await partialDependence(model, newTrips, "speed", { samples: 2 });
    for (const [i, speed] of values.entries()) {
      const own = await model.predict(newTrips.map((row) => ({ ...row, speed })));
      expect(margins.values[i]).toBeCloseTo(own.reduce((a, b) => a + b) / own.length, 9);
    }
  });

  test("keeps a monotone constraint, and a run resumes to the same bytes", async () => {
    const options = { ...few, derive: true, monotoneConstraints: { distance: -1 } };
    const model = await trainBooster(trips, options);
    const curve = await model.predict([1, 3, 5, 7, 9].map((distance) => ({ ...newTrips[1], distance })));
    expect(curve).toEqual(curve.toSorted((a, b) => b - a));
    const [checkpoint, stop] = [`${temporaryFolder()}/run.json`, new AbortController()];
    const onProgress = ({ completed }) => completed === 12 && stop.abort();
    await expect(trainBooster(trips, { ...options, checkpoint, onProgress, signal: stop.signal })).rejects.toThrow();
    expect(bytesOf(await trainBooster(trips, { ...options, checkpoint }))).toBe(bytesOf(model));
    const more = await trainBooster(trips, { initialModel: model, nEstimators: 1 });
    expect([more.rounds, more.run.notices[0].code]).toEqual([31, "TARGET_LEAKAGE"]);
  });

  test("a damaged derivation is refused", async () => {
    const json = (await trainBooster(trips, { nEstimators: 2, derive: true })).toJSON();
    for (const [index, own] of json.derived.entries()) {
      for (const change of [{ sources: [99] }, { names: [...own.names, "more"] }, { kind: "other" }])
        expect(() => Model.fromJSON({ ...json, derived: json.derived.with(index, { ...own, ...change }) })).toThrow(
          /derived\.\d/,
        );
    }
  });

  test("the nearest rows are those of a full search", () => {
    fc.assert(
      fc.property(fc.nat(), fc.integer({ min: 1, max: 80 }), (seed, count) => {
        const draw = (i) => [0, 1, 2].map((axis) => uniform(seed, 3 * i + axis));
        const points = Array.from({ length: count }, (_, i) => draw(i)).sort((a, b) => a[0] - b[0]);
        const [[x, y], out] = [draw(count), new Float64Array(2)];
        nearestMeans({ names: ["a", "b"], counts: [5, 25], aspect: 0.7, points: points.flat() })(x, y, out, 0);
        const distance = ([a, b]) => Math.hypot(a - x, 0.7 * (b - y));
        const nearest = points.toSorted((a, b) => distance(a) - distance(b));
        const mean = (some) => some.reduce((total, point) => total + point[2], 0) / some.length;
        expectClose(out, [mean(nearest.slice(0, 5)), mean(nearest.slice(0, 25))], 1e-6);
      }),
      { seed: 1 },
    );
  });
});
