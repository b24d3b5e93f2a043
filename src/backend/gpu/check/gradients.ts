// Checks the kernels that take gradients.

import { joinDoubles } from "../../../base/bytes.js";
import { uniform } from "../../../base/random.js";
import type { Loss } from "../../../objective/objective.js";
import { Pool } from "../../../wasm/pool.js";
import { ReferenceGradients } from "../../reference.js";
import { highestDrawAt } from "../../sampling.js";
import type { RowState, Workload } from "../../workload.js";
import type { GpuContext } from "../device/context.js";
import { GpuGradients, gradientPipelines } from "../grow/gradients.js";
import type { Shape } from "../grow/shape.js";
import type { Check } from "./check.js";
import { expectSame, readAll, rowsFor, unwritten } from "./check.js";
import { pick } from "./fixtures.js";

const OUTPUTS = 3;
const ROWS = 1500;
/** Margins that leave the range of the device's own floats, or tie. */
const ODD_MARGINS = [0, -0, 0.5, 0.5, 1e-30, -1e-42, 45, -45, 90, -1e4, 2 ** 24 + 1];
const QUERY_SIZES = [1, 2, 7, 70, 5, 33, 12];

/** The gain of each row, its place in its query, and the query's size. */
function fillQueries([gains, places, sizes]: readonly Float64Array[]): void {
  for (let start = 0, query = 0; start < gains.length; query++) {
    const size = Math.min(QUERY_SIZES[query % QUERY_SIZES.length], gains.length - start);
    for (let place = 0; place < size; place++, start++)
      [gains[start], places[start], sizes[start]] = [pick([0, 0, 0.1, 0.3, 0.7], 1, start), place, size];
  }
}

function fillRows({ margins, targets, weights }: RowState, { formula }: Loss): void {
  for (const [output, own] of margins.entries())
    own.set(own.map((_, row) => (row % 9 === 0 ? pick(ODD_MARGINS, output, row) : 8 * uniform(output, row) - 4)));
  weights?.set(weights.map((_, row) => (row % 7 === 1 ? pick([0, 1, 1e-25, 3], 5, row) : 2 * uniform(6, row))));
  if (formula === "pairs") {
    fillQueries(targets);
    return;
  }
  // Classes, events and values. Some equal their margins.
  const targetOf = (column: number, row: number): number =>
    pick([0, 1, 1, 2, 5 * uniform(7, row), margins[0][row]], 8 + column, row);
  for (const [column, own] of targets.entries()) own.set(own.map((_, row) => targetOf(column, row)));
}

export function gradientsCheck(job: Workload, jobShape: Shape, jobLoss: Loss): Check {
  const outputs = Math.min(job.outputs, OUTPUTS);
  const [parameters, spreads] = [jobLoss.parameters.slice(0, outputs), jobLoss.spreads.slice(0, outputs)];
  const loss = {
    ...jobLoss,
    parameters,
    spreads,
    longestQuery: Math.max(...QUERY_SIZES),
    highestDraw: highestDrawAt(0.8),
  };
  const pipelines = gradientPipelines(loss);
  const run = (context: GpuContext): Promise<void> =>
    // The job's own pool may be at work.
    Pool.borrow({ threads: 1, cost: 0, signal: undefined }, async ({ heap }) => {
      const rows = rowsFor(context.access, ROWS, 160);
      const reference = new ReferenceGradients(heap, loss, { rows, outputs, columns: OUTPUTS, weighted: true });
      const { state } = reference;
      fillRows(state, loss);
      const buffers = {
        margins: context.constant("margins", joinDoubles(state.margins)),
        targets: context.constant("targets", joinDoubles(state.targets)),
        weights: context.constant("weights", state.weights as Float32Array),
        records: unwritten(context, "records", 8 * rows * outputs),
      };
      const gradients = new GpuGradients(
        context,
        { ...job, outputs, loss },
        loss,
        { ...jobShape, rows, weighted: true },
        buffers,
      );
      await context.ready(0);
      gradients.compute(rows, 1);
      const [found] = await readAll(context, [{ from: buffers.records, bytes: 8 * rows * outputs }]);
      const kernel = pipelines.map(([name]) => name);
      for (const [output, expected] of (await reference.compute(1, rows)).entries())
        expectSame(
          context.access,
          kernel,
          "the gradients",
          new Float32Array(found, 8 * rows * output, 2 * rows),
          expected,
        );
    });
  return { pipelines, run };
}
