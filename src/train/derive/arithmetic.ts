// Chooses sums, differences, products and ratios of two columns, by how much each explains of what single columns leave.

import { columnsOf } from "../../features/cells.js";
import type { Arithmetic } from "../../features/derived.js";
import { OPERATORS } from "../../features/row.js";
import { binned, fitBins, gainOf, signalsOn, variancesOf } from "./gains.js";
import { type Fitted, type Lesson, numberColumns, type Signal, thinned } from "./lesson.js";

const MOST_ROWS = 5000;
const MOST_SOURCES = 12;
const MOST_CHOSEN = 12;
const BINS = 12;
const SWEEPS = 3;
/** Chance alone explains about a row's variance for each bin. A feature must explain this many times as much. */
const LEAST_GAIN = 2.5;

function explainAway(bins: Uint8Array, signals: readonly Signal[]): void {
  for (const signal of signals) {
    const { means } = fitBins(bins, signal);
    for (let i = 0; i < bins.length; i++) signal.pulls[i] -= signal.weights[i] * means[bins[i]];
  }
}

export async function arithmeticFeatures(lesson: Lesson): Promise<Fitted[]> {
  const { table, pacer } = lesson;
  const rows = thinned(lesson.rows, MOST_ROWS);
  const left = signalsOn(lesson, rows);
  let variances = variancesOf(left);
  const sources = numberColumns(lesson)
    .map((column) => {
      const values = Float64Array.from(rows, (row) => table.cells.get(row, column));
      const bins = binned(values, BINS);
      return { column, values, bins, gain: new Set(bins).size > 3 ? gainOf(bins, left, variances) : -1 };
    })
    .filter(({ gain }) => gain >= 0)
    .sort((a, b) => b.gain - a.gain || a.column - b.column)
    .slice(0, MOST_SOURCES);
  for (let sweep = 0; sweep < SWEEPS; sweep++) for (const { bins } of sources) explainAway(bins, left);

  const candidates: { derived: Arithmetic; bins: Uint8Array }[] = [];
  for (const [i, second] of sources.entries()) {
    for (const first of sources.slice(0, i)) {
      for (const operator of Object.keys(OPERATORS) as Arithmetic["operator"][]) {
        const name = [first, second].map(({ column }) => table.features[column].name).join(` ${operator} `);
        candidates.push({
          derived: { kind: "arithmetic", sources: [first.column, second.column], names: [name], operator },
          bins: binned(
            first.values.map((value, row) => OPERATORS[operator](value, second.values[row])),
            BINS,
          ),
        });
      }
    }
    await pacer.breathe();
  }
  const chosen: Fitted[] = [];
  while (chosen.length < MOST_CHOSEN && candidates.length > 0) {
    variances = variancesOf(left);
    const gains = candidates.map(({ bins }) => gainOf(bins, left, variances));
    if (Math.max(...gains) < LEAST_GAIN * BINS) break;
    const [{ derived, bins }] = candidates.splice(gains.indexOf(Math.max(...gains)), 1);
    explainAway(bins, left);
    chosen.push({ derived, columns: columnsOf(derived, table) });
    await pacer.breathe();
  }
  return chosen;
}
