// What an objective is.

import type { Label } from "../data/schema.js";
import type { Numbers } from "../metrics/losses.js";
import type { Link, Task } from "./link.js";
import type { MetricName } from "./metric.js";

/** The options that objectives read. */
export interface ObjectiveSettings {
  readonly quantile: number;
  readonly huberDelta: number;
  readonly maxDeltaStep: number | undefined;
}

/** Which gradients a backend is to compute. */
export interface Loss {
  /** The family's place in `FAMILIES`. */
  readonly family: number;
  readonly parameter: number;
  /** How far a typical target is from the median, for a formula that reads it. */
  readonly spread?: number;
}

/** An objective for one job. */
export interface Objective {
  readonly name: string;
  /** Absent when the caller gives the gradients. */
  readonly loss?: Loss;
  readonly link: Link;
  readonly outputs: number;
  readonly metric: MetricName;
  readonly maxDeltaStep: number;
  /** The quantile of its residuals to which each leaf is refitted, for a loss whose gradients have no size. */
  readonly refit?: number;
  /** Refuses targets that it has no meaning for. */
  checkTargets?(targets: Float64Array, numberOf: (row: number) => number): void;
  /** The best constant margins. They do not depend on the order of the rows after the first. */
  baseMargin(targets: Float64Array, weights: Numbers | undefined): number[];
}

/** Objectives that share a gradient. */
export interface Family {
  readonly names: readonly string[];
  readonly task: Task;
  /** See formula.ts. */
  readonly gradient: string;
  /** What differs from one output with the identity link. `parameter` goes to the formula. */
  create(
    settings: ObjectiveSettings,
    classes: readonly Label[],
    name: string,
  ): Pick<Objective, "metric" | "baseMargin"> & Partial<Objective> & { readonly parameter?: number };
}
