// Batch prediction: the plain walk for a few rows, and otherwise a backend.

import { throwIfAborted } from "../base/errors.js";
import { type Cells, forEachRow, sliceRows } from "../table/storage/cells.js";
import type { Tree } from "../tree/tree.js";
import { addLeaves } from "../tree/walk.js";
import { evaluateOnCpu } from "./cpu/evaluate.js";
import { nodeCount } from "./ensemble.js";
import type { GpuEvaluator } from "./gpu/predict/evaluate.js";
import { loadGpu } from "./load-gpu.js";
import type { RunSettings } from "./run.js";
import { Scheduler } from "./scheduler.js";

export { sumLossesOnCpu } from "./cpu/validation.js";
export { evaluateOnCpu };

const WALK_NANOSECONDS = 6;
/** While backends are being timed, a step takes this share of the rows, but no fewer than so many. */
const STEP_SHARE = 1 / 32;
const LEAST_STEP_ROWS = 4096;

/** `base` for each of `rows` rows. */
export function repeatRow(base: readonly number[], rows: number): Float64Array {
  const sums = new Float64Array(rows * base.length);
  if (base.length === 1) return sums.fill(base[0]);
  for (let row = 0; row < rows; row++) sums.set(base, row * base.length);
  return sums;
}

/** For each row, `base` plus the trees' leaf values. The list of trees must never change, since its layout is kept. */
export async function evaluateTrees(
  trees: readonly Tree[],
  base: readonly number[],
  cells: Cells,
  settings: RunSettings,
): Promise<Float64Array> {
  const outputs = base.length;
  const walks = cells.rows * trees.length;
  // Laying the trees out costs about as much as a walk for each 4 nodes.
  if (settings.backend !== "gpu" && !settings.device && walks * 4 <= nodeCount(trees)) {
    throwIfAborted(settings.signal);
    const sums = repeatRow(base, cells.rows);
    forEachRow(cells, (values, row) => addLeaves(trees, values, sums, row * outputs));
    return sums;
  }
  return Scheduler.run(
    settings,
    walks * WALK_NANOSECONDS,
    async (scheduler) => {
      const { pool } = scheduler;
      const all = repeatRow(base, cells.rows);
      let gpu: GpuEvaluator;
      scheduler.prepareGpu = async (access): Promise<void> => {
        gpu = await (await loadGpu()).openEvaluator(access, trees, base, cells);
      };
      for (let done = 0; done < cells.rows; ) {
        const most = scheduler.racing ? Math.max(LEAST_STEP_ROWS, Math.ceil(STEP_SHARE * cells.rows)) : cells.rows;
        const rows = Math.min(most, cells.rows - done);
        const part = rows === cells.rows ? cells : sliceRows(cells, done, rows);
        const sums = all.subarray(done * outputs, (done + rows) * outputs);
        let begun = false;
        await scheduler.step(cells.rows - done, async (onGpu) => {
          // A GPU that failed may have written some.
          if (begun) sums.set(repeatRow(base, rows));
          begun = true;
          await (onGpu
            ? gpu.evaluate(part, sums, pool.pacer)
            : evaluateOnCpu(pool, { trees, cells: part, outputs, sums }, true));
          return rows;
        });
        done += rows;
      }
      return all;
    },
    { reportsRun: false },
  );
}
