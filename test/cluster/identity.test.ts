import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { evaluate, trainBooster, trainForest } from "dawnwood";
import { readOnCluster } from "dawnwood/cluster";
import { readDataset } from "dawnwood/io";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { runNode } from "../support/child.js";
import { childrenOf, startCluster } from "../support/dask.js";
import { bytesOf, failure } from "../support/data.js";
import { featureNames, writeParts } from "../support/parts.js";

const root = mkdtempSync(`${tmpdir()}/dawnwood-`);
const parts = writeParts(`${root}/parts`, [900, 0, 1, 350, 2, 600]);
const held = writeParts(`${root}/held`, [200, 150], 1);
const cluster = await startCluster();
const { scheduler } = cluster;
afterAll(async () => {
  await cluster.stop();
  rmSync(root, { recursive: true });
});

const few = { nEstimators: 3, maxDepth: 4 };

/** `watched` says where the validation set is, if there is one. */
async function expectSameBytes(source, reading, options, watched = undefined) {
  const [here, there] = [await readDataset(source, reading), await readOnCluster(source, { ...reading, scheduler })];
  const own = watched && (await readDataset(held, reading));
  const validation = watched === "there" ? [own, await readOnCluster(held, { ...reading, scheduler })] : own;
  const model = await trainBooster(there, { ...few, ...options, validation });
  const wanted = await trainBooster(here, { ...few, ...options, validation: watched === "there" ? [own, own] : own });
  expect(model.toJSON()).toEqual(wanted.toJSON());
  expect(bytesOf(model)).toBe(bytesOf(wanted));
  return model;
}

const weighted = { featureNames, weights: "weight" };

describe.each([1, 2])("%i workers", (count) => {
  beforeAll(() => cluster.setWorkers(...Array(count).fill({})));

  test("give one machine's bytes, and leave no child", async () => {
    const { run } = await expectSameBytes(
      parts,
      { ...weighted, target: "grade" },
      { subsample: 0.7, colsampleByNode: 0.6, classWeights: "balanced" },
    );
    expect(run.workers.map(({ rows }) => rows > 0)).toEqual(Array(count).fill(true));
    expect(cluster.workers.flatMap(childrenOf)).toEqual([]);
  });
});

