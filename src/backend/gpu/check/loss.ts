// Checks the kernel that sums validation losses.

import { SUM_LIMBS } from "../../../base/numeric/exact-sum.js";
import { uniform } from "../../../base/random.js";
import type { SummedMetric } from "../../../objective/metric.js";
import { sumLosses } from "../../../objective/metric.js";
import type { GpuContext } from "../device/context.js";
import { readSums } from "../grow/layout.js";
import { launchLoss, lossCode } from "../grow/validation.js";
import type { Check } from "./check.js";
import { expectSame, readAll, rowsFor } from "./check.js";
import { pick } from "./fixtures.js";

const ROWS = 600;

export function lossCheck(metric: SummedMetric): Check {
  const code = lossCode(metric);
  const outputs = metric.link === "softmax" ? 3 : 1;
  const ofClasses = metric.name === "logLoss" || metric.name === "errorRate";
  const run = async (context: GpuContext): Promise<void> => {
    const rows = rowsFor(context.access, ROWS, 48);
    const margins = new Float64Array(rows * outputs).map((_, at) =>
      at % 5 === 0 ? pick([0, 1, 1, 1e-9, ofClasses ? 50 : 2, ofClasses ? -800 : -3], 1, at) : 6 * uniform(2, at) - 3,
    );
    const targets = new Float64Array(rows).map((_, row) =>
      ofClasses ? Math.floor(uniform(3, row) * Math.max(outputs, 2)) : pick([0, 1, 4 * uniform(4, row)], 3, row),
    );
    // Every loss counts, however small, since the sum is exact.
    const weights = targets.map((_, row) => (row % 7 === 1 ? 0 : pick([1, uniform(5, row)], 6, row)));
    const limbs = context.storage("losses", 8 * SUM_LIMBS);
    const reads = [margins, targets, weights].map((values) => context.constant("rows", values));
    const kernel = context.kernel("loss", code, reads, [limbs]);
    await context.ready(0);
    launchLoss(context, kernel, metric, { rows, outputs, weighted: true });
    const [bytes] = await readAll(context, [{ from: limbs, bytes: 8 * SUM_LIMBS }]);
    const found = readSums(new Int32Array(bytes), 0, new Float64Array(SUM_LIMBS));
    expectSame(context.access, "loss", "the limbs of a sum", found, sumLosses(metric, { targets, weights, margins }));
  };
  return { pipelines: [["loss", code]], run };
}
