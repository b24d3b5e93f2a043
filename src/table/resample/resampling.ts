// Ways to part and draw a table's rows. Each gives row numbers, and keeps a query's rows together.

import { invalidData, invalidOption } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import type { Domain, Requirement } from "../../base/options.js";
import {
  boolean,
  domain,
  integer,
  oneOf,
  openFraction,
  option,
  optional,
  type Resolved,
  seed,
  when,
  whenSet,
} from "../../base/options.js";
import { shuffledRange, uniform } from "../../base/random.js";
import { rowsByQuery } from "../roles/meta-columns.js";
import { groupsAndTimes } from "../roles/passthrough.js";
import { looksLikeClasses } from "../roles/targets.js";
import type { Label } from "../schema/schema.js";
import { isList } from "../storage/sources.js";
import type { Table } from "../table.js";
import { selectRows } from "../table.js";
import { groupFolds, heldGroups } from "./groups.js";
import { ranksOf } from "./times.js";

export interface Parts {
  readonly train: Uint32Array;
  readonly test: Uint32Array;
}

function rowValues<T>(): Domain<string | ArrayLike<T>> {
  return domain(
    "a column's name, or an array with a value for each row",
    (value) => typeof value === "string" || isList(value),
    "text",
  );
}

/** What must not be mixed between the rows that train and those that are held out. */
export const groupAndTimeOptions = {
  groups: optional(
    rowValues<Label | null>(),
    "Each row's group, whose rows stay together: a feature, a kept column, or the values.",
  ),
  time: optional(
    rowValues<number | string | Date>(),
    "Each row's time, so that held-out rows come after those that train: a feature, a kept column, or the values.",
  ),
  horizon: optional(
    integer(1),
    "How many distinct times are held out at once: how far ahead the model is to forecast.",
    whenSet("time"),
  ),
  gap: optional(
    integer(0),
    "How many distinct times are left out between the rows that train and those held out.",
    whenSet("time"),
  ),
};

const drawn: Requirement = {
  text: "a random split",
  holds: ({ shuffle, time }) => shuffle === true && time === undefined,
};

export const splitOptions = {
  testFraction: option(openFraction, 0.2, "The share of rows held out.", {
    text: "no horizon",
    holds: ({ horizon }) => horizon === undefined,
  }),
  shuffle: option(boolean, true, "Whether rows are drawn at random. Otherwise the last are held out."),
  stratify: option(
    boolean,
    false,
    "Keeps each class's share on both sides, or that of survival events. Groups are shared out so without it.",
    {
      text: "shuffle: true, and no groups or time",
      holds: (options) => drawn.holds(options) && options.groups === undefined,
    },
  ),
  seed: option(seed, 0, "Seeds the draw.", { ...drawn, text: "shuffle: true, and no time" }),
  ...groupAndTimeOptions,
};

export const foldOptions = {
  folds: option(integer(2), 5, "How many folds."),
  method: optional(
    oneOf("plain", "stratified", "grouped", "time"),
    "`stratified` keeps the share of each class or of events, `grouped` also keeps a group in one fold, and `time` trains on earlier rows only. By default it follows `groups` or `time`, or is `plain`.",
  ),
  groups: {
    ...groupAndTimeOptions.groups,
    needs: { text: 'method: "grouped"', holds: when("method", undefined, "grouped").holds },
  },
  time: {
    ...groupAndTimeOptions.time,
    needs: { text: 'method: "time"', holds: when("method", undefined, "time").holds },
  },
  horizon: groupAndTimeOptions.horizon,
  gap: groupAndTimeOptions.gap,
  shuffle: option(boolean, true, "Whether rows are drawn at random, not in order.", {
    text: "plain or stratified folds",
    holds: (options) =>
      when("method", undefined, "plain", "stratified").holds(options) && (options.groups ?? options.time) === undefined,
  }),
  seed: option(seed, 0, "Seeds the draw."),
};

/** Whether rows are parted at random, with no regard to their order, times or groups. */
export function isRandomSplit({
  shuffle,
  method,
  groups,
  time,
}: {
  shuffle: boolean;
  method?: string;
  groups?: unknown;
  time?: unknown;
}): boolean {
  return shuffle && method !== "time" && groups === undefined && time === undefined;
}

/** Whether the table has classes or survival events, which every part should have its share of. */
export function hasStrata({ targets, events }: Table): boolean {
  return targets.length > 0 && (events !== undefined || looksLikeClasses(targets));
}

function inOrder(rows: number): Uint32Array {
  return new Uint32Array(rows).map((_, row) => row);
}

/** What is parted: a table's queries, or if it has none its rows. */
interface Units {
  readonly count: number;
  readonly noun: "rows" | "queries";
  /** What strata go by: a row's event or target, or the highest in a query. */
  strata(): ArrayLike<number>;
  /** The same, if they are classes or events. */
  classes(): ArrayLike<number> | undefined;
  rowsOf(units: Uint32Array): Uint32Array;
  /** Takes a value for each row to one for each unit. */
  narrow(groups: ArrayLike<unknown>): ArrayLike<unknown>;
}

