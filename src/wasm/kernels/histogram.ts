// Builds histograms from the row lists of blocks.ts.
//
// One task sums one panel over some blocks of one node. It gathers BATCH_ROWS rows at a time into a
// buffer, a loop of independent loads whose cache misses overlap, and then sums the buffer four bundles at a time.
// When a node's rows are shared among tasks, each has its own histogram. The last task of a family and panel to finish
// adds those up, and takes the children from their parent's histogram while they are in cache.

import {
  addDoubles,
  addHistogram,
  addPair,
  addRecord,
  Bins,
  bundleAt,
  firstBin,
  isSparse,
  pairOf,
  Statistics,
  wideBytes,
  widenRecord,
  wordAt,
} from "./shared";
import { commonBinOf, fillCommon } from "./sparse";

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

/** `base` is where bin 0 of the first feature would be. */
// @inline
function histogramOf(bins: Bins, bundle: i32, base: usize): usize {
  return base + (bundleAt(bins, bundle).firstBin << 4);
}

/** Adds pairs to four consecutive bundles of one width. `cells` is the first one's in the first row. */
function addFour<Cell, Sum>(
  cells: usize,
  records: usize,
  end: usize,
  h0: usize,
  h1: usize,
  h2: usize,
  h3: usize,
): void {
  for (let record = records, at = cells; record < end; record += 16, at += 32)
    addToFour<Cell, Sum>(at, v128.load(record), h0, h1, h2, h3);
}

/** Adds pairs to any two bundles of one width, whose cells are `apart`. */
function addTwo<Cell, Sum>(cells: usize, apart: u32, records: usize, end: usize, h0: usize, h1: usize): void {
  for (let record = records, at = cells; record < end; record += 16, at += 32) {
    const pair = v128.load(record);
    const b0 = h0 + ((load<Cell>(at) as u32) << 4);
    const b1 = h1 + ((load<Cell>(at + apart) as u32) << 4);
    const s1 = plus<Sum>(v128.load(b1), pair);
    v128.store(b0, plus<Sum>(v128.load(b0), pair));
    v128.store(b1, s1);
  }
}

function addOne<Cell, Sum>(
  job: HistogramJob,
  bundle: i32,
  cells: usize,
  records: usize,
  end: usize,
  base: usize,
): void {
  const statistics = job.statistics;
  const binBytes = isFloat<Sum>() ? statistics.channels << 3 : 16;
  const histogram = base + bundleAt(job.bins, bundle).firstBin * binBytes;
  let at = cells + bundleAt(job.bins, bundle).offset;
  if (binBytes === 16) {
    for (let record = records; record < end; record += 16, at += 32) {
      const bin = histogram + ((load<Cell>(at) as u32) << 4);
      v128.store(bin, plus<Sum>(v128.load(bin), v128.load(record)));
    }
    return;
  }
  const recordBytes = wideBytes(statistics);
  const valueBytes = statistics.values << 3;
  const classes = statistics.classes !== 0;
  for (let record = records; record < end; record += recordBytes, at += 32)
    addRecord(histogram + (load<Cell>(at) as u32) * binBytes, record, valueBytes, classes);
}

// @inline
function isSummedAs<Cell>(job: HistogramJob, bundle: i32): bool {
  const wide = bundleAt(job.bins, bundle + 1).firstBin - bundleAt(job.bins, bundle).firstBin > 256;
  return load<u8>(job.wanted + bundle) !== 0 && wide === (sizeof<Cell>() === 2);
}

/** Adds `count` gathered rows to those of a panel's bundles whose cells are of this width. */
function addCells<Cell, Sum>(job: HistogramJob, panel: i32, cells: usize, count: i32, base: usize): void {
  const bins = job.bins;
  const pairs = !isFloat<Sum>() || job.statistics.channels === 2;
  const records = cells + (BATCH_ROWS << 5);
  const end = records + count * (pairs ? 16 : wideBytes(job.statistics));
  const last = wordAt(bins.firstBundles, panel + 1) as i32;
  let unpaired = -1;
  for (let bundle = wordAt(bins.firstBundles, panel) as i32; bundle < last; bundle++) {
    let run = 0;
    while (run < 4 && bundle + run < last && isSummedAs<Cell>(job, bundle + run)) run++;
    if (run === 0) continue;
    const offset = bundleAt(bins, bundle).offset;
    const histogram = histogramOf(bins, bundle, base);
    if (!pairs) addOne<Cell, Sum>(job, bundle, cells, records, end, base);
    else if (run === 4) {
      const h1 = histogramOf(bins, bundle + 1, base);
      const h2 = histogramOf(bins, bundle + 2, base);
      addFour<Cell, Sum>(cells + offset, records, end, histogram, h1, h2, histogramOf(bins, bundle + 3, base));
      bundle += 3;
    } else if (unpaired < 0) unpaired = bundle;
    else {
      const earlier = bundleAt(bins, unpaired).offset;
      addTwo<Cell, Sum>(cells + earlier, offset - earlier, records, end, histogramOf(bins, unpaired, base), histogram);
      unpaired = -1;
    }
  }
  if (unpaired >= 0) addOne<Cell, Sum>(job, unpaired, cells, records, end, base);
}

