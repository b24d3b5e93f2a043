// Splits on a weighted sum of two features. A pair's weights are fitted to the node by least squares, and the sum is
// then binned and scanned like any feature. The best pair's direction is refined by a few small turns.

import { argmax } from "../base/numeric/math.js";
import { binColumn } from "../binning/table.js";
import type { Cells } from "../table/storage/cells.js";
import type { Oblique } from "../tree/tree.js";
import { project } from "../tree/walk.js";
import { type Candidate, ranked } from "./chooser.js";
import type { Node, Split } from "./node.js";
import { MADE_UP, type SplitSearch } from "./search.js";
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

function responseOf({ training: { channels }, inputs }: SplitSearch, node: Node, rows: Uint32Array): Response {
  const width = channels.recordBytes / 4;
  const records = inputs.records as Float32Array;
  const lead = argmax(node.sums.slice(0, channels.values).map(Math.abs));
  const weights = Float64Array.from(rows, (row) => records[(row + 1) * width - 1]);
  const moments = Float64Array.from(rows, (row, i) =>
    channels.classes ? Number(records[row * width] === lead) * weights[i] : records[row * width + lead],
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
function splitAlong(search: SplitSearch, node: Node, { pair, spreads, along }: Direction): Split | undefined {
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
  const rows = search.rows.rowsOf(node);
  const bins = binColumn(search.rows.madeUp, 0);
  for (let i = 0; i < rows.length; i++) {
    let edge = 0;
    for (let jump = 128; jump > 0; jump >>= 1)
      if (edge + jump < edges.length && edges[edge + jump] <= sums[i]) edge += jump;
    bins[rows[i]] = Number.isNaN(sums[i]) ? 0 : edge + 1;
  }
  search.load(node, 0, search.rows.madeUp);
  if (search.scan(node, MADE_UP) === -Infinity || search.integer("position") === 0) return undefined;
  const cut = search.integer("cut");
  let [below, above] = [-Infinity, Infinity];
  for (let i = 0; i < rows.length; i++) {
    if (bins[rows[i]] >= cut) above = Math.min(above, sums[i]);
    else if (bins[rows[i]] > 0) below = Math.max(below, sums[i]);
  }
  const gain = search.describe(node, MADE_UP);
  const { missingChild, ...children } = describedChildren(search, true);
  const condition = { feature: first.feature, childCount: children.sums.length, missingChild, oblique };
  return { condition: { ...condition, threshold: midway(below, above) + 0 }, gain, ...children };
}

/** The best oblique split among pairs of the best-scoring features. */
export function bestOblique(search: SplitSearch, node: Node, candidates: readonly Candidate[]): Split | undefined {
  const { training, rules } = search;
  const rows = search.rows.rowsOf(node);
  const response = responseOf(search, node, rows);
  const columns: Column[] = [];
  let best: { split: Split; direction: Direction } | undefined;
  const consider = (direction: Direction | undefined): void => {
    const split = direction && splitAlong(search, node, direction);
    if (split && split.gain > (best?.split.gain ?? -Infinity)) best = { split, direction };
  };
  let pairs = 0;
  for (const { feature } of ranked(candidates)) {
    if (pairs >= rules.obliquePairs) break;
    if (training.table.features[feature].categorical || rules.monotone[feature] !== 0) continue;
    const column = { feature, values: Float64Array.from(rows, (row) => (training.cells as Cells).get(row, feature)) };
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
