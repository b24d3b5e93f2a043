import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { resolve } from "node:path";
import { gzipSync } from "node:zlib";
import { contributions, evaluate } from "dawnwood";
import { loadModel, readDataset } from "dawnwood/io";
import { CompiledModel } from "dawnwood/runtime";
import { afterAll, expect, test } from "vitest";
import { runNode } from "../support/child.js";
import { expectClose } from "../support/data.js";
import { csvOf } from "../support/leakage.js";
import { ticketRecords } from "../support/messy.js";
import { mixedRecords } from "../support/models.js";

const cwd = mkdtempSync(`${tmpdir()}/dawnwood-`);
afterAll(() => rmSync(cwd, { recursive: true }));
const run = (line, options = {}) =>
  runNode([resolve("dist/cli/main.js"), ...(Array.isArray(line) ? line : line.split(" "))], { cwd, ...options });
async function result(line) {
  const { stdout, stderr, status } = await run(Array.isArray(line) ? [...line, "--json"] : `${line} --json`);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

const LABELS = { low: "=1+1", mid: "-5", top: "top" };
const records = mixedRecords(300);
const csv = `id,a,b,c,kind,grade\n${records.map(({ a, b, c, kind, grade }, row) => `${[`r${row}`, a, b, c, kind, LABELS[grade]]}\n`).join("")}`;
writeFileSync(`${cwd}/data.csv`, csv);
const trained = await run("train -d data.csv -t Grade --n-estimators 10");
const model = await loadModel(`${cwd}/model.json`);
const data = await readDataset(`${cwd}/data.csv`, { model, target: "grade" });

test("train says what it inferred and held out, shows progress, and scores", () => {
  expect(trained.stderr).toMatch(
    /warning: Column "id" is left out.*--categorical-columns[\s\S]*number columns \(3\): a, b, c\ncategory columns \(1\): kind\nHolding out 60 of 300 rows[\s\S]*10\/10/,
  );
  expect(trained.stdout).toMatch(/Task: classification, 3 classes[\s\S]*accuracy +0\.[6-9][\s\S]*Saved model.json/);
});

test("predict copies kept cells as they are, and names a column of unseen categories", async () => {
  const kept = ["9007199254740993,007,1.50", "9007199254740992,2021-03-01,1e3"];
  writeFileSync(`${cwd}/kept.csv`, `id,code,a,b,c,kind\n${kept.map((cells) => `${cells},1,1,palm\n`).join("")}`);
  const { stdout, stderr } = await run("predict --model model.json -d kept.csv --keep-columns id,code,a");
  expect(
    stdout
      .trim()
      .split("\n")
      .slice(1)
      .map((line) => line.replace(/,[^,]*$/, "")),
  ).toEqual(kept);
  expect(stderr).toMatch(/warning: Column "kind": 2 of 2 cells hold unseen categories/);
});

test("train prints what held the model back, as a flag", async () => {
  const { stderr } = await run("train -d data.csv -t grade --gamma 1e9 --n-estimators 2 -o held.json");
  expect(stderr).toMatch(/warning: No tree could split.*Lower --gamma/);
});

test("train takes its options, a validation file, other learners, a stream and an earlier model", async () => {
  const flags = "-d data.csv -t b -m regression --ignore-columns id --weight-column c --feature-names a,kind";
  writeFileSync(
    `${cwd}/full.csv`,
    csv.replace(/^([^,]*,[^,]*,[^,]*,)(?=,)/gm, (start) => `${start}1`),
  );
  const stopped = await result(
    `train ${flags.replace("data", "full")} -V full.csv -o b.json --max-depth 2 --subsample 0.5 --learning-rate 0.9 --early-stopping-rounds 2 --no-allow-missing-splits --monotone-constraints {"a":1} --backend gpu`,
  );
  expect(stopped).toMatchObject({
    task: "regression",
    trainingRows: 300,
    heldOutRows: 300,
    rounds: stopped.bestIteration + 3,
    run: { backend: "gpu" },
  });
  expect((await loadModel(`${cwd}/b.json`)).options).toMatchObject({
    maxDepth: 2,
    allowMissingSplits: false,
    monotoneConstraints: { a: 1 },
  });
  expect(
    await result(
      "train -d data.csv -t grade -o f.json --algorithm forest --max-features sqrt --out-of-bag --test-split 0 --categorical-threshold 0.05",
    ),
  ).toMatchObject({ outOfBag: { rows: 300 }, columns: expect.arrayContaining([{ name: "c", type: "category" }]) });
  expect(
    (await result("train -d data.csv -o more.json --initial-model model.json --stream --n-estimators 2")).rounds,
  ).toBe(12);
});

test.each([
  ["movies.json", "IMDB Rating", "r2", 0.4],
  ["birdstrikes.csv", "Effect Amount of damage", "accuracy", 0.85],
  ["flights-3m.parquet", "delay", "r2", 0.08],
])("training on %s needs only --data and --target", async (file, target, score, least) => {
  const { evaluation } = await result([
    "train",
    "--data",
    resolve(`node_modules/vega-datasets/data/${file}`),
    "--target",
    target,
    "-o",
    "real.json",
  ]);
  expect(evaluation.scores[score]).toBeGreaterThan(least);
});

test("predict writes CSV that a spreadsheet will not run, with kept columns, from standard input too", async () => {
  const predicted = await model.predict(data);
  const { stdout } = await run("predict --model model.json -d - -k id", { input: gzipSync(csv) });
  expect(stdout).toBe(
    `id,prediction\n${predicted.map((label, row) => `r${row},${label.replace("=", "'=")}\n`).join("")}`,
  );
  expect((await run("predict --model model.json -d data.csv --raw")).stdout).toBe(
    `prediction\n${predicted.join("\n")}\n`,
  );
  expect(await result("predict --model model.json -d data.csv -p -o out.json")).toEqual({
    rows: 300,
    output: "out.json",
  });
  expect(Object.values(JSON.parse(readFileSync(`${cwd}/out.json`, "utf8"))[0])).toEqual([
    predicted[0],
    ...(await model.predictProba(data)).values.slice(0, 3),
  ]);
});

test("a prediction that fails part-way leaves the old output whole", async () => {
  writeFileSync(`${cwd}/late.csv`, `a,b,c,kind\n${"1,2,3,ash\n".repeat(70_000)}1,oops,3,ash\n`);
  writeFileSync(`${cwd}/old.csv`, "old");
  expect(await run("predict --model model.json -d late.csv -o old.csv")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Column "b", line 70002'),
  });
  expect(readFileSync(`${cwd}/old.csv`, "utf8")).toBe("old");
});

