// The score that trainAuto claims is the saved model's on new rows, also when it is stopped early.

import { Dataset, evaluate, metrics, trainAuto, trainBooster, tune } from "dawnwood";
import { compile } from "dawnwood/runtime";
import fc from "fast-check";
import { expect, test } from "vitest";
import { uniform } from "../../src/base/random.js";
import { bytesOf, failure, smooth, uniformTable } from "../support/data.js";

const quick = { effort: "quick", threads: 1 };
const noise = (seed, row) => uniform(seed + 1, row) + uniform(seed + 2, row) - 1;
const list = (count, make) => Array.from({ length: count }, (_, i) => make(i));

/** Each gives rows to train on and new ones. The `i`th row is drawn from `u`. */
const TRAPS = {
  trend: (u, e) => {
    const rows = list(700, (i) => ({ day: i, x: u(i), y: 0.03 * i + e(i) }));
    return { train: rows.slice(0, 600), fresh: rows.slice(600), options: { time: "day" } };
  },
  duplicates: (u, e) => {
    const row = (i) => ({ x: u(i), z: u(-i), y: u(i) + 2 * e(i) });
    return { train: list(1500, (i) => row(i % 300)), fresh: list(1500, (i) => row(1000 + i)) };
  },
  "rare categories": (u, e) => {
    const row = (i) => ({ id: u(i) < 0.3 ? null : `r${i % 3 ? i : i % 30}`, y: 5 * (u(i) < 0.3) + e(i) });
    return { train: list(900, row), fresh: list(900, (i) => row(9000 + i)) };
  },
  "equally common categories": (u, e) => {
    const row = (i) => ({ id: `s${i % 450}`, x: u(-i), y: 4 * u(i % 450) * (1 + u(-i)) + e(i) });
    return { train: list(4500, row), fresh: list(1800, (i) => row(9000 + i)) };
  },
  offsets: (u, e) => {
    const row = (i) => ({ x: u(i), base: 50 * u(-i), y: 50 * u(-i) + 2 * u(i) + e(i) });
    return { train: list(600, row), fresh: list(900, (i) => row(9000 + i)), roles: { offset: "base" } };
  },
  groups: (u, e) => {
    const row = (i) => ({ patient: `p${i >> 2}`, x: u(i >> 2), y: 3 * e(i >> 2) + 0.3 * e(-i) });
    return { train: list(1200, row), fresh: list(2400, (i) => row(9000 + i)), options: { groups: "patient" } };
  },
};

test.each(Object.keys(TRAPS))("with %s, the claimed RMSE is about that of new rows", (name) =>
  fc.assert(
    fc.asyncProperty(fc.nat(1e6), fc.boolean(), async (seed, derive) => {
      const { train, fresh, options, roles } = TRAPS[name](
        (i) => uniform(seed, i),
        (i) => noise(seed, i),
      );
      const [data, held] = [train, fresh].map((rows) => Dataset.fromRecords(rows, { target: "y", ...roles }));
      const model = await trainAuto(data, { ...quick, derive, ...options });
      const ratio = (await evaluate(model, held)).scores.rmse / model.selection.scores.rmse;
      expect(ratio).toBeLessThan(1.25);
      expect(ratio).toBeGreaterThan(0.7);
    }),
    { seed: 3, numRuns: 4, endOnFailure: true },
  ),
);

test("copies are warned of, and rows that are alike by chance are not", async () => {
  const codes = (rows) =>
    Dataset.fromRecords(rows, { target: "y" })
      .split()
      .train.notices.map(({ code }) => code);
  expect(codes(list(400, (i) => ({ x: uniform(1, i % 200), y: uniform(2, i % 200) })))).toEqual(["DUPLICATE_ROWS"]);
  expect(codes(list(400, (i) => ({ x: uniform(1, i % 200), y: Number(uniform(2, i) < 0.1) })))).toEqual([]);
  expect(codes(list(400, (i) => ({ x: i % 7, z: i % 5, y: Number(uniform(2, i) < 0.5) })))).toEqual([]);
});

test("intervals of counts stay at 0 or above, and widen with the exposure", async () => {
  const count = (mean, row) => {
    let events = 0;
    for (let chance = uniform(row, 0); chance > Math.exp(-mean); chance *= uniform(row, events)) events++;
    return events;
  };
  const rows = list(5000, (i) => ({ x: uniform(1, i), years: 6 * uniform(2, i) - 2 })).map((row, i) => ({
    ...row,
    y: count(Math.exp(row.x + row.years), i + 9),
  }));
  const [train, large] = [rows.slice(0, 2000), rows.slice(2000).filter(({ years }) => years > 3)];
  const model = await trainAuto(Dataset.fromRecords(train, { target: "y", offset: "years" }), {
    ...quick,
    objective: "poisson",
  });
  const { lower, upper } = await model.predictInterval(large);
  expect(large.filter(({ y }, i) => lower[i] <= y && y <= upper[i]).length / large.length).toBeGreaterThan(0.82);
  expect(compile(model).predictInterval(large)).toEqual({ lower, upper });
  const plain = await trainAuto(
    Dataset.fromRecords(
      train.filter(({ years }) => years < 0),
      { target: "y" },
    ),
    quick,
  );
  expect(Math.min(...(await plain.predictInterval(train.slice(0, 50), { coverage: 0.99 })).lower)).toBe(0);
});

