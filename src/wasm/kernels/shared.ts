// Layouts and helpers that several kernels use.

/**
 * The cells that are outside their feature's common bin, held twice. Partitions read them by column. Histograms read them
 * by row, in panels of consecutive features, unless the table has bundles and so no need of those.
 */
@unmanaged
export class Sparse {
  panels: i32;
  /** i32[panels + 1]: each panel's first feature. */
  bounds: usize;
  cells: i32;
  /** u32[panels * rows + 1]: where each row of each panel starts in `entries`, which are u32 places in a histogram. */
  rowStarts: usize;
  entries: usize;
  /** u32: the feature of each place in a histogram, and the common bin of each feature. */
  featureOf: usize;
  common: usize;
  /** u32[features + 1]: where each feature starts in the u32 rows, which ascend, and in their u16 bins. */
  columnStarts: usize;
  columnRows: usize;
  columnBins: usize;
}

/**
 * Consecutive features that share one cell of a row. The cell counts bins from the first feature's, and takes two bytes if
 * there are over 256. In a dense table each feature is a bundle. In a sparse one a bundle's features are exclusive: at
 * most one is outside its common bin, and if none is, the cell has the first feature's common bin.
 */
@unmanaged
export class Bundle {
  firstFeature: i32;
  firstBin: u32;
  /** Where the cell is in a row of its panel, and where that panel is. */
  offset: u32;
  panel: usize;
}

/**
 * A binned table, held twice. Histograms read panels: rows of bundles cut into strips of at most 32 bytes. Partitions read
 * `columns`: one feature after another, in cells of 1 << cellShift bytes.
 */
@unmanaged
export class Bins {
  rows: i32;
  features: i32;
  /** i32[features + 1]: where each feature's bins start in a histogram. */
  firstBins: usize;
  panelCount: i32;
  panelWidth: u32;
  /** The bundles and one that ends them, and i32[panelCount + 1]: each panel's first. */
  bundles: usize;
  firstBundles: usize;
  cellShift: i32;
  columnBytes: u32;
  columns: usize;
  /** If given, it stands in for `columns`, and for the panels too if there are none. */
  sparse: Sparse;
}

// @inline
export function bundleAt(bins: Bins, index: i32): Bundle {
  return changetype<Bundle>(bins.bundles + index * offsetof<Bundle>());
}

// @inline
export function binCountOf(bins: Bins, feature: i32): u32 {
  return firstBin(bins, feature + 1) - firstBin(bins, feature);
}

/** Whether a feature's bins need two bytes. If not, one is read even from a wider column. */
// @inline
export function isWide(bins: Bins, feature: i32): bool {
  return binCountOf(bins, feature) > 256;
}

// @inline
export function isSparse(bins: Bins): bool {
  return changetype<usize>(bins.sparse) !== 0;
}

// @inline
export function wordAt(words: usize, index: u32): u32 {
  return load<u32>(words + (index << 2));
}

/**
 * What rows add to histograms. A row's record is float32: `values` numbers and a weight, or, with `classes`, a class
 * and a weight. A bin is `channels` doubles: the values, the weight, and a count of rows if there is room for one.
 * A number enters a bin as the integer nearest to its product with its scale. A row of zeros takes no part.
 */
@unmanaged
export class Statistics {
  records: usize;
  recordBytes: u32;
  values: i32;
  channels: i32;
  classes: i32;
  /** Whether many rows are all zeros, so that it pays to skip them. */
  sampled: i32;
  valueScale: f64;
  weightScale: f64;
}

/** The rows that one task of a row-by-row kernel covers. */
export const TASK_ROWS = 8192;

/** The first row's cell in a dense table's panels. */
// @inline
export function cellAt(bins: Bins, feature: i32): usize {
  return bundleAt(bins, feature).panel + bundleAt(bins, feature).offset;
}

/**
 * Whether a column is the cheaper to read for a list of `count` rows. With few, the first feature brings whole rows
 * into cache. A feature that the host makes up is a table of one column, whose panel is never filled.
 */
// @inline
function readsColumns(bins: Bins, count: i32): bool {
  return count > 4096 || bins.features === 1;
}

// @inline
export function cellsFor(bins: Bins, feature: i32, count: i32): usize {
  return readsColumns(bins, count) ? bins.columns + feature * bins.columnBytes : cellAt(bins, feature);
}

// @inline
export function strideFor(bins: Bins, count: i32): u32 {
  return readsColumns(bins, count) ? 1 << bins.cellShift : bins.panelWidth;
}

