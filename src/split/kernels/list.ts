// Loads one feature of one node as a list of its non-empty bins, from a stored histogram or straight from the rows.
// Both give the same list, so a node gets the same split wherever its sums were made.

import { partition, Route } from "../../wasm/kernels/partition";
import {
  addPair,
  addRecord,
  Bins,
  cellsFor,
  firstBin,
  isSparse,
  isWide,
  pairOf,
  Sparse,
  Statistics,
  strideFor,
  wideBytes,
  widenRecord,
  wordAt,
} from "../../wasm/kernels/shared";
import { expandColumn, firstFrom, looksUp } from "../../wasm/kernels/sparse";

/** One thread's working state for split search. Sums here are in real units, `channels` doubles each. */
@unmanaged
export class Workspace {
  /** The list: `count` bin numbers as i32, their sums, and the sums of the missing bin. */
  count: i32;
  ids: usize;
  sums: usize;
  missing: usize;
  hasMissing: i32;
  /** For sorting the list: a second `ids` and `sums`, and 16 bytes for each entry. */
  spareIds: usize;
  spareSums: usize;
  order: usize;
  /** For loading from rows: a histogram of zeros, 8,320 zero bytes to note which bins are touched, and the records. */
  dense: usize;
  touched: usize;
  records: usize;
  /** For a sparse table: u32 for each row, its place among the gathered ones if it is one of them; and their sums. */
  places: usize;
  total: usize;
  /** Two f64 for each bin, for a level's gains. */
  gains: usize;
  /** For scanning: the sums that the two sides share, and room for three children's. */
  shared: usize;
  children: usize;
  l2: f64;
  sideWeight: f64;
  floor: f64;
  monotone: i32;
  parentScore: f64;
  /** The best split: how many entries go left (-1 for a child each), the first bin that goes right, and its gain. */
  position: i32;
  cut: i32;
  missingChild: i32;
  gain: f64;
  /** The leaf weights of the split last evaluated, in a booster. */
  leftWeight: f64;
  rightWeight: f64;
  missingWeight: f64;
}

/** Copies a bin to `to` in real units. Says whether it holds anything. */
// @inline
function unscale(to: usize, bin: usize, channels: i32, valueUnit: f64, weightUnit: f64): bool {
  if (channels === 2) {
    const pair = v128.load(bin);
    v128.store(to, f64x2.mul(pair, pairOf(valueUnit, weightUnit)));
    return v128.any_true(f64x2.ne(pair, f64x2.splat(0)));
  }
  const valueBytes = (channels - 2) << 3;
  // An odd count of values runs one over, into the weight, which is written next.
  for (let i = 0; i < valueBytes; i += 16) v128.store(to + i, f64x2.mul(v128.load(bin + i), f64x2.splat(valueUnit)));
  v128.store(to + valueBytes, f64x2.mul(v128.load(bin + valueBytes), pairOf(weightUnit, 1)));
  return load<f64>(bin + valueBytes, 8) !== 0;
}

function loadDense(statistics: Statistics, work: Workspace, histogram: usize, binCount: i32): void {
  const channels = statistics.channels;
  const valueUnit = 1 / statistics.valueScale;
  const weightUnit = 1 / statistics.weightScale;
  const ids = work.ids;
  const sums = work.sums;
  let count = 0;
  for (let bin = 1; bin < binCount; bin++) {
    store<i32>(ids + (count << 2), bin);
    const to = sums + count * (channels << 3);
    count += unscale(to, histogram + bin * (channels << 3), channels, valueUnit, weightUnit) as i32;
  }
  work.count = count;
  work.hasMissing = unscale(work.missing, histogram, channels, valueUnit, weightUnit) as i32;
}

export function loadHistogram(bins: Bins, statistics: Statistics, work: Workspace, feature: i32, from: usize): void {
  const first = firstBin(bins, feature);
  loadDense(statistics, work, from + first * (statistics.channels << 3), firstBin(bins, feature + 1) - first);
}

