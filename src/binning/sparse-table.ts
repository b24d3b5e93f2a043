// Lays out a binned table that holds only the cells outside each feature's common bin, as `Sparse` in the kernels describes.

import { clamp, firstAtLeast } from "../base/numeric/math.js";
import { Bins, Sparse } from "../generated/kernels.js";
import type { Heap } from "../wasm/heap.js";
import type { Pool } from "../wasm/pool.js";
import { findBundles, writeBundles } from "./bundles.js";
import { binOf, type FeatureBins } from "./edges.js";
import { describePanels, NO_PANELS, planPanels } from "./panels.js";
import type { ColumnLists } from "./sparse-columns.js";
import { startsOf } from "./sparse-columns.js";
import { type BinnedTable, binCount, deviceSparsity, layoutOf, type RowLayout, type SparseColumns } from "./table.js";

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

function newWords(heap: Heap, count: number): Uint32Array {
  return heap.words(heap.allocate(4 * count), count);
}

/** The listed cells as bins, without those that fall in the common one. */
async function binLists(
  { heap, pacer }: Pool,
  features: readonly FeatureBins[],
  lists: ColumnLists,
): Promise<SparseColumns> {
  const most = lists.rows.length;
  const [common, starts, rows] = [features.length, features.length + 1, most].map((count) => newWords(heap, count));
  const address = heap.allocate(2 * most);
  const bins = new Uint16Array(heap.u8.buffer, address, most);
  const binColumn = (edges: Float64Array, first: number, end: number, usual: number, start: number): number => {
    const { values, rows: listed } = lists;
    let at = start;
    for (let i = first, bin = 0; i < end; i++) {
      if (i === first || values[i] !== values[i - 1]) bin = binOf(edges, values[i]);
      bins[at] = bin;
      rows[at] = listed[i];
      if (bin !== usual) at++;
    }
    return at;
  };
  for (const [feature, { edges }] of features.entries()) {
    common[feature] = binOf(edges, lists.absent[feature]);
    const [first, end] = [lists.starts[feature], lists.starts[feature + 1]];
    starts[feature + 1] = binColumn(edges, first, end, common[feature], starts[feature]);
    if (pacer.due) await pacer.breathe();
  }
  const count = starts[features.length];
  return { common, starts, rows: rows.subarray(0, count), bins: bins.subarray(0, count) };
}

type ByRow = Record<"panels" | "panelBins" | "bounds" | "rowStarts" | "entries" | "featureOf", number>;
const BUNDLED: ByRow = { panels: 0, panelBins: 0, bounds: 0, rowStarts: 0, entries: 0, featureOf: 0 };

/** The fields of `Sparse` that list the cells by row. */
async function listByRow(
  { heap, threads, pacer }: Pool,
  layout: RowLayout,
  { starts, rows, bins }: SparseColumns,
  rowCount: number,
): Promise<ByRow> {
  const { firstBins } = layout;
  const wanted = Math.max(threads, Math.ceil(binCount(layout) / PANEL_BINS));
  const bounds = panelBounds(starts, clamp(Math.floor(rows.length / rowCount / LEAST_PANEL_CELLS), 1, wanted));
  const panels = bounds.length - 1;
  const [rowStarts, entries, featureOf] = [panels * rowCount + 2, rows.length, binCount(layout)].map((count) =>
    newWords(heap, count),
  );
  const enter = (cursors: Uint32Array, feature: number): void => {
    for (let i = starts[feature], end = starts[feature + 1], first = firstBins[feature]; i < end; i++)
      entries[cursors[rows[i] + 1]++] = first + bins[i];
    for (let bin = firstBins[feature]; bin < firstBins[feature + 1]; bin++) featureOf[bin] = feature;
  };
  for (let panel = 0; panel < panels; panel++) {
    const cursors = rowStarts.subarray(panel * rowCount, (panel + 1) * rowCount + 2);
    startsOf(rows, starts[bounds[panel]], starts[bounds[panel + 1]], cursors);
    for (let feature = bounds[panel]; feature < bounds[panel + 1]; feature++) {
      enter(cursors, feature);
      if (pacer.due) await pacer.breathe();
    }
  }
  const lists = { rowStarts: rowStarts.byteOffset, entries: entries.byteOffset, featureOf: featureOf.byteOffset };
  const panelBins = Math.max(...bounds.subarray(1).map((end, panel) => firstBins[end] - firstBins[bounds[panel]]));
  return { panels, panelBins, bounds: heap.copy(bounds), ...lists };
}

function rowLengths({ rows }: SparseColumns, rowCount: number): Uint32Array {
  const lengths = new Uint32Array(rowCount);
  for (let i = 0; i < rows.length; i++) lengths[rows[i]]++;
  return lengths;
}

export async function sparseTable(
  pool: Pool,
  features: readonly FeatureBins[],
  lists: ColumnLists,
  rows: number,
): Promise<BinnedTable> {
  const { heap, pacer } = pool;
  const layout = layoutOf(features);
  const { firstBins, cellShift } = layout;
  const columns = await binLists(pool, features, lists);
  const bundles = await findBundles(columns, firstBins, rows, pacer);
  const panels = bundles ? planPanels(firstBins, bundles) : NO_PANELS;
  const address = await writeBundles(heap, panels, columns, firstBins, rows, pacer);
  const byRow = bundles ? BUNDLED : await listByRow(pool, layout, columns, rows);
  const sparse = heap.create(Sparse, {
    ...byRow,
    cells: columns.rows.length,
    common: columns.common.byteOffset,
    columnStarts: columns.starts.byteOffset,
    columnRows: columns.rows.byteOffset,
    columnBins: columns.bins.byteOffset,
  });
  const header = heap.create(Bins, {
    ...describePanels(heap, panels, firstBins, address, rows),
    ...{ rows, features: features.length, firstBins: heap.copy(firstBins) },
    ...{ cellShift, columnBytes: 0, columns: 0, sparse },
  });
  const lengths = rowLengths(columns, rows);
  return {
    ...layout,
    ...{ rows, panels, columnsFrom: 0, columnBytes: 0 },
    header: heap.bytes(header, Bins.size),
    bytes: new Uint8Array(0),
    deviceSparse: deviceSparsity(rows, features.length, (row) => lengths[row]),
    sparse: { ...columns, panels: byRow.panels, panelBins: byRow.panelBins },
  };
}
