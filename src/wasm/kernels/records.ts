// Measures records, into the `Magnitudes` of records.ts. One task covers TASK_ROWS rows.

import { addPair, pairOf, TASK_ROWS } from "./shared";

/** For each thread: its magnitudes so far, and two tallies that are zeros between tasks. */
export const MEASURE_BYTES = 16384;

@unmanaged
export class MeasureJob {
  records: usize;
  /** Floats in a record. The last is the weight. */
  width: i32;
  rows: i32;
  scratch: usize;
}

/** A tally has a u64 for each exponent: the sum of the fractions, and from bit 41 how many numbers are not zero. */
// @inline
function note(tally: usize, bits: u32): void {
  const at = tally + ((bits >> 20) & 0x7f8);
  store<u64>(at, load<u64>(at) + ((bits & 0x7fffff) as u64) + (((bits << 1 !== 0) as u64) << 41));
}

/** Moves both tallies into the magnitudes. */
function flush(magnitudes: usize): void {
  for (let at = 0; at < 4096; at += 8) {
    const tally = load<u64>(magnitudes + at, 8192) + load<u64>(magnitudes + at, 12288);
    if (!tally) continue;
    addPair(magnitudes + (at << 1), pairOf((tally >> 41) as f64, (tally & 0x1ffffffffff) as f64));
    store<u64>(magnitudes + at, 0, 8192);
    store<u64>(magnitudes + at, 0, 12288);
  }
}

export function measureRecords(job: MeasureJob, task: i32, thread: i32): void {
  const magnitudes = job.scratch + thread * MEASURE_BYTES;
  const tally = magnitudes + 8192;
  const bytes = job.width << 2;
  const end = job.records + min(job.rows, (task + 1) * TASK_ROWS) * bytes;
  let at = job.records + task * TASK_ROWS * bytes;
  // Neighbours have tallies of their own, since they so often have the same exponent.
  for (; bytes === 8 && at + 16 <= end; at += 16) {
    note(tally, load<u32>(at));
    note(tally + 2048, load<u32>(at, 4));
    note(tally + 4096, load<u32>(at, 8));
    note(tally + 6144, load<u32>(at, 12));
  }
  for (let noted = 0; at < end; at += bytes) {
    for (let i = 0; i < bytes; i += 4) note(i === bytes - 4 ? tally + 2048 : tally, load<u32>(at + i));
    noted += bytes;
    if (noted < 1 << 19) continue;
    flush(magnitudes);
    noted = 0;
  }
  flush(magnitudes);
}
