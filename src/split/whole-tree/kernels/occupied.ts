// Searches a small node straight from its rows, visiting only the bins that they occupy. A row is a pair of doubles: a
// booster's gradient and hessian, or in the commonest forests a value and weight, or a weight in each of two classes.

import { binCountOf, cellsFor, isWide, strideFor } from "../../../wasm/kernels/shared";
import { NO_SPLIT, Rules } from "../../kernels/criteria";
import { Workspace } from "../../kernels/list";
import { keepsOwnOrder } from "../../kernels/scan";
import { boundGain } from "./bound";
import { TreeWorker } from "./job";

/** Up to so many rows are ranked by comparing each with all. */
const FEW_ROWS = 32;

/** Writes the pairs of the `count` records that are gathered: in real units, or else in fixed point. */
export function writePairs(rules: Rules, work: Workspace, count: i32, pairs: usize, real: bool): void {
  const statistics = rules.statistics;
  const units = real ? f64x2(1 / statistics.valueScale, 1 / statistics.weightScale) : f64x2.splat(1);
  const recordBytes = statistics.channels === 2 ? 16 : 24;
  for (let to = pairs, record = work.records; to < pairs + (count << 4); to += 16, record += recordBytes) {
    if (!statistics.classes) v128.store(to, f64x2.mul(v128.load(record), units));
    else {
      v128.store(to, f64x2.splat(0));
      store<f64>(to + load<u32>(record), load<f64>(record, 8) * f64x2.extract_lane(units, 1));
    }
  }
}

/** `sweepNarrow`'s best gain, to the bit, of the running totals from `first` to `last`, which is that of all the rows. */
// @inline
function bestGain(rules: Rules, first: usize, last: usize): f64 {
  const classes = i64x2.splat(rules.statistics.classes ? -1 : 0);
  const allFirsts = v128.load64_splat(last);
  const allSeconds = v128.load64_splat(last, 8);
  const allSizes = f64x2.add(allSeconds, v128.and(allFirsts, classes));
  const least = f64x2.splat(max(rules.minLeafWeight, f64.MIN_VALUE));
  let best = f64x2.splat(NO_SPLIT);
  for (let at = first; at < last; at += 32) {
    const firsts = v128.shuffle<f64>(v128.load(at), v128.load(at, 16), 0, 2);
    const seconds = v128.shuffle<f64>(v128.load(at), v128.load(at, 16), 1, 3);
    const sizes = f64x2.add(seconds, v128.and(firsts, classes));
    const others = f64x2.sub(allSizes, sizes);
    const one = f64x2.sub(f64x2.mul(firsts, others), f64x2.mul(f64x2.sub(allFirsts, firsts), sizes));
    const two = f64x2.sub(f64x2.mul(seconds, others), f64x2.mul(f64x2.sub(allSeconds, seconds), sizes));
    const above = f64x2.add(f64x2.mul(one, one), f64x2.mul(two, two));
    const gains = f64x2.div(above, f64x2.mul(f64x2.mul(sizes, others), allSizes));
    best = f64x2.pmax(best, v128.or(gains, f64x2.lt(f64x2.pmin(sizes, others), least)));
  }
  return max(f64x2.extract_lane(best, 0), f64x2.extract_lane(best, 1));
}

/** For each of the i16 at `spare`, writes how many are lower, 64 bytes on. */
// @inline
function rankBins(count: i32, spare: usize): void {
  let a = i16x8.splat(0);
  let b = a;
  let c = a;
  let d = a;
  for (let at = spare; at < spare + (count << 1); at += 2) {
    const bin = v128.load16_splat(at);
    a = i16x8.sub(a, i16x8.gt_s(v128.load(spare), bin));
    if (count <= 8) continue;
    b = i16x8.sub(b, i16x8.gt_s(v128.load(spare, 16), bin));
    c = i16x8.sub(c, i16x8.gt_s(v128.load(spare, 32), bin));
    d = i16x8.sub(d, i16x8.gt_s(v128.load(spare, 48), bin));
  }
  v128.store(spare, a, 64);
  v128.store(spare, b, 80);
  v128.store(spare, c, 96);
  v128.store(spare, d, 112);
}

/**
 * Lists the sums of the occupied bins in `work.spareSums`, or with `totals` their running totals, and returns where they end.
 * It sets `worker.listedMissing`, and then the first is the missing bin's.
 */
