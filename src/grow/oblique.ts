// Splits on a weighted sum of two features. A pair's weights are fitted to the node by least squares, and the sum is
// then binned and scanned like any feature. The best pair's direction is refined by a few small turns.

import { binColumn } from "../backend/cpu/binned-table.js";
import { argmax } from "../base/math.js";
import type { Cells } from "../data/cells.js";
import type { Oblique } from "../tree/tree.js";
import { project } from "../tree/walk.js";
import { type Candidate, ranked } from "./finder.js";
import type { Node, Split } from "./node.js";
import { MADE_UP, type Scanner } from "./scanner.js";
import { describedChildren } from "./splits.js";
import { midway } from "./thresholds.js";

const BINS = 255;
const TURNS = 6;
const FIRST_TURN = 0.125;

interface Column {
  readonly feature: number;
  readonly values: Float64Array;
}

/** A direction in the plane of two features, in units of their spreads. */
interface Direction {
  readonly pair: readonly [Column, Column];
  readonly spreads: readonly [number, number];
  readonly along: readonly [number, number];
}

/** Each row's weight, and its weight times what the tree is fitting: a target, a gradient or the leading class. */
interface Response {
  readonly weights: Float64Array;
  readonly moments: Float64Array;
}

function responseOf({ ground, statistics }: Scanner, node: Node, rows: Uint32Array): Response {
  const width = statistics.recordBytes / 4;
  const records = ground.heap.singles(statistics.records, ground.table.rows * width);
  const lead = argmax(node.sums.slice(0, statistics.values).map(Math.abs));
  const weights = Float64Array.from(rows, (row) => records[(row + 1) * width - 1]);
  const moments = Float64Array.from(rows, (row, i) =>
    statistics.classes ? Number(records[row * width] === lead) * weights[i] : records[row * width + lead],
  );
  return { weights, moments };
}

function fit(pair: Direction["pair"], { weights, moments }: Response): Direction | undefined {
  const [{ values: x }, { values: y }] = pair;
  let [weight, meanX, meanY, mean] = [0, 0, 0, 0];
  for (let i = 0; i < x.length; i++) {
    if (!Number.isFinite(x[i] + y[i])) continue;
    weight += weights[i];
    meanX += weights[i] * x[i];
    meanY += weights[i] * y[i];
    mean += moments[i];
  }
  let [xx, yy, xy, xr, yr] = [0, 0, 0, 0, 0];
  for (let i = 0; i < x.length; i++) {
    if (!Number.isFinite(x[i] + y[i])) continue;
    const dx = x[i] - meanX / weight;
    const dy = y[i] - meanY / weight;
    const response = moments[i] - (weights[i] * mean) / weight;
    xx += weights[i] * dx * dx;
    yy += weights[i] * dy * dy;
    xy += weights[i] * dx * dy;
    xr += dx * response;
    yr += dy * response;
  }
  const spreads = [Math.sqrt(xx), Math.sqrt(yy)] as const;
  const correlation = xy / (spreads[0] * spreads[1]);
  const along = [
    xr / spreads[0] - (correlation * yr) / spreads[1],
    yr / spreads[1] - (correlation * xr) / spreads[0],
  ] as const;
  return Number.isFinite(along[0] / along[1] + along[1] / along[0]) ? { pair, spreads, along } : undefined;
}

/** The best split along a direction. The first feature's weight is 1. */
function splitAlong(scanner: Scanner, node: Node, { pair, spreads, along }: Direction): Split | undefined {
  const [first, second] = pair;
  const secondWeight = along[1] / spreads[1] / (along[0] / spreads[0]) + 0;
  if (!Number.isFinite(secondWeight)) return undefined;
  const oblique: Oblique = { weight: 1, secondFeature: second.feature, secondWeight };
  const sums = first.values.map((value, i) => project(oblique, value, second.values[i]));
  const step = Math.ceil(sums.length / (8 * BINS));
  const sample = sums.filter((value, i) => i % step === 0 && !Number.isNaN(value)).sort();
  const edges = new Float64Array(Math.min(BINS, sample.length)).map(
    (_, i, all) => sample[Math.floor((i * sample.length) / all.length)],
  );
  const rows = scanner.rows.rowsOf(node);
  const bins = binColumn(scanner.ground.heap, scanner.rows.madeUp, 0);
  for (let i = 0; i < rows.length; i++) {
    let edge = 0;
    for (let jump = 128; jump > 0; jump >>= 1)
      if (edge + jump < edges.length && edges[edge + jump] <= sums[i]) edge += jump;
    bins[rows[i]] = Number.isNaN(sums[i]) ? 0 : edge + 1;
  }
  scanner.load(node, 0, scanner.rows.madeUp);
  if (scanner.scan(node, MADE_UP) === -Infinity || scanner.integer("position") === 0) return undefined;
  const cut = scanner.integer("cut");
  let [below, above] = [-Infinity, Infinity];
  for (let i = 0; i < rows.length; i++) {
    if (bins[rows[i]] >= cut) above = Math.min(above, sums[i]);
    else if (bins[rows[i]] > 0) below = Math.max(below, sums[i]);
  }
  const gain = scanner.describe(node, MADE_UP);
  const { missingChild, ...children } = describedChildren(scanner, true);
  const condition = { feature: first.feature, childCount: children.sums.length, missingChild, oblique };
  return { condition: { ...condition, threshold: midway(below, above) + 0 }, gain, ...children };
}

/** The best oblique split among pairs of the best-scoring features. */
export function bestOblique(scanner: Scanner, node: Node, candidates: readonly Candidate[]): Split | undefined {
  const { ground, rules } = scanner;
  const rows = scanner.rows.rowsOf(node);
  const response = responseOf(scanner, node, rows);
  const columns: Column[] = [];
  let best: { split: Split; direction: Direction } | undefined;
  const consider = (direction: Direction | undefined): void => {
    const split = direction && splitAlong(scanner, node, direction);
    if (split && split.gain > (best?.split.gain ?? -Infinity)) best = { split, direction };
  };
  let pairs = 0;
  for (const { feature } of ranked(candidates)) {
    if (pairs >= rules.obliquePairs) break;
    if (ground.table.features[feature].categorical || rules.monotone[feature] !== 0) continue;
    const column = { feature, values: Float64Array.from(rows, (row) => (ground.cells as Cells).get(row, feature)) };
    for (const other of columns) if (pairs++ < rules.obliquePairs) consider(fit([other, column], response));
    columns.push(column);
  }
  for (let turn = 0; best && turn < TURNS && rules.treeType !== "randomized"; turn++) {
    const { direction } = best;
    const [x, y] = direction.along;
    const size = FIRST_TURN / (1 << turn);
    for (const angle of [size, -size]) consider({ ...direction, along: [x - angle * y, y + angle * x] });
  }
  return best?.split;
}
