// One measured run of one library, in a process of its own so that its peak memory is its own.

import type { Run } from "dawnwood";

/**
 * Float32 files `<path>.train.x`, `.train.y`, `.test.x` and `.test.y`. `classes` is 0 for regression. A `sparse` table's
 * `.x` has its stored cells, and beside it are their 32-bit `.columns` and the rows' `.offsets`.
 */
export interface DataFiles {
  readonly path: string;
  readonly columns: number;
  readonly classes: number;
  readonly categorical: readonly number[];
  readonly sparse?: boolean;
  /** Then `.train.y` has `targets` values a row, `.train.side` has the `side`, and `.test.y` has the signal behind them. */
  readonly outcome?: { readonly targets: number; readonly side?: "events" | "queries" | "offset" };
}

export interface Job {
  readonly library: string;
  /** The URL of another build of Dawnwood, to run in place of this one. */
  readonly entry?: string;
  readonly data: DataFiles;
  readonly learner: "booster" | "forest";
  /** With `maxLeaves` growth is lossguide. An absent `maxDepth` is no limit. */
  readonly options: {
    readonly nEstimators: number;
    readonly maxDepth?: number;
    readonly maxLeaves?: number;
    readonly minSamplesLeaf?: number;
    readonly subsample?: number;
    readonly colsampleByTree?: number;
    readonly l1?: number;
    readonly monotoneConstraints?: readonly number[];
    readonly treeType?: "randomized" | "oblivious";
    readonly objective?: "absolute" | "poisson" | "tweedie" | "gamma" | "cox" | "aft" | "lambdarank" | "quantile";
    readonly quantile?: readonly number[];
    /** The test rows are scored by it after each round. */
    readonly metric?: "auc" | "logLoss" | "rmse";
  };
  /** Whether the rows have the weights 0.5, 1.5 and 2.5 in turn. */
  readonly weighted?: boolean;
  readonly threads: number;
  readonly measure: "train" | "predict" | "predictRow" | "contributions";
  /** So many runs are not timed, and then the median of as many is taken. */
  readonly warmUps: number;
  /** How many rows `predictRow` is called for. */
  readonly calls: number;
  /** Where the test predictions go, as doubles: a value, the second class's probability, or every class's. */
  readonly output: string;
}

export interface Report {
  readonly seconds: number;
  readonly peakBytes: number;
  readonly run?: Run;
}