// @inline
function listOccupied<Cell>(
  rules: Rules,
  worker: TreeWorker,
  feature: i32,
  rows: usize,
  count: i32,
  totals: bool,
): usize {
  const bins = rules.bins;
  const work = worker.work;
  const pairs = worker.pairs;
  const marks = worker.marks;
  const cells = cellsFor(bins, feature, count);
  const stride = strideFor(bins, count);
  const dense = work.dense;
  let running = f64x2.splat(0);
  let to = work.spareSums;
  if (count <= FEW_ROWS) {
    const spare = work.order;
    let lowest: u32 = 1;
    let filled: u32 = 0;
    for (let i = 0; i < count; i++) {
      const bin = load<Cell>(cells + load<u32>(rows + (i << 2)) * stride) as u32;
      lowest = min(lowest, bin);
      store<u16>(spare + (i << 1), bin ^ 0x8000);
    }
    worker.listedMissing = !lowest as i32;
    rankBins(count, spare);
    for (let i = 0; i < count; i++) {
      const rank = load<u16>(spare + (i << 1), 64) as u32;
      filled |= 1 << rank;
      v128.store(dense + (rank << 4), f64x2.add(v128.load(dense + (rank << 4)), v128.load(pairs + (i << 4))));
    }
    for (; filled; filled &= filled - 1, to += 16) {
      const sums = v128.load(dense + (ctz(filled) << 4));
      running = totals ? f64x2.add(running, sums) : sums;
      v128.store(dense + (ctz(filled) << 4), f64x2.splat(0));
      v128.store(to, running);
    }
  } else {
    for (let i = 0; i < count; i++) {
      const bin = load<Cell>(cells + load<u32>(rows + (i << 2)) * stride) as u32;
      store<u8>(marks + bin, 255);
      v128.store(dense + (bin << 4), f64x2.add(v128.load(dense + (bin << 4)), v128.load(pairs + (i << 4))));
    }
    worker.listedMissing = load<u8>(marks) & 1;
    for (let first: u32 = 0, end = binCountOf(bins, feature); first < end; first += 64) {
      const at = marks + first;
      const low = i8x16.bitmask(v128.load(at)) | (i8x16.bitmask(v128.load(at, 16)) << 16);
      const high = i8x16.bitmask(v128.load(at, 32)) | (i8x16.bitmask(v128.load(at, 48)) << 16);
      for (let i = 0; i < 64; i += 16) v128.store(at + i, f64x2.splat(0));
      for (let filled = (low as u32 as u64) | ((high as u64) << 32); filled; filled &= filled - 1, to += 16) {
        const bin = first + (ctz(filled) as u32);
        const sums = v128.load(dense + (bin << 4));
        running = totals ? f64x2.add(running, sums) : sums;
        v128.store(dense + (bin << 4), f64x2.splat(0));
        v128.store(to, running);
      }
    }
  }
  return to;
}

/** A forest's score for the feature, or NaN if it has missing rows or categories to rank, and so needs `scanList`. */
export function scoreOccupied(rules: Rules, worker: TreeWorker, feature: i32, rows: usize, count: i32): f64 {
  const end = isWide(rules.bins, feature)
    ? listOccupied<u16>(rules, worker, feature, rows, count, true)
    : listOccupied<u8>(rules, worker, feature, rows, count, true);
  const first = worker.work.spareSums;
  const present = ((end - first) >> 4) as i32;
  if (present > 2 && load<u8>(rules.categorical + feature)) {
    const weight = load<f64>(end - 8) + (rules.statistics.classes ? load<f64>(end - 16) : 0);
    if (!keepsOwnOrder(rules, weight, present)) return NaN;
  }
  return worker.listedMissing ? NaN : bestGain(rules, first, end - 16);
}

/** `boundGain` for a booster's numeric feature. */
export function boundOccupied(rules: Rules, worker: TreeWorker, feature: i32, rows: usize, count: i32): f64 {
  const end = isWide(rules.bins, feature)
    ? listOccupied<u16>(rules, worker, feature, rows, count, false)
    : listOccupied<u8>(rules, worker, feature, rows, count, false);
  const first = worker.work.spareSums;
  if (worker.listedMissing) return boundGain(worker.bound, first + 16, end, 16, v128.load(first), false);
  return boundGain(worker.bound, first, end, 16, f64x2.splat(0), false);
}
