// In a page, training moves to a Web Worker, with a copy of the data. If the page is cross-origin isolated, that worker
// starts the rest of the pool.

import { DawnwoodError, unpackError } from "../../base/errors.js";
import { node, Pacer } from "../../base/platform.js";
import type { Model } from "../../model/model.js";
import type { Batches } from "../../table/dataset.js";
import { Dataset } from "../../table/dataset.js";
import { SMALL_JOB } from "../../wasm/pool.js";
import { spawn } from "../../wasm/spawn.js";
import type { BoosterOptions } from "../boost/options.js";
import { TrainingError } from "../interrupted.js";
import type { SerializedTable, TrainerName, WorkerReply, WorkerRequest } from "./messages.js";
import { unpackModel } from "./messages.js";

/** A larger table, which may be a sparse one, is not copied. */
const MOST_CELLS = 2 ** 27;
const NANOSECONDS_PER_CELL = 20;

async function serialize({ table: { cells, notices: _, ...rest } }: Dataset, pacer: Pacer): Promise<SerializedTable> {
  const { rows, columns } = cells;
  const values = new (cells.single ? Float32Array : Float64Array)(rows * columns);
  for (let row = 0, step = Math.ceil(65536 / columns); row < rows; row += step) {
    cells.copyRows(row, Math.min(step, rows - row), values.subarray(row * columns));
    await pacer.breathe();
  }
  return { ...rest, matrix: { values, rows, columns } };
}

/** The model, or nothing if the job is to run on this thread: functions and devices cannot be sent to a worker. */
export async function trainInWorker(
  trainer: TrainerName,
  data: Dataset | Batches,
  given: object | undefined,
  trees: number,
): Promise<Model | undefined> {
  if (node || typeof document === "undefined" || !(data instanceof Dataset)) return undefined;
  const { signal, onProgress, validation = [], initialModel, ...options } = (given ?? {}) as BoosterOptions;
  const cells = data.rows * data.features.length;
  // A serialized table is dense, and cannot say which cells were not stored.
  const staysHere =
    options.device ||
    initialModel?.definition.absentIsMissing ||
    Object.values(options).some((value) => typeof value === "function");
  if (staysHere || cells > MOST_CELLS || cells * trees * NANOSECONDS_PER_CELL < SMALL_JOB) return undefined;
  const pacer = new Pacer(signal);
  const tables: SerializedTable[] = [];
  for (const dataset of [data, validation].flat() as Dataset[]) tables.push(await serialize(dataset, pacer));
  const { SCRIPT } = await import("../../generated/training-worker.js");
  let stop = (): void => {};
  return new Promise<Model | undefined>((resolve, reject) => {
    let started = false;
    function receive(reply: WorkerReply): void {
      started = true;
      if (reply.type === "progress") onProgress?.(reply.progress);
      if (reply.type !== "ended") return;
      const model = reply.model && unpackModel(reply.model);
      const error = reply.failure && unpackError(reply.failure);
      if (error) reject(model ? new TrainingError(error, model) : error);
      else resolve(model);
    }
    const worker = spawn<WorkerRequest, WorkerReply>(
      SCRIPT,
      (reply) => void Promise.resolve(reply).then(receive).catch(reject),
      // A page's security policy may forbid workers.
      (reason) =>
        started ? reject(new DawnwoodError("WORKER_FAILED", `A worker thread died: ${reason}.`)) : resolve(undefined),
    );
    const abort = (): void => worker.send({ type: "abort" });
    stop = (): void => {
      worker.stop();
      signal?.removeEventListener("abort", abort);
    };
    signal?.addEventListener("abort", abort);
    const buffers = tables.map(({ matrix }) => matrix.values.buffer as ArrayBuffer);
    // Through JSON's rules, so that a framework's proxy does not stop the options from being cloned.
    const plain = Object.entries(options).map(([name, value]) => [
      name,
      typeof value === "object" ? JSON.parse(JSON.stringify(value)) : value,
    ]);
    worker.send(
      { type: "train", trainer, tables, options: Object.fromEntries(plain), initial: initialModel?.definition },
      buffers,
    );
  }).finally(() => stop());
}