// @inline
function addRows<Sum>(job: HistogramJob, panel: i32, cells: usize, count: i32, base: usize): void {
  addCells<u8, Sum>(job, panel, cells, count, base);
  addCells<u16, Sum>(job, panel, cells, count, base);
}

// Each loop of a gather reads one array and does little else, so that many of its cache misses overlap.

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
function gather(job: HistogramJob, panel: i32, firstRow: u32, list: usize, end: usize, cells: usize, filled: i32): i32 {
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

/** The narrow rows that are read ahead at a time, in each of the four runs. */
const AHEAD_BYTES = 256;

/** WebAssembly has no prefetch. A loop of nothing but loads overlaps far more cache misses than one that does more. */
function readAhead(source: usize, width: u32, pairs: usize, list: usize, end: usize): i32 {
  let touched = 0;
  for (let at = list; at < end; at += 2) {
    const row = load<u16>(at) as u32;
    touched |= load<i32>(source + row * width) | load<i32>(pairs + (row << 3));
  }
  return touched;
}

/**
 * Adds the rows listed from `list` to `end`, each followed by those at `runs - 1` places that are `apart`. Sorted rows fall
 * in one bin after another, and would each wait for the last one's sum.
 */
// @inline
function addNarrowRuns(
  job: HistogramJob,
  firstRow: u32,
  list: usize,
  end: usize,
  apart: u32,
  runs: u32,
  target: usize,
  features: i32,
): void {
  const bins = job.bins;
  const width: u32 = features > 4 ? 8 : 4;
  const source = bundleAt(bins, 0).panel + firstRow * width;
  const pairs = job.statistics.records + (firstRow << 3);
  const scales = pairOf(job.statistics.valueScale, job.statistics.weightScale);
  const firstBins = bins.firstBins;
  const h1 = target + (firstBin(bins, 1) << 4);
  const h2 = target + (firstBin(bins, 2) << 4);
  const h3 = target + (firstBin(bins, 3) << 4);
  for (let step: u32 = 0, steps = ((end - list) as u32) << 1; step < steps; step += runs > 1 ? 1 : 4) {
    const row = load<u16>(list + ((step >> 2) << 1) + (step & 3) * apart) as u32;
    const cells = source + row * width;
    const pair = widenPair(pairs + (row << 3), scales);
    addToFour<u8, f64>(cells, pair, target, h1, h2, h3);
    if (features > 4) addPair(target + ((load<u32>(firstBins, 16) + load<u8>(cells, 4)) << 4), pair);
    if (features > 5) addPair(target + ((load<u32>(firstBins, 20) + load<u8>(cells, 5)) << 4), pair);
    if (features > 6) addPair(target + ((load<u32>(firstBins, 24) + load<u8>(cells, 6)) << 4), pair);
    if (features > 7) addPair(target + ((load<u32>(firstBins, 28) + load<u8>(cells, 7)) << 4), pair);
  }
}

function addNarrow(
  job: HistogramJob,
  firstRow: u32,
  list: usize,
  end: usize,
  apart: u32,
  runs: u32,
  target: usize,
): void {
  const features = job.bins.features;
  if (runs === 1) addNarrowRuns(job, firstRow, list, end, 0, 1, target, features);
  else if (features === 4) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 4);
  else if (features === 5) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 5);
  else if (features === 6) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 6);
  else if (features === 7) addNarrowRuns(job, firstRow, list, end, apart, 4, target, 7);
  else addNarrowRuns(job, firstRow, list, end, apart, 4, target, 8);
}

