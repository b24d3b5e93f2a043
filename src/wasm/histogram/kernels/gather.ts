// Copies listed rows into a buffer. Each loop reads one array and does little else, so that many of its cache misses overlap.

import { bundleAt, pairOf, wideBytes, widenRecord, wordAt } from "../../kernels/shared";
import { BATCH_ROWS, HistogramJob, widenPair } from "./histogram-job";

function gatherCells(source: usize, width: u32, list: usize, end: usize, cells: usize): void {
  for (let at = list, to = cells; at < end; at += 2, to += 32) {
    const from = source + (load<u16>(at) as u32) * width;
    v128.store(to, v128.load(from));
    v128.store(to, v128.load(from, 16), 16);
  }
}

function gatherPairs(pairs: usize, scales: v128, list: usize, end: usize, records: usize): void {
  for (let at = list, to = records; at < end; at += 2, to += 16)
    v128.store(to, widenPair(pairs + ((load<u16>(at) as u32) << 3), scales));
}

/** As two integers, with a count of 1 in the low `bits` of the second. */
function gatherCounted(pairs: usize, scales: v128, bits: i32, list: usize, end: usize, records: usize): void {
  // Adding 1.5 * 2^52 leaves the nearest integer in the low bits.
  const magic = f64x2.splat(6755399441055744.0);
  const one = i64x2.splat(1);
  for (let at = list, to = records; at < end; at += 2, to += 16) {
    const scaled = f64x2.mul(f64x2.promote_low_f32x4(v128.load64_zero(pairs + ((load<u16>(at) as u32) << 3))), scales);
    const integers = i64x2.sub(f64x2.add(scaled, magic), magic);
    v128.store(to, v128.shuffle<i64>(integers, v128.or(i64x2.shl(integers, bits), one), 0, 3));
  }
}

/** Copies the list to `kept` without the rows whose pairs are zeros, and returns where that ends. */
function keepActive(pairs: usize, list: usize, end: usize, kept: usize): usize {
  let to = kept;
  for (let at = list; at < end; at += 2) {
    const row = load<u16>(at) as u32;
    store<u16>(to, row);
    to += (((load<u64>(pairs + (row << 3)) & 0x7fffffff7fffffff) !== 0) as u32) << 1;
  }
  return to;
}

/** Appends the rows listed from `list` to `end` after the `filled` in the buffers. Returns how many are there now. */
export function gather(
  job: HistogramJob,
  panel: i32,
  firstRow: u32,
  list: usize,
  end: usize,
  cells: usize,
  filled: i32,
): i32 {
  const statistics = job.statistics;
  const paired = job.countBits !== 0 || statistics.channels === 2;
  const recordBytes = paired ? 16 : wideBytes(statistics);
  const records = cells + (BATCH_ROWS << 5) + filled * recordBytes;
  const kept = cells + (BATCH_ROWS + 1) * (32 + recordBytes);
  const pairs = statistics.records + (firstRow << 3);
  const scales = pairOf(statistics.valueScale, statistics.weightScale);
  let first = list;
  let last = end;
  if (!paired) {
    first = last = kept;
    for (let at = list; at < end; at += 2) {
      store<u16>(last, load<u16>(at));
      const record = records + ((last - kept) >> 1) * recordBytes;
      last += (widenRecord(statistics, firstRow + load<u16>(at), record) as u32) << 1;
    }
  } else if (job.countBits || statistics.sampled) {
    first = kept;
    last = keepActive(pairs, list, end, kept);
  }
  if (job.countBits) gatherCounted(pairs, scales, job.countBits, first, last, records);
  else if (paired) gatherPairs(pairs, scales, first, last, records);
  const width = job.bins.panelWidth;
  const source = bundleAt(job.bins, wordAt(job.bins.firstBundles, panel)).panel + firstRow * width;
  gatherCells(source, width, first, last, cells + (filled << 5));
  return filled + (((last - first) >> 1) as i32);
}
