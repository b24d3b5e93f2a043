// Each objective's held-out loss on a real table, beside XGBoost's and LightGBM's with like settings.

import { writeFileSync } from "node:fs";
import { type BoosterOptions, Dataset, type DatasetOptions, trainBooster } from "dawnwood";
import { CACHE, printHeader, printRow, runPython } from "./harness.js";
import { categoricalColumns, codedRows, type RealRow, realRows } from "./real.js";

interface Case {
  readonly table: string;
  readonly loss: string;
  readonly options: BoosterOptions;
  readonly roles: DatasetOptions;

  readonly change?: (row: RealRow) => RealRow;
  readonly rows?: number;
}

const tumours = {
  table: "survival/rotterdam",
  roles: { target: "dtime", events: "death", ignore: ["pid", "rtime", "recur"] },
};
const shares = ["wfood", "wfuel", "wcloth", "walc", "wtrans"];

const CASES: Record<string, Case> = {
  Tweedie: { table: "Ecdat/MedExp", loss: "deviance", options: { objective: "tweedie" }, roles: { target: "med" } },
  Gamma: {
    table: "mosaicData/SaratogaHouses",
    loss: "deviance",
    options: { objective: "gamma" },
    roles: { target: "price" },
  },
  "Poisson with an offset": {
    table: "survival/nafld1",
    loss: "deviance",
    options: { objective: "poisson" },
    roles: { target: "status", offset: "futime", ignore: ["id", "case.id"] },
    change: (row) => ({ ...row, futime: Math.log(Number(row.futime) / 36525) }),
  },
  Cox: { ...tumours, loss: "partial likelihood", options: { objective: "cox" } },
  "Accelerated failure time": { ...tumours, loss: "likelihood", options: { objective: "aft" } },
  Ranking: {
    table: "dslabs/movielens",
    loss: "1 − NDCG@10",
    options: { objective: "lambdarank" },
    roles: { target: "rating", queries: "userId", ignore: ["title"] },
    change: (row) => ({ ...row, rating: Math.ceil(Number(row.rating)) - 1 }),
    rows: 50_000,
  },
  "Three quantiles": {
    table: "Ecdat/Computers",
    loss: "pinball",
    options: { objective: "quantile", quantile: [0.1, 0.5, 0.9] },
    roles: { target: "price" },
  },
  "Five targets": {
    table: "Ecdat/BudgetUK",
    loss: "RMSE",
    options: { objective: "squared" },
    roles: { targets: shares, ignore: ["wother"] },
  },
  "Four labels": {
    table: "ggplot2movies/movies",
    loss: "log loss",
    options: { objective: "logloss" },
    roles: { targets: ["Action", "Comedy", "Drama", "Romance"], ignore: ["title"] },
    rows: 10_000,
  },
};

/** A part of a fold, as objectives.py reads it. */
function peerPart(part: Dataset): Record<string, unknown> {
  const { queries, events, offset } = part.table;
  const sides = Object.entries({ queries, events, offset: offset?.[0] }).flatMap(([role, own]) =>
    own ? [[role, [...own.values]]] : [],
  );
  return { x: codedRows(part), y: Array.from(part.samples(), ({ target }) => target), ...Object.fromEntries(sides) };
}

export async function objectivesTable(repeats: number): Promise<void> {
  printHeader("Objective", "Table", "Loss", "Dawnwood", "XGBoost", "LightGBM", "Ratio to the better");
  for (const [title, { table, loss, options, roles, change = (row: RealRow) => row, rows }] of Object.entries(CASES)) {
    const data = Dataset.fromRecords(realRows(table, () => true, rows).map(change), roles);
    const folds = [];
    for (let seed = 0; seed < repeats; seed++) {
      for (const { train, test } of data.folds({ seed })) {
        const { values } = await (await trainBooster(train, options)).predictMargin(test);
        folds.push({ train: peerPart(train), test: peerPart(test), margins: [...values] });
      }
    }
    const path = `${CACHE}/folds.json`;
    writeFileSync(path, JSON.stringify({ ...options, categorical: categoricalColumns(data), folds }));
    const { dawnwood, xgboost, lightgbm } = runPython<Record<string, number>>("objectives", path);
    const losses = [dawnwood, xgboost, lightgbm].map((value) => value?.toPrecision(4) ?? "");
    printRow(title, table, loss, ...losses, (dawnwood / Math.min(xgboost, lightgbm ?? Infinity)).toFixed(3));
  }
}
