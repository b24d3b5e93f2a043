import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { evaluate, trainBooster } from "dawnwood";
import { loadModel, readBatches, readDataset } from "dawnwood/io";
import { expect, test } from "vitest";
import { runNode } from "../support/child.js";
import { bytesOf, temporaryFolder } from "../support/data.js";
import { outcomeRecords } from "../support/objectives.js";

const records = outcomeRecords(400);
const csv = `${[Object.keys(records[0]), ...records.map(Object.values)].join("\n")}\n`;
const libsvm = records.map(({ grade, search, a, b }) => `${grade} qid:${search.slice(1)} 1:${a} 2:${b}\n`).join("");

function commandsIn(cwd) {
  writeFileSync(`${cwd}/data.csv`, csv);
  writeFileSync(`${cwd}/data.svm`, libsvm);
  return async (line) => {
    const { stdout, stderr, status } = await runNode([resolve("dist/cli/main.js"), ...line.split(" ")], { cwd });
    expect(status, stderr).toBe(0);
    return { stdout, stderr };
  };
}

test.each([
  ["-t claim --offset-column exposure --objective tweedie", { target: "claim", offset: "exposure" }, "prediction"],
  ["-t time --event-column died --objective cox", { target: "time", events: "died" }, "prediction"],
  [
    "-t grade --query-column search --objective lambdarank --metric ndcg@3",
    { target: "grade", queries: "search" },
    "prediction",
  ],
  ["-t amount --objective quantile --quantile 0.1,0.9", { target: "amount" }, "prediction_0.1,prediction_0.9"],
  ["--targets high,odd", { targets: ["high", "odd"] }, "prediction_high,prediction_odd"],
])("a model trained with %s is scored and applied with no more flags", async (flags, roles, header) => {
  const cwd = temporaryFolder();
  const run = commandsIn(cwd);
  await run(`train -d data.csv --feature-names a,b,kind --early-stopping-rounds 3 ${flags}`);
  const model = await loadModel(`${cwd}/model.json`);
  const { scores } = await evaluate(model, await readDataset(`${cwd}/data.csv`, { ...roles, model }));
  expect(JSON.parse((await run("evaluate --model model.json -d data.csv --json")).stdout).scores).toEqual(scores);
  const lines = (await run("predict --model model.json -d data.csv")).stdout.trim().split("\n");
  expect(lines).toEqual([header, ...(await model.predict(records)).map(String)]);
});

test("a LibSVM file's qid gives its queries, and any other objective a warning", async () => {
  const cwd = temporaryFolder();
  const run = commandsIn(cwd);
  expect((await run("train -d data.svm --n-estimators 3")).stderr).toMatch(/has queries, which training ignored/);
  await run("train -d data.svm --n-estimators 20 --objective lambdarank");
  expect(JSON.parse((await run("evaluate --model model.json -d data.svm --json")).stdout).scores.ndcg).toBeGreaterThan(
    0.9,
  );
  const one = await readDataset(new TextEncoder().encode(libsvm.replace(/qid:\d+/g, "qid:1")));
  expect(one.split().test.rows).toBe(80);
});

test("a file may have more queries than a feature may have categories, whole or in batches", async () => {
  const path = `${temporaryFolder()}/many.csv`;
  writeFileSync(
    path,
    `id,x,y\n${Array.from({ length: 140_000 }, (_, row) => `s${row >> 1},${row % 7},${row % 2}\n`).join("")}`,
  );
  const roles = { target: "y", queries: "id" };
  const data = await readDataset(path, roles);
  expect(data.table.queries.labels.length).toBe(70_000);
  const train = async (source) => bytesOf(await trainBooster(source, { objective: "lambdarank", nEstimators: 1 }));
  expect(await train(readBatches(path, { ...roles, batchRows: 50_001 }))).toBe(await train(data));
});