/** `least` is how many units are needed. */
function unitsOf(table: Table, least: number): Units {
  const { cells, targets, events, queries, queriesUnasked } = table;
  const strata = (): ArrayLike<number> => {
    if (targets.length === 0) throw invalidData("Stratifying needs a target.");
    return (events ?? targets[0]).values;
  };
  const classes = (): ArrayLike<number> | undefined => (hasStrata(table) ? strata() : undefined);
  const lists = queries && rowsByQuery(queries);
  if (!lists || (queriesUnasked && lists.length < least))
    return { count: cells.rows, noun: "rows", strata, classes, rowsOf: (rows) => rows, narrow: (groups) => groups };
  return {
    count: lists.length,
    noun: "queries",
    classes: () => undefined,
    strata(): number[] {
      const values = strata();
      return lists.map((rows) => rows.reduce((most, row) => Math.max(most, values[row]), -Infinity));
    },
    rowsOf: (units) => Uint32Array.from(Array.from(units, (unit) => lists[unit]).flat()),
    narrow: (groups) =>
      lists.map((rows) => {
        const stray = rows.find((row) => groups[row] !== groups[rows[0]]);
        if (stray === undefined) return groups[rows[0]];
        throw invalidData(`Rows ${rows[0]} and ${stray} are of one query, but of two groups.`);
      }),
  };
}

/** Sorts units by stratum, keeping their order within one, so that every nth is a stratified sample. */
function byStratum(units: Units, order: Uint32Array): Uint32Array {
  const values = units.strata();
  return order.sort((a, b) => values[a] - values[b]);
}

function partBy({ count, rowsOf }: Units, isHeld: (unit: number) => boolean): Parts {
  return { train: rowsOf(inOrder(count).filter((unit) => !isHeld(unit))), test: rowsOf(inOrder(count).filter(isHeld)) };
}

/** The units in order of time, and for a place in that order the nearest one that parts no equal times. */
function timeline(
  units: Units,
  times: Float64Array | undefined,
): { order: Uint32Array; cutNear(place: number): number } {
  const all = inOrder(units.count);
  if (!times) return { order: all, cutNear: (place) => place };
  const own = Float64Array.from(all, (unit) =>
    units.rowsOf(Uint32Array.of(unit)).reduce((least, row) => Math.min(least, times[row]), Infinity),
  );
  const order = all.sort((a, b) => own[a] - own[b] || a - b);
  const sorted = Float64Array.from(order, (unit) => own[unit]);
  function cutNear(place: number): number {
    if (place >= sorted.length) return sorted.length;
    const [first, end] = [sorted.indexOf(sorted[place]), sorted.lastIndexOf(sorted[place]) + 1];
    return first === 0 || (end < sorted.length && end - place < place - first) ? end : first;
  }
  return { order, cutNear };
}

/** Parts that train on the units before each of `cuts`, and hold out those up to the next. */
function timeParts(units: Units, times: Float64Array | undefined, cuts: readonly number[]): Parts[] {
  const { order, cutNear } = timeline(units, times);
  const places = [...cuts, units.count].map(cutNear);
  if (new Set(places).size < places.length)
    throw invalidData(
      `There are too few different times to hold out ${cuts.length === 1 ? "the last rows" : `${cuts.length} folds`}.`,
    );
  return cuts.map((_, i) => {
    const test = units.rowsOf(order.slice(places[i], places[i + 1]).sort());
    const earlier = order.slice(0, places[i]).sort();
    if (!times || units.noun === "rows") return { train: units.rowsOf(earlier), test };
    // A query that runs on into the held-out time is on neither side.
    const start = test.reduce((least, row) => Math.min(least, times[row]), Infinity);
    const ended = earlier.filter((unit) => units.rowsOf(Uint32Array.of(unit)).every((row) => times[row] < start));
    if (ended.length === 0)
      throw invalidData("No query ends before the held-out queries begin, so they cannot be parted by time.");
    return { train: units.rowsOf(ended), test };
  });
}

/** Parts by time, of `horizon` distinct times each or else from the `cuts`, with `gap` distinct times before each left out. */
function forecastParts(
  units: Units,
  times: Float64Array | undefined,
  cuts: readonly number[],
  { horizon, gap = 0 }: { readonly horizon?: number; readonly gap?: number },
): Parts[] {
  if (!times || (horizon === undefined && gap === 0)) return timeParts(units, times, cuts);
  const { ranks, count } = ranksOf(times);
  const stepOf = (unit: number): number =>
    units.rowsOf(Uint32Array.of(unit)).reduce((least, row) => Math.min(least, ranks[row]), count);
  const steps = inOrder(units.count).map(stepOf);
  const tooFew = (): Error =>
    invalidData(`There are ${count} different times, which leave none to train on with this horizon and gap.`);
  if (cuts.length * (horizon ?? 0) + gap >= count) throw tooFew();
  const own = cuts.map((cut, i) =>
    horizon ? steps.filter((step) => step < count - (cuts.length - i) * horizon).length : cut,
  );
  return timeParts(units, times, own).map(({ train, test }) => {
    const start = test.reduce((least, row) => Math.min(least, ranks[row]), count);
    if (start <= gap) throw tooFew();
    return { train: train.filter((row) => ranks[row] < start - gap), test };
  });
}

