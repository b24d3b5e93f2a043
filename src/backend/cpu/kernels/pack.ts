// Writes the nodes of a keyed tree, as predict.ts describes them, from a copy of the tree's own arrays.

import { orderKey, wordAt } from "../../../wasm/kernels/shared";

@unmanaged
export class PackJob {
  /** The tree's arrays, as in tree/tree.ts. */
  threshold: usize;
  feature: usize;
  firstChild: usize;
  missingChild: usize;
  kind: usize;
  /** Whether keys are of float32. */
  single: i32;
  /** u32 for each feature times 4 plus a slot's kind: the slot plus 1, or 0 until it is needed. */
  slotOf: usize;
  /** How many slots there are, and then `PredictJob.slots`. */
  slots: usize;
}

/** The key of the least float32 at or above `threshold`. */
// @inline
function singleKey(threshold: f64): i32 {
  const nearest = threshold as f32;
  return orderKey<f32, i32>(nearest) + (((nearest as f64) < threshold) as i32);
}

/** Writes `count` nodes, `bytes` apart. A node of categories gets all but its table. */
export function packNodes(job: PackJob, count: i32, nodes: usize, bytes: u32): void {
  for (let node = 0, to = nodes; node < count; node++, to += bytes) {
    const kind = load<u8>(job.kind + node);
    const threshold = load<f64>(job.threshold + (node << 3));
    if (job.single) store<i32>(to, kind === 1 ? singleKey(threshold) : i32.MAX_VALUE);
    else store<i64>(to, kind === 1 ? orderKey<f64, i64>(threshold) : i64.MAX_VALUE);
    store<usize>(to, kind ? nodes + wordAt(job.firstChild, node) * bytes : to, 12);
    // Its last bytes are zeros, and serve as a table of one bit.
    if (bytes > 16) store<usize>(to, to + 24, 16);
    if (!kind) continue;
    const code = (wordAt(job.feature, node) << 2) + (kind === 1 ? (load<u8>(job.missingChild + node) as u32) : 2);
    if (!wordAt(job.slotOf, code)) {
      const slots = load<u32>(job.slots) + 1;
      store<u32>(job.slots, slots);
      store<u32>(job.slots + (slots << 2), code);
      store<u32>(job.slotOf + (code << 2), slots);
    }
    store<u32>(to, (wordAt(job.slotOf, code) - 1) << (job.single ? 5 : 6), 8);
  }
}
