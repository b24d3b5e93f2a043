// Binned rows in the heap.

import type { FeatureBins } from "../data/binning.js";
import { Bins } from "../generated/kernels.js";
import type { Heap } from "./heap.js";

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
}

export function binCount({ firstBins, features }: RowLayout): number {
  return firstBins[features.length];
}

/** The most bins that a feature has. */
export function mostBins({ features }: RowLayout): number {
  return features.reduce((most, { edges }) => Math.max(most, edges.length + 1), 0);
}

/** Room for `rows` rows of bins. A cell is one byte unless some feature has over 256 bins. */
export function allocateTable(heap: Heap, features: readonly FeatureBins[], rows: number): BinnedTable {
  const firstBins = new Int32Array(features.length + 1);
  for (const [i, { edges }] of features.entries()) firstBins[i + 1] = firstBins[i] + edges.length + 1;
  const cellShift = features.some(({ edges }) => edges.length > 255) ? 1 : 0;
  const panelCount = Math.ceil((features.length << cellShift) / PANEL_BYTES);
  const perPanel = Math.ceil(features.length / panelCount / (4 >> cellShift)) * (4 >> cellShift);
  const panelWidth = perPanel << cellShift;
  const panelBytes = rows * panelWidth;
  const columnsFrom = Math.ceil((panelCount * panelBytes) / 64) * 64;
  const columnBytes = (Math.ceil(rows / 64) + 1) * (64 << cellShift);
  const size = columnsFrom + features.length * columnBytes;
  const panels = heap.allocate(size);
  const shape = { rows, cellShift, perPanel, panelWidth, panelBytes, columnBytes };
  const places = { panels, columns: panels + columnsFrom, firstBins: heap.copy(firstBins) };
  const header = heap.create(Bins, { ...shape, ...places, features: features.length });
  const views = { header: heap.bytes(header, Bins.size), bytes: heap.bytes(panels, size) };
  return { ...shape, ...views, features, firstBins, panelCount, columnsFrom };
}

/** One panel of `count` rows from `start`. */
export function panelRows(table: BinnedTable, panel: number, start: number, count: number): Uint8Array {
  const from = panel * table.panelBytes + start * table.panelWidth;
  return table.bytes.subarray(from, from + count * table.panelWidth);
}

/** One feature's bin for each row. */
export function binColumn(table: BinnedTable, feature: number): Uint8Array | Uint16Array {
  const { bytes, rows } = table;
  const at = table.columnsFrom + feature * table.columnBytes;
  return table.cellShift ? new Uint16Array(bytes.buffer, bytes.byteOffset + at, rows) : bytes.subarray(at, at + rows);
}
