// Training on numbers, streams and folds that could go wrong without a word.

import { mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { crossValidate, Dataset, DawnwoodError, Model, TrainingError, trainBooster, trainForest, tune } from "dawnwood";
import { CompiledModel, compile } from "dawnwood/runtime";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cpuQuota } from "../../src/base/platform.js";
import { uniform } from "../../src/base/random.js";
import { BACKENDS, bytesOf, failure, temporaryFolder } from "../support/data.js";

const make = (count, row) => Array.from({ length: count }, (_, i) => row(i));
const codesOf = (model) => model.run.notices.map(({ code }) => code);
const RUNS = Number(process.env.RUNS ?? 120);

describe("an objective with an exponential link", () => {
  const levels = (small, large) =>
    make(2000, (i) => ({ kind: i % 2, y: (i % 2 ? large : small) * (0.5 + uniform(1, i)), event: 1 }));

  test.each([
    [{ objective: "gamma" }, 10, 1e4],
    [{ objective: "gamma", nEstimators: 200 }, 0.01, 1e5],
    [{ objective: "gamma", learningRate: 1 }, 10, 1e4],
    [{ objective: "tweedie", tweediePower: 1.99 }, 10, 1e4],
    [{ objective: "aft", aftDistribution: "extreme", aftScale: 0.5 }, 100, 3e4],
    [{ objective: "aft", aftDistribution: "logistic", aftScale: 0.2 }, 100, 3e4],
  ])("converges with %j, on %d and %d", async (options, small, large) => {
    const data = Dataset.fromRecords(levels(small, large), { target: "y", events: "event" });
    const [low, high] = await (await trainBooster(data, options)).predict([{ kind: 0 }, { kind: 1 }]);
    expect(Math.max(Math.abs(Math.log(low / small)), Math.abs(Math.log(high / large)))).toBeLessThan(0.25);
  });

  test("keeps Cox's hazards finite where a feature orders the times perfectly", async () => {
    const data = Dataset.fromRecords(
      make(300, (i) => ({ x: i, time: 1 + i, event: 1 })),
      { target: "time", events: "event" },
    );
    const model = await trainBooster(data, { objective: "cox", learningRate: 1, l2: 0, minLeafWeight: 0 });
    expect((await model.predict(data)).every((hazard) => hazard > 0 && hazard < Infinity)).toBe(true);
  });

  test.each(BACKENDS)("warns on the %s if it diverges, as it may with no limit", async (backend) => {
    const data = Dataset.fromRecords(levels(10, 1e4), { target: "y", ignore: ["event"] });
    expect(codesOf(await trainBooster(data, { objective: "gamma", maxDeltaStep: 0, nEstimators: 3, backend }))).toEqual(
      ["DIVERGED"],
    );
  });
});

test("no objective ends worse than its constant without a warning", async () => {
  const softplus = (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)));
  const LOSSES = {
    squared: (m, y) => (m - y) ** 2,
    absolute: (m, y) => Math.abs(m - y),
    quantile: (m, y) => Math.abs(m - y),
    huber: (m, y) => (Math.abs(m - y) < 1 ? (m - y) ** 2 / 2 : Math.abs(m - y) - 0.5),
    poisson: (m, y) => Math.exp(m) - y * m,
    tweedie: (m, y) => 2 * Math.exp(m / 2) + 2 * y * Math.exp(-m / 2),
    gamma: (m, y) => y * Math.exp(-m) + m,
    logloss: (m, y) => softplus(m) - y * m,
    aft: (m, y) => (Math.log(y) - m) ** 2,
  };
  const seen = new Set();
  const job = fc.record({
    objective: fc.constantFrom(...Object.keys(LOSSES)),
    learningRate: fc.constantFrom(0.1, 1, 2.5, 8),
    l2: fc.constantFrom(0, 1),
    subsample: fc.constantFrom(1, 0.3),
    maxDeltaStep: fc.constantFrom(undefined, 0),
  });
  const property = fc.asyncProperty(
    job,
    fc.constantFrom(60, 6000),
    fc.constantFrom(1, 9),
    async (options, count, spread) => {
      const amountOf = (i) => Math.exp(spread * ((i % 3) - uniform(2, i)));
      const rows = make(count, (i) => ({
        x: i % 3,
        z: uniform(3, i),
        y: options.objective === "logloss" ? Number(uniform(2, i) < 0.1 + (i % 3) / 3) : amountOf(i),
        event: 1,
      }));
      const data = Dataset.fromRecords(rows, { target: "y", events: "event" });
      const model = await trainBooster(data, { ...options, nEstimators: 6 }).catch((error) =>
        error instanceof DawnwoodError ? undefined : Promise.reject(error),
      );
      if (!model) return;
      const { values } = await model.predictMargin(data);
      const lossAt = (marginOf) =>
        rows.reduce((total, { y }, i) => total + LOSSES[options.objective](marginOf(i), y), 0);
      const [first, last] = [lossAt(() => model.toJSON().baseMargin[0]), lossAt((i) => values[i])];
      const warned = codesOf(model).includes("DIVERGED");
      if (!(Math.abs(last - first) <= 1e-6 * Math.abs(first))) expect(warned).toBe(!(last < first));
      seen.add(warned);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: RUNS, endOnFailure: true });
  expect(seen.size).toBe(2);
});

