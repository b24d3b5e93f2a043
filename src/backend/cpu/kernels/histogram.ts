// Builds histograms from the row lists of blocks.ts.
//
// One task sums one panel of features over some blocks of one node. It gathers BATCH_ROWS rows at a time into a
// buffer, a loop of independent loads whose cache misses overlap, and then sums the buffer four features at a time.
// When a node's rows are shared among tasks, each has its own histogram. The last task of a family and panel to finish
// adds those up, and takes the children from their parent's histogram while they are in cache.

import {
  addPair,
  addRecord,
  Bins,
  firstBin,
  pairOf,
  Statistics,
  wideBytes,
  widenRecord,
} from "../../../wasm/kernels/shared";

export const BATCH_ROWS = 1024;

@unmanaged
export class HistogramJob {
  bins: Bins;
  statistics: Statistics;
  blockRows: i32;
  /** u8[features]: 0 for a feature that the tree will not use. */
  wanted: usize;
  tasks: usize;
  /** For each thread, room for BATCH_ROWS gathered rows of 32 bytes and their widened records. */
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

// @inline
function plus<Sum>(a: v128, b: v128): v128 {
  return isFloat<Sum>() ? f64x2.add(a, b) : i64x2.add(a, b);
}

/** Adds a pair to the bins that four cells name, in their features' histograms. */
// @inline
function addToFour<Cell, Sum>(cells: usize, pair: v128, h0: usize, h1: usize, h2: usize, h3: usize): void {
  const b0 = h0 + ((load<Cell>(cells) as u32) << 4);
  const b1 = h1 + ((load<Cell>(cells, sizeof<Cell>()) as u32) << 4);
  const b2 = h2 + ((load<Cell>(cells, 2 * sizeof<Cell>()) as u32) << 4);
  const b3 = h3 + ((load<Cell>(cells, 3 * sizeof<Cell>()) as u32) << 4);
  // The four bins belong to different features, so all can be read before any is written.
  const s0 = plus<Sum>(v128.load(b0), pair);
  const s1 = plus<Sum>(v128.load(b1), pair);
  const s2 = plus<Sum>(v128.load(b2), pair);
  const s3 = plus<Sum>(v128.load(b3), pair);
  v128.store(b0, s0);
  v128.store(b1, s1);
  v128.store(b2, s2);
  v128.store(b3, s3);
}

// @inline
function addFour<Cell, Sum>(
  cells: usize,
  stride: u32,
  records: usize,
  count: i32,
  base: usize,
  firstBins: usize,
): void {
  const h0 = base + (load<u32>(firstBins) << 4);
  const h1 = base + (load<u32>(firstBins, 4) << 4);
  const h2 = base + (load<u32>(firstBins, 8) << 4);
  const h3 = base + (load<u32>(firstBins, 12) << 4);
  const end = records + (count << 4);
  for (let record = records, at = cells; record < end; record += 16, at += stride) {
    addToFour<Cell, Sum>(at, v128.load(record), h0, h1, h2, h3);
  }
}

/** Adds `count` rows of one panel. `base` is where bin 0 of feature 0 would be. */
function addRows<Cell, Sum>(
  job: HistogramJob,
  panel: i32,
  cells: usize,
  records: usize,
  count: i32,
  base: usize,
): void {
  const bins = job.bins;
  const statistics = job.statistics;
  const first = panel * bins.perPanel;
  const end = min(bins.features, first + bins.perPanel);
  const binBytes = isFloat<Sum>() ? statistics.channels << 3 : 16;
  const recordBytes = isFloat<Sum>() ? wideBytes(statistics) : 16;
  const valueBytes = statistics.values << 3;
  const classes = statistics.classes !== 0;
  const recordsEnd = records + count * recordBytes;
  for (let feature = first; feature < end; feature++) {
    let at = cells + (feature - first) * sizeof<Cell>();
    if (binBytes === 16 && feature + 4 <= end && load<u32>(job.wanted + feature) === 0x01010101) {
      addFour<Cell, Sum>(at, 32, records, count, base, bins.firstBins + (feature << 2));
      feature += 3;
    } else if (load<u8>(job.wanted + feature)) {
      const histogram = base + firstBin(bins, feature) * binBytes;
      if (binBytes === 16) {
        for (let record = records; record < recordsEnd; record += 16, at += 32) {
          const bin = histogram + ((load<Cell>(at) as u32) << 4);
          v128.store(bin, plus<Sum>(v128.load(bin), v128.load(record)));
        }
      } else {
        for (let record = records; record < recordsEnd; record += recordBytes, at += 32) {
          addRecord(histogram + (load<Cell>(at) as u32) * binBytes, record, valueBytes, classes);
        }
      }
    }
  }
}

// @inline
function copyCells(to: usize, from: usize): void {
  v128.store(to, v128.load(from));
  v128.store(to, v128.load(from, 16), 16);
}

/** Appends the rows listed from `list` to `end` after the `filled` in the buffers. Returns how many are there now. */
function gather(job: HistogramJob, panel: i32, firstRow: u32, list: usize, end: usize, cells: usize, filled: i32): i32 {
  const statistics = job.statistics;
  const width = job.bins.panelWidth;
  const source = job.bins.panels + panel * job.bins.panelBytes + firstRow * width;
  const records = cells + (BATCH_ROWS << 5);
  let count = filled;
  if (job.countBits) {
    // Adding 1.5 * 2^52 leaves the nearest integer in the low bits.
    const magic = f64x2.splat(6755399441055744.0);
    const factors = pairOf(statistics.valueScale, statistics.weightScale);
    const bits = job.countBits;
    const given = statistics.records + (firstRow << 3);
    for (let at = list; at < end; at += 2) {
      const row = load<u16>(at) as u32;
      const scaled = f64x2.mul(f64x2.promote_low_f32x4(v128.load64_zero(given + (row << 3))), factors);
      const integers = i64x2.sub(f64x2.add(scaled, magic), magic);
      copyCells(cells + (count << 5), source + row * width);
      v128.store(
        records + (count << 4),
        v128.shuffle<i64>(integers, v128.or(i64x2.shl(integers, bits), i64x2.splat(1)), 0, 3),
      );
      count += (load<u64>(given + (row << 3)) & 0x7fffffff7fffffff ? 1 : 0) as i32;
    }
    return count;
  }
  if (statistics.channels > 2) {
    for (let at = list; at < end; at += 2) {
      const row = load<u16>(at) as u32;
      copyCells(cells + (count << 5), source + row * width);
      count += widenRecord(statistics, firstRow + row, records + count * wideBytes(statistics)) as i32;
    }
    return count;
  }
  const scales = pairOf(statistics.valueScale, statistics.weightScale);
  const pairs = statistics.records + (firstRow << 3);
  const sampled = statistics.sampled !== 0;
  for (let at = list; at < end; at += 2) {
    const row = load<u16>(at) as u32;
    const pair = widenPair(pairs + (row << 3), scales);
    copyCells(cells + (count << 5), source + row * width);
    v128.store(records + (count << 4), pair);
    if (sampled) count += (load<u64>(pairs + (row << 3)) & 0x7fffffff7fffffff ? 1 : 0) as i32;
    else count++;
  }
  return count;
}

/** For rows of 4 to 8 one-byte cells, which are too few to repay gathering. `scratch` takes a word of no meaning. */
function addNarrowRows(job: HistogramJob, firstRow: u32, list: usize, end: usize, target: usize, scratch: usize): void {
  const bins = job.bins;
  const features = bins.features;
  const width = bins.panelWidth;
  const source = bins.panels + firstRow * width;
  const pairs = job.statistics.records + (firstRow << 3);
  const scales = pairOf(job.statistics.valueScale, job.statistics.weightScale);
  const firstBins = bins.firstBins;
  const h1 = target + (firstBin(bins, 1) << 4);
  const h2 = target + (firstBin(bins, 2) << 4);
  const h3 = target + (firstBin(bins, 3) << 4);
  const sparse = ((end - list) as i32) < job.blockRows;
  for (let first = list; first < end; first += 512) {
    const stop = min<usize>(end, first + 512);
    // WebAssembly has no prefetch. A loop of nothing but loads overlaps far more cache misses than the one below.
    let touched = 0;
    for (let at = first; sparse && at < stop; at += 2) {
      const row = load<u16>(at) as u32;
      touched |= load<i32>(source + row * width) | load<i32>(pairs + (row << 3));
    }
    store<i32>(scratch, touched);
    for (let at = first; at < stop; at += 2) {
      const row = load<u16>(at) as u32;
      const cells = source + row * width;
      const pair = widenPair(pairs + (row << 3), scales);
      addToFour<u8, f64>(cells, pair, target, h1, h2, h3);
      for (let i = 4; i < features; i++)
        addPair(target + ((load<u32>(firstBins + (i << 2)) + load<u8>(cells + i)) << 4), pair);
    }
  }
}

/** Adds one histogram, times `sign`, to another. */
export function addHistogram(to: usize, from: usize, bytes: u32, sign: f64): void {
  const factor = f64x2.splat(sign);
  for (let i: u32 = 0; i + 16 <= bytes; i += 16) addPair(to + i, f64x2.mul(v128.load(from + i), factor));
  if (bytes & 8) store<f64>(to + bytes - 8, load<f64>(to + bytes - 8) + sign * load<f64>(from + bytes - 8));
}

/** Moves `count` packed bins into bins of three doubles. With `adds` those hold sums already. */
function unpack(packed: usize, to: usize, count: u32, bits: i64, adds: bool): void {
  const mask = ((1 as i64) << bits) - 1;
  for (let from = packed, at = to; from < packed + (count << 4); from += 16, at += 24) {
    const second = load<i64>(from, 8);
    const pair = pairOf(load<i64>(from) as f64, (second >> bits) as f64);
    v128.store(at, adds ? f64x2.add(pair, v128.load(at)) : pair);
    store<f64>(at, ((second & mask) as f64) + (adds ? load<f64>(at, 16) : 0), 16);
    v128.store(from, i64x2.splat(0));
  }
}

export function buildHistogram(job: HistogramJob, index: i32, thread: i32): void {
  const task = changetype<HistogramTask>(job.tasks + index * offsetof<HistogramTask>());
  const bins = job.bins;
  const binBytes = job.statistics.channels << 3;
  const offset = firstBin(bins, task.panel * bins.perPanel) * binBytes;
  const bytes = firstBin(bins, min(bins.features, (task.panel + 1) * bins.perPanel)) * binBytes - offset;
  const target = task.partial ? task.partial : task.histogram + offset;
  const cells = job.scratch + thread * job.scratchBytes;
  const records = cells + (BATCH_ROWS << 5);
  const packed = job.packed + thread * job.packedBytes;
  let packedRows = 0;
  let unpacked = false;
  if (!job.countBits) memory.fill(target, 0, bytes);
  const narrow = bins.features >= 4 && bins.features <= 8 && !bins.cellShift && binBytes === 16;
  let filled = 0;
  for (let block = task.firstBlock; block < task.endBlock; block++) {
    let list = task.list + block * task.listStride + (load<u32>(task.segments + (block << 3)) << 1);
    const end = list + (load<u32>(task.segments + (block << 3), 4) << 1);
    if (narrow) {
      addNarrowRows(job, block * job.blockRows, list, end, target, cells);
      continue;
    }
    do {
      const stop = min<usize>(end, list + ((BATCH_ROWS - filled) << 1));
      filled = gather(job, task.panel, block * job.blockRows, list, stop, cells, filled);
      list = stop;
      if (filled > (BATCH_ROWS * 3) / 4 || (list === end && block === task.endBlock - 1)) {
        if (job.countBits) {
          if ((packedRows + filled) >> job.countBits) {
            unpack(packed, target, bytes / 24, job.countBits, unpacked);
            unpacked = true;
            packedRows = 0;
          }
          packedRows += filled;
          if (bins.cellShift) addRows<u16, i64>(job, task.panel, cells, records, filled, packed - (offset / 3) * 2);
          else addRows<u8, i64>(job, task.panel, cells, records, filled, packed - (offset / 3) * 2);
        } else if (bins.cellShift) addRows<u16, f64>(job, task.panel, cells, records, filled, target - offset);
        else addRows<u8, f64>(job, task.panel, cells, records, filled, target - offset);
        filled = 0;
      }
    } while (list < end);
  }
  if (job.countBits) unpack(packed, target, bytes / 24, job.countBits, unpacked);
  const first = changetype<usize>(task) - task.part * offsetof<HistogramTask>();
  if (atomic.add<i32>(first + offsetof<HistogramTask>("finished"), 1) + 1 < task.parts) return;
  for (let part = task.parts - 1; part >= 0; part--) {
    const other = changetype<HistogramTask>(first + part * offsetof<HistogramTask>());
    if (other.partial) addHistogram(other.histogram + offset, other.partial, bytes, 1);
    else if (other.parent) addHistogram(other.parent + offset, other.histogram + offset, bytes, -1);
  }
}
