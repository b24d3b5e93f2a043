// Notices a booster that ends with a higher training loss than the constant that it started from.

import type { Notice } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { globalSum } from "../../base/numeric/collective.js";
import { range } from "../../base/numeric/math.js";
import { uniform } from "../../base/random.js";
import { asOption, words } from "../../base/wording.js";
import { meanAndDeviation } from "../../metrics/losses.js";
import type { Outcomes } from "../../objective/objective.js";
import { jointLossOf, rowLossOf } from "../../objective/training-loss.js";
import type { BoosterJob } from "./job.js";

/** A sample of so many rows is enough where it shows a gain of this many standard errors. */
const SAMPLE_ROWS = 4096;
const CLEAR_GAIN = 6;
/** Of the size of the losses, for rounding. */
const TOLERANCE = 1e-9;

/** The rows whose margins are highest and lowest. A sample would miss the few that ran away. */
function extremeRows(margins: readonly Float64Array[]): number[] {
  return margins.flatMap((own) => {
    let [lowest, highest] = [0, 0];
    for (let row = 1; row < own.length; row++) {
      if (own[row] < own[lowest]) lowest = row;
      if (own[row] > own[highest]) highest = row;
    }
    return [lowest, highest];
  });
}

function endedWorse(
  { objective, settings }: BoosterJob,
  rows: Outcomes,
  baseMargin: readonly number[],
  margins: readonly Float64Array[],
): boolean {
  const { weights, offsets, collective } = rows;
  const { length } = margins[0];
  const startOf = (row: number, output: number): number => baseMargin[output] + (offsets?.[output][row] ?? 0);
  const joint = jointLossOf(objective, rows);
  if (joint) {
    const before = joint(margins[0].map((_, row) => startOf(row, 0)));
    return !(joint(margins[0]) <= before + TOLERANCE * Math.abs(before));
  }
  const lossOf = rowLossOf(objective, settings, rows);
  if (!lossOf) return false;
  const [first, last] = [new Float64Array(margins.length), new Float64Array(margins.length)];
  const riseOf = (row: number): number => {
    for (let output = 0; output < margins.length; output++)
      [first[output], last[output]] = [startOf(row, output), margins[output][row]];
    const [weight, before] = [weights?.[row] ?? 1, lossOf(row, first)];
    return weight && weight * (lossOf(row, last) - before - TOLERANCE * Math.abs(before));
  };
  if (!collective && length > SAMPLE_ROWS) {
    const [mean, deviation] = meanAndDeviation(
      range(SAMPLE_ROWS).map((i) => riseOf(Math.floor(((i + uniform(0, i)) * length) / SAMPLE_ROWS))),
    );
    const worst = Math.max(0, ...extremeRows(margins).map(riseOf));
    if (mean + (CLEAR_GAIN * deviation) / Math.sqrt(SAMPLE_ROWS) + worst / SAMPLE_ROWS < 0) return false;
  }
  return !(globalSum({ collective, weights: undefined }, length, riseOf) <= 0);
}

/** `margins` are the rows' at the end. The shards of a table all call this together. */
export function divergenceNotices(
  job: BoosterJob,
  rows: Outcomes,
  baseMargin: readonly number[],
  margins: readonly Float64Array[],
): Notice[] {
  if (!endedWorse(job, rows, baseMargin, margins)) return [];
  return [
    notice(
      "DIVERGED",
      "Training ended with a higher loss than the constant that it started from, so the model is worse than none.",
      words`Lower ${asOption("learningRate")}, raise ${asOption("l2")}, or set ${asOption("maxDeltaStep")}.`,
    ),
  ];
}
