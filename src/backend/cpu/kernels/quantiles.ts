// The weighted quantile of each leaf's residuals, as base/quantile.ts defines it. `groupResiduals` lays the rows out leaf
// after leaf, and then one task of `selectResidual` covers one leaf.

import { wordAt } from "../../../wasm/kernels/shared";

@unmanaged
export class QuantileJob {
  rows: i32;
  leafCount: i32;
  /** f64 for each row. */
  leaves: usize;
  targets: usize;
  margins: usize;
  /** f32 for each row, or 0. Times `weightScale` and rounded, they are integers. */
  weights: usize;
  weightScale: f64;
  lowShare: f64;
  highShare: f64;
  /** u32, `leafCount` + 2 zeros. It ends with where each leaf's pairs start. */
  starts: usize;
  /** A residual and a weight for each row, as f64. */
  pairs: usize;
  /** f64: for each leaf the value at each share, or NaN. */
  found: usize;
}

export function groupResiduals(job: QuantileJob): void {
  const rows = job.rows;
  const leaves = job.leaves;
  const weights = job.weights;
  const cursors = job.starts + 4;
  for (let row = 0; row < rows; row++) {
    const count = cursors + 4 + ((load<f64>(leaves + (row << 3)) as i32) << 2);
    store<u32>(count, load<u32>(count) + 1);
  }
  for (let leaf = 1; leaf < job.leafCount; leaf++)
    store<u32>(cursors + (leaf << 2), wordAt(cursors, leaf) + wordAt(cursors, leaf - 1));
  for (let row = 0; row < rows; row++) {
    const cursor = cursors + ((load<f64>(leaves + (row << 3)) as i32) << 2);
    const pair = job.pairs + (load<u32>(cursor) << 4);
    store<u32>(cursor, load<u32>(cursor) + 1);
    store<f64>(pair, load<f64>(job.targets + (row << 3)) - load<f64>(job.margins + (row << 3)));
    store<f64>(pair, nearest<f64>((weights ? (load<f32>(weights + (row << 2)) as f64) : 1) * job.weightScale), 8);
  }
}

/** Moves the pairs below `pivot`, or with `inclusive` those up to it, to the front. Returns where they end. */
// @inline
function partition(start: usize, end: usize, pivot: f64, inclusive: bool): usize {
  let front = start;
  for (let at = start; at < end; at += 16) {
    const pair = v128.load(at);
    const value = f64x2.extract_lane(pair, 0);
    v128.store(at, v128.load(front));
    v128.store(front, pair);
    front += ((inclusive ? value <= pivot : value < pivot) as u32) << 4;
  }
  return front;
}

function weightOf(start: usize, end: usize): f64 {
  let even = f64x2.splat(0);
  let odd = even;
  let at = start;
  for (; at + 16 < end; at += 32) {
    even = f64x2.add(even, v128.load(at));
    odd = f64x2.add(odd, v128.load(at, 16));
  }
  return f64x2.extract_lane(f64x2.add(even, odd), 1) + (at < end ? load<f64>(at, 8) : 0);
}

export function selectResidual(job: QuantileJob, leaf: i32, _thread: i32): void {
  const last = job.pairs + (wordAt(job.starts, leaf + 1) << 4);
  // The pairs before `start` are the least, and weigh `below`.
  let start = job.pairs + (wordAt(job.starts, leaf) << 4);
  let below: f64 = 0;
  let pivot: f64 = NaN;
  const total = weightOf(start, last);
  for (let share = 0; share < 2; share++) {
    const wanted = total * (share ? job.highShare : job.lowShare);
    for (let turn: u32 = 1, end = last; total > 0 && below <= wanted && start < end; turn++) {
      pivot = load<f64>(start + (((turn * 0x9e3779b1) % (((end - start) >> 4) as u32)) << 4));
      let cut = partition(start, end, pivot, true);
      const upTo = below + weightOf(start, cut);
      if (upTo > wanted && cut < end) {
        end = cut;
        continue;
      }
      if (upTo > wanted) {
        // The pivot is the greatest, so it is the answer unless those below it weigh enough.
        cut = partition(start, end, pivot, false);
        if (below + weightOf(start, cut) > wanted) {
          end = cut;
          continue;
        }
        cut = end;
      }
      below = upTo;
      start = cut;
    }
    store<f64>(job.found + (leaf << 4) + (share << 3), pivot);
  }
}
