// Lays out a binned table that holds only the cells outside each feature's common bin, as `Sparse` in the kernels describes.

import { clamp } from "../base/math.js";
import { binOf, type FeatureBins, firstAtLeast } from "../data/binning.js";
import type { ColumnLists } from "../data/column-lists.js";
import { Bins, Sparse } from "../generated/kernels.js";
import type { Pool } from "./pool.js";
import { type BinnedTable, binCount, layoutOf, thinSize } from "./table.js";

/** The heap that each stored cell takes. */
export const STORED_CELL_BYTES = 10;
/** A panel's histogram stays in cache up to about this many bins. */
const PANEL_BINS = 2 ** 15;
/** Each panel reads every row's record, which fewer cells than this do not repay. */
const LEAST_PANEL_CELLS = 4;

/** The first feature of each of about `count` panels with as many cells each, and then the number of features. */
function panelBounds(starts: Uint32Array, count: number): Int32Array {
  const features = starts.length - 1;
  const inner = Array.from({ length: count }, (_, panel) => firstAtLeast(starts, (panel * starts[features]) / count));
  return Int32Array.from(new Set([...inner, features]));
}

export async function sparseTable(
  { heap, threads, pacer }: Pool,
  features: readonly FeatureBins[],
  lists: ColumnLists,
  rows: number,
): Promise<BinnedTable> {
  const layout = layoutOf(features);
  const { firstBins } = layout;
  const words = (count: number): Uint32Array => heap.words(heap.allocate(4 * count), count);
  const most = lists.rows.length;
  const [common, columnStarts, columnRows] = [words(features.length), words(features.length + 1), words(most)];
  const binsAt = heap.allocate(2 * most);
  const ownBins = new Uint16Array(heap.u8.buffer, binsAt, most);
  const featureOf = words(binCount(layout));
  let count = 0;
  for (const [feature, { edges }] of features.entries()) {
    const usual = binOf(edges, lists.absent[feature]);
    for (let i = lists.starts[feature]; i < lists.starts[feature + 1]; i++) {
      ownBins[count] = binOf(edges, lists.values[i]);
      columnRows[count] = lists.rows[i];
      if (ownBins[count] !== usual) count++;
    }
    common[feature] = usual;
    columnStarts[feature + 1] = count;
    featureOf.fill(feature, firstBins[feature], firstBins[feature + 1]);
    if (pacer.due) await pacer.breathe();
  }

  const wanted = Math.max(threads, Math.ceil(binCount(layout) / PANEL_BINS));
  const bounds = panelBounds(columnStarts, clamp(Math.floor(count / rows / LEAST_PANEL_CELLS), 1, wanted));
  const panels = bounds.length - 1;
  const [rowStarts, entries] = [words(panels * rows + 2), words(count)];
  for (let panel = 0; panel < panels; panel++)
    for (let i = columnStarts[bounds[panel]]; i < columnStarts[bounds[panel + 1]]; i++)
      rowStarts[panel * rows + columnRows[i] + 2]++;
  // Each row's cursor starts one place on from where its start will be.
  for (let at = 2; at < rowStarts.length; at++) rowStarts[at] += rowStarts[at - 1];
  for (let panel = 0, feature = 0; feature < features.length; feature++) {
    if (feature === bounds[panel + 1]) panel++;
    for (let i = columnStarts[feature], end = columnStarts[feature + 1]; i < end; i++)
      entries[rowStarts[panel * rows + columnRows[i] + 1]++] = firstBins[feature] + ownBins[i];
    if (pacer.due) await pacer.breathe();
  }

  const sparse = heap.create(Sparse, {
    panels,
    bounds: heap.copy(bounds),
    cells: count,
    rowStarts: rowStarts.byteOffset,
    entries: entries.byteOffset,
    featureOf: featureOf.byteOffset,
    common: common.byteOffset,
    columnStarts: columnStarts.byteOffset,
    columnRows: columnRows.byteOffset,
    columnBins: binsAt,
  });
  const shape = { ...layout, rows, panelBytes: 0, columnBytes: 0 };
  const header = heap.create(Bins, {
    ...shape,
    features: features.length,
    panels: 0,
    columns: 0,
    firstBins: heap.copy(firstBins),
    sparse,
  });
  return {
    ...shape,
    header: heap.bytes(header, Bins.size),
    bytes: new Uint8Array(0),
    columnsFrom: 0,
    thin: thinSize(rows, features.length, (row) => {
      let length = 0;
      for (let at = row; at < panels * rows; at += rows) length += rowStarts[at + 1] - rowStarts[at];
      return length;
    }),
    sparse: { panels, common, starts: columnStarts, rows: columnRows, bins: ownBins },
  };
}