/** Takes the `count` entries that the host has put in the spare list, in fixed point. The first is the missing bin. */
export function loadList(statistics: Statistics, work: Workspace, count: i32): void {
  const channels = statistics.channels;
  const valueUnit = 1 / statistics.valueScale;
  const weightUnit = 1 / statistics.weightScale;
  work.hasMissing = unscale(work.missing, work.spareSums, channels, valueUnit, weightUnit) as i32;
  work.count = count - 1;
  for (let i = 1; i < count; i++) {
    store<i32>(work.ids + ((i - 1) << 2), load<i32>(work.spareIds + (i << 2)));
    unscale(
      work.sums + (i - 1) * (channels << 3),
      work.spareSums + i * (channels << 3),
      channels,
      valueUnit,
      weightUnit,
    );
  }
}

// @inline
function addWide(statistics: Statistics, bin: usize, record: usize): void {
  if (statistics.channels === 2) addPair(bin, v128.load(record));
  else addRecord(bin, record, statistics.values << 3, statistics.classes !== 0);
}

// @inline
function touch(touched: usize, bin: u32, wide: bool): void {
  const word = touched + ((bin >> 6) << 3);
  store<u64>(word, load<u64>(word, 128) | ((1 as u64) << (bin as u64)), 128);
  const group = touched + ((bin >> 12) << 3);
  if (wide) store<u64>(group, load<u64>(group) | ((1 as u64) << ((bin >> 6) as u64)));
}

/** Widens the records of a u32 list of rows, once for all the features that `loadRows` will load. */
export function gatherRecords(statistics: Statistics, work: Workspace, rows: usize, count: i32): void {
  const bytes = wideBytes(statistics);
  for (let i = 0; i < count; i++) widenRecord(statistics, load<u32>(rows + (i << 2)), work.records + i * bytes);
  if (!work.places) return;
  memory.fill(work.total, 0, statistics.channels << 3);
  for (let i = 0; i < count; i++) {
    store<u32>(work.places + (wordAt(rows, i) << 2), i);
    addWide(statistics, work.total, work.records + i * bytes);
  }
}

/** Visits only the bins that were touched, and clears them. `touched` is 16 words that mark which of 1,024 are set. */
function loadTouched(statistics: Statistics, work: Workspace, binCount: i32): void {
  const channels = statistics.channels;
  const valueUnit = 1 / statistics.valueScale;
  const weightUnit = 1 / statistics.weightScale;
  let count = 0;
  work.hasMissing = unscale(work.missing, work.dense, channels, valueUnit, weightUnit) as i32;
  for (let group = 0; group << 12 < binCount; group++) {
    for (let words = load<u64>(work.touched + (group << 3)); words; words &= words - 1) {
      const word = (group << 6) + (ctz(words) as i32);
      for (let set = load<u64>(work.touched + (word << 3), 128); set; set &= set - 1) {
        const bin = (word << 6) + (ctz(set) as i32);
        const from = work.dense + bin * (channels << 3);
        store<i32>(work.ids + (count << 2), bin);
        const filled = unscale(work.sums + count * (channels << 3), from, channels, valueUnit, weightUnit);
        count += (filled as i32) & ((bin !== 0) as i32);
        for (let i = 0; i < (channels - 2) << 3; i += 16) v128.store(from + i, f64x2.splat(0));
        v128.store(from + ((channels - 2) << 3), f64x2.splat(0));
      }
      store<u64>(work.touched + (word << 3), 0, 128);
    }
    store<u64>(work.touched + (group << 3), 0);
  }
  work.count = count;
}

/** Inlined with constants for `shape` (0 for pairs, 1 for classes, 2 for the rest), so that its loop has no choices. */
// @inline
function addRowsAs<Cell>(
  statistics: Statistics,
  work: Workspace,
  cells: usize,
  stride: u32,
  rows: usize,
  count: i32,
  mark: bool,
  shape: i32,
): void {
  const binBytes = statistics.channels << 3;
  const recordBytes = wideBytes(statistics);
  const valueBytes = statistics.values << 3;
  const dense = work.dense;
  const touched = work.touched;
  const end = rows + (count << 2);
  for (let at = rows, record = work.records; at < end; at += 4, record += recordBytes) {
    const bin = load<Cell>(cells + load<u32>(at) * stride) as u32;
    if (shape === 0) addPair(dense + (bin << 4), v128.load(record));
    else addRecord(dense + bin * binBytes, record, valueBytes, shape === 1);
    if (mark) touch(touched, bin, sizeof<Cell>() > 1);
  }
}