test("a model of any magnitudes saves, loads, compiles and resumes, or is refused up front", async () => {
  const folder = temporaryFolder();
  const size = fc.constantFrom(1, 1, 1e-320, 1e-45, 1e-20, 1e20, 3e38, 1e39, 1e99, 1e300, 1.7e308);
  const outcomes = { trained: 0, refused: 0 };
  const learner = fc.constantFrom(
    [trainBooster, {}],
    [trainBooster, { objective: "absolute", spreadThresholds: true }],
    [trainBooster, { splitStrategy: "oblique" }],
    [trainBooster, { treeType: "randomized" }],
    [trainForest, {}],
    [trainForest, { treeType: "randomized" }],
  );
  const property = fc.asyncProperty(
    size,
    size,
    size,
    fc.constantFrom(1, 3),
    learner,
    async (feature, target, weight, every, [train, more]) => {
      const x = make(400, (i) => (2 * uniform(1, i) - 1) * (i % every ? 1 : feature));
      const columns = {
        x,
        z: x.map((_, i) => uniform(2, i)),
        y: x.map((value, i) => (Math.sign(value) / 2 + uniform(3, i) / 3) * target),
        w: x.map((_, i) => (i % every ? 1 : weight)),
      };
      const options = { ...more, nEstimators: 4, maxDepth: 3, maxBins: 32, task: "regression" };
      let data;
      let model;
      try {
        data = Dataset.fromColumns(columns, { target: "y", weights: "w" });
        model = await train(data, options);
      } catch (error) {
        expect([error instanceof DawnwoodError, error.partialModel?.treeCount ?? 0]).toEqual([true, 0]);
        return void outcomes.refused++;
      }
      const rows = x.map((value, i) => ({ x: value, z: columns.z[i] }));
      const predicted = [...(await model.predict(rows))];
      expect([...(await Model.fromJSON(JSON.parse(bytesOf(model))).predict(rows))]).toEqual(predicted);
      expect([...CompiledModel.fromBytes(compile(model).toBytes()).predict(rows)]).toEqual(predicted);
      if (train === trainBooster) {
        const saving = { ...options, checkpoint: `${folder}/${outcomes.trained}.json`, checkpointEvery: 2 };
        const stop = ({ completed }) => completed === 2 && null.stop;
        await expect(trainBooster(data, { ...saving, onProgress: stop })).rejects.toThrow(TypeError);
        expect(bytesOf(await trainBooster(data, saving))).toBe(bytesOf(model));
      }
      outcomes.trained++;
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 2 * RUNS, endOnFailure: true });
  expect(Math.min(outcomes.trained, outcomes.refused)).toBeGreaterThan(10);
});

describe("a stream", () => {
  const rows = make(600, (i) => ({ x: uniform(1, i), kind: `k${i % 7}`, y: i % 2 ? "yes" : "no" }));
  const streamOf = (second, size = 200) => {
    let pass = 0;
    return () => {
      const [own, step] = pass++ === 0 ? [rows, 300] : [second, size];
      return make(600 / step, (i) => Dataset.fromRecords(own.slice(i * step, (i + 1) * step), { target: "y" }));
    };
  };

  test.each([
    ["in another order", rows.toReversed()],
    ["with another number", rows.with(400, { ...rows[400], x: 0.5 })],
    ["with another category", rows.with(400, { ...rows[400], kind: "k0" })],
    ["with another label", rows.with(400, { ...rows[400], y: "yes" })],
  ])("that comes %s the second time is refused", async (_, second) => {
    await expect(trainBooster(streamOf(second))).rejects.toEqual(failure("INVALID_DATA", /other rows the second time/));
  });

  test("may be cut into other batches", async () => {
    const options = { nEstimators: 2 };
    expect(bytesOf(await trainBooster(streamOf(rows, 5), options))).toBe(
      bytesOf(await trainBooster(streamOf(rows, 300), options)),
    );
  });
});

describe("a checkpoint", () => {
  const data = Dataset.fromRecords(
    make(100, (i) => ({ x: i, y: i / 2 })),
    { target: "y" },
  );

  test("that cannot be written is refused before any round", async () => {
    const options = { checkpoint: `${temporaryFolder()}/absent/run.json`, onProgress: () => expect.unreachable() };
    await expect(trainBooster(data, options)).rejects.toEqual(failure("FILE_ERROR", /Cannot write/));
  });

  test("that fails later, or a callback that does, leaves the trees so far", async () => {
    const folder = `${temporaryFolder()}/runs`;
    mkdirSync(folder);
    const onProgress = ({ completed }) => completed === 5 && rmSync(folder, { recursive: true });
    const error = await trainBooster(data, { checkpoint: `${folder}/run.json`, onProgress }).catch((thrown) => thrown);
    expect([error instanceof TrainingError, error.code, error.partialModel.treeCount]).toEqual([
      true,
      "FILE_ERROR",
      10,
    ]);
    const own = await trainBooster(data, { onProgress: () => null.stop }).catch((thrown) => thrown);
    expect([own instanceof TypeError, own.partialModel.treeCount]).toEqual([true, 1]);
  });

  test("clears its own stale drafts, and no other file", async () => {
    const folder = temporaryFolder();
    for (const name of ["run.json.0badf00d.tmp", "other.json.0badf00d.tmp", "run.json.notes.tmp"])
      writeFileSync(`${folder}/${name}`, "");
    await trainBooster(data, { nEstimators: 10, checkpoint: `${folder}/run.json` });
    expect(readdirSync(folder).sort()).toEqual(["other.json.0badf00d.tmp", "run.json", "run.json.notes.tmp"]);
  });
});

