// Trainings whose results are frozen for each release.

import fc from "fast-check";
import { mixedRecords, mixedTable } from "./models.js";
import { anyProblem, everyOption, trainOn } from "./problems.js";

const wavy = (row, column) => (Math.imul(row * 31 + column, row + 7 * column + 2654435761) >>> 8) / 2 ** 14;

/** So many rows that bins come from a sample, which misses some values of the column `rare`. */
function longColumns(firstRow, rows) {
  const column = (cell) => Float64Array.from({ length: rows }, (_, i) => cell(firstRow + i));
  return {
    smooth: column((row) => wavy(row, 0)),
    rare: column((row) => (row % 40_001 === 7 ? row : row % 5)),
    y: column((row) => wavy(row, 0) / 100 + (row % 5) + (row % 40_001 === 7 ? 900 : 0)),
    w: column((row) => row % 4),
  };
}

/** A function for each training, by name. */
export function frozenTrainings(dawnwood) {
  const { Dataset, trainBooster, trainForest } = dawnwood;
  const problems = [...anyProblem.edgeCases, ...fc.sample(anyProblem.arbitrary, { seed: 11, numRuns: 30 })];
  const long = (firstRow, rows, roles = { weights: "w" }) =>
    Dataset.fromColumns(longColumns(firstRow, rows), { target: "y", ...roles });
  const stream = (roles) => () => [0, 1, 2].map((batch) => long(batch * 70_000, 70_000, roles));
  const few = { nEstimators: 2, maxDepth: 4 };
  const sparse = () => {
    const values = new Float32Array(3000 * 40).map((_, i) => (wavy(i, 1) < 60 ? wavy(i, 2) : 0));
    const target = Array.from({ length: 3000 }, (_, row) => values[row * 40] - values[row * 40 + 3] + (row % 7));
    return Dataset.fromMatrix({ values, rows: 3000, columns: 40 }, { target });
  };
  const named = (prefix, all) =>
    Object.entries(all).map(([name, problem]) => [`${prefix} ${name}`, () => trainOn(dawnwood, problem, {})]);
  return {
    ...Object.fromEntries([...named("option", everyOption), ...named("problem", problems)]),
    "sampled bins": () => trainBooster(long(0, 210_000, { ignore: ["w"] }), few),
    "sampled and weighted bins": () => trainBooster(long(0, 210_000), few),
    "sampled forest": () => trainForest(long(0, 210_000), few),
    stream: () => trainBooster(stream({ ignore: ["w"] }), few),
    "weighted stream": () => trainBooster(stream({ weights: "w" }), few),
    "streamed forest": () => trainForest(stream({ weights: "w" }), few),
    sparse: () => trainBooster(sparse(), few),
  };
}

const five = { nEstimators: 5, maxDepth: 2 };
const positiveTargets = (Dataset) =>
  Dataset.fromRecords(
    mixedRecords(300).map(({ a, b, kind, value, high }) => ({ a, b, kind, time: 10 * Math.exp(value / 3), high })),
    { target: "time", events: "high" },
  );

/** Runs of five rounds, of which a frozen checkpoint has three. */
export const CHECKPOINTS = {
  validated: ({ trainBooster }, options) =>
    trainBooster(mixedTable(300, "grade", { weighted: true }), {
      ...five,
      validation: mixedTable(80, "grade", { seed: 1 }),
      ...options,
    }),
  file: async ({ trainBooster, readDataset }, options) =>
    trainBooster(
      await readDataset("test/fixtures/checkpoints/sales.csv", {
        target: "price",
        weights: "w",
        missingValues: ["n/k"],
      }),
      { ...five, ...options },
    ),
  ...Object.fromEntries(
    ["gamma", "tweedie", "aft", "cox"].map((objective) => [
      objective,
      ({ trainBooster, Dataset }, options) =>
        trainBooster(positiveTargets(Dataset), { ...five, objective, ...options }),
    ]),
  ),
};