test("evaluate, explain, feature-importance and info give the library's answers", async () => {
  expect(await result("evaluate --model model.json -d data.csv")).toEqual(await evaluate(model, data));
  expectClose(
    (await result("explain --model model.json -d data.csv")).flatMap(Object.values),
    (await contributions(model, data)).values,
    0,
  );
  expect((await result("feature-importance --model model.json --top-k 2")).length).toBe(2);
  expect((await run("feature-importance --model model.json --format csv")).stdout).toMatch(
    /^feature,importance\n(\w+,0\.\d+\n){4}$/,
  );
  expect(await result("info --model model.json")).toMatchObject({
    learner: "booster",
    rounds: 10,
    classes: model.classes,
  });
  expect((await run("info --model model.json --tree 1 --format dot")).stdout).toMatch(/^digraph/);
});

test("cross-validate and tune score folds", async () => {
  expect(
    (await result("cross-validate -d data.csv -t grade -f 3 --algorithm tree")).folds.map(({ rows }) => rows),
  ).toEqual([100, 100, 100]);
  expect((await result("cross-validate -d data.csv -t grade --group-column kind --n-estimators 3")).folds).toHaveLength(
    5,
  );
  const { best, trials } = await result(
    'tune -d data.csv -t grade --algorithm tree --grid {"maxDepth":[1,5]} --score accuracy -o best.json',
  );
  expect([best, trials.length, (await loadModel(`${cwd}/best.json`)).options.maxDepth]).toEqual([
    { maxDepth: 5 },
    2,
    5,
  ]);
});

