// Sends trainings to a worker that has the whole library, with a copy of their data.

import { DawnwoodError, unpackError } from "../../base/errors.js";
import { Pacer } from "../../base/platform.js";
import type { Model } from "../../model/model.js";
import type { Dataset } from "../../table/dataset.js";
import { spawn, type Thread } from "../../wasm/spawn.js";
import type { BoosterOptions } from "../boost/options.js";
import { TrainingError } from "../interrupted.js";
import type { SerializedTable, TrainerName, WorkerReply, WorkerRequest } from "./messages.js";
import { unpackModel } from "./messages.js";

/** A training as a caller would ask for it. */
export interface Training {
  readonly trainer: TrainerName;
  readonly data: Dataset;
  readonly options: object | undefined;
}

async function serialize({ table: { cells, notices: _, ...rest } }: Dataset, pacer: Pacer): Promise<SerializedTable> {
  const { rows, columns } = cells;
  const values = new (cells.single ? Float32Array : Float64Array)(rows * columns);
  for (let row = 0, step = Math.ceil(65536 / columns); row < rows; row += step) {
    cells.copyRows(row, Math.min(step, rows - row), values.subarray(row * columns));
    await pacer.breathe();
  }
  return { ...rest, matrix: { values, rows, columns } };
}

/** Functions and devices cannot be sent. A table is sent dense, and so cannot say which cells were not stored. */
export function canSend(given: object | undefined): boolean {
  const { onProgress: _, ...options } = (given ?? {}) as BoosterOptions;
  const hasFunction = Object.values(options).some((value) => typeof value === "function");
  return !options.device && !options.initialModel?.definition?.absentIsMissing && !hasFunction;
}

/** Nothing within a worker, whose script does not hold itself. */
export async function loadScript(): Promise<string | undefined> {
  return (await import("../../generated/training-worker.js").catch(() => undefined))?.SCRIPT;
}

/** One worker, which does one training at a time. */
export class RemoteTrainer {
  /** Whether it started. A page's security policy may forbid workers. */
  readonly started: Promise<boolean>;
  private readonly thread: Thread<WorkerRequest>;
  private receive: (reply: WorkerReply) => void = () => {};
  private fail: (error: unknown) => void = () => {};

  constructor(script: string) {
    let settle: (started: boolean) => void;
    this.started = new Promise((resolve) => {
      settle = resolve;
    });
    this.thread = spawn<WorkerRequest, WorkerReply>(
      script,
      (reply) => {
        settle(true);
        Promise.resolve(reply).then(this.receive).catch(this.fail);
      },
      (reason) => {
        settle(false);
        this.fail(new DawnwoodError("WORKER_FAILED", `A worker thread died: ${reason}.`));
      },
    );
  }

  async train({ trainer, data, options: given }: Training): Promise<Model> {
    const { signal, onProgress, validation = [], initialModel, ...options } = (given ?? {}) as BoosterOptions;
    const abort = (): void => this.thread.send({ type: "abort" });
    const ended = new Promise<Model>((resolve, reject) => {
      this.fail = reject;
      this.receive = (reply): void => {
        if (reply.type === "progress") onProgress?.(reply.progress);
        if (reply.type !== "ended") return;
        const model = reply.model && unpackModel(reply.model);
        const error = reply.failure && unpackError(reply.failure);
        if (error) reject(model ? new TrainingError(error, model) : error);
        else resolve(model as Model);
      };
    });
    // It may die while the tables are copied.
    ended.catch(() => {});
    const pacer = new Pacer(signal);
    const tables: SerializedTable[] = [];
    for (const dataset of [data, validation].flat() as Dataset[]) tables.push(await serialize(dataset, pacer));
    // Through JSON's rules, so that a framework's proxy does not stop the options from being cloned.
    const plain = Object.entries(options).map(([name, value]) => [
      name,
      typeof value === "object" ? JSON.parse(JSON.stringify(value)) : value,
    ]);
    signal?.addEventListener("abort", abort);
    this.thread.send(
      { type: "train", trainer, tables, options: Object.fromEntries(plain), initial: initialModel?.definition },
      tables.map(({ matrix }) => matrix.values.buffer as ArrayBuffer),
    );
    return ended.finally(() => signal?.removeEventListener("abort", abort));
  }

  stop(): void {
    this.thread.stop();
  }
}
