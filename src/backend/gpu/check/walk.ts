// Checks the kernel that adds trees' leaf values to rows' totals.

import { range } from "../../../base/numeric/math.js";
import type { Cells } from "../../../table/storage/cells.js";
import { columnCells, forEachRow } from "../../../table/storage/cells.js";
import { addLeaves } from "../../../tree/walk.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { GpuContext } from "../device/context.js";
import type { RowFormat } from "../grow/rows.js";
import { packCells } from "../grow/rows.js";
import { packedBytes, Walker, walkPipeline } from "../predict/walker.js";
import type { Check } from "./check.js";
import { expectSame, readAll, rowsFor } from "./check.js";
import { madeUpCells, madeUpTable, madeUpTree, pick, uploadTable, valueOfBin } from "./fixtures.js";

const ROWS = 700;
export const WALKED_FEATURES = 6;
const OUTPUTS = 3;
/** Few enough that the trees are walked in stages. */
const STAGE_STEPS = 50;

export interface WalkedRows {
  /** What the trees see. */
  readonly cells: Cells;
  readonly format: RowFormat;
  readonly buffer: DeviceBuffer;
}

/** Puts made-up rows on the device, in a format that takes the same pipeline as `like`. */
export function uploadWalkedRows(context: GpuContext, like: RowFormat, rows: number): WalkedRows {
  if ("layout" in like) {
    const madeUp = madeUpTable(like.layout, rows, WALKED_FEATURES, 8);
    const { table, columns } = madeUp;
    const values = columns.map((bins, feature) =>
      Float64Array.from(bins, (bin) => valueOfBin(table.features[feature], bin)),
    );
    return {
      cells: columnCells(values, rows),
      format: { layout: table, room: rows },
      buffer: uploadTable(context, madeUp, false),
    };
  }
  const [cells, format] = madeUpCells(like, rows, WALKED_FEATURES);
  return { cells, format, buffer: context.constant("rows", packCells(cells, format)) };
}

export function walkCheck(like: RowFormat, oblique: boolean): Check {
  const run = async (context: GpuContext): Promise<void> => {
    const rows = rowsFor(context.access, ROWS, 200);
    const { cells, format, buffer } = uploadWalkedRows(context, like, rows);
    const trees = range(6).map((key) =>
      madeUpTree(key, {
        features: WALKED_FEATURES,
        depth: key < 5 ? 4 : 0,
        output: key % 2,
        width: 1 + (key % 3 === 0 ? 1 : 0),
        oblique,
      }),
    );
    const expected = new Float64Array(rows * OUTPUTS).map((_, at) => pick([0, 1, -0.3, 1e17, 1e-300], 1, at));
    const totals = context.constant("totals", expected.slice());
    const walker = new Walker(context, format, oblique, packedBytes(trees), buffer, totals);
    await context.ready(0);
    walker.setTrees(trees, STAGE_STEPS).walk(rows, OUTPUTS, 1);
    const [found] = await readAll(context, [{ from: totals, bytes: expected.byteLength }]);
    forEachRow(cells, (values, row) => addLeaves(trees, values, expected, row * OUTPUTS));
    expectSame(context.access, "walk", "the margins", new Float64Array(found), expected);
  };
  return { pipelines: [walkPipeline(like, oblique)], run };
}
