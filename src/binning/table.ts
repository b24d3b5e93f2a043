// Binned rows in the heap.

import { firstAtLeast } from "../base/numeric/math.js";
import { Bins } from "../generated/kernels.js";
import type { Heap } from "../wasm/heap.js";
import type { FeatureBins } from "./edges.js";

const PANEL_BYTES = 32;

/** How a row's bins are laid out, as `Bins` in the kernels describes. */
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
  readonly panelBytes: number;
  readonly columnsFrom: number;
  readonly columnBytes: number;
  /** In place of `bytes`: each feature's common bin, and the rows that are in another. */
  readonly sparse?: {
    readonly panels: number;
    readonly common: Uint32Array;
    readonly starts: Uint32Array;
    readonly rows: Uint32Array;
    readonly bins: Uint16Array;
  };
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
  const { firstBins, cellShift, perPanel, panelCount, panelWidth } = layoutOf(features);
  const panelBytes = rows * panelWidth;
  const columnsFrom = Math.ceil((panelCount * panelBytes) / 64) * 64;
  const columnBytes = (Math.ceil(rows / 64) + 1) * (64 << cellShift);
  const size = columnsFrom + features.length * columnBytes;
  const panels = heap.allocate(size);
  const shape = { rows, cellShift, perPanel, panelWidth, panelBytes, columnBytes };
  const places = { panels, columns: panels + columnsFrom, firstBins: heap.copy(firstBins) };
  const header = heap.create(Bins, { ...shape, ...places, features: features.length, sparse: 0 });
  const views = { header: heap.bytes(header, Bins.size), bytes: heap.bytes(panels, size) };
  return { ...shape, ...views, features, firstBins, panelCount, columnsFrom };
}

/** Some rows of some features of a sparse table, written out in rows of `width` cells. */
function expand(
  table: BinnedTable,
  first: number,
  width: number,
  start: number,
  count: number,
): Uint8Array | Uint16Array {
  const { common, starts, rows, bins } = table.sparse as NonNullable<BinnedTable["sparse"]>;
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

/** One panel of `count` rows from `start`. */
export function panelRows(table: BinnedTable, panel: number, start: number, count: number): Uint8Array {
  if (table.sparse) return new Uint8Array(expand(table, panel * table.perPanel, table.perPanel, start, count).buffer);
  const from = panel * table.panelBytes + start * table.panelWidth;
  return table.bytes.subarray(from, from + count * table.panelWidth);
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
