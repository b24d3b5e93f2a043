// Joins the rows of concurrent requests into batches. Rows are checked before they get here, so none can fail a batch.

import { resolveOptions } from "../base/options.js";
import { nextTask } from "../base/platform.js";
import { treeFeatureCount } from "../features/derived.js";
import type { Model } from "../model/model.js";
import { predictOptions } from "../model/model.js";
import { alignedCells } from "./body.js";

export interface BatchLimits {
  readonly batchRows: number;
  readonly batchWait: number;
}

interface Waiting {
  readonly model: Model;
  /** Row-major, in the model's terms. */
  readonly cells: Float64Array;
  readonly rows: number;
  readonly resolve: (margins: Float64Array) => void;
  readonly reject: (error: unknown) => void;
}

/** Below this many walks of a tree, setting up the batch kernel costs more than it saves. */
const KERNEL_WALKS = 100_000;
/** After this long with no batch, the last one's size says nothing of the traffic. */
const QUIET_MILLISECONDS = 20;

export class Batcher {
  private queue: Waiting[] = [];
  private rows = 0;
  private running = false;
  private last = { requests: 1, end: 0 };
  private wake?: () => void;

  constructor(
    private readonly limits: BatchLimits,
    private readonly onBatch: (requests: number) => void,
  ) {}

  /** What `finishMargins` takes. */
  sums(model: Model, cells: Float64Array, rows: number): Promise<Float64Array> {
    return new Promise((resolve, reject) => {
      this.queue.push({ model, cells, rows, resolve, reject });
      this.rows += rows;
      if (this.full) this.wake?.();
      if (!this.running) void this.run();
    });
  }

  /** Whether as many have come as came last time, or enough rows. */
  private get full(): boolean {
    return this.queue.length >= this.last.requests || this.rows >= this.limits.batchRows;
  }

  /** Takes in what arrives in this turn of the event loop. It waits longer only when the last batch shows more are about. */
  private async gather(): Promise<void> {
    await nextTask();
    if (this.full || this.limits.batchWait === 0 || performance.now() - this.last.end > QUIET_MILLISECONDS) return;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.limits.batchWait);
      this.wake = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
    this.wake = undefined;
  }

  private take(): Waiting[] {
    const { queue } = this;
    let [count, rows] = [1, queue[0].rows];
    while (queue[count]?.model === queue[0].model && rows + queue[count].rows <= this.limits.batchRows)
      rows += queue[count++].rows;
    this.rows -= rows;
    return queue.splice(0, count);
  }

  private async run(): Promise<void> {
    this.running = true;
    while (this.queue.length > 0) {
      await this.gather();
      const batch = this.take();
      this.onBatch(batch.length);
      await predict(batch).catch((error: unknown) => {
        for (const { reject } of batch) reject(error);
      });
      this.last = { requests: batch.length, end: performance.now() };
    }
    this.running = false;
  }
}

async function predict(batch: readonly Waiting[]): Promise<void> {
  const [{ model }] = batch;
  const [columns, outputs] = [treeFeatureCount(model.definition), model.definition.baseMargin.length];
  const rows = batch.reduce((total, waiting) => total + waiting.rows, 0);
  const cells = new Float64Array(rows * columns);
  let row = 0;
  for (const waiting of batch) {
    cells.set(waiting.cells, row * columns);
    row += waiting.rows;
  }
  let margins: Float64Array = new Float64Array(rows * outputs);
  if (rows * model.treeCount >= KERNEL_WALKS)
    margins = await model.sumTrees(alignedCells(model, cells), resolveOptions(predictOptions, { backend: "cpu" }));
  else
    for (row = 0; row < rows; row++)
      model.writeMargins(cells.subarray(row * columns, (row + 1) * columns), margins, row * outputs);
  row = 0;
  for (const waiting of batch) {
    waiting.resolve(margins.subarray(row * outputs, (row + waiting.rows) * outputs));
    row += waiting.rows;
  }
}
