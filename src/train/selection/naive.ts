// The seasonal naive forecast, which repeats what each series did in the last season that is known.

import { type Notice, notice } from "../../base/notices.js";
import { sum } from "../../base/numeric/math.js";
import { weightedMean } from "../../metrics/losses.js";
import type { Scores } from "../../model/scores.js";
import type { Parts } from "../../table/resample/resampling.js";
import { ranksOf } from "../../table/resample/times.js";
import type { Table } from "../../table/table.js";

/** In distinct times. The one that does best is taken. */
const SEASONS = [1, 4, 5, 7, 12, 24, 52, 168, 364];
const MOST_SERIES_COLUMNS = 3;
const MOST_TRIED_COLUMNS = 20;

function distinctPairs(series: Uint32Array, steps: Uint32Array): number {
  return ranksOf(Float64Array.from(series, (own, row) => own * series.length + steps[row])).count;
}

/** Each row's series: its values in the few categories or ids that best tell apart the rows of one time. */
function seriesOf({ cells, features }: Table, steps: Uint32Array, stepCount: number): Uint32Array {
  let series: Uint32Array = new Uint32Array(cells.rows);
  const candidates = features
    .slice(0, cells.stored ? 0 : MOST_TRIED_COLUMNS)
    .map((_, column) => ranksOf(Float64Array.from(series, (__, row) => cells.get(row, column) || 0)))
    // A series goes on for a while.
    .filter(({ count }) => count > 1 && count * Math.min(stepCount, 8) <= cells.rows);
  for (let round = 0, told = stepCount; round < MOST_SERIES_COLUMNS && told < 0.95 * cells.rows; round++) {
    const joined = candidates
      .map(({ ranks }) => ranksOf(Float64Array.from(series, (own, row) => own * cells.rows + ranks[row])))
      .map((own) => ({ ...own, told: distinctPairs(own.ranks, steps) }))
      .filter((own) => own.told > 1.2 * told && 2 * own.told > own.count * stepCount);
    if (joined.length === 0) break;
    ({ ranks: series, told } = joined.reduce((a, b) => (b.told > a.told ? b : a)));
  }
  return series;
}

/** Its RMSE and MAE on the held-out rows of `folds`, for a table of one target. */
export function naiveScores(table: Table, times: ArrayLike<number>, folds: readonly Parts[]): Record<string, number> {
  const [{ values }] = table.targets;
  const { ranks: steps, count } = ranksOf(Float64Array.from(times));
  const series = seriesOf(table, steps, count);
  const errors = SEASONS.map((): number[] => []);
  for (const { train, test } of folds) {
    const known = new Map<number, [total: number, rows: number]>();
    const latest = new Map<number, number>();
    for (const row of train) {
      const [total, rows] = known.get(series[row] * count + steps[row]) ?? [0, 0];
      known.set(series[row] * count + steps[row], [total + values[row], rows + 1]);
      latest.set(series[row], Math.max(steps[row], latest.get(series[row]) ?? 0));
    }
    const origin = train.reduce((most, row) => Math.max(most, steps[row]), 0);
    const overall = [sum(Float64Array.from(train, (row) => values[row])), train.length];
    for (const row of test) {
      const at = (step = -1): number[] | undefined => (step >= 0 ? known.get(series[row] * count + step) : undefined);
      for (const [index, season] of SEASONS.entries()) {
        const earlier = steps[row] - season * Math.ceil((steps[row] - origin) / season);
        const [total, rows] = at(earlier) ?? at(latest.get(series[row])) ?? overall;
        errors[index].push(values[row] - total / rows);
      }
    }
  }
  const weights = table.weights && folds.flatMap(({ test }) => Array.from(test, (row) => table.weights?.[row] ?? 1));
  return errors
    .map((own) => ({
      rmse: Math.sqrt(weightedMean(own.length, (i) => own[i] * own[i], weights)),
      mae: weightedMean(own.length, (i) => Math.abs(own[i]), weights),
    }))
    .reduce((a, b) => (b.rmse < a.rmse ? b : a));
}

export function naiveNotices({ rmse }: Scores, naive: Scores | undefined): Notice[] {
  if (naive?.rmse === undefined || rmse === undefined || rmse < naive.rmse) return [];
  const [own, other] = [rmse, naive.rmse].map((score) => Number(score.toPrecision(3)));
  return [
    notice(
      "BELOW_BASELINE",
      `The model's RMSE is ${own}, and that of a seasonal naive forecast, which repeats the last season, is ${other}.`,
      "Give it recent values with withLags, and the calendar with derive.",
    ),
  ];
}
