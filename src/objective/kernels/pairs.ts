// LambdaRank's gradients, to the bit as shaders/pairs.wgsl has them. One task covers the queries that start among its
// TASK_ROWS rows. A row's sums take the rows ranked before it in turn, and then four lanes of those after it.

import { hash, TASK_ROWS } from "../../wasm/kernels/shared";
// The build writes this module from lambdarank.ts: `applyPair` calls `notePair`.
import { applyPair, discountOf, leastGap, oddsOf, scaleOf } from "./formulas";

/** A thread's scratch holds so many arrays of 4-byte items, each `room` bytes after the last. */
export const PAIR_ARRAYS = 9;

@unmanaged
export class PairJob {
  rows: i32;
  topRanks: i32;
  /** f64 */
  margins: usize;
  /** usize for each of the three columns: its f64 values. */
  columns: usize;
  /** f32, or 0 for weights of 1 */
  weights: usize;
  /** Out: float32 pairs of gradient and hessian. */
  records: usize;
  /** A query stays if the hash of its first row is at most `highestDraw`. */
  key: i32;
  highestDraw: u32;
  scratch: usize;
  /** It is a multiple of 16, with room for the longest query and for four vectors. */
  room: u32;
}

// The arrays. The first is in the rows' order, and the rest in that of their ranks. DISCOUNTS lasts for a whole task.
const GIVEN = 0;
const ROWS = 1;
const SCORES = 2;
const GAINS = 3;
const ODDS = 4;
const DISCOUNTS = 5;
const GRADIENTS = 6;
const HESSIANS = 7;
/** The lanes of one row's pulls, curves and sizes of pulls. */
const LANES = 8;

/** Up to so many rows, counting those ahead of each is quicker than sorting. */
const MOST_COUNTED = 512;

// @inline
function scoreOf(given: usize, row: i32): f32 {
  return load<f32>(given + (row << 2));
}

function rankByCounting(given: usize, rows: usize, count: i32): void {
  for (let row = 0; row < count; row++) {
    const score = f32x4.splat(scoreOf(given, row));
    const own = row & ~3;
    let ahead = i32x4.splat(0);
    for (let at = 0; at < own; at += 4) ahead = i32x4.sub(ahead, f32x4.ge(v128.load(given + (at << 2)), score));
    const earlier = i32x4.lt_s(i32x4(0, 1, 2, 3), i32x4.splat(row & 3));
    ahead = i32x4.sub(ahead, v128.and(earlier, f32x4.eq(v128.load(given + (own << 2)), score)));
    for (let at = own; at < count; at += 4) ahead = i32x4.sub(ahead, f32x4.gt(v128.load(given + (at << 2)), score));
    ahead = i32x4.add(ahead, v128.shuffle<i32>(ahead, ahead, 2, 3, 0, 1));
    store<i32>(rows + ((i32x4.extract_lane(ahead, 0) + i32x4.extract_lane(ahead, 1)) << 2), row);
  }
}

/** Shell's sort. */
function rankBySorting(given: usize, rows: usize, count: i32): void {
  for (let row = 0; row < count; row++) store<i32>(rows + (row << 2), row);
  for (let gap = 3280; gap > 0; gap /= 3) {
    for (let rank = gap; rank < count; rank++) {
      const row = load<i32>(rows + (rank << 2));
      const score = scoreOf(given, row);
      let to = rank;
      for (; to >= gap; to -= gap) {
        const other = load<i32>(rows + ((to - gap) << 2));
        if (scoreOf(given, other) > score || (scoreOf(given, other) === score && other < row)) break;
        store<i32>(rows + (to << 2), other);
      }
      store<i32>(rows + (to << 2), row);
    }
  }
}

/** Fills the arrays for a query. Lanes past its end hold harmless numbers. */
function rankQuery(job: PairJob, arrays: usize, first: i32, count: i32): void {
  const room = job.room;
  const given = arrays + GIVEN * room;
  const rows = arrays + ROWS * room;
  const gains = load<usize>(job.columns) + (first << 3);
  const last = ((count - 1) & ~3) << 2;
  v128.store(given + last, f32x4.splat(-Infinity));
  v128.store(arrays + SCORES * room + last, f32x4.splat(0));
  v128.store(arrays + GAINS * room + last, f32x4.splat(0));
  for (let row = 0; row < count; row++)
    store<f32>(given + (row << 2), load<f64>(job.margins + ((first + row) << 3)) as f32);
  if (count <= MOST_COUNTED) rankByCounting(given, rows, count);
  else rankBySorting(given, rows, count);
  for (let at = 0; at < count << 2; at += 4) {
    const row = load<i32>(rows + at);
    store<f32>(arrays + SCORES * room + at, scoreOf(given, row));
    store<f32>(arrays + GAINS * room + at, load<f64>(gains + (row << 3)) as f32);
  }
  const highest = v128.load32_splat(arrays + SCORES * room);
  for (let at = 0; at <= last; at += 16) {
    v128.store(arrays + ODDS * room + at, oddsOf(v128.load(arrays + SCORES * room + at), highest));
    v128.store(arrays + GRADIENTS * room + at, f32x4.splat(0));
    v128.store(arrays + HESSIANS * room + at, f32x4.splat(0));
  }
}