/** Holds out a unit of each stratum that has several and none held, in place of one of the stratum with most held. */
function holdEveryStratum(strata: ArrayLike<number>, order: Uint32Array, held: Uint8Array): void {
  const byStratum = new Map<number, number[][]>();
  for (const unit of order) {
    const sides = byStratum.get(strata[unit]) ?? [[], []];
    byStratum.set(strata[unit], sides);
    sides[held[unit]].push(unit);
  }
  const [, most] = [...byStratum.values()].reduce((a, b) => (b[1].length > a[1].length ? b : a));
  for (const [kept, own] of byStratum.values()) {
    if (own.length > 0 || kept.length < 2 || most.length < 2) continue;
    [held[kept[0]], held[most.pop() as number]] = [1, 0];
  }
}

export function splitRows(table: Table, settings: Resolved<typeof splitOptions>): Parts {
  const { testFraction, shuffle, stratify, seed } = settings;
  const { groups, times } = groupsAndTimes(table, settings);
  const units = unitsOf(table, groups && table.queriesUnasked ? Infinity : 2);
  const all = units.count;
  if (all < 2) throw invalidData(`A dataset of one ${units.noun === "rows" ? "row" : "query"} cannot be split.`);
  const count = Math.min(all - 1, Math.ceil(all * testFraction - 1e-9) || 1);
  if (times) return forecastParts(units, times, [all - count], settings)[0];
  if (groups) {
    const ids = units.narrow(groups);
    const chosen = heldGroups(ids, units.classes(), count, shuffle ? seed : undefined);
    return partBy(units, (unit) => chosen.has(ids[unit]));
  }
  const order = shuffle ? shuffledRange(all, seed) : inOrder(all).reverse();
  if (stratify) byStratum(units, order);
  const held = new Uint8Array(all);
  for (let i = 0; i < count; i++) held[order[stratify ? Math.floor(((i + 0.5) * all) / count) : i]] = 1;
  const classes = stratify ? units.classes() : undefined;
  if (classes) holdEveryStratum(classes, order, held);
  return partBy(units, (unit) => held[unit] === 1);
}

export function foldRows(table: Table, settings: Resolved<typeof foldOptions>): Parts[] {
  const { folds, shuffle, seed } = settings;
  const { groups, times } = groupsAndTimes(table, settings);
  const method = settings.method ?? (groups ? "grouped" : times ? "time" : "plain");
  const least = folds + Number(method === "time");
  const grouped = method === "grouped" && (groups !== undefined || !table.queries);
  // Groups that the caller gives come before queries that only a file gave.
  const units = unitsOf(table, grouped && table.queriesUnasked ? Infinity : least);
  const { count } = units;
  if (count < least) throw invalidData(`${count} ${units.noun} cannot fill ${folds} folds.`);
  if (method === "time")
    return forecastParts(
      units,
      times,
      range(folds).map((fold) => count - (folds - fold) * Math.floor(count / (folds + 1))),
      settings,
    );
  if (grouped && !groups)
    throw invalidOption(`The method "grouped" needs "groups", with a value for each of the ${table.cells.rows} rows.`);
  const foldOf = groups ? groupFolds(units.narrow(groups), units.classes(), folds, seed) : new Uint32Array(count);
  if (!groups) {
    const order = shuffle ? shuffledRange(count, seed) : inOrder(count);
    if (method === "stratified") byStratum(units, order);
    for (const [i, unit] of order.entries())
      foldOf[unit] = method === "stratified" ? i % folds : Math.floor((i * folds) / count);
  }
  return range(folds).map((fold) => partBy(units, (unit) => foldOf[unit] === fold));
}

export function shuffleRows(table: Table, seed: number): Uint32Array {
  const { count, rowsOf } = unitsOf(table, 2);
  return rowsOf(shuffledRange(count, seed));
}

/** Draws rows with replacement, or whole queries until there are `rows` rows or more. Each draw is a query of its own. */
export function bootstrapRows(table: Table, rows: number, key: number): Table {
  const { queries, cells } = table;
  if (!queries) return selectRows(table, drawWithReplacement(cells.rows, rows, key));
  const lists = rowsByQuery(queries);
  const drawn: number[][] = [];
  for (let count = 0; count < rows; count += drawn[drawn.length - 1].length)
    drawn.push(lists[Math.floor(uniform(key, drawn.length) * lists.length)]);
  const values = Uint32Array.from(drawn.flatMap((list, draw) => list.map(() => draw)));
  return { ...selectRows(table, Uint32Array.from(drawn.flat())), queries: { name: queries.name, values } };
}

/** `count` draws with replacement from 0 to `size` - 1. */
export function drawWithReplacement(size: number, count: number, key: number): Uint32Array {
  return new Uint32Array(count).map((_, draw) => uniform(key, draw) * size);
}