/** For rows of 4 to 8 one-byte cells, which are too few to repay gathering. `scratch` takes a word of no meaning. */
function addNarrowRows(job: HistogramJob, firstRow: u32, list: usize, end: usize, target: usize, scratch: usize): void {
  const width = job.bins.panelWidth;
  const source = bundleAt(job.bins, 0).panel + firstRow * width;
  const pairs = job.statistics.records + (firstRow << 3);
  const apart = (((end - list) >> 3) << 1) as u32;
  const scattered = ((end - list) as i32) < job.blockRows;
  for (let first = list; first < list + apart; first += AHEAD_BYTES) {
    const stop = min<usize>(list + apart, first + AHEAD_BYTES);
    for (let run: u32 = 0; scattered && run < 4; run++)
      store<i32>(scratch, readAhead(source, width, pairs, first + run * apart, stop + run * apart));
    addNarrow(job, firstRow, first, stop, apart, 4, target);
  }
  addNarrow(job, firstRow, list + 4 * apart, end, 0, 1, target);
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

/** Sets the common bins of a panel's bundled features. `total` is room for a bin. */
function unbundle(job: HistogramJob, panel: i32, base: usize, total: usize): void {
  const bins = job.bins;
  const channels = job.statistics.channels;
  const binBytes = channels << 3;
  const first = wordAt(bins.firstBundles, panel);
  memory.fill(total, 0, binBytes);
  for (let bin = bundleAt(bins, first).firstBin; bin < bundleAt(bins, first + 1).firstBin; bin++)
    addDoubles(total, base + bin * binBytes, channels);
  const end = bundleAt(bins, wordAt(bins.firstBundles, panel + 1)).firstFeature;
  for (let feature = bundleAt(bins, first).firstFeature; feature < end; feature++) {
    const common = base + commonBinOf(bins, feature) * binBytes;
    for (let i = 0; i < binBytes; i += 8) store<f64>(common + i, 0);
    fillCommon(bins, feature, base, total, binBytes);
  }
}

/** Where a panel's bins start in a histogram, in bytes. */
// @inline
export function panelOffset(job: HistogramJob, panel: i32): u32 {
  return bundleAt(job.bins, wordAt(job.bins.firstBundles, panel)).firstBin * (job.statistics.channels << 3);
}

/** Sums the task's rows for its panel, and writes the panel's bins to `target`. */
export function sumPanel(job: HistogramJob, task: HistogramTask, target: usize, thread: i32): void {
  const bins = job.bins;
  const binBytes = job.statistics.channels << 3;
  const offset = panelOffset(job, task.panel);
  const bytes = panelOffset(job, task.panel + 1) - offset;
  const cells = job.scratch + thread * job.scratchBytes;
  const packed = job.packed + thread * job.packedBytes;
  let packedRows = 0;
  let unpacked = false;
  if (!job.countBits) memory.fill(target, 0, bytes);
  const narrow = bins.features >= 4 && bins.features <= 8 && !bins.cellShift && !isSparse(bins) && binBytes === 16;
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
          addRows<i64>(job, task.panel, cells, filled, packed - (offset / 3) * 2);
        } else addRows<f64>(job, task.panel, cells, filled, target - offset);
        filled = 0;
      }
    } while (list < end);
  }
  if (job.countBits) unpack(packed, target, bytes / 24, job.countBits, unpacked);
  if (isSparse(bins)) unbundle(job, task.panel, target - offset, cells);
}

export function buildHistogram(job: HistogramJob, index: i32, thread: i32): void {
  const task = changetype<HistogramTask>(job.tasks + index * offsetof<HistogramTask>());
  const offset = panelOffset(job, task.panel);
  const bytes = panelOffset(job, task.panel + 1) - offset;
  sumPanel(job, task, task.partial ? task.partial : task.histogram + offset, thread);
  const first = changetype<usize>(task) - task.part * offsetof<HistogramTask>();
  if (atomic.add<i32>(first + offsetof<HistogramTask>("finished"), 1) + 1 < task.parts) return;
  for (let part = task.parts - 1; part >= 0; part--) {
    const other = changetype<HistogramTask>(first + part * offsetof<HistogramTask>());
    if (other.partial) addHistogram(other.histogram + offset, other.partial, bytes, 1);
    else if (other.parent) addHistogram(other.parent + offset, other.histogram + offset, bytes, -1);
  }
}