// @inline
export function firstBin(bins: Bins, feature: i32): u32 {
  return load<u32>(bins.firstBins + (feature << 2));
}

// @inline
export function addPair(to: usize, pair: v128): void {
  v128.store(to, f64x2.add(v128.load(to), pair));
}

// @inline
export function pairOf(low: f64, high: f64): v128 {
  return f64x2.replace_lane(f64x2.splat(low), 1, high);
}

// @inline
export function copyDoubles(to: usize, from: usize, count: i32): void {
  for (let i = 0; i < count << 3; i += 8) store<f64>(to + i, load<f64>(from + i));
}

// @inline
export function addDoubles(to: usize, from: usize, count: i32): void {
  for (let i = 0; i < count << 3; i += 8) store<f64>(to + i, load<f64>(to + i) + load<f64>(from + i));
}

/** The hash of base/random.ts. */
// @inline
export function hash(key: u32, value: u32): u32 {
  let x: u32 = (key ^ (key >>> 15)) * 0x2c1b3c6d + (value + 1) * 0x9e3779b1;
  x = (x ^ (x >>> 16)) * 0x85ebca6b;
  x = (x ^ (x >>> 13)) * 0xc2b2ae35;
  return x ^ (x >>> 16);
}

// @inline
export function uniform(key: u32, value: u32): f64 {
  return (hash(key, value) as f64) / 4294967296.0;
}

/** The size of a record once widened to doubles: a pair, or the record's numbers and a count. */
// @inline
export function wideBytes(statistics: Statistics): u32 {
  return statistics.channels === 2 ? 16 : (statistics.recordBytes << 1) + 8;
}

/** Writes a row's record as fixed-point doubles, a class as the offset of its channel. Says if the row takes part. */
// @inline
export function widenRecord(statistics: Statistics, row: u32, to: usize): bool {
  const bytes = statistics.recordBytes;
  const record = statistics.records + row * bytes;
  const weight = load<f32>(record + bytes - 4);
  let active = weight !== 0;
  if (statistics.classes) {
    store<u32>(to, (load<f32>(record) as u32) << 3);
  } else {
    for (let i: u32 = 0; i < bytes - 4; i += 4) {
      const value = load<f32>(record + i);
      active = active || value !== 0;
      store<f64>(to + (i << 1), nearest<f64>((value as f64) * statistics.valueScale));
    }
  }
  store<f64>(to + (bytes << 1) - 8, nearest<f64>((weight as f64) * statistics.weightScale));
  if (statistics.channels > 2) store<f64>(to + (bytes << 1), active ? 1 : 0);
  return active;
}

/** Adds a widened record to a bin that has a count. */
// @inline
export function addRecord(bin: usize, record: usize, valueBytes: u32, classes: bool): void {
  if (classes) {
    const channel = bin + load<u32>(record);
    store<f64>(channel, load<f64>(channel) + load<f64>(record, 8));
    addPair(bin + valueBytes, v128.load(record, 8));
  } else {
    addDoubles(bin, record, valueBytes >> 3);
    addPair(bin + valueBytes, v128.load(record + valueBytes));
  }
}

/** A signed integer that orders as `value` does, with both zeros alike. `K` is as wide as `T`. */
// @inline
export function orderKey<T, K>(value: T): K {
  const bits = reinterpret<K>((value + (0 as T)) as T);
  return (bits ^ ((bits >> ((sizeof<K>() * 8 - 1) as K)) >>> (1 as K))) as K;
}

/** Adds one histogram, times `sign`, to another. */
export function addHistogram(to: usize, from: usize, bytes: u32, sign: f64): void {
  const factor = f64x2.splat(sign);
  let i: u32 = 0;
  for (; i + 64 <= bytes; i += 64) {
    const target = to + i;
    const source = from + i;
    v128.store(target, f64x2.add(v128.load(target), f64x2.mul(v128.load(source), factor)));
    v128.store(target, f64x2.add(v128.load(target, 16), f64x2.mul(v128.load(source, 16), factor)), 16);
    v128.store(target, f64x2.add(v128.load(target, 32), f64x2.mul(v128.load(source, 32), factor)), 32);
    v128.store(target, f64x2.add(v128.load(target, 48), f64x2.mul(v128.load(source, 48), factor)), 48);
  }
  for (; i < bytes; i += 8) store<f64>(to + i, load<f64>(to + i) + sign * load<f64>(from + i));
}
