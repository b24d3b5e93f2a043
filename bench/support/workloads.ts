// What the speed benchmark runs: named workloads, and a seeded sweep over options and shapes.

import { uniform } from "../../src/base/random.js";
import type { DataFiles, Job } from "./job.js";
import { flights, oneHot, outcomes, sparse, synthetic } from "./tables.js";

export interface Workload extends Partial<Omit<Job, "data">> {
  readonly title: string;
  readonly data: () => Promise<DataFiles>;
  /** The most time that Dawnwood may take, over that of the fastest of `peers`. */
  readonly goal: number;
  /** Where the peer takes under half a second, so many seconds more than it will do too. */
  readonly slack?: number;
  readonly peers?: readonly string[];
}

const BOOSTING = 0.72;
const binary = { columns: 28, classes: 2 };
const gappy = { ...binary, missing: 0.1 };
const forest = { learner: "forest", options: { nEstimators: 100 }, peers: ["sklearn"], goal: 0.3 } as const;
const plain = { title: "200,000 × 28", goal: BOOSTING, data: synthetic(2e5, binary) };
const usual = { nEstimators: 100, maxDepth: 6 };

/** The models whose prediction is timed too. */
const PREDICTED: Record<string, Workload> = {
  long: {
    title: "3,000 × 28, 1,000 rounds",
    goal: BOOSTING,
    data: synthetic(3000, binary, 3000),
    options: { ...usual, nEstimators: 1000 },
  },
  categories: {
    title: "200,000 × 28, two of 3,000 categories",
    goal: BOOSTING,
    data: synthetic(2e5, { ...binary, categories: 3000 }),
  },
  "one-hot": { title: "100,000 × 400, one-hot", goal: BOOSTING, data: oneHot(1e5, 20, 20) },
  sparse: {
    title: "Sparse, 50,000 × 20,000, 20 rounds",
    goal: BOOSTING,
    data: sparse(5e4, 20_000, 35),
    options: { ...usual, nEstimators: 20 },
  },
};

const survival = outcomes("times", "events", (signal, draw) => ({
  targets: [Math.ceil(100 * Math.exp(signal / 3))],
  side: Number(draw(0) < 0.7),
}));
const amounts = outcomes("amounts", undefined, (signal) => ({ targets: [Math.exp(signal / 3)] }));

function objective(title: string, data: Workload["data"], options?: Partial<Job["options"]>): Workload {
  return {
    title: `200,000 × 28, ${title}`,
    goal: BOOSTING,
    data,
    options: { ...usual, ...options },
    peers: ["xgboost", "lightgbm"],
  };
}

const OBJECTIVES: Record<string, Workload> = {
  tweedie: objective(
    "Tweedie",
    outcomes("claims", undefined, (signal, draw) => ({ targets: [draw(0) < 0.7 ? 0 : Math.exp(signal / 3)] })),
    { objective: "tweedie" },
  ),
  gamma: objective("gamma", amounts, { objective: "gamma" }),
  offset: objective(
    "Poisson with an offset",
    outcomes("exposures", "offset", (signal, draw) => ({
      targets: [Math.floor(Math.exp(signal / 3 + draw(0)))],
      side: draw(0),
    })),
    { objective: "poisson" },
  ),
  cox: objective("Cox", survival, { objective: "cox" }),
  aft: objective("accelerated failure time", survival, { objective: "aft" }),
  ranking: objective(
    "ranking, 50 rows a query",
    outcomes("grades", "queries", (signal, _, row) => ({
      targets: [Math.max(0, Math.min(4, Math.floor(signal / 1.5 + 1)))],
      side: Math.floor(row / 50),
    })),
    { objective: "lambdarank" },
  ),
  quantiles: objective("three quantiles", amounts, { objective: "quantile", quantile: [0.1, 0.5, 0.9] }),
  targets: objective(
    "three targets",
    outcomes("targets", undefined, (signal, draw) => ({
      targets: [signal, Math.abs(signal) + draw(0), draw(1) - signal],
    })),
  ),
};

