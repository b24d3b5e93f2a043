// Adds a buffer of gathered rows to a panel of a histogram, four bundles at a time where it can.

import { addRecord, Bins, bundleAt, wideBytes, wordAt } from "../../kernels/shared";
import { BATCH_ROWS, HistogramJob } from "./histogram-job";

// @inline
function plus<Sum>(a: v128, b: v128): v128 {
  return isFloat<Sum>() ? f64x2.add(a, b) : i64x2.add(a, b);
}

/** Adds a pair to the bins that four cells name, in their features' histograms. */
// @inline
export function addToFour<Cell, Sum>(cells: usize, pair: v128, h0: usize, h1: usize, h2: usize, h3: usize): void {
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
export function addRows<Sum>(job: HistogramJob, panel: i32, cells: usize, count: i32, base: usize): void {
  addCells<u8, Sum>(job, panel, cells, count, base);
  addCells<u16, Sum>(job, panel, cells, count, base);
}
