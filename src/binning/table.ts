// Binned rows in the heap.

import { firstAtLeast } from "../base/numeric/math.js";
import { Bins } from "../generated/kernels.js";
import type { Heap } from "../wasm/heap.js";
import type { FeatureBins } from "./edges.js";
import { describePanels, PANEL_BYTES, type Panels, planPanels } from "./panels.js";

/** A table's bins, and how a device lays out a row of them: in panels of cells that all have 1 << cellShift bytes. */
export interface RowLayout {
  readonly features: readonly FeatureBins[];
  /** Where each feature's bins start in a histogram, and then how many bins there are. */
  readonly firstBins: Int32Array;
  readonly cellShift: number;
  readonly perPanel: number;
  readonly panelCount: number;
  readonly panelWidth: number;
  /** Given if so few cells are outside a common bin that a device holds only those. */
  readonly deviceSparse?: DeviceSparsity;
}

export interface DeviceSparsity {
  readonly cells: number;
  readonly longestRow: number;
}

/** A stored cell takes a device 8 times the room of a dense one, and more time still. */
const DEVICE_SPARSE_SHARE = 1 / 16;

export function deviceSparsity(
  rows: number,
  columns: number,
  lengthOf: (row: number) => number,
): DeviceSparsity | undefined {
  let [cells, longestRow] = [0, 0];
  for (let row = 0; row < rows; row++) {
    const length = lengthOf(row);
    cells += length;
    longestRow = Math.max(longestRow, length);
  }
  return cells <= DEVICE_SPARSE_SHARE * rows * columns ? { cells, longestRow } : undefined;
}

export interface BinnedTable extends RowLayout {
  readonly rows: number;
  /** The kernels' `Bins`. */
  readonly header: Uint8Array;
  /** The panels, and from `columnsFrom` the columns. */
  readonly bytes: Uint8Array;
  /** The CPU's, which are a device's too if the table is dense and every cell is a byte. */
  readonly panels: Panels;
  readonly columnsFrom: number;
  readonly columnBytes: number;
  /** In place of `bytes`. It has `panels` of stored cells, of up to `panelBins` bins, unless its features are bundled. */
  readonly sparse?: SparseColumns & { readonly panels: number; readonly panelBins: number };
}

/** Each feature's common bin, and the rows that are in another. */
export interface SparseColumns {
  readonly common: Uint32Array;
  readonly starts: Uint32Array;
  readonly rows: Uint32Array;
  readonly bins: Uint16Array;
}

/** Whether histograms are summed from stored cells, and so flag the features that their node has. */
export function sumsStoredCells({ sparse }: BinnedTable): boolean {
  return sparse !== undefined && sparse.panels > 0;
}

/** The room for those flags after a histogram's bins. */
export function flagBytes(table: BinnedTable): number {
  return sumsStoredCells(table) ? 8 * Math.ceil(table.features.length / 8) : 0;
}

export function binCount({ firstBins, features }: RowLayout): number {
  return firstBins[features.length];
}

/** The most bins that a feature has. */
export function mostBins({ features }: RowLayout): number {
  return features.reduce((most, { edges }) => Math.max(most, edges.length + 1), 0);
}

/** A cell is one byte unless some feature has over 256 bins. */
export function layoutOf(
  features: readonly FeatureBins[],
  cellShift: number = features.some(({ edges }) => edges.length > 255) ? 1 : 0,
): RowLayout {
  const firstBins = new Int32Array(features.length + 1);
  for (const [i, { edges }] of features.entries()) firstBins[i + 1] = firstBins[i] + edges.length + 1;
  const panelCount = Math.ceil((features.length << cellShift) / PANEL_BYTES);
  const perPanel = Math.ceil(features.length / panelCount / (4 >> cellShift)) * (4 >> cellShift);
  return { features, firstBins, cellShift, perPanel, panelCount, panelWidth: perPanel << cellShift };
}

/** Room for `rows` rows of bins. */
export function allocateTable(heap: Heap, features: readonly FeatureBins[], rows: number): BinnedTable {
  const layout = layoutOf(features);
  const { firstBins, cellShift } = layout;
  const panels = planPanels(firstBins, Int32Array.from(firstBins.keys()));
  const columnsFrom = Math.ceil((panels.count * panels.width * rows) / 64) * 64;
  const columnBytes = (Math.ceil(rows / 64) + 1) * (64 << cellShift);
  const size = columnsFrom + features.length * columnBytes;
  const address = heap.allocate(size);
  const header = heap.create(Bins, {
    ...describePanels(heap, panels, firstBins, address, rows),
    ...{ rows, features: features.length, firstBins: heap.copy(firstBins) },
    ...{ cellShift, columnBytes, columns: address + columnsFrom, sparse: 0 },
  });
  const views = { header: heap.bytes(header, Bins.size), bytes: heap.bytes(address, size) };
  return { ...layout, ...views, rows, panels, columnsFrom, columnBytes };
}

/** Some rows of some features of a sparse table, written out in rows of `width` cells. */
function expand(
  table: BinnedTable,
  first: number,
  width: number,
  start: number,
  count: number,
): Uint8Array | Uint16Array {
  const { common, starts, rows, bins } = table.sparse as SparseColumns;
  const cells = new (table.cellShift ? Uint16Array : Uint8Array)(count * width);
  cells.set(common.subarray(first, first + width));
  for (let done = width; done < cells.length; done *= 2) cells.copyWithin(done, 0, done);
  for (let feature = first; feature < Math.min(first + width, common.length); feature++) {
    const own = rows.subarray(starts[feature], starts[feature + 1]);
    for (let i = firstAtLeast(own, start); own[i] < start + count; i++)
      cells[(own[i] - start) * width + feature - first] = bins[starts[feature] + i];
  }
  return cells;
}

/** One of a device's panels, for `count` rows from `start`. */
export function panelRows(table: BinnedTable, panel: number, start: number, count: number): Uint8Array {
  const { perPanel, panelWidth } = table;
  const first = panel * perPanel;
  if (table.sparse) return new Uint8Array(expand(table, first, perPanel, start, count).buffer);
  const from = (panel * table.rows + start) * panelWidth;
  if (!table.cellShift) return table.bytes.subarray(from, from + count * panelWidth);
  const cells = new Uint16Array(count * perPanel);
  for (let feature = first; feature < Math.min(first + perPanel, table.features.length); feature++) {
    const column = binColumn(table, feature);
    for (let row = 0; row < count; row++) cells[row * perPanel + feature - first] = column[start + row];
  }
  return new Uint8Array(cells.buffer);
}

export function binAt(table: BinnedTable, feature: number, row: number): number {
  const { bytes, cellShift } = table;
  if (table.sparse) return expand(table, feature, 1, row, 1)[0];
  const at = table.columnsFrom + feature * table.columnBytes + (row << cellShift);
  return cellShift ? bytes[at] + 256 * bytes[at + 1] : bytes[at];
}

/** One feature's bin for each row. */
export function binColumn(table: BinnedTable, feature: number): Uint8Array | Uint16Array {
  const { bytes, rows } = table;
  if (table.sparse) return expand(table, feature, 1, 0, rows);
  const at = table.columnsFrom + feature * table.columnBytes;
  return table.cellShift ? new Uint16Array(bytes.buffer, bytes.byteOffset + at, rows) : bytes.subarray(at, at + rows);
}
