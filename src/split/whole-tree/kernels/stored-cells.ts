// Searches a booster's small node of a sparse table from its rows' stored cells, so that the work follows those and not
// the features. A panel's cells are summed into a scratch histogram, and only the bins that they marked are then visited.

import { flagsOf } from "../../../wasm/histogram/kernels/sparse-histogram";
import { addPair, firstBin, wordAt } from "../../../wasm/kernels/shared";
import { commonBinOf } from "../../../wasm/kernels/sparse";
import { boundGain, prepareBound } from "./bound";
import { addCandidate, TreeJob, TreeNode, TreeWorker } from "./job";

/** Adds the gathered rows' cells in a panel to `sums`, and marks their bins. Both are given as for the table's bin 0. */
function sumCells(job: TreeJob, worker: TreeWorker, count: i32, panel: i32, sums: usize, marks: usize): void {
  const bins = job.rules.bins;
  const binBytes = job.rules.statistics.channels << 3;
  const starts = bins.sparse.rowStarts + ((panel * bins.rows) << 2);
  const entries = bins.sparse.entries;
  const end = worker.rows + (count << 2);
  for (let at = worker.rows, record = worker.work.records; at < end; at += 4, record += binBytes) {
    const pair = v128.load(record);
    const last = entries + (wordAt(starts, load<u32>(at) + 1) << 2);
    for (let entry = entries + (wordAt(starts, load<u32>(at)) << 2); entry < last; entry += 4) {
      const bin = sums + load<u32>(entry) * binBytes;
      store<u8>(marks + load<u32>(entry), 255);
      addPair(bin, pair);
      if (binBytes > 16) store<f64>(bin, load<f64>(bin, 16) + load<f64>(record, 16), 16);
    }
  }
}

/** Lists the u32 bins from `first` to `end` that are marked, and clears the marks. Returns where the list ends. */
function listMarked(marks: usize, first: u32, end: u32, list: usize): usize {
  let to = list;
  for (let start = first; start < end; start += 64) {
    const at = marks + start;
    const low = i8x16.bitmask(v128.load(at)) | (i8x16.bitmask(v128.load(at, 16)) << 16);
    const high = i8x16.bitmask(v128.load(at, 32)) | (i8x16.bitmask(v128.load(at, 48)) << 16);
    let marked = (low as u32 as u64) | ((high as u64) << 32);
    if (marked) for (let i = 0; i < 64; i += 16) v128.store(at + i, f64x2.splat(0));
    for (; marked; marked &= marked - 1, to += 4) store<u32>(to, start + (ctz(marked) as u32));
  }
  return to;
}

/** Moves the listed bins' sums into their features' common bins in `histogram`. */
function moveToCommon(job: TreeJob, list: usize, end: usize, sums: usize, histogram: usize): void {
  const bins = job.rules.bins;
  const binBytes = job.rules.statistics.channels << 3;
  const featureOf = bins.sparse.featureOf;
  for (let at = list; at < end; at += 4) {
    const offset = load<u32>(at) * binBytes;
    const common = histogram + commonBinOf(bins, wordAt(featureOf, load<u32>(at))) * binBytes;
    const pair = v128.load(sums + offset);
    v128.store(histogram + offset, f64x2.sub(v128.load(histogram + offset), pair));
    addPair(common, pair);
    if (binBytes === 16) continue;
    store<f64>(histogram + offset, load<f64>(histogram + offset, 16) - load<f64>(sums + offset, 16), 16);
    store<f64>(common, load<f64>(common, 16) + load<f64>(sums + offset, 16), 16);
  }
}

/** Takes `total` from the common bin of each feature that the histogram has, from `from` to `to`. */
function subtractFromCommon(job: TreeJob, total: usize, histogram: usize, from: i32, to: i32): void {
  const bins = job.rules.bins;
  const binBytes = job.rules.statistics.channels << 3;
  const flags = flagsOf(job.histograms, histogram);
  const pair = v128.load(total);
  for (let feature = from; feature < to; feature++) {
    const common = histogram + commonBinOf(bins, feature) * binBytes;
    const held = load<u8>(flags + feature) as i32;
    v128.store(common, f64x2.sub(v128.load(common), v128.and(pair, i32x4.splat(-held))));
    if (binBytes > 16 && held) store<f64>(common, load<f64>(common, 16) - load<f64>(total, 16), 16);
  }
}

