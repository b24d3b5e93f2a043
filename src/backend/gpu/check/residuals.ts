// Checks the kernels that find a quantile of each leaf's residuals.

import { uniform } from "../../../base/random.js";
import { forEachRow } from "../../../table/storage/cells.js";
import { addLeaves } from "../../../tree/walk.js";
import { BUCKETS, leafCount, numberLeaves, selectQuantiles, weighResidual } from "../../residuals.js";
import type { Workload } from "../../workload.js";
import type { GpuContext } from "../device/context.js";
import { GpuResiduals, residualPipelines } from "../grow/residuals.js";
import type { Shape } from "../grow/shape.js";
import { trainingFormat } from "../grow/shape.js";
import { packedBytes, Walker } from "../predict/walker.js";
import type { Check } from "./check.js";
import { expectSame, rowsFor } from "./check.js";
import { madeUpTree, pick } from "./fixtures.js";
import { uploadWalkedRows, WALKED_FEATURES } from "./walk.js";

const ROWS = 900;
const LEVEL = 0.25;
const WEIGHT_SHIFT = 34;

async function run(context: GpuContext, job: Workload, jobShape: Shape): Promise<void> {
  const rows = rowsFor(context.access, ROWS, 240);
  const { cells, format, buffer } = uploadWalkedRows(context, trainingFormat(job, jobShape), rows);
  const tree = madeUpTree(1, { features: WALKED_FEATURES, depth: 2, output: 0, width: 1, oblique: false });
  const margins = new Float64Array(rows).map((_, row) => pick([0, 0.5, uniform(1, row)], 2, row));
  const leaves = new Float64Array(rows);
  const numbered = [numberLeaves(tree, 1)];
  forEachRow(cells, (values, row) => addLeaves(numbered, values, leaves, row));
  // In every other leaf the residuals tie, or differ in one bit of one byte. In the rest, each row counts.
  const nearOne = (row: number): number => 1 + (row % 3) * 2 ** -pick([4, 12, 20, 28, 36, 44, 51], 6, row);
  const targets = leaves.map((leaf, row) =>
    leaf % 2 === 0 && row % 3 > 0 ? margins[row] + nearOne(row >> 1) : 9 * uniform(3, row) - (leaf % 2) * leaf,
  );
  const weights = new Float32Array(rows).map((_, row) => (row % 7 === 1 ? 0 : pick([1, 1, 0.375, 2], 5, row)));
  const buffers = {
    records: context.storage("leaves", 8 * rows),
    margins: context.constant("margins", margins),
    targets: context.constant("targets", targets),
    weights: context.constant("weights", weights),
  };
  const walker = new Walker(
    context,
    format,
    jobShape.cells !== undefined,
    packedBytes([tree]),
    buffer,
    buffers.records,
  );
  const workload = { ...job, refit: { levels: [LEVEL], weightShift: WEIGHT_SHIFT } };
  const shape = { ...jobShape, rows, weighted: true, slots: Math.ceil(leafCount(tree) / 2) };
  const residuals = new GpuResiduals(context, workload, shape, buffers, walker);
  await context.ready(0);
  const found = await residuals.quantiles(rows, tree);

  const expected = await selectQuantiles(found.length, LEVEL, async (prefixes, digit) => {
    const buckets = new Float64Array(BUCKETS * found.length);
    for (const [row, leaf] of leaves.entries())
      weighResidual(buckets, prefixes, leaf, digit, targets[row] - margins[row], weights[row] * 2 ** WEIGHT_SHIFT);
    return buckets;
  });
  expectSame(context.access, ["weigh", "extend"], "the leaves' quantiles", found, expected);
}

export function residualsCheck(job: Workload, shape: Shape): Check {
  return { pipelines: residualPipelines(), run: (context) => run(context, job, shape) };
}