// @inline
function addTo(at: usize, terms: v128): void {
  v128.store(at, f32x4.add(v128.load(at), terms));
}

/** `later` is where the later rows are in the first array. */
// @inline
export function notePair(later: usize, room: u32, lanes: usize, pull: v128, curve: v128): void {
  addTo(later + GRADIENTS * room, pull);
  addTo(later + HESSIANS * room, curve);
  addTo(lanes, pull);
  addTo(lanes + 16, curve);
  addTo(lanes + 32, f32x4.abs(pull));
}

// @inline
function totalOf(lanes: usize): f32 {
  return load<f32>(lanes) + load<f32>(lanes, 4) + (load<f32>(lanes, 8) + load<f32>(lanes, 12));
}

/** Returns the total size of the pulls. */
function sumPairs(arrays: usize, room: u32, count: i32, topRanks: i32): f32 {
  const lanes = arrays + LANES * room;
  const scores = arrays + SCORES * room;
  const least = leastGap(v128.load32_splat(scores), v128.load32_splat(scores + ((count - 1) << 2)));
  const end = i32x4.splat(count);
  let pulls: f32 = 0;
  for (let rank = 0; rank < min(count, topRanks); rank++) {
    const own = arrays + (rank << 2);
    const gain = v128.load32_splat(own + GAINS * room);
    const discount = v128.load32_splat(own + DISCOUNTS * room);
    const score = v128.load32_splat(own + SCORES * room);
    const odds = v128.load32_splat(own + ODDS * room);
    for (let at = 0; at < 48; at += 16) v128.store(lanes + at, f32x4.splat(0));
    for (let at = (rank + 1) & ~3; at < count; at += 4) {
      const ranks = i32x4.add(i32x4(0, 1, 2, 3), i32x4.splat(at));
      const counted = v128.and(i32x4.gt_s(ranks, i32x4.splat(rank)), i32x4.lt_s(ranks, end));
      const later = arrays + (at << 2);
      applyPair(
        gain,
        discount,
        score,
        odds,
        v128.load(later + GAINS * room),
        v128.load(later + DISCOUNTS * room),
        v128.load(later + SCORES * room),
        v128.load(later + ODDS * room),
        least,
        counted,
        later,
        room,
        lanes,
      );
    }
    store<f32>(own + GRADIENTS * room, load<f32>(own + GRADIENTS * room) - totalOf(lanes));
    store<f32>(own + HESSIANS * room, load<f32>(own + HESSIANS * room) + totalOf(lanes + 16));
    pulls += totalOf(lanes + 32);
  }
  return pulls;
}

export function computePairs(job: PairJob, task: i32, thread: i32): void {
  const room = job.room;
  const arrays = job.scratch + thread * PAIR_ARRAYS * room;
  const lengths = load<usize>(job.columns, 8);
  const end = min(job.rows, (task + 1) * TASK_ROWS);
  let first = task * TASK_ROWS;
  const place = load<f64>(load<usize>(job.columns, 4) + (first << 3)) as i32;
  if (place > 0) first += (load<f64>(lengths + (first << 3)) as i32) - place;
  for (let count = 0, discounted = 0; first < end; first += count) {
    count = load<f64>(lengths + (first << 3)) as i32;
    const records = job.records + (first << 3);
    if (hash(job.key, first) > job.highestDraw) {
      memory.fill(records, 0, count << 3);
      continue;
    }
    for (; discounted < count; discounted += 4) {
      const ranks = f32x4.convert_i32x4_s(i32x4.add(i32x4(0, 1, 2, 3), i32x4.splat(discounted)));
      v128.store(arrays + DISCOUNTS * room + (discounted << 2), discountOf(ranks));
    }
    rankQuery(job, arrays, first, count);
    const scale = f32x4.extract_lane(scaleOf(f32x4.splat(sumPairs(arrays, room, count, job.topRanks))), 0);
    for (let at = arrays; at < arrays + (count << 2); at += 4) {
      const row = load<i32>(at + ROWS * room);
      const factor = job.weights ? scale * load<f32>(job.weights + ((first + row) << 2)) : scale;
      store<f32>(records + (row << 3), load<f32>(at + GRADIENTS * room) * factor);
      store<f32>(records + (row << 3), load<f32>(at + HESSIANS * room) * factor, 4);
    }
  }
}
