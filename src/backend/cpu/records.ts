// The records that a CPU backend's trees grow on: its gradients or the caller's, sampled and measured.

import { hash } from "../../base/random.js";
import { GradientJob, SampleJob, TASK_ROWS } from "../../generated/kernels.js";
import type { Loss } from "../../objective/objective.js";
import type { Magnitudes } from "../../wasm/records.js";
import type { TreeStart } from "../contract.js";
import { rankedRows, rankOf, topRankOf } from "../sampling.js";
import type { RowState, Rows } from "../workload.js";
import type { CpuWorkspace } from "./workspace.js";

export class CpuRecords {
  private readonly tasks: number;
  private readonly apart: number;
  private readonly computed: Float32Array[] = [];
  private readonly marginList: number;
  private round = -1;
  private readonly sampled = new Set<number>();

  constructor(
    private readonly workspace: CpuWorkspace,
    private readonly rows: Rows,
  ) {
    const { heap } = workspace.pool;
    const { loss, outputs } = workspace.workload;
    this.tasks = Math.ceil(rows.count / TASK_ROWS);
    this.apart = Math.ceil(rows.count / 4) * 32;
    this.marginList = heap.copy(Uint32Array.from(rows.state?.margins ?? [], ({ byteOffset }) => byteOffset));
    if (!loss) return;
    const first = heap.allocate(outputs * this.apart);
    for (let output = 0; output < outputs; output++)
      this.computed.push(heap.singles(first + output * this.apart, 2 * rows.count));
  }

  of({ records, output }: TreeStart): Float32Array {
    return records ?? this.computed[output];
  }

  /** Gives up the records, for a double for each row. */
  lend(): Float64Array {
    this.round = -1;
    return this.workspace.pool.heap.doubles(this.computed[0].byteOffset, this.rows.count);
  }

  private computeGradients({ family, parameter, spread = 0 }: Loss, measure = 0): Promise<void> {
    const { pool, job, workload } = this.workspace;
    const { targets, weights } = this.rows.state as RowState;
    GradientJob.write(pool.heap.view, job, {
      family,
      parameter,
      spread,
      rows: this.rows.count,
      outputs: workload.outputs,
      margins: this.marginList,
      targets: targets.byteOffset,
      weights: weights?.byteOffset ?? 0,
      records: this.computed[0].byteOffset,
      recordsApart: this.apart,
      measure,
    });
    return pool.run("computeGradients", job, this.tasks, 2 * this.rows.count * workload.outputs);
  }

  private async enter({ round }: TreeStart): Promise<void> {
    const { loss } = this.workspace.workload;
    if (round === this.round) return;
    this.round = round;
    this.sampled.clear();
    if (loss) await this.computeGradients(loss);
  }

  async rank(start: TreeStart): Promise<Float64Array> {
    await this.enter(start);
    const { pool, workload } = this.workspace;
    const { firstRow, count } = this.rows;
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
    const { lastKept, boost, top } = workload.sampling;
    const { firstRow, count: rows } = this.rows;
    const topRank = start.topRank ?? (top ? topRankOf(await this.rank(start), top.count) : Infinity);
    const records = this.of(start).byteOffset;
    SampleJob.write(pool.heap.view, job, { records, rows, firstRow, key: start.sampleKey, topRank, lastKept, boost });
    await pool.run("sampleRecords", job, this.tasks, 3 * rows);
  }

  /** The result lasts until any backend of the job measures again. */
  async measure(start: TreeStart): Promise<Magnitudes> {
    const { meter, workload } = this.workspace;
    const { loss, sampling, outputs } = workload;
    if (loss && !sampling && outputs === 1 && start.round !== this.round) {
      this.round = start.round;
      return meter.measure(this.of(start), (job) => this.computeGradients(loss, job));
    }
    await this.sample(start);
    return meter.measure(this.of(start));
  }
}
