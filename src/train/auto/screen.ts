// Of a table with more columns than rows, only those that say most of the target alone are searched.

import { range, sum } from "../../base/numeric/math.js";
import { binned, gainOf, signalsOn, variancesOf } from "../derive/gains.js";
import { type Lesson, thinned } from "../derive/lesson.js";
import type { Problem } from "./problem.js";

const LEAST_WIDE = 500;
const MOST_KEPT = 250;
const MOST_ROWS = 5000;
const BINS = 4;

/** How many columns a fit searches. */
export function searchedColumns({ table: { cells }, settings }: Problem): number {
  const isWide = !cells.stored && cells.columns > Math.max(cells.rows, LEAST_WIDE) && !settings.interactionConstraints;
  return isWide ? Math.min(MOST_KEPT, Math.ceil(cells.rows / 3)) : cells.columns;
}

/** The columns that a fit searches, ascending. Categories, dates and constrained columns always stay. */
export async function screenColumns(lesson: Lesson, count: number): Promise<number[]> {
  const { table, free, pacer } = lesson;
  const rows = thinned(lesson.rows, MOST_ROWS);
  const signals = signalsOn(lesson, rows);
  const variances = variancesOf(signals);
  const gains = new Float64Array(table.features.length).fill(Infinity);
  for (const column of free.filter((own) => !table.features[own].categories && !table.features[own].reading?.kind)) {
    const bins = binned(
      Float64Array.from(rows, (row) => table.cells.get(row, column)),
      3 * BINS,
    );
    const ranks = Float64Array.from(bins, (bin) => bin && bin - (3 * BINS + 1) / 2);
    const trends = signals.map(({ pulls }, k) => {
      const product = sum(ranks.map((rank, i) => rank * pulls[i]));
      return (product * product) / (sum(ranks.map((rank) => rank * rank)) * variances[k]) || 0;
    });
    // A steady rise is one degree of freedom. Any other shape must make up for having more.
    gains[column] = Math.max(
      ...trends,
      gainOf(
        bins.map((bin) => Math.ceil(bin / 3)),
        signals,
        variances,
      ) - BINS,
    );
    if (pacer.due) await pacer.breathe();
  }
  const kept = count + gains.filter((gain) => gain === Infinity).length;
  return range(gains.length)
    .sort((a, b) => gains[b] - gains[a] || a - b)
    .slice(0, kept)
    .sort((a, b) => a - b);
}
