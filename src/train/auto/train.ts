// Training with no tuning: its options, and where it runs.

import { refuse } from "../../base/errors.js";
import { resolveOptions } from "../../base/options.js";
import type { Model } from "../../model/model.js";
import { type Dataset, tableOf } from "../../table/dataset.js";
import { groupsAndTimes } from "../../table/roles/passthrough.js";
import { trainInWorker } from "../workers/page.js";
import { type AutoOptions, autoOptions } from "./options.js";
import { selectModel } from "./select.js";

/** A guess at the work, for a page to decide on a worker by. */
const NOMINAL_ROUNDS = 2000;
/** Trains a booster and chooses its options itself. */
export async function trainAuto(data: Dataset, options?: AutoOptions): Promise<Model> {
  const settings = resolveOptions(autoOptions, options);
  refuse(typeof data === "function", "A stream of batches", "trainAuto, which needs a Dataset");
  const { groups, times } = groupsAndTimes(tableOf(data), settings);
  const plain = { ...options, groups, time: times && Array.from(times) };
  const remote = await trainInWorker("auto", data, plain, NOMINAL_ROUNDS);
  return remote ?? selectModel(data, settings);
}
