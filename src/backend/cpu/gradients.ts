// Runs the kernels that take a loss's gradients.

import { GradientJob, PAIR_ARRAYS, PairJob, TASK_ROWS } from "../../generated/kernels.js";
import { FORMULAS } from "../../objective/families.js";
import { inputsOf } from "../../objective/formula.js";
import { TOP_RANKS } from "../../objective/lambdarank.js";
import type { Loss } from "../../objective/objective.js";
import type { Pool } from "../../wasm/pool.js";
import type { RowState, Rows } from "../workload.js";

export class CpuGradients {
  /** For each output. */
  readonly records: readonly Float32Array[];
  private readonly apart: number;
  private readonly addresses: Record<"margins" | "columns" | "constants" | "scratch" | "weights" | "records", number>;
  private readonly room: number;

  constructor(
    private readonly workspace: { readonly pool: Pick<Pool, "heap" | "threads" | "run">; readonly job: number },
    private readonly loss: Loss,
    private readonly rows: Pick<Rows, "count" | "state">,
  ) {
    const { heap, threads } = workspace.pool;
    const { margins, targets, weights } = rows.state as RowState;
    const listOf = (arrays: readonly Float64Array[]): number =>
      heap.copy(Uint32Array.from(arrays, ({ byteOffset }) => byteOffset));
    this.apart = Math.ceil(rows.count / 4) * 32;
    this.room = 16 * Math.ceil((loss.longestQuery ?? 0) / 4) + 64;
    const records = heap.allocate(margins.length * this.apart);
    this.records = margins.map((_, output) => heap.singles(records + output * this.apart, 2 * rows.count));
    this.addresses = {
      records,
      margins: listOf(margins),
      // The kernel reads where a second column is, whether or not there is one.
      columns: listOf([...targets, targets[0]]),
      constants: heap.copy(
        Float32Array.from(loss.parameters.flatMap((parameter, output) => [parameter, loss.spreads[output]])),
      ),
      scratch: heap.allocate(threads * PAIR_ARRAYS * this.room),
      weights: weights?.byteOffset ?? 0,
    };
  }

  /** `measure` is a job that each task goes on to, for a loss that is not of pairs. */
  compute(key: number, measure = 0, rows: number = this.rows.count): Promise<void> {
    const { pool, job } = this.workspace;
    const { formula, ownColumns, highestDraw = 2 ** 32 - 1 } = this.loss;
    const { state } = this.rows;
    const tasks = Math.ceil(rows / TASK_ROWS);
    if (formula === "pairs") {
      const margins = (state as RowState).margins[0].byteOffset;
      PairJob.write(pool.heap.view, job, {
        ...this.addresses,
        margins,
        rows,
        topRanks: TOP_RANKS,
        key,
        highestDraw,
        room: this.room,
      });
      return pool.run("computePairs", job, tasks, 40 * rows);
    }
    const outputs = this.records.length;
    GradientJob.write(pool.heap.view, job, {
      ...this.addresses,
      formula,
      rows,
      outputs,
      ownColumns: Number(ownColumns),
      shared: Number(outputs > 1 && inputsOf(FORMULAS[formula]).includes("share")),
      recordsApart: this.apart,
      measure,
    });
    return pool.run("computeGradients", job, tasks, 2 * rows * outputs);
  }
}
