// A CPU backend's validation rows: their margins, and the sums of their losses.

import { SUM_LIMBS } from "../../base/numeric/exact-sum.js";
import {
  LOSS_ABSOLUTE,
  LOSS_BYTES,
  LOSS_ERROR,
  LOSS_LOG,
  LOSS_PINBALL,
  LOSS_POISSON,
  LOSS_ROWS,
  LOSS_SQUARED,
  LOSS_SQUARED_LOG,
  LossJob,
} from "../../generated/kernels.js";
import type { SummedMetric } from "../../objective/metric.js";
import type { Tree } from "../../tree/tree.js";
import type { Pool } from "../../wasm/pool.js";
import type { ValidationRows } from "../workload.js";
import { KeyedRows } from "./evaluate.js";
import type { CpuWorkspace } from "./workspace.js";

const LOSSES: Record<SummedMetric["name"], number> = {
  rmse: LOSS_SQUARED,
  mae: LOSS_ABSOLUTE,
  pinball: LOSS_PINBALL,
  rmsle: LOSS_SQUARED_LOG,
  poissonDeviance: LOSS_POISSON,
  logLoss: LOSS_LOG,
  errorRate: LOSS_ERROR,
};

/** What `sumLosses` gives, on the pool. */
export async function sumLossesOnCpu(
  pool: Pool,
  { name, link, level }: SummedMetric,
  { margins, targets, weights }: ValidationRows,
): Promise<Float64Array> {
  const { heap, threads } = pool;
  const mark = heap.mark();
  const scratch = heap.allocate(threads * LOSS_BYTES);
  const rows = targets.length;
  const places = {
    margins: margins.byteOffset,
    targets: targets.byteOffset,
    weights: weights?.byteOffset ?? 0,
    scratch,
  };
  const job = heap.create(LossJob, {
    loss: LOSSES[name],
    exponential: Number(link === "exp"),
    level,
    rows,
    outputs: margins.length / rows || 1,
    ...places,
  });
  await pool.run("sumLosses", job, Math.ceil(rows / LOSS_ROWS), 10 * margins.length);
  const limbs = new Float64Array(SUM_LIMBS);
  for (let thread = 0; thread < threads; thread++) {
    for (let limb = 0, at = (scratch + thread * LOSS_BYTES) / 4; limb < SUM_LIMBS; limb++, at += 2)
      limbs[limb] += heap.i32[at + 1] * 4294967296 + heap.u32[at];
  }
  heap.release(mark);
  return limbs;
}

export class CpuValidation {
  private readonly keyed: readonly KeyedRows[];

  constructor(
    private readonly workspace: CpuWorkspace,
    private readonly sets: readonly ValidationRows[],
  ) {
    this.keyed = sets.map(({ cells }) => new KeyedRows(workspace.pool, cells, workspace.workload.layout.features));
  }

  async addTrees(trees: readonly Tree[]): Promise<void> {
    const { workload, stages } = this.workspace;
    for (const [index, { cells, margins }] of this.sets.entries())
      if (cells.rows > 0)
        await stages.time("validation", () => this.keyed[index].add(trees, workload.outputs, margins));
  }

  /** What `Backend.validate` gives. */
  async score(): Promise<Float64Array[]> {
    const { metric } = this.workspace.workload;
    const found: Float64Array[] = [];
    for (const set of this.sets)
      found.push(metric ? await sumLossesOnCpu(this.workspace.pool, metric, set) : set.margins);
    return found;
  }
}