test("convert, report and playground write their files", async () => {
  await Promise.all(
    [
      "convert --model model.json -o m.dwc",
      "convert --model model.json -o m.onnx",
      "convert --model model.json --to xgboost -o x.json",
      "report --model model.json -d data.csv",
      "playground --export site",
    ].map(result),
  );
  await result("convert --model x.json -o back.json");
  expectClose(
    (await (await loadModel(`${cwd}/back.json`)).predictMargin(data)).values,
    (await model.predictMargin(data)).values,
    1e-6,
  );
  expect(CompiledModel.fromBytes(readFileSync(`${cwd}/m.dwc`)).classes).toEqual(model.classes);
  expect(readFileSync(`${cwd}/report.html`, "utf8").match(/<svg /g).length).toBeGreaterThan(9);
  expect(["m.onnx", "site/index.html"].filter((name) => !existsSync(`${cwd}/${name}`))).toEqual([]);
});

test("doctor checks the adapter against the CPU, or says why there is none", async () => {
  const bench = {
    software: true,
    latencyMilliseconds: expect.toSatisfy((time) => time > 0),
    gpuSeconds: expect.any(Number),
    bytesMatch: true,
  };
  expect(await result("doctor --bench")).toMatchObject({ adapter: expect.any(String), selfCheck: "passed", bench });
  expect(await run("doctor", { env: { VK_ICD_FILENAMES: "/nothing.json" } })).toMatchObject({
    status: 0,
    stderr: "",
    stdout: expect.stringContaining("no WebGPU adapter"),
  });
});

test.each([
  ["train -d data.csv -t grad", /Option --target: there is no column "grad". Did you mean "grade"/],
  ["train -d nothing.csv -t y", /Cannot read "nothing.csv"/],
  ["train -d data.csv -t grade --max-dept 3", /unknown option.*--max-depth/],
  ["train -d data.csv -t grade --l2 much", /must be a number/],
  ["train -d data.csv -t grade --algorithm tree --learning-rate 1", /--learning-rate does not apply to a tree/],
  ["train -d data.csv -t grade -o data.csv", /one of the input files/],
  ["train -d data.csv -t grade -o no/model.json", /Cannot write/],
  ["predict --model data.csv -d data.csv", /not a model/],
])("%s fails with one line", async (line, message) => {
  const { status, stdout, stderr } = await run(line);
  expect([status, stdout, stderr.split("\n").length]).toEqual([1, "", 2]);
  expect(stderr).toMatch(message);
});

test("train takes text, derived features and a horizon, and predict needs only the columns", async () => {
  const rows = ticketRecords(200).map(({ body, team }, i) => ({
    body,
    day: new Date(864e5 * (i >> 1)),
    cost: team.length + (i % 14 < 4 ? 5 : 0),
  }));
  writeFileSync(`${cwd}/tickets.csv`, csvOf(rows));
  const flags =
    "--text-columns body --time-column day --horizon 7 --gap 1 --algorithm auto --effort quick -o text.json --derive";
  const { columns, heldOutRows, selection } = await result(`train -d tickets.csv -t cost ${flags}`);
  expect([columns[0], heldOutRows, selection.rows, selection.derived[0].kept]).toEqual([
    { name: "body", type: "text" },
    14,
    70,
    true,
  ]);
  const { stdout } = await run("predict --model text.json -d tickets.csv");
  expect(stdout.trim().split("\n").slice(1).map(Number)).toEqual(
    await (await loadModel(`${cwd}/text.json`)).predict(rows),
  );
});