describe("three workers, of which one is on the GPU", () => {
  beforeAll(() => cluster.setWorkers({}, { DAWNWOOD_BACKEND: "gpu" }, {}));

  test.each([
    [
      "GOSS and early stopping",
      { target: "value" },
      { sampleMethod: "goss", nEstimators: 12, learningRate: 0.9, earlyStoppingRounds: 1 },
      "there",
    ],
    [
      "an offset, pages and AUC",
      { target: "high", offset: "offset" },
      { metric: "auc", memoryLimit: 2000, subsample: 0.6, minSamplesLeaf: 9 },
      "there",
    ],
    [
      "refitted quantiles",
      { target: "value" },
      { objective: "quantile", quantile: [0.2, 0.5], nEstimators: 2, growPolicy: "lossguide", maxLeaves: 6 },
    ],
    [
      "Tweedie and oblivious trees",
      { target: "count", offset: "offset" },
      { objective: "tweedie", treeType: "oblivious", missing: 3 },
      "here",
    ],
    ["survival times", { target: "time", events: "died" }, { objective: "aft", treeType: "randomized" }],
    [
      "several targets",
      { targets: ["value", "other"], weights: undefined },
      { objective: "huber", createMissingBranch: true },
    ],
  ])("give one machine's bytes with %s", async (_, roles, options, watched) => {
    const { run } = await expectSameBytes(parts, { ...weighted, ...roles }, options, watched);
    expect(run.workers.map(({ backend }) => backend).sort()).toEqual(["cpu", "cpu", "gpu"]);
  });

  test("give one machine's bytes from fewer parts than workers, training on from a model", async () => {
    const reading = { featureNames, target: "value" };
    const initialModel = await trainBooster(await readDataset(`${parts}/part-0.csv`, reading), few);
    const { run } = await expectSameBytes(
      [`${parts}/part-5.csv`, `${parts}/part-3.csv`],
      reading,
      { initialModel, earlyStoppingRounds: 2 },
      "here",
    );
    expect(run.workers.filter(({ rows }) => rows === 0).length).toBe(1);
  });

  test("choose the same bins from a sample of many rows, in which a rare value may be missed", async () => {
    mkdirSync(`${root}/long`);
    for (const part of [0, 1, 2]) {
      const line = (_, i) =>
        `${(i * 7919 + part) % 10007},${i === 77 ? 5 + part : i % 2},${(i * 31) % 17},${1 + (i % 4)}`;
      writeFileSync(`${root}/long/${part}.csv`, `x,rare,y,w\n${Array.from({ length: 50_000 }, line).join("\n")}`);
    }
    await expectSameBytes(`${root}/long`, { target: "y", weights: "w" }, { nEstimators: 1, maxDepth: 5 });
  });

  test("type a column as a whole, where parts alone would disagree", async () => {
    mkdirSync(`${root}/types`);
    const cells = [
      (i) => `${100 + (i % 3)},0${1 + (i % 9)}/02/2020,,${i % 2}`,
      (i) => `00${i % 3},25/0${1 + (i % 9)}/2020,${i},true`,
      (i) => `7,13/01/2020,?,${i % 2}`,
    ];
    for (const [part, cellsOf] of cells.entries())
      writeFileSync(
        `${root}/types/${part}.csv`,
        `code,day,gap,flag,id,y\n${Array.from({ length: 30 }, (_, i) => `${cellsOf(i)},k${part}-${i},${(i * (part + 2)) % 7}`).join("\n")}`,
      );
    const model = await expectSameBytes(`${root}/types`, { target: "y" }, {});
    expect([model.featureNames, model.features[0].categories.length]).toEqual([["code", "day", "gap", "flag"], 7]);
  });

  test("train, evaluate and predict on the command line as one machine does", async () => {
    const run = async (line) => {
      const { status, stdout, stderr } = await runNode(["dist/cli/main.js", ...line.split(" ")]);
      expect(status, stderr).toBe(0);
      return stdout;
    };
    const train = `train -d ${parts} -V ${held} -t grade --feature-names ${featureNames} --n-estimators 3 --json -o ${root}`;
    const [here, there] = [
      JSON.parse(await run(`${train}/here.json`)),
      JSON.parse(await run(`${train}/there.json --cluster ${scheduler}`)),
    ];
    expect([there.evaluation, there.columns]).toEqual([here.evaluation, here.columns]);
    for (const command of ["evaluate --json", "predict -p -k id"])
      expect(await run(`${command} --model ${root}/there.json -d ${parts} --cluster ${scheduler}`)).toBe(
        await run(`${command} --model ${root}/here.json -d ${parts}`),
      );
  });

  test("refuse what cannot be sharded, and name the file or row at fault", async () => {
    const data = await readOnCluster(parts, { featureNames, target: "value", scheduler });
    for (const options of [
      { objective: "cox" },
      { objective: "lambdarank" },
      { objective: () => {} },
      { canaries: true },
      { splitStrategy: "oblique" },
    ])
      await expect(trainBooster(data, options)).rejects.toEqual(failure("UNSUPPORTED", /rows on a cluster/));
    await expect(trainForest(data)).rejects.toEqual(failure("UNSUPPORTED", /Rows on a cluster/));
    await expect(trainBooster(data, { objective: "poisson" })).rejects.toEqual(
      failure("INVALID_DATA", /^Worker tcp:.*Row \d+: the target is -/),
    );
    writeFileSync(`${root}/odd.csv`, "a,z,value\n1,2,3\n");
    await expect(
      readOnCluster([`${parts}/part-0.csv`, `${root}/odd.csv`], { target: "value", scheduler }),
    ).rejects.toEqual(failure("INVALID_DATA", /odd\.csv/));
    await expect(readOnCluster(`${root}/absent`, { scheduler })).rejects.toEqual(
      failure("FILE_ERROR", /^Worker tcp:.*absent/),
    );
    const model = await trainBooster(await readDataset(held, { featureNames, target: "value" }), few);
    writeFileSync(`${parts}/part-9.csv`, "");
    await expect(evaluate(model, data)).rejects.toEqual(failure("FILE_ERROR", /part-9\.csv/));
  });
});