export const WORKLOADS: Record<string, Workload> = {
  tall: { title: "1M × 28, log loss, depth 6", goal: BOOSTING, data: synthetic(1e6, binary) },
  lossguide: {
    title: "1M × 28, lossguide, 255 leaves",
    goal: BOOSTING,
    data: synthetic(1e6, binary),
    options: { nEstimators: 100, maxLeaves: 255 },
  },
  serial: {
    title: "100,000 × 50, squared, one thread",
    goal: BOOSTING,
    data: synthetic(1e5, { columns: 50, classes: 0 }),
    threads: 1,
  },
  wide: { title: "50,000 × 1,000, depth 6", goal: BOOSTING, data: synthetic(5e4, { columns: 1000, classes: 2 }, 5e4) },
  classes: { title: "200,000 × 54, 7 classes", goal: BOOSTING, data: synthetic(2e5, { columns: 54, classes: 7 }) },
  flights: { title: "3M flights, with categories", goal: BOOSTING, data: flights },
  small: { title: "1,000 × 10, warm", goal: BOOSTING, data: synthetic(1000, { columns: 10, classes: 2 }), warmUps: 10 },
  plain,
  counted: { ...plain, title: "200,000 × 28, 20 rows a leaf", options: { ...usual, minSamplesLeaf: 20 } },
  monotone: {
    ...plain,
    title: "200,000 × 28, a monotone constraint",
    options: { ...usual, monotoneConstraints: Array.from({ length: 28 }, (_, i) => Number(i === 2)) },
  },
  auc: { ...plain, title: "200,000 × 28, AUC of 100,000 more", options: { ...usual, metric: "auc" } },
  oblivious: { ...plain, title: "200,000 × 28, oblivious", options: { ...usual, treeType: "oblivious" } },
  ...PREDICTED,
  ...OBJECTIVES,
  "sparse-real": { ...PREDICTED.sparse, title: "Sparse, with real values", data: sparse(5e4, 20_000, 35, true) },
  "sparse-narrow": { ...PREDICTED.sparse, title: "Sparse, in 2,000 columns", data: sparse(5e4, 2000, 36) },
  predict: {
    title: "Predict 1M rows, with missing values",
    goal: 0.33,
    data: synthetic(1e5, gappy, 1e6),
    measure: "predict",
    peers: ["xgboost"],
  },
  ...Object.fromEntries(
    Object.entries(PREDICTED).map(([name, own]): [string, Workload] => [
      `${name}-predict`,
      {
        ...own,
        title: `Predict: ${own.title}`,
        goal: name === "long" ? 2 : 0.5,
        measure: "predict",
        peers: ["xgboost"],
      },
    ]),
  ),
  "long-predict-again": {
    ...PREDICTED.long,
    title: `Predict, second call: ${PREDICTED.long.title}`,
    goal: 0.5,
    measure: "predict",
    warmUps: 1,
    peers: ["xgboost"],
  },
  row: {
    title: "`predictRow`, 10,000 calls",
    goal: 0.1,
    data: synthetic(1e5, gappy),
    measure: "predictRow",
    warmUps: 1,
    peers: ["xgboost", "lightgbm"],
  },
  shap: {
    title: "TreeSHAP, 10,000 rows",
    goal: 0.4,
    data: synthetic(1e5, gappy, 1e4),
    measure: "contributions",
    peers: ["xgboost"],
  },
  forest: { ...forest, title: "Forest, 100,000 × 28", data: synthetic(1e5, binary) },
  "forest-values": {
    ...forest,
    title: "Forest, regression, 20,000 × 28",
    data: synthetic(2e4, { columns: 28, classes: 0 }, 2e4),
  },
  "forest-categories": {
    ...forest,
    title: "Forest, regression, 15,000 × 10, two of 3,000 categories",
    data: synthetic(15_000, { columns: 10, classes: 0, categories: 3000 }, 2e4),
  },
  "forest-predict": {
    ...forest,
    title: "Forest, predict 100,000 rows",
    goal: 1,
    data: synthetic(1e5, binary),
    measure: "predict",
  },
};

/** The `index`th mix of the sweep. No peer has oblivious trees, so theirs are ordinary ones. */
export function sweepWorkload(index: number): Workload {
  let draws = 0;
  const pick = <T>(...choices: T[]): T => choices[Math.floor(choices.length * uniform(index + 100, draws++))];
  const sometimes = <T>(value: T): T | undefined => pick(value, undefined, undefined, undefined);
  const [rows, columns] = pick([10_000, 20], [30_000, 100], [100_000, 8], [100_000, 28], [5000, 300]);
  const classes = pick(0, 0, 2, 2, 4);
  const objective = classes === 0 ? pick(undefined, undefined, "absolute" as const, "poisson" as const) : undefined;
  const shape = {
    columns,
    classes,
    missing: sometimes(0.1),
    categories: sometimes(pick(20, 200, 2000)),
    counts: objective === "poisson",
  };
  const treeType = pick(undefined, undefined, undefined, undefined, "randomized" as const, "oblivious" as const);
  const rising = classes > 2 || objective === "absolute" ? undefined : sometimes(true);
  const options = {
    nEstimators: 60,
    ...(treeType ? { maxDepth: 6 } : pick({ maxDepth: 4 }, { maxDepth: 6 }, { maxDepth: 8 }, { maxLeaves: 63 })),
    treeType,
    objective,
    minSamplesLeaf: sometimes(20),
    subsample: sometimes(0.7),
    colsampleByTree: sometimes(0.5),
    l1: sometimes(1),
    monotoneConstraints: rising && Array.from({ length: columns }, (_, i) => Number(i === 2 || i === 3)),
    metric: sometimes(
      classes === 0
        ? ("rmse" as const)
        : classes === 2
          ? pick("auc" as const, "logLoss" as const)
          : ("logLoss" as const),
    ),
  };
  const weighted = sometimes(true);
  const { nEstimators: _, ...shown } = {
    classes,
    missing: shape.missing,
    categories: shape.categories,
    ...options,
    monotoneConstraints: rising,
    weighted,
  };
  const words = Object.entries(shown).flatMap(([name, value]) =>
    value ? (value === true ? name : `${name} ${value}`) : [],
  );
  return {
    title: `Mix ${index}: ${rows} × ${columns}, ${words.join(", ")}`,
    goal: 0.9,
    slack: 0.15,
    data: synthetic(rows, shape, 20_000),
    options,
    weighted,
  };
}
