// Exclusive feature bundling. Neighbouring features of a sparse table that are never outside their common bins in the same
// row, as one-hot columns are not, share one byte. The histograms are those of the features apart, to the bit.

import type { Pacer } from "../base/platform.js";
import type { Heap } from "../wasm/heap.js";
import type { Panels } from "./panels.js";
import type { SparseColumns } from "./table.js";

/** A stored cell costs a histogram about as much as two bytes of a panel. */
const MOST_BUNDLES_PER_CELL = 2;

/** Each bundle's first feature and then the count, unless there would be too many bundles to gain from them. */
export async function findBundles(
  { starts, rows }: SparseColumns,
  firstBins: Int32Array,
  rowCount: number,
  pacer: Pacer,
): Promise<Int32Array | undefined> {
  const features = starts.length - 1;
  const most = (MOST_BUNDLES_PER_CELL * rows.length) / rowCount;
  const firstFeatures = [0];
  /** For each row, the last bundle that has a cell of it, counted from 1. */
  const owners = new Int32Array(rowCount);
  const claim = (feature: number, bundle: number): boolean => {
    let conflicts = 0;
    for (let i = starts[feature], end = starts[feature + 1]; i < end; i++) {
      conflicts += Number(owners[rows[i]] === bundle);
      owners[rows[i]] = bundle;
    }
    return conflicts === 0;
  };
  for (let feature = 0; feature < features; feature++) {
    const first = firstFeatures[firstFeatures.length - 1];
    const fits = feature === first || firstBins[feature + 1] - firstBins[first] <= 256;
    if (!fits || !claim(feature, firstFeatures.length)) claim(feature, firstFeatures.push(feature));
    if (firstFeatures.length > most) return undefined;
    if (pacer.due) await pacer.breathe();
  }
  return Int32Array.from([...firstFeatures, features]);
}

/** Writes the panels of so many rows, and returns their address. */
export async function writeBundles(
  heap: Heap,
  { count, width, firstFeatures, firstBundles, offsets }: Panels,
  { common, starts, rows, bins }: SparseColumns,
  firstBins: Int32Array,
  rowCount: number,
  pacer: Pacer,
): Promise<number> {
  const address = heap.allocate(count * width * rowCount);
  const writeBundle = (cells: Uint8Array, first: number, end: number): void => {
    const wide = firstBins[end] - firstBins[first] > 256;
    const write = (row: number, cell: number): void => {
      cells[row * width] = cell;
      if (wide) cells[row * width + 1] = cell >> 8;
    };
    for (let row = 0; row < rowCount; row++) write(row, common[first]);
    for (let feature = first; feature < end; feature++) {
      const before = firstBins[feature] - firstBins[first];
      for (let i = starts[feature]; i < starts[feature + 1]; i++) write(rows[i], before + bins[i]);
    }
  };
  for (let panel = 0; panel < count; panel++) {
    const cells = heap.bytes(address + panel * width * rowCount, width * rowCount);
    for (let bundle = firstBundles[panel]; bundle < firstBundles[panel + 1]; bundle++) {
      writeBundle(cells.subarray(offsets[bundle]), firstFeatures[bundle], firstFeatures[bundle + 1]);
      if (pacer.due) await pacer.breathe();
    }
  }
  return address;
}
