// Builds histograms of a sparse table. One task sums one panel for all the built nodes of a family.
//
// Only stored cells are added: a feature's common bin is the node's total less its other bins. After its bins a histogram
// has a byte for each feature, which is 0 if all the node's rows are in the common bin. Such a feature's sums are left
// as zeros, so that a small node costs nothing for the features that it lacks.

import { addHistogram, addPair, addRecord, firstBin, pairOf, widenRecord, wordAt } from "../../kernels/shared";
import { commonBinOf, fillCommon } from "../../kernels/sparse";
import { HistogramJob, HistogramTask, widenPair } from "./histogram-job";

// @inline
export function flagsOf(job: HistogramJob, histogram: usize): usize {
  return histogram + firstBin(job.bins, job.bins.features) * (job.statistics.channels << 3);
}

/** Clears the sums that the histogram's last owner left, a run of features at a time. */
function clearPanel(job: HistogramJob, histogram: usize, first: i32, end: i32): void {
  const flags = flagsOf(job, histogram);
  const binBytes = job.statistics.channels << 3;
  for (let feature = first; feature < end; feature++) {
    if (!load<u8>(flags + feature)) continue;
    const from = firstBin(job.bins, feature);
    for (; feature < end && load<u8>(flags + feature); feature++) store<u8>(flags + feature, 0);
    memory.fill(histogram + from * binBytes, 0, (firstBin(job.bins, feature) - from) * binBytes);
  }
}

/** Reads a little of each listed row, with no branch between, so that their cache misses overlap. */
// @inline
function touchRows(starts: usize, entries: usize, pairs: usize, list: usize, end: usize): u32 {
  let seen: u32 = 0;
  for (let at = list; at < end; at += 2) {
    const row = load<u16>(at) as u32;
    seen ^=
      wordAt(entries, wordAt(starts, row)) ^ wordAt(entries, wordAt(starts, row + 1)) ^ load<u32>(pairs + (row << 3));
  }
  return seen;
}

/** Adds the listed rows to the histogram and to `total`. With `flags`, it sets those of the features that it meets. */
function addSparseRows(
  job: HistogramJob,
  panel: i32,
  firstRow: u32,
  list: usize,
  end: usize,
  histogram: usize,
  total: usize,
  flags: usize,
): void {
  const statistics = job.statistics;
  const sparse = job.bins.sparse;
  const starts = sparse.rowStarts + ((panel * job.bins.rows + firstRow) << 2);
  const entries = sparse.entries;
  const binBytes = statistics.channels << 3;
  const valueBytes = statistics.values << 3;
  const classes = statistics.classes !== 0;
  const scales = pairOf(statistics.valueScale, statistics.weightScale);
  const pairs = statistics.records + (firstRow << 3);
  const record = total + binBytes;
  let sum = f64x2.splat(0);
  for (let at = list; at < end; at += 2) {
    if (((at - list) & 63) === 0) store<u32>(record, touchRows(starts, entries, pairs, at, min(end, at + 64)));
    const row = load<u16>(at) as u32;
    const from = entries + (wordAt(starts, row) << 2);
    const to = entries + (wordAt(starts, row + 1) << 2);
    if (binBytes === 16) {
      if (!(load<u64>(pairs + (row << 3)) & 0x7fffffff7fffffff)) continue;
      const pair = widenPair(pairs + (row << 3), scales);
      sum = f64x2.add(sum, pair);
      let entry = from;
      for (; entry + 4 < to; entry += 8) {
        addPair(histogram + (load<u32>(entry) << 4), pair);
        addPair(histogram + (load<u32>(entry, 4) << 4), pair);
      }
      if (entry < to) addPair(histogram + (load<u32>(entry) << 4), pair);
    } else {
      if (!widenRecord(statistics, firstRow + row, record)) continue;
      addRecord(total, record, valueBytes, classes);
      if (binBytes === 24 && !classes) {
        const pair = v128.load(record);
        for (let entry = from; entry < to; entry += 4) {
          const bin = histogram + load<u32>(entry) * 24;
          addPair(bin, pair);
          store<f64>(bin, load<f64>(bin, 16) + 1, 16);
        }
      } else {
        for (let entry = from; entry < to; entry += 4)
          addRecord(histogram + load<u32>(entry) * binBytes, record, valueBytes, classes);
      }
    }
    for (let entry = from; flags && entry < to; entry += 4)
      store<u8>(flags + wordAt(sparse.featureOf, load<u32>(entry)), 1);
  }
  addPair(total, sum);
}

/** Up to so many rows, their records stay in cache while one column after another picks from them. */
const CACHED_ROWS: u32 = 1 << 18;

// @inline
function pairOfCell(rows: usize, cell: u32, pairs: usize, scales: v128): v128 {
  return widenPair(pairs + (wordAt(rows, cell) << 3), scales);
}

// @inline
function binOfCell(bins: usize, cell: u32): u32 {
  return load<u16>(bins + (cell << 1)) as u32;
}

