import { mkdirSync, writeFileSync } from "node:fs";
import { trainBooster } from "dawnwood";
import { readOnCluster } from "dawnwood/cluster";
import { readBatches, readDataset } from "dawnwood/io";
import { afterAll, expect, test } from "vitest";
import { startCluster } from "../support/dask.js";
import { temporaryFolder } from "../support/data.js";

const cluster = await startCluster();
await cluster.setWorkers({}, {});
afterAll(() => cluster.stop());

/** Two parts of 1,000 rows. The shop "rare" has six rows, three in each part, and they sell far more. */
function writeSales() {
  const folder = `${temporaryFolder()}/parts`;
  mkdirSync(folder);
  const line = (row) => {
    const shop = row % 334 === 5 ? "rare" : `s${row % 12}`;
    return `${shop},${row % 7},${(shop === "rare" ? 50 : 0) + ((row * 5) % 3)},0.001,${row % 2}`;
  };
  for (const part of [0, 1])
    writeFileSync(
      `${folder}/${part}.csv`,
      `shop,day,sold,tiny,half\n${Array.from({ length: 1000 }, (_, row) => line(1000 * part + row)).join("\n")}\n`,
    );
  return folder;
}

test.each([
  ["a limit on gain", { featureNames: ["day"] }, { gamma: 1e9, minSamplesLeaf: 5 }, ["CONSTANT_MODEL"]],
  ["too few rows of weight", { featureNames: ["day"], weights: "half" }, { minSamplesLeaf: 600 }, ["CONSTANT_MODEL"]],
  ["small weights", { featureNames: ["day"], weights: "tiny" }, {}, ["SMALL_WEIGHTS"]],
  ["a rare category", { featureNames: ["shop", "day"] }, { nEstimators: 20 }, ["RARE_CATEGORIES"]],
  ["unused events", { featureNames: ["day"], events: "half" }, {}, ["UNUSED_ROLE"]],
  ["a constant target", { featureNames: ["day"], target: "tiny" }, {}, []],
])("memory, a stream and a cluster say the same of %s", async (_, roles, options, codes) => {
  const [folder, reading] = [writeSales(), { target: "sold", ...roles }];
  const sources = [
    await readDataset(folder, reading),
    readBatches(folder, reading),
    await readOnCluster(folder, { ...reading, scheduler: cluster.scheduler }),
  ];
  const found = [];
  for (const source of sources) found.push((await trainBooster(source, { nEstimators: 2, ...options })).run.notices);
  expect(found[0].map(({ code }) => code)).toEqual(codes);
  expect(found.slice(1)).toEqual([found[0], found[0]]);
});
