// Made-up rows and trees for the checks. They have categories, missing values and ties, and are the same every time.

import { range, sum } from "../../../base/numeric/math.js";
import { hash, uniform } from "../../../base/random.js";
import { resident } from "../../../binning/bin-rows.js";
import type { FeatureBins } from "../../../binning/edges.js";
import { NO_PANELS } from "../../../binning/panels.js";
import type { BinnedTable, RowLayout } from "../../../binning/table.js";
import { layoutOf } from "../../../binning/table.js";
import type { Cells } from "../../../table/storage/cells.js";
import { matrixCells, storedCells } from "../../../table/storage/cells.js";
import type { Condition, Tree } from "../../../tree/tree.js";
import { createTree, packRoutes } from "../../../tree/tree.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { GpuContext } from "../device/context.js";
import { cellAddress, columnBytes } from "../grow/layout.js";
import type { CellFormat } from "../grow/rows.js";
import { binBytes, uploadBins } from "../grow/rows.js";

/** The first features: numeric with many bins, many categories, few bins, few categories, and some of each again. */
export const CATEGORICAL_COLUMNS = [1, 3];
const FEW_BINS = [4, 4, 18, 2, 9];

export function pick<T>(items: readonly T[], key: number, index: number): T {
  return items[Math.floor(uniform(key, index) * items.length)];
}

/** `count` features. A bin's least value is its number less 1, which is also a category's code. */
function madeUpFeatures(count: number, mostBins: number): FeatureBins[] {
  return range(count).map((feature) => {
    const isWide = feature === 0 || feature === count - 1;
    const bins = isWide ? mostBins : feature === 1 ? 41 : FEW_BINS[(feature - 2) % FEW_BINS.length];
    const edges = Float64Array.from(range(Math.min(bins, mostBins) - 1));
    return { edges, exact: true, categorical: CATEGORICAL_COLUMNS.includes(feature) };
  });
}

export interface MadeUpTable {
  readonly table: BinnedTable;
  /** For each feature, each row's bin. */
  readonly columns: readonly Uint16Array[];
}

function sparseParts(columns: readonly Uint16Array[], common: Uint32Array): NonNullable<BinnedTable["sparse"]> {
  const [starts, rows, bins]: number[][] = [[0], [], []];
  for (const [feature, column] of columns.entries()) {
    for (let row = 0; row < column.length; row++) {
      if (column[row] === common[feature]) continue;
      rows.push(row);
      bins.push(column[row]);
    }
    starts.push(rows.length);
  }
  return {
    panels: 1,
    panelBins: 0,
    common,
    starts: Uint32Array.from(starts),
    rows: Uint32Array.from(rows),
    bins: Uint16Array.from(bins),
  };
}

/** A binned table that lies on a device as those of `like` do. Only a device reads it, so it is not in the heap. */
export function madeUpTable(like: RowLayout, rows: number, features: number, mostBins: number): MadeUpTable {
  const layout = layoutOf(madeUpFeatures(features, mostBins), like.cellShift);
  const common = Uint32Array.from(layout.features, ({ edges }, feature) => feature % Math.min(3, edges.length + 1));
  const columns = layout.features.map(({ edges }, feature) =>
    new Uint16Array(rows).map((_, row) => {
      const draw = uniform(feature, row);
      if (like.deviceSparse && uniform(~feature, row) > (feature < 4 ? 0.5 : 0.05)) return common[feature];
      // Low bins are common and high ones rare. Every other feature has missing values.
      return feature % 2 === 0 && draw > 0.9 ? 0 : 1 + Math.floor(uniform(~row, feature) ** 2 * edges.length);
    }),
  );
  const columnsFrom = layout.panelCount * rows * layout.panelWidth;
  const places = { panels: NO_PANELS, columnsFrom, columnBytes: columnBytes(layout, rows) };
  const bytes = new Uint8Array(places.columnsFrom + features * places.columnBytes);
  const cells = like.cellShift ? new Uint16Array(bytes.buffer) : bytes;
  for (const [feature, column] of columns.entries()) {
    const first = cellAddress(layout, rows, feature);
    for (let row = 0; row < rows; row++) cells[(first + row * layout.panelWidth) >> like.cellShift] = column[row];
    cells.set(column, (places.columnsFrom + feature * places.columnBytes) >> like.cellShift);
  }
  const sparse = like.deviceSparse && sparseParts(columns, common);
  const deviceSparse = sparse && { cells: sparse.rows.length, longestRow: features };
  return { table: { ...layout, ...places, rows, bytes, header: new Uint8Array(0), sparse, deviceSparse }, columns };
}

