// `trainAuto` with `text` and `derive` beside CatBoost, on tables with text, dates, ids and many classes; and a forecast.

import { writeFileSync } from "node:fs";
import { Dataset, evaluate, type Holdout, metrics, trainAuto } from "dawnwood";
import { compile } from "dawnwood/runtime";
import { sum } from "../../src/base/numeric/math.js";
import { CACHE, printHeader, printRow, runPython } from "./harness.js";
import { MESSY_TABLES } from "./messy-tables.js";
import { realRows } from "./real.js";

const where = { backend: "cpu", threads: 1 } as const;
const HORIZON = 28;

interface Result {
  readonly loss: number;
  readonly seconds: number;
  readonly bytes: number;
}

const hasClasses = (data: Dataset): boolean =>
  typeof data.target()[0] !== "number" || data.labelFrequencies().size === 2;

/** A fifth is held out, without any class that the rest lack. */
export function holdoutOf(data: Dataset): Holdout {
  const { train, test } = data.split({ stratify: hasClasses(data) });
  return { train, test: hasClasses(data) ? test.selectLabels([...train.labelFrequencies().keys()]) : test };
}

export function peerResult({ train, test }: Holdout): Result {
  const named = (kept: (column: number) => unknown): string[] => train.featureNames.filter((_, column) => kept(column));
  const classes = hasClasses(train);
  const targetOf = (part: Dataset): unknown[] => (classes ? part.target().map(String) : part.target());
  const path = `${CACHE}/messy-${process.pid}.json`;
  const problem = {
    columns: Object.fromEntries(
      train.featureNames.map((name) => [name, [...train.column(name), ...test.column(name)]]),
    ),
    text: named((column) => train.features[column].text),
    categorical: named((column) => train.features[column].categories && !train.features[column].text),
    // No other number in these tables is as large as a date's milliseconds.
    dates: named((column) => train.column(column).some((value) => typeof value === "number" && value > 1e11)),
    ...{ classes, y: targetOf(train), answers: targetOf(test) },
  };
  writeFileSync(path, JSON.stringify(problem));
  return runPython("messy", path, 1);
}

export async function ownResult({ train, test }: Holdout): Promise<Result & { readonly jsonBytes: number }> {
  const start = process.cpuUsage();
  const model = await trainAuto(train, { ...where, derive: true });
  const { user, system } = process.cpuUsage(start);
  const { scores } = await evaluate(model, test);
  return {
    loss: scores.logLoss ?? (scores.rmse as number),
    seconds: (user + system) / 1e6,
    bytes: compile(model).toBytes().length,
    jsonBytes: JSON.stringify(model).length,
  };
}

/** The last 28 days of each state's births, from the twenty years before, beside the last known week repeated. */
export async function forecastTable(): Promise<void> {
  // Some rows have days such as February 30, whose dates run on into the next month.
  const rows = realRows("mosaicData/Birthdays", ({ date, day }) => new Date(date as string).getUTCDate() === day);
  const records = rows.map(({ state, date, births }) => ({ state, date: new Date(date as string), births }));
  const lags = [7, 14, 21, HORIZON];
  const all = Dataset.fromRecords(records, { target: "births" });
  const [past, lagged] = [lags, [HORIZON, 35, 364]].map((own) =>
    all
      .withLags({ time: "date", series: "state", lags: own, windows: [7, 28] })
      .split({ time: "date", horizon: HORIZON }),
  );
  const dates = past.test.column("date") as number[];
  const weeks = lags.map((lag) => past.test.column(`births lag ${lag}`) as number[]);
  const first = Math.min(...dates);
  const actual = past.test.target() as number[];
  const naive = metrics.rmse(
    actual,
    dates.map((date, row) => weeks[Math.floor((date - first) / (7 * 864e5))][row]),
  );
  const model = await trainAuto(lagged.train, { ...where, time: "date", horizon: HORIZON, derive: true });
  const own = metrics.rmse(actual, await model.predict<number>(lagged.test));
  printHeader("Forecast, RMSE", "Dawnwood", "Seasonal naive", "Ratio");
  printRow(`Births by state, ${HORIZON} days`, own.toFixed(2), naive.toFixed(2), (own / naive).toFixed(3));
}

export async function messyTable(): Promise<void> {
  for (const [half, tables] of Object.entries(MESSY_TABLES)) {
    printHeader(
      `Over CatBoost's, ${half} half`,
      "Loss",
      "CPU time",
      "Compiled size",
      "Rows",
      "CatBoost's seconds",
      "JSON, MB",
    );
    const all: number[][] = [];
    for (const { name, data } of tables) {
      const holdout = holdoutOf(data());
      const [peer, own] = [peerResult(holdout), await ownResult(holdout)];
      const ratios = (["loss", "seconds", "bytes"] as const).map((measure) => own[measure] / peer[measure]);
      all.push(ratios);
      const rows = holdout.train.rows + holdout.test.rows;
      printRow(
        name,
        ...ratios.map((ratio) => ratio.toFixed(3)),
        rows,
        peer.seconds.toFixed(0),
        (own.jsonBytes / 1e6).toFixed(1),
      );
    }
    const means = all[0].map((_, i) => Math.exp(sum(all.map((ratios) => Math.log(ratios[i]))) / all.length));
    printRow("Geometric mean", ...means.map((mean) => mean.toFixed(3)), "", "", "");
  }
  await forecastTable();
}
