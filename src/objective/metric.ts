// The validation metrics that are a mean of each row's loss, which a backend can sum without giving up its margins.

import { weightedLimbs } from "../base/numeric/exact-sum.js";
import { argmax } from "../base/numeric/math.js";
import * as losses from "../metrics/losses.js";
import type { NumericArray } from "../table/storage/cells.js";
import { applyLink, type Link } from "./link.js";

export const CLASS_METRICS = ["auc", "logLoss", "errorRate"] as const;
export const VALUE_METRICS = ["rmse", "rmsle", "mae", "pinball", "poissonDeviance"] as const;
/** Those that are taken on the host, from the margins. */
export const HOST_METRICS = [
  "tweedieDeviance",
  "gammaDeviance",
  "coverage",
  "concordance",
  "coxLoss",
  "aftLoss",
  "ndcg",
  "map",
] as const;

export type RankingMetric = "ndcg" | "map" | `ndcg@${number}` | `map@${number}`;
export type MetricName = (typeof CLASS_METRICS | typeof VALUE_METRICS | typeof HOST_METRICS)[number] | RankingMetric;

export function isRankingMetric(name: unknown): name is RankingMetric {
  return typeof name === "string" && /^(ndcg|map)(@[1-9]\d*)?$/.test(name);
}

export interface SummedMetric {
  readonly name: "logLoss" | "errorRate" | (typeof VALUE_METRICS)[number];
  readonly link: Link;
  /** The pinball loss's. */
  readonly level: number;
}

export interface ScoredRows {
  readonly targets: Float64Array;
  readonly weights: NumericArray | undefined;
  /** Each row's outputs in turn. */
  readonly margins: Float64Array;
}

function lossOfRows({ name, link, level }: SummedMetric, { targets, margins }: ScoredRows): (row: number) => number {
  const outputs = margins.length / targets.length;
  if (name === "errorRate") {
    const classOf = (row: number): number =>
      link === "logistic" ? Number(margins[row] > 0) : argmax(margins, row * outputs, outputs);
    return (row) => Number(classOf(row) !== targets[row]);
  }
  const values = link === "identity" ? margins : applyLink(link, margins.slice(), outputs);
  const width = values.length / targets.length;
  if (name === "logLoss") return (row) => losses.surprise(values[row * width + targets[row]]);
  const loss = {
    rmse: losses.squaredError,
    rmsle: losses.squaredLogError,
    mae: losses.absoluteError,
    pinball: losses.pinballError(level),
    poissonDeviance: losses.poissonError,
  }[name];
  return (row) => loss(targets[row], values[row]);
}

/** The limbs of the rows' weighted losses, in plain code. kernels/losses.ts and shaders/loss.wgsl must agree with it. */
export function sumLosses(metric: SummedMetric, rows: ScoredRows): Float64Array {
  return weightedLimbs(rows.targets.length, lossOfRows(metric, rows), rows.weights);
}

export function scoreOfMeanLoss({ name }: SummedMetric, mean: number): number {
  return name === "rmse" || name === "rmsle" ? Math.sqrt(mean) : mean;
}
