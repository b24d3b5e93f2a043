// What an objective is.

import type { WeightedRows } from "../base/numeric/collective.js";
import type { Numbers } from "../metrics/losses.js";
import type { Label } from "../table/schema/schema.js";
import type { NumericArray } from "../table/storage/cells.js";
import type { Link, Task } from "./link.js";
import type { MetricName } from "./metric.js";

/** The options that objectives read. */
export interface ObjectiveSettings {
  readonly quantile: number | readonly number[];
  readonly huberDelta: number;
  readonly tweediePower: number;
  readonly aftDistribution: AftDistribution;
  readonly aftScale: number;
  readonly maxDeltaStep: number | undefined;
}

/**
 * Under an exponential link a Newton step can be hundreds of times too long, since a hessian falls off exponentially
 * where its gradient does not. A step of 2 overshoots by less than the next steps take back, at any learning rate up to 1.
 */
export const LONGEST_STEP = 2;
/** The least hessian of such a row, for each unit of its gradient. Without it `minLeafWeight` would never split the row off. */
export const LEAST_CURVATURE = 0.01;

export type AftDistribution = "normal" | "logistic" | "extreme";

/** What is known of some rows, as numbers. */
export interface Outcomes extends WeightedRows {
  /** For each target, its values or class numbers. */
  readonly targets: readonly Float64Array[];
  readonly weights: NumericArray | undefined;
  /** For each output. */
  readonly offsets?: readonly Numbers[];
  readonly events?: Numbers;
  /** Where each query's rows start, and then where the last one's end. */
  readonly queries?: Uint32Array;
  /** How an error names a row. */
  place(row: number): string;
}

/** Which gradients a backend is to compute. */
export interface Loss {
  /** A place in `FORMULAS`, or "pairs" for those of ranking. */
  readonly formula: number | "pairs";
  /** The formula's `parameter` and `spread` for each output. */
  readonly parameters: readonly number[];
  readonly spreads: readonly number[];
  /** Whether each output has a column of its own. Otherwise all read the first. */
  readonly ownColumns: boolean;
  /** For "pairs": the most rows in a query, and the highest draw with which a query is in a round's sample. */
  readonly longestQuery?: number;
  readonly highestDraw?: number;
}

/** Writes each output's weighted pairs of gradient and hessian, from each output's margins. */
export type HostGradients = (margins: readonly Float64Array[], records: readonly Float32Array[]) => void;

/** An objective for one job. */
export interface Objective {
  readonly name: string;
  /** The text of a formula, or "pairs". Absent when the gradients are taken on the host. */
  readonly formula?: string;
  /** The formula's `parameter` for each output. */
  readonly parameters: readonly number[];
  readonly link: Link;
  readonly outputs: number;
  readonly metric: MetricName;
  readonly maxDeltaStep: number;
  /** The most that one tree may move a margin, after the learning rate, unless the caller gave `maxDeltaStep`. */
  readonly longestStep?: number;
  /** For each output, the quantile of its residuals to which a leaf is refitted, for a loss whose gradients have no size. */
  readonly refit?: readonly number[];
  /** Refuses rows that it has no meaning for. */
  check?(rows: Outcomes): void;
  /** The best constant margins. */
  baseMargin(rows: Outcomes): number[];
  /** The columns that a backend reads, if they are not the targets. */
  columns?(rows: Outcomes): Float64Array[];
  gradients?(rows: Outcomes): HostGradients;
}

/** Objectives that share their gradients. */
export interface Family {
  readonly names: readonly string[];
  readonly task: Task;
  /** See formula.ts. An objective has the first unless it names another. */
  readonly formulas: readonly string[];
  /** The column that it needs beside the target. */
  readonly needs?: "queries" | "events";
  /** What differs, for one target, from one output with the identity link. */
  create(
    settings: ObjectiveSettings,
    classes: readonly Label[],
    name: string,
  ): Pick<Objective, "metric" | "baseMargin"> & Partial<Objective>;
}
