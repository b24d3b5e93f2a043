// Two ways in which a held-out score flatters a model: a column that gives the target away, and a random split of a time series.

import type { Notice } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { range, sum } from "../../base/numeric/math.js";
import { shuffledRange } from "../../base/random.js";
import { asColumn, asOption, words } from "../../base/wording.js";
import type { Cells } from "../storage/cells.js";
import { columnCells, columnOf, evenlySpaced } from "../storage/cells.js";
import type { Table } from "../table.js";

const LEAST_ROWS = 50;
const MOST_ROWS = 2000;
const MOST_CELLS = 2e6;
/** A column gives the target away if it leaves under this share of the differences between rows that are paired by chance. */
const LEAST_LEFT = 0.01;
const LEAST_TIMES = 20;
const BLOCKS = 20;
const TIME_NAME = /^(t|time|timestamp|date|day|week|month|period|step)([ _-]?(no|nr|num|number|index|id))?$/i;

/** How far apart two targets are. */
type Distance = (a: number, b: number) => number;

/** The mean distance between targets that are `lag` apart in `order`. */
function meanDistance(targets: Float64Array, order: ArrayLike<number>, lag: number, distance: Distance): number {
  return (
    sum(range(order.length - lag).map((i) => distance(targets[order[i]], targets[order[i + lag]]))) /
    (order.length - lag)
  );
}

/** The rows by their values, the missing last. Equal values are in a random order, since a file may be sorted by its target. */
function orderOf(values: Float64Array): Uint32Array {
  const keys = values.map((value) => (Number.isNaN(value) ? Number.MAX_VALUE : value));
  return shuffledRange(values.length, 0).sort((a, b) => keys[a] - keys[b] || 0);
}

class Probe {
  readonly cells: Cells;
  private readonly targets: Float64Array;
  private readonly distance: Distance;
  /** The mean distance between any two rows. */
  private readonly usual: number;

  constructor({ cells, targets: [{ values }] }: Table, classes: boolean) {
    this.cells = evenlySpaced(cells, MOST_ROWS);
    this.targets = columnOf(evenlySpaced(columnCells([values], cells.rows), MOST_ROWS), 0);
    this.distance = classes ? (a, b) => Number(a !== b) : (a, b) => (a - b) * (a - b);
    const { rows } = this.cells;
    const counts = new Map<number, number>();
    for (const target of classes ? this.targets : []) counts.set(target, (counts.get(target) ?? 0) + 1);
    const mean = sum(this.targets) / rows;
    this.usual = classes
      ? 1 - sum(Array.from(counts.values(), (count) => (count * (count - 1)) / (rows * (rows - 1))))
      : (2 * sum(this.targets.map((target) => this.distance(target, mean)))) / (rows - 1);
  }

  /** Whether a row's target is that of its neighbour in the column. The borders between a few groups are let off. */
  givesAway(values: Float64Array, categorical: boolean): boolean {
    const order = orderOf(values);
    const pairs = range(order.length - 1).map((i) => [order[i], order[i + 1]]);
    const within = pairs.filter(([a, b]) => Object.is(values[a], values[b]));
    const grouped = within.length >= 0.8 * pairs.length;
    if (categorical && !grouped) return false;
    const distances = (grouped ? within : pairs).map(([a, b]) => this.distance(this.targets[a], this.targets[b]));
    const borders = grouped ? 0 : Math.max(...distances);
    return (sum(distances) - borders) / distances.length < LEAST_LEFT * this.usual;
  }

  /** Whether rows near in time are more alike than others: next to each other, or a short way apart. */
  followsTime(times: Float64Array): boolean {
    const order = orderOf(times).filter((row) => !Number.isNaN(times[row]));
    if (order.length < LEAST_ROWS || new Set(times).size < LEAST_TIMES) return false;
    const lags = range(Math.min(BLOCKS, Math.ceil(order.length / BLOCKS))).map((i) => i + 1);
    const left = lags.map((lag) => meanDistance(this.targets, order, lag, this.distance) / this.usual);
    const chance = 3 / Math.sqrt(order.length);
    return Math.min(...left) < 0.8 - chance || sum(left) / left.length < 0.9 - chance / 2;
  }
}

const applies = ({ cells, targets }: Table): boolean => targets.length === 1 && cells.rows >= LEAST_ROWS;

/** For rows that are parted at random. */
export function timeSeriesNotices(table: Table, classes: boolean): Notice[] {
  const times = table.features.flatMap(({ name, categories, reading }, column) =>
    reading?.kind === "date" || (!categories && TIME_NAME.test(name)) ? column : [],
  );
  if (times.length === 0 || !applies(table)) return [];
  const probe = new Probe(table, classes);
  const found = times.find((column) => probe.followsTime(columnOf(probe.cells, column)));
  if (found === undefined) return [];
  const name = asColumn(table.features[found].name);
  return [
    notice(
      "TIME_SERIES",
      words`The target follows ${name} like a time series, so rows that are held out at random score better than the future will.`,
      words`Give ${asOption("time")} as ${name} to hold out later rows.`,
    ),
  ];
}

export function leakageNotices(table: Table, classes: boolean): Notice[] {
  const { features, cells } = table;
  if (
    !applies(table) ||
    features.length < 2 ||
    cells.stored ||
    features.length * Math.min(cells.rows, MOST_ROWS) > MOST_CELLS
  )
    return [];
  const probe = new Probe(table, classes);
  const leaks = features.filter(
    ({ categories, text }, column) => !text && probe.givesAway(columnOf(probe.cells, column), categories !== undefined),
  );
  return leaks
    .slice(0, 5)
    .map(({ name }) =>
      notice(
        "TARGET_LEAKAGE",
        words`Column ${asColumn(name)} predicts the target almost perfectly alone. If it is not known when a prediction is needed, list it under ${asOption("ignore")}.`,
      ),
    );
}

/** `drawn` says that rows are held out at random. */
export function holdoutNotices(table: Table, classes: boolean, drawn: boolean): Notice[] {
  return [...leakageNotices(table, classes), ...(drawn ? timeSeriesNotices(table, classes) : [])];
}
