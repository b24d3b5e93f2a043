// The records that a CPU backend's trees grow on: its gradients or the caller's, sampled and measured.

import { hash } from "../../base/random.js";
import { SampleJob, TASK_ROWS } from "../../generated/kernels.js";
import type { Magnitudes } from "../../wasm/records.js";
import type { TreeStart } from "../contract.js";
import { rankedRows, rankOf, topRankOf } from "../sampling.js";
import type { Rows } from "../workload.js";
import { CpuGradients } from "./gradients.js";
import type { CpuWorkspace } from "./workspace.js";

export class CpuRecords {
  private readonly tasks: number;
  private readonly gradients?: CpuGradients;
  private round = -1;
  private readonly sampled = new Set<number>();

  constructor(
    private readonly workspace: CpuWorkspace,
    private readonly rows: Rows,
  ) {
    const { loss } = workspace.workload;
    this.tasks = Math.ceil(rows.count / TASK_ROWS);
    this.gradients = loss && new CpuGradients(workspace, loss, rows);
  }

  of({ records, output }: Pick<TreeStart, "records" | "output">): Float32Array {
    return records ?? (this.gradients as CpuGradients).records[output];
  }

  /** Gives up an output's records, once its tree has grown, for a double for each row. */
  lend(output: number): Float64Array {
    return this.workspace.pool.heap.doubles(this.of({ output }).byteOffset, this.rows.count);
  }

  private async enter({ round, sampleKey }: TreeStart): Promise<void> {
    if (round === this.round) return;
    this.round = round;
    this.sampled.clear();
    await this.gradients?.compute(sampleKey);
  }

  async rank(start: TreeStart): Promise<Float64Array> {
    await this.enter(start);
    const { pool, workload } = this.workspace;
    const { count } = this.rows;
    const firstRow = this.rows.firstRow + (workload.origin ?? 0);
    const step = workload.sampling?.top?.step as number;
    const { first, length } = rankedRows(step, firstRow, count);
    const words = pool.heap.words(this.of(start).byteOffset, 2 * count);
    const ranks = new Float64Array(length);
    for (let i = 0, row = first; i < length; i++, row += step)
      ranks[i] = rankOf(words[2 * row], hash(start.sampleKey, firstRow + row));
    return ranks;
  }

  async sample(start: TreeStart): Promise<void> {
    await this.enter(start);
    const { pool, job, workload } = this.workspace;
    if (!workload.sampling || this.sampled.has(start.output)) return;
    this.sampled.add(start.output);
    const { highestDraw, boost, top } = workload.sampling;
    const rows = this.rows.count;
    const firstRow = this.rows.firstRow + (workload.origin ?? 0);
    const topRank = start.topRank ?? (top ? topRankOf(await this.rank(start), top.count) : Infinity);
    const records = this.of(start).byteOffset;
    SampleJob.write(pool.heap.view, job, {
      records,
      rows,
      firstRow,
      key: start.sampleKey,
      topRank,
      highestDraw,
      boost,
    });
    await pool.run("sampleRecords", job, this.tasks, 3 * rows);
  }

  /** The result lasts until any backend of the job measures again. */
  async measure(start: TreeStart): Promise<Magnitudes> {
    const { meter, workload } = this.workspace;
    const { loss, sampling, outputs } = workload;
    const { gradients } = this;
    if (gradients && loss?.formula !== "pairs" && !sampling && outputs === 1 && start.round !== this.round) {
      this.round = start.round;
      return meter.measure(this.of(start), (job) => gradients.compute(start.sampleKey, job));
    }
    await this.sample(start);
    return meter.measure(this.of(start));
  }
}
