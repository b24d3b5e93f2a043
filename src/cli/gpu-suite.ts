// Small jobs that together need every kernel, in each of its forms. `dawnwood doctor` runs them on both backends, and the
// tests of the shaders take their pipelines from them.

import type { RunOptions } from "../backend/run.js";
import { messageOf } from "../base/errors.js";
import { firstAtLeast, range } from "../base/numeric/math.js";
import { uniform } from "../base/random.js";
import { type BoosterOptions, contributions, Dataset, trainBooster, trainForest } from "../index.js";

const ROWS = 600;

interface TableShape {
  readonly columns?: number;
  /** 0 for a positive number. */
  readonly classes?: number;
  /** The share of the cells that are not 0. */
  readonly filled?: number;
  readonly doubles?: boolean;
  readonly categories?: boolean;
  readonly roles?: { readonly queries?: number[]; readonly events?: number[] };
}

function madeUpRows({ columns = 28, classes = 2, filled = 1, doubles, categories, roles }: TableShape = {}): Dataset {
  const isCategory = (at: number): boolean => categories === true && at % columns < 2;
  const cellAt = (at: number): number => (isCategory(at) ? Math.floor(12 * uniform(2, at)) : uniform(2, at));
  const values = new (doubles ? Float64Array : Float32Array)(ROWS * columns).map((_, at) =>
    uniform(1, at) < filled ? cellAt(at) : 0,
  );
  const target = range(ROWS).map((row) => {
    const score = ((values[row * columns] % 2) / 2 + values[row * columns + 2] + uniform(3, row)) / 3;
    return classes > 0 ? Math.floor(score * classes) : 0.1 + score;
  });
  const sides = { target, categorical: categories ? [0, 1] : [], ...roles };
  if (filled === 1) return Dataset.fromMatrix({ values, rows: ROWS, columns }, sides);
  const stored = range(values.length).filter((at) => values[at] !== 0);
  const rowOffsets = range(ROWS + 1).map((row) => firstAtLeast(stored, row * columns));
  const matrix = {
    values: Float32Array.from(stored, (at) => values[at]),
    columnIndices: stored.map((at) => at % columns),
    rowOffsets,
  };
  return Dataset.fromMatrix({ ...matrix, rows: ROWS, columns }, sides);
}

/** It gives a model's JSON, or numbers. */
export type SuiteJob = (where: RunOptions) => Promise<string | Float64Array>;

function boosting(shape: TableShape, options: BoosterOptions = {}): SuiteJob {
  return async (where) => {
    const data = madeUpRows(shape);
    const validation = options.metric ? data : undefined;
    return JSON.stringify(await trainBooster(data, { nEstimators: 2, maxDepth: 4, validation, ...options, ...where }));
  };
}

function growingForest(shape: TableShape, treeType: "cart" | "id3"): SuiteJob {
  return async (where) =>
    JSON.stringify(await trainForest(madeUpRows(shape), { nEstimators: 1, maxDepth: 3, treeType, ...where }));
}

function applying(shape: TableShape, explains: boolean): SuiteJob {
  return async (where) => {
    const data = madeUpRows(shape);
    const model = await trainBooster(data, { nEstimators: 3, maxDepth: 4, backend: "cpu" });
    return (await (explains ? contributions(model, data, where) : model.predictMargin(data, where))).values;
  };
}

const VALUES = { classes: 0 };
const SPARSE = { columns: 200, filled: 0.02 };
const events = range(ROWS).map((row) => Number(row % 3 > 0));
const queries = range(ROWS).map((row) => Math.floor(row / 50));

export const GPU_SUITE: Readonly<Record<string, SuiteJob>> = {
  binary: boosting({}, { metric: "logLoss" }),
  counted: boosting({}, { minSamplesLeaf: 5, metric: "errorRate" }),
  categories: boosting({ categories: true }, { colsampleByNode: 0.5, minCategorySideRows: 5 }),
  classes: boosting({ classes: 4 }, { task: "classification", metric: "logLoss" }),
  sparse: boosting(SPARSE),
  goss: boosting(VALUES, { sampleMethod: "goss", metric: "rmse" }),
  fineBins: boosting(VALUES, { maxBins: 512, objective: "huber", metric: "mae" }),
  oblique: boosting({ ...VALUES, columns: 6 }, { splitStrategy: "oblique", objective: "gamma", metric: "rmsle" }),
  quantile: boosting(VALUES, { objective: "quantile", metric: "pinball" }),
  poisson: boosting(VALUES, { objective: "poisson", metric: "poissonDeviance" }),
  tweedie: boosting(VALUES, { objective: "tweedie" }),
  survival: boosting({ ...VALUES, roles: { events } }, { objective: "aft" }),
  weibull: boosting({ ...VALUES, roles: { events } }, { objective: "aft", aftDistribution: "extreme" }),
  logLogistic: boosting({ ...VALUES, roles: { events } }, { objective: "aft", aftDistribution: "logistic" }),
  ranking: boosting({ classes: 4, roles: { queries } }, { objective: "lambdarank" }),
  forest: growingForest({ classes: 3, categories: true }, "id3"),
  sparseForest: growingForest({ ...SPARSE, ...VALUES }, "cart"),
  prediction: applying({}, false),
  doublePrediction: applying({ doubles: true }, false),
  sparsePrediction: applying(SPARSE, false),
  explanation: applying({}, true),
};

/** Explanations have the accuracy of float32. */
const TOLERANCES: Readonly<Record<string, number>> = { explanation: 1e-4 };

/** Runs a job of the suite on both backends. It gives what went wrong, if anything did. */
export async function suiteFailure(name: string, where: RunOptions): Promise<string | undefined> {
  const expected = await GPU_SUITE[name]({ backend: "cpu" });
  try {
    const found = await GPU_SUITE[name]({ ...where, backend: "gpu" });
    const isClose = (value: number, at: number): boolean =>
      Math.abs(value - Number(found[at])) <= (TOLERANCES[name] ?? 0);
    const agrees = typeof expected === "string" ? found === expected : expected.every(isClose);
    return agrees ? undefined : `The GPU's result differs from the CPU's in the job "${name}".`;
  } catch (error) {
    return messageOf(error);
  }
}
