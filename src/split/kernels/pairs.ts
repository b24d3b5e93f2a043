// Scores a feature straight from a node's rows, for the commonest forests: by variance, of one target or of two classes.
// A row is a pair of doubles: its value and weight, or its weight in each class. The gains are `sweepNarrow`'s to the bit.

import { cellsFor, firstBin, strideFor } from "../../wasm/kernels/shared";
import { NO_SPLIT, Rules } from "./criteria";
import { Workspace } from "./list";
import { keepsOwnOrder } from "./scan";

/** Up to so many rows are ranked by comparing each with all. */
const FEW_ROWS = 32;

/** Writes the pairs of the `count` records that are gathered. */
export function writePairs(rules: Rules, work: Workspace, count: i32, pairs: usize): void {
  const statistics = rules.statistics;
  const units = f64x2.div(f64x2.splat(1), f64x2(statistics.valueScale, statistics.weightScale));
  for (let to = pairs, record = work.records; to < pairs + (count << 4); to += 16, record += 24) {
    if (!statistics.classes) v128.store(to, f64x2.mul(v128.load(record), units));
    else {
      v128.store(to, f64x2.splat(0));
      store<f64>(to + load<u32>(record), load<f64>(record, 8) * f64x2.extract_lane(units, 1));
    }
  }
}

/** The best gain of sending left any of the running totals from `first` to `last`, which is that of all the rows. */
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
 * The feature's score, or NaN if it has missing rows or categories to rank, and so needs `scanList`. `marks` is a zero for
 * each bin, and 64 more.
 */
export function scorePairs<Cell>(
  rules: Rules,
  work: Workspace,
  feature: i32,
  rows: usize,
  count: i32,
  pairs: usize,
  marks: usize,
): f64 {
  const bins = rules.bins;
  const cells = cellsFor(bins, feature, count);
  const stride = strideFor(bins, count);
  const dense = work.dense;
  const totals = work.spareSums;
  let running = f64x2.splat(0);
  let to = totals;
  let missing = false;
  if (count <= FEW_ROWS) {
    const spare = work.order;
    let lowest: u32 = 1;
    let filled: u32 = 0;
    for (let i = 0; i < count; i++) {
      const bin = load<Cell>(cells + load<u32>(rows + (i << 2)) * stride) as u32;
      lowest = min(lowest, bin);
      store<u16>(spare + (i << 1), bin ^ 0x8000);
    }
    if (!lowest) return NaN;
    rankBins(count, spare);
    for (let i = 0; i < count; i++) {
      const rank = load<u16>(spare + (i << 1), 64) as u32;
      filled |= 1 << rank;
      v128.store(dense + (rank << 4), f64x2.add(v128.load(dense + (rank << 4)), v128.load(pairs + (i << 4))));
    }
    for (; filled; filled &= filled - 1, to += 16) {
      running = f64x2.add(running, v128.load(dense + (ctz(filled) << 4)));
      v128.store(dense + (ctz(filled) << 4), f64x2.splat(0));
      v128.store(to, running);
    }
  } else {
    for (let i = 0; i < count; i++) {
      const bin = load<Cell>(cells + load<u32>(rows + (i << 2)) * stride) as u32;
      store<u8>(marks + bin, 255);
      v128.store(dense + (bin << 4), f64x2.add(v128.load(dense + (bin << 4)), v128.load(pairs + (i << 4))));
    }
    missing = load<u8>(marks) !== 0;
    for (let first: u32 = 0, end = firstBin(bins, feature + 1) - firstBin(bins, feature); first < end; first += 64) {
      const at = marks + first;
      const low = i8x16.bitmask(v128.load(at)) | (i8x16.bitmask(v128.load(at, 16)) << 16);
      const high = i8x16.bitmask(v128.load(at, 32)) | (i8x16.bitmask(v128.load(at, 48)) << 16);
      for (let filled = (low as u32 as u64) | ((high as u64) << 32); filled; filled &= filled - 1, to += 16) {
        const bin = first + (ctz(filled) as u32);
        running = f64x2.add(running, v128.load(dense + (bin << 4)));
        v128.store(dense + (bin << 4), f64x2.splat(0));
        store<u8>(marks + bin, 0);
        v128.store(to, running);
      }
    }
  }
  const present = ((to - totals) >> 4) as i32;
  if (present > 2 && load<u8>(rules.categorical + feature)) {
    const weight = f64x2.extract_lane(running, 1) + (rules.statistics.classes ? f64x2.extract_lane(running, 0) : 0);
    if (!keepsOwnOrder(rules, weight, present)) return NaN;
  }
  return missing ? NaN : bestGain(rules, totals, to - 16);
}
