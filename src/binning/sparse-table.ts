// Lays out a binned table that holds only the cells outside each feature's common bin, as `Sparse` in the kernels describes.

import { clamp, firstAtLeast } from "../base/numeric/math.js";
import { Bins, Sparse } from "../generated/kernels.js";
import type { Pool } from "../wasm/pool.js";
import { binOf, type FeatureBins } from "./edges.js";
import type { ColumnLists } from "./sparse-columns.js";
import { startsOf } from "./sparse-columns.js";
import { type BinnedTable, binCount, deviceSparsity, layoutOf } from "./table.js";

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
  const binColumn = (edges: Float64Array, first: number, end: number, usual: number, start: number): number => {
    const { values, rows: listed } = lists;
    let at = start;
    for (let i = first, bin = 0; i < end; i++) {
      if (i === first || values[i] !== values[i - 1]) bin = binOf(edges, values[i]);
      ownBins[at] = bin;
      columnRows[at] = listed[i];
      if (bin !== usual) at++;
    }
    return at;
  };
  for (const [feature, { edges }] of features.entries()) {
    const usual = binOf(edges, lists.absent[feature]);
    count = binColumn(edges, lists.starts[feature], lists.starts[feature + 1], usual, count);
    common[feature] = usual;
    columnStarts[feature + 1] = count;
    featureOf.fill(feature, firstBins[feature], firstBins[feature + 1]);
    if (pacer.due) await pacer.breathe();
  }

  const wanted = Math.max(threads, Math.ceil(binCount(layout) / PANEL_BINS));
  const bounds = panelBounds(columnStarts, clamp(Math.floor(count / rows / LEAST_PANEL_CELLS), 1, wanted));
  const panels = bounds.length - 1;
  const [rowStarts, entries] = [words(panels * rows + 2), words(count)];
  const enter = (cursors: Uint32Array, feature: number): void => {
    for (let i = columnStarts[feature], end = columnStarts[feature + 1], first = firstBins[feature]; i < end; i++)
      entries[cursors[columnRows[i] + 1]++] = first + ownBins[i];
  };
  for (let panel = 0; panel < panels; panel++) {
    const cursors = rowStarts.subarray(panel * rows, (panel + 1) * rows + 2);
    startsOf(columnRows, columnStarts[bounds[panel]], columnStarts[bounds[panel + 1]], cursors);
    for (let feature = bounds[panel]; feature < bounds[panel + 1]; feature++) {
      enter(cursors, feature);
      if (pacer.due) await pacer.breathe();
    }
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
    deviceSparse: deviceSparsity(rows, features.length, (row) => {
      let length = 0;
      for (let at = row; at < panels * rows; at += rows) length += rowStarts[at + 1] - rowStarts[at];
      return length;
    }),
    sparse: { panels, common, starts: columnStarts, rows: columnRows, bins: ownBins },
  };
}