test("a target's units do not change what is learned of another", async () => {
  const rows = list(600, (i) => [uniform(1, i), uniform(2, i)]);
  const train = (unit) =>
    trainAuto(
      Dataset.fromRows(rows, { target: rows.map(([a, b], i) => [unit * (a + noise(1, i)), Math.sin(9 * a * b)]) }),
      quick,
    );
  const [small, large] = await Promise.all([1, 2 ** 17].map(async (unit) => (await train(unit)).predict(rows)));
  expect(large).toEqual(small.map(([first, second]) => [first * 2 ** 17, second]));
  expect(
    metrics.r2(
      rows.map(([a, b]) => Math.sin(9 * a * b)),
      large.map(([, second]) => second),
    ),
  ).toBeGreaterThan(0.9);
});

test("a sparse matrix gets the dense table's model, and four events are enough", async () => {
  const rows = list(200, (i) => [i % 3 ? 0 : uniform(1, i), i % 2 ? 0 : uniform(2, i)]);
  const target = rows.map(([a, b], i) => 2 + a - b + 0.1 * noise(1, i));
  const cells = rows.map((row) => [...row.entries()].filter(([, value]) => value));
  const rowOffsets = list(201, (row) => cells.slice(0, row).flat().length);
  const values = Float64Array.from(cells.flat(), ([, value]) => value);
  const sparse = { values, columnIndices: cells.flat().map(([column]) => column), rowOffsets, rows: 200, columns: 2 };
  expect(bytesOf(await trainAuto(Dataset.fromMatrix(sparse, { target }), quick))).toBe(
    bytesOf(await trainAuto(Dataset.fromRows(rows, { target }), quick)),
  );
  const survival = Dataset.fromRows(rows, { target, events: list(200, (i) => Number(i % 50 === 9)) });
  expect((await trainAuto(survival, { ...quick, objective: "cox" })).treeCount).toBeGreaterThan(0);
});

const [table, held] = [0, 1].map((seed) => uniformTable(1500, 6, smooth, seed));

test("an abort gives the best candidate so far, with its own score", async () => {
  const [stop, steps] = [new AbortController(), []];
  const onProgress = (step) => steps.push(step) && step.candidate === "trees" && stop.abort();
  const { code, partialModel } = await trainAuto(table, { threads: 1, signal: stop.signal, onProgress }).catch(
    (error) => error,
  );
  const { scores, candidates, skipped } = partialModel.selection;
  expect([code, skipped]).toEqual(["ABORTED", ["trees", "oblivious trees", "the fit to all rows", "intervals"]]);
  expect(
    steps.flatMap((step) => (step.scores.length > 0 ? [[step.candidate, ...step.scores]] : [])).slice(0, 1),
  ).toEqual([["additive", candidates[0].score]]);
  expect((await evaluate(partialModel, held)).scores.rmse / scores.rmse).toBeCloseTo(1, 0.7);
});

test("a time limit that has passed still gives a model, and one that is ample changes nothing", async () => {
  const model = await trainAuto(table, { effort: "best", threads: 1, timeLimit: 1e-3 });
  expect(model.selection.skipped).toContain("randomized trees");
  expect(model.run.notices.map(({ code }) => code)).toContain("TIME_LIMIT");
  expect((await model.predict(held)).every(Number.isFinite)).toBe(true);
  expect(bytesOf(await trainAuto(table, { ...quick, timeLimit: 1e4 }))).toBe(bytesOf(await trainAuto(table, quick)));
});

test("tune draws from ranges, and stops at its time limit", async () => {
  const grid = {
    nEstimators: 3,
    learningRate: { min: 1e-4, max: 1, log: true },
    maxDepth: { min: 1, max: 4, integer: true },
  };
  const tried = (await tune(trainBooster, table, grid, { trials: 4, folds: 2 })).map((trial) => trial.tried);
  expect(tried.map(({ learningRate }) => Math.floor(Math.log10(learningRate))).sort((a, b) => a - b)).toEqual([
    -4, -3, -2, -1,
  ]);
  expect(tried.map(({ maxDepth }) => maxDepth).sort()).toEqual([1, 2, 3, 4]);
  const stopped = await tune(trainBooster, table, grid, { folds: 2, timeLimit: 1e-6 });
  expect(stopped.map(({ warnings }) => warnings.at(-1))).toEqual(['Option "timeLimit" left time for 1 of 20 trials.']);
  expect(await tune(trainBooster, table, grid, { trials: 3, folds: 2, timeLimit: 1e4 })).toHaveLength(3);
  await expect(tune(trainBooster, table, { l2: { min: 0, max: 1, log: true } })).rejects.toEqual(
    failure("INVALID_OPTION", /range for "l2"/),
  );
});

test("of more columns than rows, the few that matter are found, and no others seem to", async () => {
  const wide = (rows, seed, targetOf) => uniformTable(rows, 2000, targetOf, seed);
  const signal = (x, draw) => 2 * x[7] - 2 * x[1500] + 0.3 * draw;
  const model = await trainAuto(wide(150, 0, signal), quick);
  expect((await evaluate(model, wide(300, 1, signal))).scores.r2).toBeGreaterThan(0.7);
  expect(
    (
      await trainAuto(
        wide(150, 0, (_, draw) => draw),
        quick,
      )
    ).selection.scores.r2,
  ).toBeLessThan(0.1);
});