/** Sums all rows' pairs column by column. Cells of one bin, as a one-hot column's all are, are added in a register. */
function addSparseColumns(job: HistogramJob, first: i32, end: i32, histogram: usize, total: usize): void {
  const sparse = job.bins.sparse;
  const pairs = job.statistics.records;
  const scales = pairOf(job.statistics.valueScale, job.statistics.weightScale);
  const rows = sparse.columnRows;
  const bins = sparse.columnBins;
  let sum = f64x2.splat(0);
  for (let row = 0, count = job.bins.rows; row < count; row++)
    sum = f64x2.add(sum, widenPair(pairs + (row << 3), scales));
  v128.store(total, sum);
  for (let feature = first; feature < end; feature++) {
    const sums = histogram + (firstBin(job.bins, feature) << 4);
    const last = wordAt(sparse.columnStarts, feature + 1);
    let cell = wordAt(sparse.columnStarts, feature);
    if (cell === last) continue;
    const lead = binOfCell(bins, cell);
    const fourLeads = (lead as u64) * 0x1000100010001;
    sum = f64x2.splat(0);
    for (; cell + 4 <= last; cell += 4) {
      const a = pairOfCell(rows, cell, pairs, scales);
      const b = pairOfCell(rows, cell + 1, pairs, scales);
      const c = pairOfCell(rows, cell + 2, pairs, scales);
      const d = pairOfCell(rows, cell + 3, pairs, scales);
      const four = load<u64>(bins + (cell << 1));
      if (four === fourLeads) sum = f64x2.add(sum, f64x2.add(f64x2.add(a, b), f64x2.add(c, d)));
      else {
        addPair(sums + (((four as u32) & 0xffff) << 4), a);
        addPair(sums + (((four as u32) >> 16) << 4), b);
        addPair(sums + ((((four >> 32) as u32) & 0xffff) << 4), c);
        addPair(sums + (((four >> 48) as u32) << 4), d);
      }
    }
    for (; cell < last; cell++) addPair(sums + (binOfCell(bins, cell) << 4), pairOfCell(rows, cell, pairs, scales));
    addPair(sums + (lead << 4), sum);
  }
}

/** Sums a panel of a node, and subtracts it from the parent if there is one. `total` is room for two bins and a record. */
export function sumSparsePanel(job: HistogramJob, node: HistogramTask, panel: i32, total: usize): void {
  const bins = job.bins;
  const sparse = bins.sparse;
  const first = wordAt(sparse.bounds, panel) as i32;
  const end = wordAt(sparse.bounds, panel + 1) as i32;
  const binBytes = job.statistics.channels << 3;
  const histogram = node.histogram;
  const flags = flagsOf(job, histogram);
  let size: u32 = 0;
  for (let block = node.firstBlock; block < node.endBlock; block++) size += load<u32>(node.segments + (block << 3), 4);
  // The root's totals are read from any one feature.
  const large =
    size === (bins.rows as u32) ||
    (size as f64) * (sparse.cells as f64) > 8 * (bins.rows as f64) * (bins.features as f64);
  clearPanel(job, histogram, first, end);
  if (large) memory.fill(flags + first, 1, end - first);
  memory.fill(total, 0, binBytes);
  const byColumn = size === (bins.rows as u32) && size <= CACHED_ROWS && binBytes === 16 && !job.statistics.sampled;
  if (byColumn) addSparseColumns(job, first, end, histogram, total);
  for (let block = node.firstBlock; !byColumn && block < node.endBlock; block++) {
    const list = node.list + block * node.listStride + (load<u32>(node.segments + (block << 3)) << 1);
    const listEnd = list + (load<u32>(node.segments + (block << 3), 4) << 1);
    addSparseRows(job, panel, block * job.blockRows, list, listEnd, histogram, total, large ? 0 : flags);
  }
  const parent = node.parent;
  const parentFlags = flagsOf(job, parent);
  for (let feature = first; feature < end; feature++) {
    const own = load<u8>(flags + feature) !== 0;
    if (own) fillCommon(bins, feature, histogram, total, binBytes);
    if (!parent || !load<u8>(parentFlags + feature)) continue;
    const offset = (own ? firstBin(bins, feature) : commonBinOf(bins, feature)) * binBytes;
    const bytes = own ? firstBin(bins, feature + 1) * binBytes - offset : binBytes;
    addHistogram(parent + offset, own ? histogram + offset : total, bytes, -1);
  }
}

/** The job has one descriptor for each node. A task for any but a family's first does nothing. */
export function buildSparseHistogram(job: HistogramJob, index: i32, thread: i32): void {
  const panels = job.bins.sparse.panels;
  const at = job.tasks + (index / panels) * offsetof<HistogramTask>();
  const lead = changetype<HistogramTask>(at);
  for (let part = 0; lead.part === 0 && part < lead.parts; part++) {
    const node = changetype<HistogramTask>(at + part * offsetof<HistogramTask>());
    sumSparsePanel(job, node, index % panels, job.scratch + thread * job.scratchBytes);
  }
}
