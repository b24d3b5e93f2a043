// What boosters, forests and trees have in common: options become settings, and a prepared table is fitted.

import type { LearnerName } from "../model/definition.js";
import type { Model } from "../model/model.js";
import type { Batches, Dataset } from "../table/dataset.js";
import type { Preparer } from "./prepare/prepare.js";
import { singlePreparer } from "./prepare/prepare.js";
import { trainInWorker } from "./workers/page.js";

export interface Learner<Settings extends { readonly nEstimators: number } = { readonly nEstimators: number }> {
  readonly name: LearnerName;
  /** Checks the options, and fills in their defaults. */
  settingsOf(options: unknown): Settings;
  fit(preparer: Preparer, settings: Settings): Promise<Model>;
}

/** `preparer` is for a caller who fits `data` many times. A page's worker has its own copy, and prepares that. */
export async function runLearner(
  learner: Learner,
  data: Dataset | Batches,
  options: object | undefined,
  preparer?: Preparer,
): Promise<Model> {
  const settings = learner.settingsOf(options);
  const fromWorker = await trainInWorker(learner.name, data, options, settings.nEstimators);
  return fromWorker ?? learner.fit(preparer ?? singlePreparer(data), settings);
}
