// Held-out scores on real tables, beside XGBoost, LightGBM and scikit-learn, on the same folds.

import { writeFileSync } from "node:fs";
import { type BoosterOptions, Dataset, type Holdout, trainBooster, trainForest } from "dawnwood";
import { type ReadOptions, readDataset } from "dawnwood/io";
import { uniform } from "../src/base/random.js";
import { crossEntropy, meanAndDeviation, rootMeanSquaredError } from "../src/metrics/losses.js";
import { defaultsTable } from "./support/defaults.js";
import { CACHE, printHeader, printMachine, printRow, runPython } from "./support/harness.js";
import { messyTable } from "./support/messy.js";
import { objectivesTable } from "./support/objectives.js";
import { categoricalColumns, codedRows } from "./support/real.js";
import { syntheticRows } from "./support/synthetic.js";

const [only, givenRepeats] = process.argv.slice(2);
/** On a few hundred rows, one repeat of five folds moves a ratio by about as much as the libraries differ. */
const BOOSTER_REPEATS = Number(givenRepeats ?? 20);
const FOREST_REPEATS = Number(givenRepeats ?? 3);

const vega = (file: string, options: ReadOptions): Promise<Dataset> =>
  readDataset(`node_modules/vega-datasets/data/${file}`, options);

function bundled(name: string): Dataset {
  const { rows, target } = runPython<{ rows: number[][]; target: number[] }>("folds", { bundled: name });
  return Dataset.fromRows(rows, { target: name === "diabetes" ? target : target.map(String) });
}

const costs = ["Cost Other", "Cost Repair", "Cost Total $"];
const TABLES: Record<string, Dataset> = {
  "Cars, miles per gallon": await vega("cars.json", { target: "Miles_per_Gallon", ignore: ["Name"] }),
  "Movies, IMDB rating": await vega("movies.json", { target: "IMDB Rating" }),
  "Diabetes, progression": bundled("diabetes"),
  "Breast cancer": bundled("breast_cancer"),
  "Flights, late or not": (await vega("flights-20k.json", { target: "delay" })).withTarget((delay) =>
    String(Number(delay) > 15),
  ),
  "Bird strikes, size of bird": await vega("birdstrikes.csv", {
    target: "Wildlife Size",
    ignore: ["Wildlife Species"],
  }),
  "Bird strikes, damage or not": (
    await vega("birdstrikes.csv", { target: "Effect Amount of damage", ignore: costs })
  ).withTarget((effect) => String(effect !== "None")),
  "Seattle weather": await vega("seattle-weather.csv", { target: "weather" }),
  Digits: bundled("digits"),
};

/** Tables whose classes have wide gaps between them, so that the place of a threshold in its gap matters most. */
const GAPPED_TABLES: Record<string, Dataset> = {
  Iris: bundled("iris"),
  Wine: bundled("wine"),
  "Penguins, species": await vega("penguins.json", { target: "Species" }),
};

const mean = (values: number[]): number => meanAndDeviation(values)[0];
const classesOf = (data: Dataset): string[] =>
  typeof data.target()[0] === "string" ? ([...data.labelFrequencies().keys()] as string[]) : [];
const targetsOf = (part: Dataset, classes: string[]): number[] =>
  part.target().map((label) => (classes.length > 0 ? classes.indexOf(label as string) : Number(label)));

function repeatedFolds(data: Dataset, repeats: number): Holdout[][] {
  const method = classesOf(data).length > 0 ? "stratified" : "plain";
  return Array.from({ length: repeats }, (_, seed) => data.folds({ method, seed }));
}

/** Each library's predictions for each fold. Categories go to them as codes. */
function peerPredictions(folds: readonly Holdout[], classes: string[], libraries: string[]): number[][][] {
  const parts = folds.map(({ train, test }) => ({
    x: codedRows(train),
    y: targetsOf(train, classes),
    test: codedRows(test),
    weights: train.weights && [...train.weights],
  }));
  const path = `${CACHE}/folds.json`;
  writeFileSync(
    path,
    JSON.stringify({
      classes: classes.length,
      categorical: categoricalColumns(folds[0].train),
      folds: parts,
    }),
  );
  return runPython("folds", { path, libraries });
}

/** The mean loss over the folds: of Dawnwood with each of `variants`, and then of each library. */
async function boosterLosses(
  folds: readonly Holdout[],
  variants: readonly BoosterOptions[],
  libraries: string[],
): Promise<number[]> {
  const classes = classesOf(folds[0].train);
  const ours = variants.map((): ArrayLike<number>[] => []);
  for (const { train, test } of folds) {
    for (const [index, options] of variants.entries()) {
      const model = await trainBooster(train, options);
      ours[index].push((await (classes.length > 0 ? model.predictProba(test) : model.predictMargin(test))).values);
    }
  }
  const loss = classes.length > 0 ? crossEntropy : rootMeanSquaredError;
  return [...ours, ...peerPredictions(folds, classes, libraries)].map((all) =>
    mean(folds.map(({ test }, i) => loss(targetsOf(test, classes), all[i]))),
  );
}

