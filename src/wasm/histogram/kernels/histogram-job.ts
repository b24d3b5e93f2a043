// What the kernels that build histograms are given.

import { Bins, Statistics } from "../../kernels/shared";

export const BATCH_ROWS = 1024;

@unmanaged
export class HistogramJob {
  bins: Bins;
  statistics: Statistics;
  blockRows: i32;
  /** u8 for each bundle: 0 for one that the tree will not use. */
  wanted: usize;
  tasks: usize;
  /** For each thread, room for BATCH_ROWS gathered rows of 32 bytes, their widened records and a u16 each. */
  scratch: usize;
  scratchBytes: u32;
  /**
   * Pairs that are counted are summed as two 64-bit integers, with the count in so many low bits of the second. For each
   * thread `packed` has room for a panel of such bins, which are zeros between tasks.
   */
  countBits: i32;
  packed: usize;
  packedBytes: u32;
}

@unmanaged
export class HistogramTask {
  segments: usize;
  list: usize;
  listStride: u32;
  firstBlock: i32;
  endBlock: i32;
  panel: i32;
  /** The node's histogram. */
  histogram: usize;
  /** Where it writes, or 0 for the node's first task, which writes to the histogram itself. */
  partial: usize;
  /** The histogram from which the node's is to be subtracted, or 0. */
  parent: usize;
  /** Which of how many consecutive tasks for this family and panel it is. They are counted off in the first. */
  part: i32;
  parts: i32;
  finished: i32;
}

/** A record of two float32 in fixed point, as `widenRecord` would give it. */
// @inline
export function widenPair(record: usize, scales: v128): v128 {
  return f64x2.nearest(f64x2.mul(f64x2.promote_low_f32x4(v128.load64_zero(record)), scales));
}