test("an initial model's targets are matched by name", async () => {
  const rows = make(200, (i) => ({ a: uniform(1, i), u: 10 * uniform(1, i), v: 100 * uniform(2, i), w: i }));
  const of = (...targets) =>
    Dataset.fromRecords(rows, { targets, ignore: ["u", "v", "w"].filter((name) => !targets.includes(name)) });
  const options = { nEstimators: 2, initialModel: await trainBooster(of("u", "v"), { nEstimators: 2 }) };
  const expected = bytesOf(await trainBooster(of("u", "v"), options));
  expect(bytesOf(await trainBooster(of("v", "u"), options))).toBe(expected);
  expect(bytesOf(await trainBooster(() => [of("v", "u")], options))).toBe(expected);
  await expect(trainBooster(of("v", "w"), options)).rejects.toEqual(failure("INVALID_DATA", /targets "u", "v"/));
});

describe("folds", () => {
  const grouped = make(1000, (i) => ({
    group: Math.floor(i / 20),
    x: uniform(1, i),
    y: Number(Math.floor(i / 20) % 5 === 0),
  }));
  const data = Dataset.fromRecords(grouped, { target: "y", keep: ["group"] });
  const positives = ({ test: held }) => [...held.target()].filter(Boolean).length;

  test("of groups share out the classes, and follow the seed", () => {
    const [first, second] = [1, 2].map((seed) => [...data.folds({ groups: "group", seed })]);
    expect([...first, ...second].map(positives)).toEqual(new Array(10).fill(40));
    expect(first[0].test.column("x")).not.toEqual(second[0].test.column("x"));
    expect(make(8, (seed) => positives(data.split({ groups: "group", seed })))).toEqual(new Array(8).fill(40));
  });

  test("share out survival events, as does the hold-out for early stopping", async () => {
    const rows = make(400, (i) => ({ x: uniform(1, i), time: 1 + uniform(2, i), event: Number(i < 5) }));
    const survival = Dataset.fromRecords(rows, { target: "time", events: "event" });
    const { folds } = await crossValidate(trainBooster, survival, {
      objective: "cox",
      nEstimators: 5,
      earlyStoppingRounds: 2,
    });
    expect(folds.map(({ scores }) => Number.isFinite(scores.coxLoss))).toEqual(new Array(5).fill(true));
  });

  test("by time never train on a query's rows that come after held-out ones", () => {
    const rows = make(300, (i) => ({ query: Math.floor(i / 3), day: Math.floor(i / 3) + [4, 0, 9][i % 3], y: i % 3 }));
    const ranking = Dataset.fromRecords(rows, { target: "y", queries: "query" });
    for (const { train, test: held } of [ranking.split({ time: "day" }), ...ranking.folds({ time: "day" })])
      expect(Math.max(...train.column("day"))).toBe(Math.min(...held.column("day")) - 1);
  });
});

test("tune takes plain values, and gives options that can be trained with", async () => {
  const data = Dataset.fromRecords(
    make(600, (i) => ({ x: i % 37, y: (i % 37) + 20 * uniform(1, i) })),
    { target: "y" },
  );
  const [best] = await tune(
    trainBooster,
    data,
    { maxDepth: [2, 3], nEstimators: 300, earlyStoppingRounds: 5, metric: "mae" },
    { folds: 2 },
  );
  expect([best.options, best.tried.earlyStoppingRounds]).toEqual([
    { maxDepth: best.tried.maxDepth, nEstimators: best.rounds },
    5,
  ]);
  expect((await trainBooster(data, best.options)).treeCount).toBeLessThan(100);
});

test.each([
  [{}, Infinity],
  [{ "/sys/fs/cgroup/cpu.max": "max 100000\n" }, Infinity],
  [{ "/sys/fs/cgroup/cpu.max": "150000 100000\n" }, 2],
  [
    {
      "/proc/self/cgroup": "0::/pod/box\n",
      "/sys/fs/cgroup/pod/cpu.max": "50000 100000",
      "/sys/fs/cgroup/pod/box/cpu.max": "max 100000",
    },
    1,
  ],
  [{ "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": "400000\n", "/sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n" }, 4],
  [{ "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1\n", "/sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n" }, Infinity],
])("a container with %j has %d cores", (files, cores) => {
  expect(cpuQuota((path) => files[path] ?? "")).toBe(cores);
});
