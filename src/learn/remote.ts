// In a page, a whole training moves to a worker, with a copy of the data. If the page is cross-origin isolated, that
// worker starts the rest of the pool.

import { gpuSource } from "../backend/load-gpu.js";
import type { Run } from "../backend/run.js";
import { DawnwoodError, type ErrorCode, messageOf } from "../base/errors.js";
import { node, Pacer } from "../base/platform.js";
import type { Batches } from "../data/batches.js";
import { type Matrix, matrixCells } from "../data/cells.js";
import { Dataset } from "../data/dataset.js";
import type { Table } from "../data/table.js";
import type { Definition, Learner } from "../model/definition.js";
import { Model } from "../model/model.js";
import { SMALL_JOB } from "../wasm/pool.js";
import { spawn } from "../wasm/spawn.js";
import type { BoosterOptions } from "./boost/options.js";
import { TrainingError } from "./interrupted.js";
import type { Progress } from "./options.js";

type Parcel = Omit<Table, "cells" | "warnings"> & { readonly matrix: Matrix };

type Job = Learner | "auto";

export type Commission =
  | { readonly type: "abort" }
  | {
      readonly type: "train";
      readonly learner: Job;
      readonly parcels: Parcel[];
      readonly options: object;
      readonly initial?: Definition;
    };

type News =
  | { readonly type: "started" }
  | { readonly type: "progress"; readonly progress: Progress }
  | { readonly type: "ended"; readonly model?: [Definition, Run | undefined]; readonly failure?: [ErrorCode, string] };

/** A larger table, which may be a sparse one, is not copied. */
const MOST_CELLS = 2 ** 27;
const NANOSECONDS_PER_CELL = 20;

async function toParcel({ table: { cells, warnings: _, ...rest } }: Dataset, pacer: Pacer): Promise<Parcel> {
  const { rows, columns } = cells;
  const values = new (cells.single ? Float32Array : Float64Array)(rows * columns);
  for (let row = 0, step = Math.ceil(65536 / columns); row < rows; row += step) {
    cells.copyRows(row, Math.min(step, rows - row), values.subarray(row * columns));
    await pacer.breathe();
  }
  return { ...rest, matrix: { values, rows, columns } };
}

/** The model, or nothing if the job is to run on this thread: functions and devices cannot be sent to a worker. */
export async function trainRemotely(
  learner: Job,
  data: Dataset | Batches,
  given: object | undefined,
  trees: number,
  sourceOfAuto?: () => Promise<string | undefined>,
): Promise<Model | undefined> {
  if (node || typeof document === "undefined" || !(data instanceof Dataset)) return undefined;
  const { signal, onProgress, validation = [], initialModel, ...options } = (given ?? {}) as BoosterOptions;
  const cells = data.rows * data.features.length;
  // A parcel is dense, and cannot say which cells were not stored.
  const staysHere =
    options.device ||
    initialModel?.definition.absentIsMissing ||
    Object.values(options).some((value) => typeof value === "function");
  if (staysHere || cells > MOST_CELLS || cells * trees * NANOSECONDS_PER_CELL < SMALL_JOB) return undefined;
  const pacer = new Pacer(signal);
  const parcels: Parcel[] = [];
  for (const dataset of [data, validation].flat() as Dataset[]) parcels.push(await toParcel(dataset, pacer));
  const gpu = options.backend === "cpu" || !navigator.gpu ? undefined : await gpuSource();
  const auto = await sourceOfAuto?.();
  let stop = (): void => {};
  return new Promise<Model | undefined>((resolve, reject) => {
    let started = false;
    function hear(news: News): void {
      started = true;
      if (news.type === "progress") onProgress?.(news.progress);
      if (news.type !== "ended") return;
      const model = news.model && Model.fromDefinition(...news.model);
      const error = news.failure && new DawnwoodError(...news.failure);
      if (error) reject(model ? new TrainingError(error, model) : error);
      else resolve(model);
    }
    const worker = spawn<Commission, News>(
      (news) => void Promise.resolve(news).then(hear).catch(reject),
      // A page's security policy may forbid workers.
      (reason) =>
        started ? reject(new DawnwoodError("WORKER_FAILED", `A worker thread died: ${reason}.`)) : resolve(undefined),
      `{ gpu: ${gpu}, auto: ${auto} }`,
    );
    const abort = (): void => worker.send({ type: "abort" });
    stop = (): void => {
      worker.stop();
      signal?.removeEventListener("abort", abort);
    };
    signal?.addEventListener("abort", abort);
    const buffers = parcels.map(({ matrix }) => matrix.values.buffer as ArrayBuffer);
    // Through JSON's rules, so that a framework's proxy does not stop the options from being cloned.
    const plain = Object.entries(options).map(([name, value]) => [
      name,
      typeof value === "object" ? JSON.parse(JSON.stringify(value)) : value,
    ]);
    worker.send(
      { type: "train", learner, parcels, options: Object.fromEntries(plain), initial: initialModel?.definition },
      buffers,
    );
  }).finally(() => stop());
}

/** The worker's side. */
export function serveTraining(
  trainers: Record<Job, (data: Dataset, options: object) => Promise<Model>>,
  report: (news: News) => void,
): (commission: Commission) => void {
  const controller = new AbortController();
  return (commission) => {
    if (commission.type === "abort") return controller.abort();
    const { learner, parcels, options, initial } = commission;
    const [data, ...validation] = parcels.map(({ matrix, ...rest }) =>
      Dataset.fromTable({ ...rest, cells: matrixCells(matrix) }),
    );
    report({ type: "started" });
    trainers[learner](data, {
      ...options,
      ...(validation.length > 0 && { validation }),
      ...(initial && { initialModel: Model.fromDefinition(initial) }),
      signal: controller.signal,
      onProgress: (progress: Progress) => report({ type: "progress", progress }),
    }).then(
      ({ definition, run }) => report({ type: "ended", model: [definition, run] }),
      (error: unknown) => {
        const partial = error instanceof TrainingError ? error.partialModel : undefined;
        const code = error instanceof DawnwoodError ? error.code : "WORKER_FAILED";
        report({
          type: "ended",
          model: partial && [partial.definition, partial.run],
          failure: [code, messageOf(error)],
        });
      },
    );
  };
}
