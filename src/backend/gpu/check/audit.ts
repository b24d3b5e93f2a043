// Does a little of each round's work again on the CPU. The rows are chosen by the job's seed, and change every round.

import { hash } from "../../../base/random.js";
import { binAt } from "../../../binning/table.js";
import type { Loss } from "../../../objective/objective.js";
import type { Tree } from "../../../tree/tree.js";
import type { Heap } from "../../../wasm/heap.js";
import type { TreeStart } from "../../contract.js";
import { fixedRecords, ReferenceGradients, sampledRecords } from "../../reference.js";
import type { RowState, Rows } from "../../workload.js";
import { readSums } from "../grow/layout.js";
import type { readScale } from "../grow/records.js";
import type { GpuWorkspace } from "../grow/workspace.js";
import { expectSame } from "./check.js";
import { valueOfBin } from "./fixtures.js";
import type { Audited, RowRun } from "./margin-audit.js";
import { AUDITED_ROWS, drawRun, joinAudits, MarginAudit } from "./margin-audit.js";

/** What a start's audit found on the device, for `checkRecords`. */
interface FoundRecords {
  readonly run: RowRun;
  readonly fixed: Float64Array[];
}

export class TrainingAudit {
  private readonly margins?: MarginAudit;
  private readonly sets: readonly MarginAudit[];
  private reference?: ReferenceGradients;
  private found?: FoundRecords;
  private key = 0;

  constructor(
    private readonly workspace: GpuWorkspace,
    private readonly heap: Heap,
    private readonly rows: Rows,
  ) {
    const { context, workload, shape, buffers } = workspace;
    const { outputs } = workload;
    const { table } = rows.bins;
    const cells = rows.state?.cells;
    const binnedValue = (row: number, feature: number): number =>
      valueOfBin(table.features[feature], binAt(table, feature, rows.firstRow + row));
    const valueAt = cells?.get ?? (rows.bins.rows === table.rows ? binnedValue : undefined);
    const training = { buffer: buffers.margins, features: table.features.length, valueAt, room: shape.rows, outputs };
    this.margins = rows.state && new MarginAudit(context.access, training);
    this.sets = rows.validation.map(({ cells: own }, index) => {
      const buffer = workspace.validation.margins[index];
      return new MarginAudit(context.access, { buffer, features: own.columns, valueAt: own.get, room: 0, outputs });
    });
  }

  addTrees(trees: readonly Tree[]): void {
    for (const audit of [this.margins, ...this.sets]) audit?.addTrees(trees);
  }

  ofValidation(): Audited {
    this.key = hash(this.key, 0);
    return joinAudits(
      this.sets.map((audit, index) => audit.turnTo(drawRun(this.key, this.rows.validation[index].cells.rows))),
    );
  }

  /** For a ranking loss it is one whole query. */
  private runFor({ sampleKey, round, output }: TreeStart): RowRun {
    this.key = hash(hash(sampleKey, round), output);
    const run = drawRun(this.key, this.rows.count);
    if (this.workspace.workload.loss?.formula !== "pairs") return run;
    const [, places, sizes] = (this.rows.state as RowState).targets;
    return { first: run.first - places[run.first], count: sizes[run.first] };
  }

  /** Reads some rows' margins and fixed-point records, in the trip that starts trees. */
  ofStarts(starts: readonly TreeStart[]): Audited {
    const { buffers, shape, workload } = this.workspace;
    const run = this.runFor(starts[0]);
    const rowBytes = 2 * workload.channels.recordBytes;
    const records: Audited = {
      downloads: starts.map(({ tree }) => ({
        from: buffers.fixed,
        offset: rowBytes * (tree * shape.rows + run.first),
        bytes: rowBytes * run.count,
      })),
      check: (bytes, offsets): void => {
        const words = new Int32Array(bytes, 0, bytes.byteLength >> 2);
        this.found = {
          run,
          fixed: starts.map((_, i) => readSums(words, offsets[i] / 4, new Float64Array((rowBytes * run.count) / 8))),
        };
      },
    };
    return joinAudits(this.margins ? [this.margins.turnTo(run), records] : [records]);
  }

  /** Each output's records for the run, from the margins that the device has. */
  private async gradientsOf({ first, count }: RowRun, loss: Loss, key: number): Promise<Float32Array[]> {
    const { outputs } = this.workspace.workload;
    const { targets, weights } = this.rows.state as RowState;
    const room = {
      rows: Math.max(AUDITED_ROWS, loss.longestQuery ?? 0),
      outputs,
      columns: targets.length,
      weighted: weights !== undefined,
    };
    // A query is drawn by its place in the table, and the reference has it first.
    this.reference ??= new ReferenceGradients(this.heap, { ...loss, highestDraw: undefined }, room);
    const { state } = this.reference;
    const margins = this.margins?.followed?.margins as Float64Array;
    for (let at = 0; at < margins.length; at++) state.margins[at % outputs][Math.floor(at / outputs)] = margins[at];
    for (const [column, own] of targets.entries()) state.targets[column].set(own.subarray(first, first + count));
    if (weights) state.weights?.set(weights.subarray(first, first + count));
    const records = await this.reference.compute(key, count);
    return hash(key, first) >>> 0 <= (loss.highestDraw ?? Infinity) ? records : records.map((own) => own.fill(0));
  }

  /**
   * Compares the records that `ofStarts` read. `isFresh` says that no tree has been added since the round's gradients
   * were taken, without which they cannot be taken again.
   */
  async checkRecords(
    starts: readonly TreeStart[],
    scales: readonly ReturnType<typeof readScale>[],
    isFresh: boolean,
  ): Promise<void> {
    const { context, workload } = this.workspace;
    const { loss, sampling, channels, origin = 0 } = workload;
    const { run, fixed } = this.found as FoundRecords;
    if (loss && !isFresh) return;
    const gradients = loss && (await this.gradientsOf(run, loss, starts[0].sampleKey));
    const width = channels.recordBytes / 4;
    for (const [index, { output, records, sampleKey: key }] of starts.entries()) {
      const all =
        gradients?.[output] ?? (records as Float32Array).subarray(run.first * width, (run.first + run.count) * width);
      const place = { key, firstRow: origin + this.rows.firstRow + run.first, topRank: scales[index].topRank };
      const expected = fixedRecords(sampling ? sampledRecords(all, sampling, place) : all, channels, scales[index]);
      expectSame(
        context.access,
        loss ? ["gradients", "quantize"] : "quantize",
        "the rounded records",
        fixed[index],
        expected,
      );
    }
  }
}
