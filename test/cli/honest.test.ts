import { readFileSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, test } from "vitest";
import { runNode } from "../support/child.js";
import { temporaryFolder } from "../support/data.js";
import { churnRecords, csvOf, salesRecords } from "../support/leakage.js";

function folderWith(records) {
  const cwd = temporaryFolder();
  writeFileSync(`${cwd}/data.csv`, csvOf(records));
  const run = async (line, status = 0) => {
    const result = await runNode([resolve("dist/cli/main.js"), ...line.split(" ")], { cwd });
    expect(result.status, result.stderr).toBe(status);
    return result;
  };
  return { cwd, run, json: async (line) => JSON.parse((await run(`${line} --json`)).stdout) };
}

test("train says that no churner is caught, and a chosen threshold catches them", async () => {
  const { run, json } = folderWith(churnRecords(3000));
  const { stdout } = await run("train -d data.csv -t status --ignore-columns id --algorithm auto --effort quick");
  for (const line of [
    /^recall +1 +1 +for "stayed"$/m,
    /^churned +0 +0 +0 +\d+$/m,
    /not beat a constant on accuracy/,
    /catches none of the \d+ rows of "churned".*--positive-class and lower --threshold/,
  ])
    expect(stdout).toMatch(line);
  const { choice, scores } = await json(
    "evaluate --model model.json -d data.csv --positive-class churned --choose-threshold --recall 0.6",
  );
  expect([scores.recall >= 0.6, scores.recall]).toEqual([true, choice.recall]);
  const predicted = await json(
    `predict --model model.json -d data.csv --positive-class churned --threshold ${choice.threshold}`,
  );
  expect(predicted.some(({ prediction }) => prediction === "churned")).toBe(true);
  const ranked = await json("feature-importance --model model.json -d data.csv --method permutation --score logLoss");
  expect(ranked[0]).toEqual({ feature: "tenure", importance: expect.any(Number), deviation: expect.any(Number) });
});

test("train warns of a random split of daily sales, and with a time column scores on the latest days", async () => {
  const { run, json } = folderWith(salesRecords(500));
  const drawn = await run("train -d data.csv -t sold");
  expect(drawn.stderr).toMatch(/like a time series.*Give --time-column "date"/);
  const later = await run("train -d data.csv -t sold --time-column date");
  expect([later.stderr, later.stdout]).toEqual([
    expect.not.stringMatching(/warning/),
    expect.stringMatching(/^r2 +-[\s\S]*not beat a constant on rmse/m),
  ]);
  await run("train -d data.csv -t sold --time-column date --algorithm auto");
  const [{ lower, prediction, upper }] = await json("predict --model model.json -d data.csv --coverage 0.8");
  expect(lower <= prediction && prediction < upper).toBe(true);
  expect((await run("train -d data.csv -t sold --algorithm auto --max-depth 3", 1)).stderr).toMatch(
    /--max-depth does not apply/,
  );
});

test("cross-validate prints each fold, stops early, and writes predictions that join back", async () => {
  const { cwd, run } = folderWith(churnRecords(600));
  const { stdout } = await run(
    "cross-validate -d data.csv -t status -k id -f 3 --early-stopping-rounds 5 --group-column tenure -o out.csv",
  );
  expect(stdout).toMatch(/^score +mean +deviation +constant +fold 0 +fold 1 +fold 2$/m);
  const lines = readFileSync(`${cwd}/out.csv`, "utf8").trim().split("\n");
  expect([lines.length, lines[0], lines[600]]).toEqual([
    601,
    "id,tenure,status,prediction,probability_churned,probability_stayed",
    expect.stringMatching(/^C1599,/),
  ]);
});

test("columns are renamed as they are read, and --verbose says what each step did", async () => {
  const { run, json } = folderWith(churnRecords(200));
  const trained = await json(
    "train -d data.csv -t left --rename status=left,tenure=months --ignore-columns id --n-estimators 2",
  );
  expect(trained.columns[0].name).toBe("months");
  const given = "--model model.json -d data.csv --rename status=left,tenure=months -v";
  expect((await run(`predict ${given}`)).stderr).toMatch(/Loaded a booster of 2 trees[\s\S]*200 rows done/);
  expect((await run(`evaluate ${given}`)).stderr).toMatch(/Read 200 rows in/);
  expect((await run("info --model model.json -v")).stdout).toMatch(/^tree +depth +leaves +features\n0 /m);
  expect((await run("train -d data.csv -t status --rename tenure=plan", 1)).stderr).toMatch(
    /two columns would be named "plan"/,
  );
});
