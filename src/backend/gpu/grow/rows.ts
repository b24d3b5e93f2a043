// How rows lie on the device: as bins or raw, and dense or as their stored cells. shaders/bins.inc and walk.wgsl read them.

import { firstAtLeast } from "../../../base/numeric/math.js";
import type { BinnedTable, DeviceSparsity, RowLayout } from "../../../binning/table.js";
import { binCount, deviceSparsity, panelRows, type SparseColumns } from "../../../binning/table.js";
import type { Cells, FloatArray } from "../../../table/storage/cells.js";
import { sliceRows } from "../../../table/storage/cells.js";
import type { Rows } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { GpuContext } from "../device/context.js";
import type { BinsShape } from "./layout.js";

const UPLOAD_CELLS = 2 ** 20;

/** Raw rows. */
export interface CellFormat extends Pick<Cells, "columns" | "single"> {
  readonly deviceSparse?: DeviceSparsity;
}

/** What rows are made of: bins with room for `room` rows, or raw cells. */
export type RowFormat = { readonly layout: RowLayout; readonly room: number } | CellFormat;

export function formatOf({ rows, columns, single, stored }: Cells): CellFormat {
  const [places, values] = [new Int32Array(columns), new Float64Array(columns)];
  const deviceSparse = stored && deviceSparsity(rows, columns, (row) => stored.read(row, places, values));
  return { columns, single, deviceSparse };
}

/** The most numbers that so many rows take, with two for each stored cell and one for each row. */
function thinNumbers({ cells, longestRow }: DeviceSparsity, rows: number): number {
  return rows + 1 + 2 * Math.min(cells, rows * longestRow);
}

export function cellBytes({ columns, single, deviceSparse }: CellFormat, rows: number): number {
  return (deviceSparse ? columns + thinNumbers(deviceSparse, rows) : rows * columns) * (single ? 4 : 8);
}

/** `width`, as `binAt` takes it. */
export function binsWidth(layout: RowLayout): number {
  return layout.deviceSparse ? 2 * (layout.features.length + binCount(layout)) : layout.panelWidth;
}

export function binBytes(layout: RowLayout, rows: number): number {
  const { deviceSparse, panelWidth, panelCount } = layout;
  return deviceSparse ? 4 * (binsWidth(layout) + thinNumbers(deviceSparse, rows)) : rows * panelWidth * panelCount;
}

/** The rows as the device takes them: their own array if it has that form, or else a copy in what `reserve` gives. */
export function packCells(
  cells: Cells,
  format: CellFormat,
  reserve = (bytes: number): ArrayBuffer => new ArrayBuffer(bytes),
): FloatArray {
  const { rows, columns, stored, rowMajor } = cells;
  const Floats = format.single ? Float32Array : Float64Array;
  if (rowMajor instanceof Floats) return rowMajor;
  const bytes = cellBytes(format, rows);
  const all = new Floats(reserve(bytes), 0, bytes / Floats.BYTES_PER_ELEMENT);
  if (!format.deviceSparse || !stored) {
    cells.copyRows(0, rows, all);
    return all;
  }
  const [words, apart] = [new Uint32Array(all.buffer), format.single ? 1 : 2];
  const [places, values] = [new Int32Array(columns), new Float64Array(columns)];
  let at = columns + rows + 1;
  all.set(stored.absent);
  for (let row = 0; row <= rows; row++) {
    words[(columns + row) * apart] = at;
    for (let i = row < rows ? stored.read(row, places, values) : 0; i-- > 0; at += 2) {
      words[at * apart] = places[i];
      all[at + 1] = values[i];
    }
  }
  return all.subarray(0, at);
}

/** Uploads raw rows now, and dense ones a few at a time. */
export function uploadCells(context: GpuContext, to: DeviceBuffer, cells: Cells, format: CellFormat): void {
  const step = format.deviceSparse ? cells.rows : Math.ceil(UPLOAD_CELLS / cells.columns);
  for (let start = 0; start < cells.rows; start += step) {
    const part = packCells(sliceRows(cells, start, Math.min(step, cells.rows - start)), format);
    context.upload(to, start * cells.columns * part.BYTES_PER_ELEMENT, part);
    context.flush();
  }
}

/** Writes each bin's rank by how often `places` has it, and then the bin of each rank. */
function rankBins(ranks: Uint32Array, places: Uint32Array): void {
  const counts = new Uint32Array(ranks.length / 2);
  for (let i = 0; i < places.length; i++) counts[places[i]]++;
  const order = counts.map((_, bin) => bin).sort((a, b) => counts[b] - counts[a]);
  for (const [rank, bin] of order.entries()) ranks[bin] = rank;
  ranks.set(order, order.length);
}

function packSparseBins(table: BinnedTable, firstRow: number, count: number): Uint32Array {
  const { common, starts, rows, bins } = table.sparse as SparseColumns;
  const { firstBins } = table;
  const width = binsWidth(table);
  const words = new Uint32Array(binBytes(table, count) / 4);
  const forEachStored = (visit: (feature: number, row: number, bin: number) => void): void => {
    for (let feature = 0; feature < common.length; feature++) {
      const own = rows.subarray(starts[feature], starts[feature + 1]);
      for (let i = firstAtLeast(own, firstRow); own[i] < firstRow + count; i++)
        visit(feature, own[i] - firstRow, bins[starts[feature] + i]);
    }
  };
  for (const [feature, bin] of common.entries()) words.set([firstBins[feature], firstBins[feature] + bin], 2 * feature);
  forEachStored((_, row) => {
    words[width + row + 1] += 2;
  });
  words[width] = width + count + 1;
  for (let row = 0; row < count; row++) words[width + row + 1] += words[width + row];
  const cursors = words.slice(width, width + count);
  forEachStored((feature, row, bin) => {
    words[cursors[row]++] = firstBins[feature] + bin;
    words[cursors[row]++] = words[2 * feature + 1];
  });
  rankBins(words.subarray(2 * common.length, width), words.subarray(width + count + 1, words[width + count]));
  return words.subarray(0, words[width + count]);
}

/** Uploads the rows' bins now. */
export function uploadBins(
  context: GpuContext,
  to: DeviceBuffer,
  { bins, firstRow, count }: Pick<Rows, "bins" | "firstRow" | "count">,
  { rows: room, byColumn }: BinsShape,
): void {
  const { table } = bins;
  if (byColumn) context.upload(to, binBytes(table, room), table.bytes.subarray(table.columnsFrom));
  if (table.deviceSparse) context.upload(to, 0, packSparseBins(table, firstRow, count));
  for (let done = 0; !table.deviceSparse && done < count; ) {
    const start = (firstRow + done) % table.rows;
    const rows = Math.min(count - done, table.rows - start);
    bins.load(Math.floor((firstRow + done) / table.rows));
    for (let panel = 0; panel < table.panelCount; panel++)
      context.upload(to, (panel * room + done) * table.panelWidth, panelRows(table, panel, start, rows));
    context.flush();
    done += rows;
  }
}
