// Runs kernels/quantiles.ts.

import { powerOfTwo } from "../../base/numeric/math.js";
import { midQuantile, quantileShares } from "../../base/numeric/quantile.js";
import { QuantileJob } from "../../generated/kernels.js";
import type { CpuWorkspace } from "./workspace.js";

/** The kernel takes 16 bytes a row, which a larger table may not leave. */
export const MOST_GROUPED_ROWS = 2 ** 25;

export interface Residuals {
  /** Each row's place among `leafCount` leaves. */
  readonly leaves: Float64Array;
  readonly leafCount: number;
  readonly targets: Float64Array;
  readonly margins: Float64Array;
  readonly weights: Float32Array | undefined;
}

export async function leafQuantiles(
  { pool, workload }: CpuWorkspace,
  rows: Residuals,
  level: number,
): Promise<Float64Array> {
  const { heap } = pool;
  const { leaves, leafCount } = rows;
  const [lowShare, highShare] = quantileShares(level);
  const mark = heap.mark();
  const found = heap.newDoubles(2 * leafCount);
  const job = heap.create(QuantileJob, {
    ...{ rows: leaves.length, leafCount, lowShare, highShare },
    leaves: leaves.byteOffset,
    targets: rows.targets.byteOffset,
    margins: rows.margins.byteOffset,
    weights: rows.weights?.byteOffset ?? 0,
    weightScale: powerOfTwo(workload.refit?.weightShift as number),
    starts: heap.allocate(4 * leafCount + 8),
    pairs: heap.allocate(16 * leaves.length),
    found: found.byteOffset,
  });
  heap.kernels.groupResiduals(job);
  await pool.run("selectResidual", job, leafCount, 5 * leaves.length);
  const quantiles = new Float64Array(leafCount).map((_, leaf) => midQuantile(found[2 * leaf], found[2 * leaf + 1]));
  heap.release(mark);
  return quantiles;
}
