// Features from a series' own past. A row sees only targets that lie at least the shortest lag before it.

import { invalidData, invalidOption } from "../base/errors.js";
import { type Notice, notice } from "../base/notices.js";
import { firstAtLeast } from "../base/numeric/math.js";
import { domain, either, integer, listOf, optional, type Resolved, text } from "../base/options.js";
import { asColumn, asOption, words } from "../base/wording.js";
import { distinctOf } from "./resample/times.js";
import { groupsAndTimes, namedColumn } from "./roles/passthrough.js";
import type { Table } from "./table.js";

const steps = domain<readonly number[]>(
  "a list of different integers of at least 1",
  (value) => listOf(integer(1), "").accepts(value) && value.length > 0 && new Set(value).size === value.length,
);

export const lagOptions = {
  time: optional(text, "The column of each row's time: a feature, or a kept column."),
  series: optional(
    either(text, listOf(text, "a list of them")),
    "The columns that say which series a row is of. By default all rows are of one.",
  ),
  lags: optional(
    steps,
    "How many distinct times back to look. The shortest should be at least the horizon of the forecast.",
  ),
  windows: optional(steps, "Means of the target over so many distinct times, which end at the shortest lag."),
};

type LagSettings = Resolved<typeof lagOptions>;

/** One series' known targets, by rising step. Rows of one step count as their mean. */
interface Past {
  readonly steps: number[];
  readonly totals: number[];
  readonly counts: number[];
}

const emptyPast = (): Past => ({ steps: [], totals: [], counts: [] });

function keysOf(table: Table, series: LagSettings["series"]): string[] {
  const columns = [series ?? []]
    .flat()
    .map((name) => namedColumn(table, name, words`Option ${asOption("series")}`).values);
  return Array.from({ length: table.cells.rows }, (_, row) =>
    JSON.stringify(columns.map((values) => values[row] && `${values[row]}`)),
  );
}

function pastsOf(
  values: ArrayLike<number>,
  keys: readonly string[],
  stepsOfRows: readonly number[],
): Map<string, Past> {
  const pasts = new Map<string, Past>();
  for (const row of [...keys.keys()].sort((a, b) => stepsOfRows[a] - stepsOfRows[b] || a - b)) {
    const past = pasts.get(keys[row]) ?? emptyPast();
    if (past.steps.at(-1) !== stepsOfRows[row]) past.steps.push(stepsOfRows[row]);
    const last = past.steps.length - 1;
    past.totals[last] = (past.totals[last] ?? 0) + values[row];
    past.counts[last] = (past.counts[last] ?? 0) + 1;
    pasts.set(keys[row], past);
  }
  return pasts;
}

/** A jump over times that neither table has would shorten every lag across it. */
function checkFollowsOn(known: Float64Array, all: Float64Array): void {
  const longest = known.reduce((most, time, i) => Math.max(most, time - (known[i - 1] ?? time)), 0);
  if (all.some((time, i) => time > known[known.length - 1] && time - all[i - 1] > 1.5 * longest))
    throw invalidData(
      words`The rows skip some times after those of ${asOption("history")}. Give a row for every time up to the last.`,
    );
}

/** The new columns of `table`, by name. `history` has the targets, and may be the same table. */
export function lagColumns(
  table: Table,
  history: Table,
  { time, series, lags, windows = [] }: LagSettings,
): { columns: Record<string, Float64Array>; notices: Notice[] } {
  if (time === undefined || !lags) throw invalidOption(words`Lags need ${asOption("time")} and ${asOption("lags")}.`);
  if (history.targets.length === 0)
    throw invalidData(
      words`Lags need a target. For future rows, give the rows that have one as ${asOption("history")}.`,
    );
  const [times, pastTimes] = [table, history].map((own) => groupsAndTimes(own, { time }).times as Float64Array);
  const all = distinctOf(Float64Array.from([...times, ...pastTimes]));
  checkFollowsOn(distinctOf(pastTimes), all);
  const [now, then] = [times, pastTimes].map((own) => Array.from(own, (value) => firstAtLeast(all, value)));
  const [keys, pastKeys] = [keysOf(table, series), keysOf(history, series)];
  const shortest = Math.min(...lags);
  const columns = history.targets.flatMap(({ name, values, labels }) => {
    if (typeof labels?.[0] === "string")
      throw invalidData(words`The target ${asColumn(name)} is not numbers, so it has no lags.`);
    const pasts = pastsOf(values, pastKeys, then);
    const meansOver = (lag: number, length: number): Float64Array =>
      Float64Array.from(now, (step, row) => {
        const past = pasts.get(keys[row]) ?? emptyPast();
        const [first, end] = [
          firstAtLeast(past.steps, step - lag - length + 1),
          firstAtLeast(past.steps, step - lag + 1),
        ];
        let total = 0;
        for (let i = first; i < end; i++) total += past.totals[i] / past.counts[i];
        return total / (end - first);
      });
    return [
      ...lags.map((lag) => [`${name} lag ${lag}`, meansOver(lag, 1)]),
      ...windows.map((length) => [`${name} mean ${length}`, meansOver(shortest, length)]),
    ];
  });
  const repeats = then.length - new Set(then.map((step, row) => `${step} ${pastKeys[row]}`)).size;
  const repeated = notice(
    "DUPLICATE_ROWS",
    `${repeats} rows have the time of another row of their series, so lags take their mean.`,
    words`Give ${asOption("series")} every column that tells the series apart.`,
  );
  return { columns: Object.fromEntries(columns), notices: repeats > 0 ? [repeated] : [] };
}
