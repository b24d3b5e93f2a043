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
function termOf(bits: u32): u64 {
  return ((bits & 0x7fffff) as u64) + (((bits << 1 !== 0) as u64) << 41);
}

// @inline
function note(tally: usize, bits: u32, term: u64): void {
  const at = tally + ((bits >> 20) & 0x7f8);
  store<u64>(at, load<u64>(at) + term);
}

/** Whether pairs all have the first one's weight, as they often do. `end` is a multiple of 16 bytes on. */
// @inline
function haveOneWeight(start: usize, end: usize): bool {
  const first = v128.load64_splat(start);
  const weights = i32x4(0, -1, 0, -1);
  let at = start;
  while (at < end && !v128.any_true(v128.and(v128.xor(v128.load(at), first), weights))) at += 16;
  return at === end;
}

/** Notes two pairs at a time. Neighbours have tallies of their own, since they so often have the same exponent. */
// @inline
function notePairs(tally: usize, start: usize, end: usize, withWeights: bool): void {
  const fractions = i64x2.splat(0x7fffff);
  const one = i64x2.splat(1 << 41);
  for (let at = start; at < end; at += 16) {
    const pairs = v128.load(at);
    const present = i32x4.ne(i32x4.shl(pairs, 1), i32x4.splat(0));
    const values = v128.or(v128.and(pairs, fractions), v128.and(i64x2.shl(present, 32), one));
    note(tally, load<u32>(at), i64x2.extract_lane(values, 0));
    note(tally + 4096, load<u32>(at, 8), i64x2.extract_lane(values, 1));
    if (!withWeights) continue;
    const weights = v128.or(v128.and(i64x2.shr_u(pairs, 32), fractions), v128.and(present, one));
    note(tally + 2048, load<u32>(at, 4), i64x2.extract_lane(weights, 0));
    note(tally + 6144, load<u32>(at, 12), i64x2.extract_lane(weights, 1));
  }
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
  if (bytes === 8) {
    const stop = at + ((end - at) & ~15);
    if (haveOneWeight(at, stop)) {
      note(tally + 2048, load<u32>(at, 4), termOf(load<u32>(at, 4)) * ((stop - at) >> 3));
      notePairs(tally, at, stop, false);
    } else notePairs(tally, at, stop, true);
    at = stop;
  }
  for (let noted = 0; at < end; at += bytes) {
    for (let i = 0; i < bytes; i += 4) {
      const bits = load<u32>(at + i);
      note(i === bytes - 4 ? tally + 2048 : tally, bits, termOf(bits));
    }
    noted += bytes;
    if (noted < 1 << 19) continue;
    flush(magnitudes);
    noted = 0;
  }
  flush(magnitudes);
}
