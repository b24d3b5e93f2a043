// What boosting needs of its rows, whether they are on this machine or on a cluster's workers.

import type { Backend } from "../../backend/contract.js";
import type { Workload } from "../../backend/workload.js";
import type { Notice } from "../../base/notices.js";
import type { FeatureBins } from "../../binning/edges.js";
import type { Definition } from "../../model/definition.js";
import type { SummedMetric } from "../../objective/metric.js";
import type { HostGradients } from "../../objective/objective.js";
import type { TrainingTable } from "../../split/rules.js";
import type { Tree } from "../../tree/tree.js";
import type { OutcomeSummary } from "../prepare/outcomes.js";
import type { Hash } from "./checkpoint.js";
import type { BoosterJob } from "./job.js";
import type { Validation } from "./validation.js";

/**
 * Does a round on the backend that has the rows, when `remaining` are to go. If that backend fails, it may do the round
 * again on another. `work` gives the trees that it added.
 */
export type Stepper = (
  remaining: number,
  work: (backend: Backend, onGpu: boolean) => Promise<readonly Tree[]>,
) => Promise<void>;

/** Adds trees to the validation sets, and gives what `Backend.validate` would. */
export type Advance = (trees: readonly Tree[]) => Promise<Float64Array[]>;

/** Binned rows, ready for rounds. */
export interface OpenRows {
  readonly training: TrainingTable;
  readonly workload: Workload;
  /** Given if the host takes the gradients, with room for each output's. */
  readonly hostGradients?: { readonly compute: HostGradients; readonly records: readonly Float32Array[] };
  readonly step: Stepper;
  /** What the rows' margins show after this run's `rounds`: a loss that rose, and rare categories that were missed. */
  review(model: Definition, rounds: number): Promise<Notice[]>;
  close(): void;
}

/** Its methods are called once each, in this order. */
export interface BoostedRows {
  readonly summary: OutcomeSummary;
  /** The constant margins of least loss. */
  bestConstant(): number[];
  /** Adds what a checkpoint knows the training and validation rows by. */
  hash(hash: Hash, start: Definition): Promise<void>;
  /** Gives `validation` its sets, read in the terms of `model`. */
  watch(validation: Validation, model: Definition): Promise<Advance>;
  /** Bins the rows, and brings their margins up to the model that `current` gives. */
  open(job: BoosterJob, current: () => Definition, metric: SummedMetric | undefined): Promise<OpenRows>;
}

/** One way of growing a booster's rounds. */
export interface Rounds extends Pick<OpenRows, "review" | "close"> {
  readonly bins: readonly FeatureBins[];
  /** What is said before the first round. */
  readonly notices?: () => Notice[];
  /** The round's trees and what validation found, or nothing if no tree can grow. `mayEnd` says that it may be the last. */
  next(
    round: number,
    remaining: number,
    mayEnd: boolean,
  ): Promise<{ trees: readonly Tree[]; found: Float64Array[] } | undefined>;
}
