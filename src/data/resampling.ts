// Ways to part and draw a table's rows. Each gives row numbers, and keeps a query's rows together.

import { invalidData, invalidOption } from "../base/errors.js";
import { range } from "../base/math.js";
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
} from "../base/options.js";
import { shuffledRange, uniform } from "../base/random.js";
import type { Label } from "./schema.js";
import { rowsByQuery } from "./sides.js";
import { isList } from "./sources.js";
import type { Table } from "./table.js";
import { selectRows } from "./table.js";

export interface Parts {
  readonly train: Uint32Array;
  readonly test: Uint32Array;
}

export const splitOptions = {
  testFraction: option(openFraction, 0.2, "The share of rows held out."),
  shuffle: option(boolean, true, "Whether rows are drawn at random. Otherwise the last are held out."),
  stratify: option(boolean, false, "Keeps each class's share on both sides.", when("shuffle", true)),
  seed: option(seed, 0, "Seeds the draw.", when("shuffle", true)),
};

export const foldOptions = {
  folds: option(integer(2), 5, "How many folds."),
  method: option(
    oneOf("plain", "stratified", "grouped", "time"),
    "plain",
    "`stratified` keeps each class's share, `grouped` keeps a group in one fold, and `time` trains on earlier rows only.",
  ),
  groups: optional(
    domain<ArrayLike<Label | null>>("an array with a value for each row", isList),
    "Each row's group.",
    when("method", "grouped"),
  ),
  shuffle: option(
    boolean,
    true,
    "Whether rows are drawn at random, not in order.",
    when("method", "plain", "stratified"),
  ),
  seed: option(seed, 0, "Seeds the draw."),
};

function inOrder(rows: number): Uint32Array {
  return new Uint32Array(rows).map((_, row) => row);
}

/** What is parted: a table's queries, or if it has none its rows. */
interface Units {
  readonly count: number;
  readonly noun: "rows" | "queries";
  /** What strata go by: a row's target, or the highest in a query. */
  strata(): ArrayLike<number>;
  rowsOf(units: Uint32Array): Uint32Array;
  /** Takes a value for each row to one for each unit. */
  narrow(groups: ArrayLike<unknown>): ArrayLike<unknown>;
}

/** `least` is how many units are needed. */
function unitsOf({ cells, targets, queries, queriesUnasked }: Table, least: number): Units {
  const strata = (): ArrayLike<number> => {
    if (targets.length === 0) throw invalidData("Stratifying needs a target.");
    return targets[0].values;
  };
  const lists = queries && rowsByQuery(queries);
  if (!lists || (queriesUnasked && lists.length < least))
    return { count: cells.rows, noun: "rows", strata, rowsOf: (rows) => rows, narrow: (groups) => groups };
  return {
    count: lists.length,
    noun: "queries",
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

export function splitRows(
  table: Table,
  { testFraction, shuffle, stratify, seed }: Resolved<typeof splitOptions>,
): Parts {
  const units = unitsOf(table, 2);
  const all = units.count;
  if (all < 2) throw invalidData(`A dataset of one ${units.noun === "rows" ? "row" : "query"} cannot be split.`);
  const count = Math.min(all - 1, Math.ceil(all * testFraction - 1e-9) || 1);
  const order = shuffle ? shuffledRange(all, seed) : inOrder(all).reverse();
  if (stratify) byStratum(units, order);
  const held = new Uint8Array(all);
  for (let i = 0; i < count; i++) held[order[stratify ? Math.floor(((i + 0.5) * all) / count) : i]] = 1;
  return partBy(units, (unit) => held[unit] === 1);
}

/** Gives each group, from the largest, to the fold with the fewest rows. */
function groupFolds(groups: ArrayLike<unknown>, folds: number): Uint32Array {
  const sizes = new Map<unknown, number>();
  for (let i = 0; i < groups.length; i++) sizes.set(groups[i], (sizes.get(groups[i]) ?? 0) + 1);
  if (sizes.size < folds) throw invalidData(`${sizes.size} groups cannot fill ${folds} folds.`);
  const loads = new Array<number>(folds).fill(0);
  const foldOf = new Map<unknown, number>();
  for (const [group, size] of [...sizes].sort((a, b) => b[1] - a[1])) {
    const fold = loads.indexOf(loads.reduce((a, b) => Math.min(a, b)));
    loads[fold] += size;
    foldOf.set(group, fold);
  }
  return Uint32Array.from(groups, (group) => foldOf.get(group) as number);
}

export function foldRows(
  table: Table,
  { folds, method, groups, shuffle, seed }: Resolved<typeof foldOptions>,
): Parts[] {
  const { rows } = table.cells;
  const least = folds + Number(method === "time");
  const grouped = method === "grouped" && (groups !== undefined || !table.queries);
  // Groups that the caller gives come before queries that only a file gave.
  const units = unitsOf(table, grouped && table.queriesUnasked ? Infinity : least);
  const { count, rowsOf } = units;
  if (count < least) throw invalidData(`${count} ${units.noun} cannot fill ${folds} folds.`);
  if (method === "time") {
    const [all, size] = [inOrder(count), Math.floor(count / (folds + 1))];
    return range(folds).map((fold) => {
      const start = count - (folds - fold) * size;
      return { train: rowsOf(all.subarray(0, start)), test: rowsOf(all.subarray(start, start + size)) };
    });
  }
  if (grouped && groups?.length !== rows)
    throw invalidOption(`The method "grouped" needs "groups", with a value for each of the ${rows} rows.`);
  const foldOf = groups ? groupFolds(units.narrow(groups), folds) : new Uint32Array(count);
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