/** Puts the table on the device. */
export function uploadTable(context: GpuContext, { table }: MadeUpTable, byColumn: boolean): DeviceBuffer {
  const { rows } = table;
  const bins = context.storage("bins", binBytes(table, rows) + (byColumn ? table.bytes.length - table.columnsFrom : 0));
  uploadBins(context, bins, { bins: resident(table), firstRow: 0, count: rows }, { rows, byColumn });
  return bins;
}

/** Raw rows in the given format, with values on either side of each of `madeUpTree`'s thresholds, and on them. */
export function madeUpCells({ single, deviceSparse }: CellFormat, rows: number, columns: number): [Cells, CellFormat] {
  const nudges = single ? [0, 0, 2 ** -20, -(2 ** -20)] : [0, 0, 2 ** -40, -(2 ** -40)];
  const values = new (single ? Float32Array : Float64Array)(rows * columns).map((_, at) => {
    if (uniform(1, at) < (deviceSparse ? 0.5 : 0.1)) return deviceSparse ? 0 : NaN;
    const code = Math.floor(uniform(2, at) * 8);
    if (CATEGORICAL_COLUMNS.includes(at % columns)) return code === 7 ? NaN : code;
    return code === 7 ? pick([NaN, -0, Infinity, -Infinity, 1e-40], 3, at) : code - 2 + pick(nudges, 4, at);
  });
  if (!deviceSparse) return [matrixCells({ values, rows, columns }), { columns, single }];
  const read = (row: number, places: Int32Array, own: Float64Array): number => {
    const stored = range(columns).filter((column) => values[row * columns + column] !== 0);
    places.set(stored);
    own.set(stored.map((column) => values[row * columns + column]));
    return stored.length;
  };
  const format = { columns, single, deviceSparse: { cells: rows * columns, longestRow: columns } };
  return [storedCells(rows, single, { absent: new Float64Array(columns), read }), format];
}

export interface TreeRecipe {
  readonly features: number;
  readonly depth: number;
  readonly output: number;
  readonly width: number;
  readonly oblique: boolean;
}

/** A tree with every kind of split, and with leaf values whose sums round. */
export function madeUpTree(key: number, { features, depth, output, width, oblique }: TreeRecipe): Tree {
  const conditions: (Condition | undefined)[] = [];
  const depths = [0];
  for (let node = 0; node < depths.length; node++) {
    const draw = (purpose: number, count: number): number => Math.floor(uniform(hash(key, purpose), node) * count);
    if (depths[node] === depth || (depths[node] > 1 && draw(0, 5) === 0)) {
      conditions.push(undefined);
      continue;
    }
    const [feature, childCount] = [draw(1, features), draw(2, 4) === 0 ? 3 : 2];
    const isCategorical = CATEGORICAL_COLUMNS.includes(feature);
    const missingChild = childCount === 3 ? 2 : draw(3, 2);
    const groups = range(childCount).map((child) => range(6).filter((code) => draw(10 + code, childCount) === child));
    conditions.push({
      ...{ feature, childCount, missingChild, threshold: isCategorical ? 0 : draw(4, 5) - 1 },
      routes: isCategorical ? packRoutes(groups, missingChild) : undefined,
      oblique:
        oblique && !isCategorical && node % 2 ? { weight: 0.3, secondFeature: 2, secondWeight: -1.7 } : undefined,
    });
    for (let child = 0; child < childCount; child++) depths.push(depths[node] + 1);
  }
  const tree = createTree(conditions, output, width);
  for (let at = 0; at < tree.value.length; at++) tree.value[at] = (uniform(~key, at) - 0.5) / (1 + (at % 7) ** 3);
  for (let node = conditions.length - 1; node >= 0; node--) {
    const first = tree.firstChild[node];
    tree.cover[node] = sum(tree.cover.subarray(first, first + tree.childCount[node])) || 1 + (node % 5);
  }
  return tree;
}

/** What a row with this bin has, as far as a tree grown on the bins can tell. */
export function valueOfBin({ edges, categorical }: FeatureBins, bin: number): number {
  return bin === 0 ? NaN : categorical ? bin - 1 : edges[bin - 1];
}
