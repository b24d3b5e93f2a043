// Held-out loss and CPU time with no tuning: `trainAuto` and `trainBooster` beside the defaults of three other libraries.

import { writeFileSync } from "node:fs";
import { type Dataset, evaluate, type Model, trainAuto, trainBooster } from "dawnwood";
import { sum } from "../../src/base/numeric/math.js";
import { CACHE, printHeader, printRow, runPython } from "./harness.js";
import { categoricalColumns, codedRows } from "./real.js";
import { type RealTable, realTables } from "./real-tables.js";

const where = { backend: "cpu", threads: 1 } as const;
const OURS: Record<string, (data: Dataset) => Promise<Model>> = {
  trainBooster: (data) => trainBooster(data, where),
  quick: (data) => trainAuto(data, { ...where, effort: "quick" }),
  standard: (data) => trainAuto(data, where),
  best: (data) => trainAuto(data, { ...where, effort: "best" }),
};
const COVERAGES = [0.8, 0.9];

/** Means over a table's folds: the loss, the CPU seconds, and for each of `COVERAGES` the share of rows within. */
type Result = readonly number[];

const mean = (values: readonly number[]): number => sum(values) / values.length;
const geometricMean = (values: readonly number[]): string => Math.exp(mean(values.map(Math.log))).toFixed(3);

function peerResults({ task, folds }: RealTable): Record<string, Result> {
  const classes = task === "regression" ? [] : [...folds[0].train.labelFrequencies().keys()];
  const coded = (part: Dataset): unknown[] =>
    part.target().map((label) => (task === "regression" ? label : classes.indexOf(label)));
  const parts = folds.map(({ train, test }) => ({
    x: codedRows(train),
    y: coded(train),
    test: codedRows(test),
    answers: coded(test),
  }));
  const path = `${CACHE}/defaults-${process.pid}.json`;
  writeFileSync(
    path,
    JSON.stringify({ classes: classes.length, categorical: categoricalColumns(folds[0].train), folds: parts }),
  );
  return runPython("defaults", path, 1);
}

async function ownResult({ task, folds }: RealTable, train: (data: Dataset) => Promise<Model>): Promise<Result> {
  const results: number[][] = [];
  for (const holdout of folds) {
    const start = process.cpuUsage();
    const model = await train(holdout.train);
    const { user, system } = process.cpuUsage(start);
    const { scores } = await evaluate(model, holdout.test);
    const result = [scores.logLoss ?? (scores.rmse as number), (user + system) / 1e6];
    for (const coverage of task === "regression" && model.selection ? COVERAGES : []) {
      const { lower, upper } = await model.predictInterval(holdout.test, { coverage });
      result.push(
        mean(holdout.test.target().map((value, row) => Number(lower[row] <= +value && +value <= upper[row]))),
      );
    }
    results.push(result);
  }
  return results[0].map((_, i) => mean(results.map((result) => result[i])));
}

export async function defaultsTable(half: "development" | "held-out"): Promise<void> {
  const names = ["lightgbm", "xgboost", ...Object.keys(OURS)];
  const all: { task: string; results: Record<string, Result> }[] = [];
  printHeader(`Loss over CatBoost's, ${half} half`, "Task", "Rows", "CatBoost's seconds", ...names);
  for (const table of realTables(half)) {
    const results = peerResults(table);
    for (const [name, train] of Object.entries(OURS)) results[name] = await ownResult(table, train);
    all.push({ task: table.task, results });
    const [loss, seconds] = results.catboost;
    printRow(
      table.name,
      table.task,
      table.rows,
      seconds.toFixed(1),
      ...names.map((name) => (results[name][0] / loss).toFixed(3)),
    );
  }
  printHeader(
    "Over CatBoost's",
    "Loss",
    "Regression and binary",
    "Tables won",
    "CPU time, geometric mean",
    "CPU time, total",
    ...COVERAGES.map((coverage) => `Within ${coverage}`),
  );
  for (const name of names) {
    const ratios = (item: number, tables = all): number[] =>
      tables.map(({ results }) => results[name][item] / results.catboost[item]);
    const total = (library: string): number => sum(all.map(({ results }) => results[library][1]));
    const covered = COVERAGES.map((_, i) => all.flatMap(({ results }) => results[name][2 + i] ?? []));
    printRow(
      name,
      geometricMean(ratios(0)),
      geometricMean(
        ratios(
          0,
          all.filter(({ task }) => task !== "multiclass"),
        ),
      ),
      `${ratios(0).filter((ratio) => ratio < 1).length} of ${all.length}`,
      geometricMean(ratios(1)),
      (total(name) / total("catboost")).toFixed(3),
      ...covered.map((shares) => (shares.length > 0 ? mean(shares).toFixed(3) : "")),
    );
  }
}