function addRows<Cell>(
  statistics: Statistics,
  work: Workspace,
  cells: usize,
  stride: u32,
  rows: usize,
  count: i32,
  mark: bool,
): void {
  if (statistics.classes) addRowsAs<Cell>(statistics, work, cells, stride, rows, count, mark, 1);
  else if (statistics.channels === 2) addRowsAs<Cell>(statistics, work, cells, stride, rows, count, mark, 0);
  else addRowsAs<Cell>(statistics, work, cells, stride, rows, count, mark, 2);
  if (mark && sizeof<Cell>() === 1) store<u64>(work.touched, 15);
}

/** Adds the rows that are outside the feature's common bin, and gives that bin what is left of their total. */
function addSparseRows(
  sparse: Sparse,
  statistics: Statistics,
  work: Workspace,
  feature: i32,
  rows: usize,
  count: u32,
): void {
  const binBytes = statistics.channels << 3;
  const first = wordAt(sparse.columnStarts, feature);
  const end = wordAt(sparse.columnStarts, feature + 1);
  const searches = looksUp(count, end - first);
  const common = work.dense + wordAt(sparse.common, feature) * binBytes;
  const steps = searches ? count : end - first;
  for (let i: u32 = 0; i < steps; i++) {
    const at = searches ? firstFrom(sparse, first, end, wordAt(rows, i)) : first + i;
    const place = searches ? i : wordAt(work.places, wordAt(sparse.columnRows, at));
    if (place >= count || at === end || wordAt(rows, place) !== wordAt(sparse.columnRows, at)) continue;
    const bin = load<u16>(sparse.columnBins + (at << 1)) as u32;
    const record = work.records + place * wideBytes(statistics);
    addWide(statistics, work.dense + bin * binBytes, record);
    addWide(statistics, common, record);
    touch(work.touched, bin, true);
  }
  for (let i = 0; i < binBytes; i += 8) store<f64>(common + i, load<f64>(work.total + i) - load<f64>(common + i));
  touch(work.touched, wordAt(sparse.common, feature), true);
}

export function loadRows(
  bins: Bins,
  statistics: Statistics,
  work: Workspace,
  feature: i32,
  rows: usize,
  count: i32,
): void {
  const binCount = (firstBin(bins, feature + 1) - firstBin(bins, feature)) as i32;
  if (isSparse(bins)) {
    addSparseRows(bins.sparse, statistics, work, feature, rows, count);
    loadTouched(statistics, work, binCount);
    return;
  }
  const cells = cellsFor(bins, feature, count);
  const stride = strideFor(bins, count);
  const few = count < binCount;
  if (isWide(bins, feature)) addRows<u16>(statistics, work, cells, stride, rows, count, few);
  else addRows<u8>(statistics, work, cells, stride, rows, count, few);
  if (few) {
    loadTouched(statistics, work, binCount);
  } else {
    loadDense(statistics, work, work.dense, binCount);
    memory.fill(work.dense, 0, binCount * (statistics.channels << 3));
  }
}

/** Partitions a plain u32 list in place. `spare` has 6 bytes for each row of the table, and `sizes` is 2 KiB. */
export function partitionRows(bins: Bins, route: Route, rows: usize, count: i32, spare: usize, sizes: usize): void {
  const sparse = isSparse(bins);
  const column = sparse ? spare + (bins.rows << 2) : cellsFor(bins, route.feature, count);
  const stride: u32 = sparse ? 1 << bins.cellShift : strideFor(bins, count);
  if (sparse && bins.cellShift) expandColumn<u32, u16>(bins.sparse, route.feature, 0, bins.rows, rows, count, column);
  else if (sparse) expandColumn<u32, u8>(bins.sparse, route.feature, 0, bins.rows, rows, count, column);
  if (isWide(bins, route.feature)) partition<u32, u16>(route, column, stride, rows, spare, count, sizes, 0);
  else partition<u32, u8>(route, column, stride, rows, spare, count, sizes, 0);
  for (let i = 0; i < count << 2; i += 4) store<u32>(rows + i, load<u32>(spare + i));
}
