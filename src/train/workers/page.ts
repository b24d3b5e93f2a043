// In a page, training moves to a Web Worker. If the page is cross-origin isolated, that worker starts the rest of the pool.

import { node } from "../../base/platform.js";
import type { Model } from "../../model/model.js";
import type { Batches } from "../../table/dataset.js";
import { Dataset } from "../../table/dataset.js";
import { SMALL_JOB } from "../../wasm/pool.js";
import type { TrainerName } from "./messages.js";
import { canSend, loadScript, RemoteTrainer } from "./remote.js";

/** A larger table, which may be a sparse one, is not copied. */
const MOST_CELLS = 2 ** 27;
const NANOSECONDS_PER_CELL = 20;

/** The model, or nothing if the job is to run on this thread. */
export async function trainInWorker(
  trainer: TrainerName,
  data: Dataset | Batches,
  options: object | undefined,
  trees: number,
): Promise<Model | undefined> {
  if (node || typeof document === "undefined" || !(data instanceof Dataset)) return undefined;
  const cells = data.rows * data.features.length;
  if (!canSend(options) || cells > MOST_CELLS || cells * trees * NANOSECONDS_PER_CELL < SMALL_JOB) return undefined;
  const script = await loadScript();
  const worker = script ? new RemoteTrainer(script) : undefined;
  try {
    return (await worker?.started) ? await worker?.train({ trainer, data, options }) : undefined;
  } finally {
    worker?.stop();
  }
}