async function compareBoosters(title: string, data: Dataset): Promise<void> {
  const repeats: number[][] = [];
  for (const folds of repeatedFolds(data, BOOSTER_REPEATS))
    repeats.push(await boosterLosses(folds, [{}, { spreadThresholds: true }], ["xgboost", "lightgbm"]));
  const [own, spread, xgboost, lightgbm] = repeats[0].map((_, column) => repeats.map((losses) => losses[column]));
  const better = mean(xgboost) < mean(lightgbm) ? xgboost : lightgbm;
  const least = mean(better);
  const ratio = (losses: number[]): string => {
    const found = mean(losses) / least;
    const [, deviation] = meanAndDeviation(losses.map((loss, repeat) => loss - found * better[repeat]));
    return `${found.toFixed(3)} ± ${(deviation / least / Math.sqrt(losses.length - 1)).toFixed(3)}`;
  };
  const classes = classesOf(data).length;
  printRow(
    title,
    classes > 0 ? `log loss, ${classes} classes` : "RMSE",
    data.features.filter((feature) => feature.categories).length,
    ...[own, xgboost, lightgbm].map((losses) => mean(losses).toPrecision(4)),
    ratio(own),
    ratio(spread),
  );
}

async function compareForests(title: string, folds: readonly Holdout[]): Promise<void> {
  const classes = classesOf(folds[0].train);
  const ours: number[][] = [];
  for (const [seed, { train, test }] of folds.entries())
    ours.push(
      (await (await trainForest(train, { seed })).predict<string>(test)).map((label) => classes.indexOf(label)),
    );
  const [own, peer] = [ours, ...peerPredictions(folds, classes, ["sklearn"])].map((all) =>
    mean(
      folds.map(
        ({ test }, i) => targetsOf(test, classes).filter((label, row) => label === all[i][row]).length / test.rows,
      ),
    ),
  );
  printRow(title, own.toFixed(4), peer.toFixed(4), (own - peer).toFixed(4));
}

/** Made-up rows, of which training gets one target a million times the rest, or weights from 1e-4 to 1e4, or both. */
function extremes(outlier: boolean, weighted: boolean): Holdout[] {
  return Array.from({ length: 10 }, (_, fold) => {
    const [train, test] = [0, 1].map((part) => {
      const { values, target } = syntheticRows({ columns: 8, classes: 0 }, (2 * fold + part) * 20_000, 20_000);
      // A feature marks the outlier. Otherwise its neighbours' errors drown all others, in any library.
      for (let row = 0; row < target.length; row++) values[8 * row] = 0;
      if (outlier && part === 0) [target[0], values[0]] = [1e6, 1];
      const weights =
        weighted && part === 0
          ? target.map((_target, row) => (row === 0 ? 1 : 10 ** (8 * uniform(fold, row) - 4)))
          : undefined;
      return Dataset.fromMatrix(
        { values: values.map((value) => Math.round(value * 32) / 32), rows: 20_000, columns: 8 },
        { target, weights },
      );
    });
    return { train, test };
  });
}

async function boosterTable(heading: string, tables: Record<string, Dataset>): Promise<void> {
  const libraries = ["Dawnwood", "XGBoost", "LightGBM"];
  printHeader(heading, "Loss", "Categorical features", ...libraries, "Ratio to the better", "With `spreadThresholds`");
  for (const [title, data] of Object.entries(tables)) await compareBoosters(title, data);
}

async function forestTable(): Promise<void> {
  printHeader("Forests, accuracy", "Dawnwood", "scikit-learn", "Difference");
  for (const [title, data] of Object.entries(TABLES))
    if (classesOf(data).length > 0) await compareForests(title, repeatedFolds(data, FOREST_REPEATS).flat());
}

async function extremesTable(): Promise<void> {
  printHeader("Extremes, RMSE on ordinary rows", "Dawnwood", "XGBoost", "Ratio");
  for (const [title, outlier, weighted] of [
    ["One huge target", true, false],
    ["Wide weights", false, true],
    ["Both", true, true],
  ] as const) {
    const [own, peer] = await boosterLosses(extremes(outlier, weighted), [{}], ["xgboost"]);
    printRow(title, own.toPrecision(4), peer.toPrecision(4), (own / peer).toFixed(3));
  }
}

const PARTS: Record<string, () => Promise<void>> = {
  boosters: () => boosterTable("Boosters", TABLES),
  gaps: () => boosterTable("Wide gaps", GAPPED_TABLES),
  forests: forestTable,
  extremes: extremesTable,
  development: () => defaultsTable("development"),
  "held-out": () => defaultsTable("held-out"),
  messy: messyTable,
  objectives: () => objectivesTable(FOREST_REPEATS),
};
if ((only && !Object.hasOwn(PARTS, only)) || !Number.isInteger(BOOSTER_REPEATS) || BOOSTER_REPEATS < 2)
  throw new Error(`Usage: npm run bench:accuracy -- [${Object.keys(PARTS).join("|")} [repeats, at least 2]]`);
printMachine("xgboost-cpu", "lightgbm", "catboost", "scikit-learn");
for (const part of only ? [only] : Object.keys(PARTS)) await PARTS[part]();