/** The bound of a feature whose listed bins, from `list` to `end`, add up to `stored`. */
function boundListed(
  job: TreeJob,
  worker: TreeWorker,
  feature: i32,
  list: usize,
  end: usize,
  sums: usize,
  stored: v128,
): f64 {
  const bins = job.rules.bins;
  const binBytes = job.rules.statistics.channels << 3;
  const common = commonBinOf(bins, feature);
  const first = worker.work.spareSums;
  let to = first;
  let commonAt = first;
  for (let at = list; at < end; at += 4, to += 16) {
    const above = (load<u32>(at) > common) as u32;
    v128.store(to + (above << 4), v128.load(sums + load<u32>(at) * binBytes));
    commonAt += (above ^ 1) << 4;
  }
  v128.store(commonAt, f64x2.sub(v128.load(worker.work.total), stored));
  const hasMissing = min(common, load<u32>(list)) === firstBin(bins, feature);
  const missing = v128.and(v128.load(first), i32x4.splat(-(hasMissing as i32)));
  return boundGain(worker.bound, first + ((hasMissing as u32) << 4), to + 16, 16, missing, false);
}

/** Makes candidates of the features that have listed bins, and enough weight in them for one side of a split. */
function listCandidates(job: TreeJob, worker: TreeWorker, list: usize, end: usize, sums: usize, bounded: bool): void {
  const rules = job.rules;
  const binBytes = rules.statistics.channels << 3;
  const least = rules.minLeafWeight * rules.statistics.weightScale;
  for (let at = list; at < end; ) {
    const feature = wordAt(rules.bins.sparse.featureOf, load<u32>(at)) as i32;
    const next = firstBin(rules.bins, feature + 1);
    const first = at;
    let stored = f64x2.splat(0);
    let weight = f64x2.splat(0);
    for (; at < end && load<u32>(at) < next; at += 4) {
      const pair = v128.load(sums + load<u32>(at) * binBytes);
      stored = f64x2.add(stored, pair);
      weight = f64x2.add(weight, f64x2.abs(pair));
    }
    if (f64x2.extract_lane(weight, 1) < least) continue;
    const exact = !bounded || load<u8>(rules.categorical + feature) !== 0;
    addCandidate(
      job,
      worker,
      feature,
      feature,
      exact ? Infinity : boundListed(job, worker, feature, first, at, sums, stored),
    );
  }
}

function clearListed(list: usize, end: usize, sums: usize, binBytes: u32): void {
  for (let at = list; at < end; at += 4) {
    v128.store(sums + load<u32>(at) * binBytes, f64x2.splat(0));
    store<f64>(sums + (load<u32>(at) + 1) * binBytes - 8, 0);
  }
}

/**
 * For the panels of features from `from` to `to`: lists a gathered node's candidates if it is to be searched, and takes it
 * out of the histogram `derived` if that is given.
 */
export function scanStoredCells(
  job: TreeJob,
  worker: TreeWorker,
  node: TreeNode,
  derived: usize,
  from: i32,
  to: i32,
): void {
  const rules = job.rules;
  const sparse = rules.bins.sparse;
  const binBytes = rules.statistics.channels << 3;
  const bounded = rules.plain !== 0 && prepareBound(rules, node.search, worker.bound);
  worker.candidateCount = 0;
  if (derived) subtractFromCommon(job, worker.work.total, derived, from, to);
  for (let panel = 0; panel < sparse.panels; panel++) {
    const firstFeature = wordAt(sparse.bounds, panel) as i32;
    if (firstFeature < from || firstFeature >= to) continue;
    const first = firstBin(rules.bins, firstFeature);
    const sums = worker.sums - first * binBytes;
    const list = worker.pairs;
    sumCells(job, worker, node.size, panel, sums, worker.marks - first);
    const end = listMarked(worker.marks - first, first, firstBin(rules.bins, wordAt(sparse.bounds, panel + 1)), list);
    if (derived) moveToCommon(job, list, end, sums, derived);
    if (node.wanted) listCandidates(job, worker, list, end, sums, bounded);
    clearListed(list, end, sums, binBytes);
  }
}
