// Restores what a sparse table leaves out: the common bin's rows in a column, and its sums in a histogram.

import { Bins, binCountOf, bundleAt, firstBin, Sparse, wordAt } from "./shared";

/** The first of the column entries from `first` to `end` whose row is at least `row`. */
// @inline
export function firstFrom(sparse: Sparse, first: u32, end: u32, row: u32): u32 {
  let at = first;
  for (let left = end - first; left > 0; left >>= 1) {
    const below = (wordAt(sparse.columnRows, at + (left >> 1)) < row) as u32;
    at += (left - (left >> 1)) & -below;
  }
  return at;
}

/** Whether to look each of `count` rows up, rather than go through all of a column's `entries`. */
// @inline
export function looksUp(count: u32, entries: u32): bool {
  return count * 16 < entries;
}

/**
 * Writes the bins of the `count` listed rows to `column`, as if it were a dense one. They are counted from `firstRow`, and
 * are all below `span`. The other rows' cells mean nothing.
 */
export function expandColumn<Row, Cell>(
  sparse: Sparse,
  feature: i32,
  firstRow: u32,
  span: u32,
  list: usize,
  count: u32,
  column: usize,
): void {
  const common = wordAt(sparse.common, feature);
  const last = wordAt(sparse.columnStarts, feature + 1);
  const first = firstFrom(sparse, wordAt(sparse.columnStarts, feature), last, firstRow);
  const end = firstFrom(sparse, first, last, firstRow + span);
  const rows = sparse.columnRows;
  const bins = sparse.columnBins;
  const searches = looksUp(count, end - first);
  if (searches || count * 16 < span) {
    for (let i: u32 = 0; i < count; i++) {
      const row = load<Row>(list + i * sizeof<Row>()) as u32;
      const at = searches ? firstFrom(sparse, first, end, firstRow + row) : end;
      const found = at < end && wordAt(rows, at) === firstRow + row;
      store<Cell>(column + row * sizeof<Cell>(), found ? (load<u16>(bins + (at << 1)) as u32) : common);
    }
    if (searches) return;
  } else {
    const filler = sizeof<Cell>() === 1 ? i8x16.splat(common as i8) : i16x8.splat(common as i16);
    for (let at: u32 = 0; at < span * sizeof<Cell>(); at += 16) v128.store(column + at, filler);
  }
  for (let at = first; at < end; at++)
    store<Cell>(column + (wordAt(rows, at) - firstRow) * sizeof<Cell>(), load<u16>(bins + (at << 1)));
}

/** The same from the rows' bundles, for a table that has them and only cells of one byte. */
export function unbundleColumn(bins: Bins, feature: i32, firstRow: u32, list: usize, count: u32, column: usize): void {
  let index = 0;
  for (let left = wordAt(bins.firstBundles, bins.panelCount) as i32; left > 1; left -= left >> 1)
    if (bundleAt(bins, index + (left >> 1)).firstFeature <= feature) index += left >> 1;
  const bundle = bundleAt(bins, index);
  const width = bins.panelWidth;
  const cells = bundle.panel + bundle.offset + firstRow * width;
  const before = firstBin(bins, feature) - bundle.firstBin;
  const binCount = binCountOf(bins, feature);
  const common = wordAt(bins.sparse.common, feature);
  for (let i: u32 = 0; i < count; i++) {
    const row = load<u16>(list + (i << 1)) as u32;
    const bin = (load<u8>(cells + row * width) as u32) - before;
    store<u8>(column + row, select<u32>(bin, common, bin < binCount));
  }
}

// @inline
export function commonBinOf(bins: Bins, feature: i32): u32 {
  return firstBin(bins, feature) + wordAt(bins.sparse.common, feature);
}

/** Sets a feature's common bin, which is zero so far, to `total` less the others. */
// @inline
export function fillCommon(bins: Bins, feature: i32, histogram: usize, total: usize, binBytes: u32): void {
  const first = histogram + firstBin(bins, feature) * binBytes;
  const end = histogram + firstBin(bins, feature + 1) * binBytes;
  const common = histogram + commonBinOf(bins, feature) * binBytes;
  let rest = v128.load(total);
  for (let at = first; at < end; at += binBytes) rest = f64x2.sub(rest, v128.load(at));
  v128.store(common, rest);
  for (let i: u32 = 16; i < binBytes; i += 8) {
    let left = load<f64>(total + i);
    for (let at = first + i; at < end; at += binBytes) left -= load<f64>(at);
    store<f64>(common + i, left);
  }
}
