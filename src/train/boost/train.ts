// Gradient boosting, from a caller's data to a model.

import { refuse } from "../../base/errors.js";
import { resolveOptions } from "../../base/options.js";
import type { Model } from "../../model/model.js";
import type { Batches, Dataset } from "../../table/dataset.js";
import { DistributedDataset } from "../../table/distributed-dataset.js";
import type { Learner } from "../learner.js";
import { runLearner } from "../learner.js";
import { readCheckpoint } from "./checkpoint.js";
import { fitBooster } from "./fit.js";
import { prepareBooster } from "./job.js";
import type { BoosterOptions, BoosterSettings } from "./options.js";
import { boosterOptions } from "./options.js";
import { inheritSettings } from "./start.js";

/** @internal */
export const boosterLearner: Learner<BoosterSettings> = {
  name: "booster",
  settingsOf(options) {
    const settings = inheritSettings(resolveOptions(boosterOptions, options));
    refuse(
      [settings.validation].flat().some((set) => set instanceof DistributedDataset),
      "A validation set on a cluster",
      "training rows that are not",
    );
    return settings;
  },
  async fit(preparer, settings) {
    const saved = await readCheckpoint(settings.checkpoint);
    return fitBooster(await prepareBooster(preparer, settings, saved), settings, saved);
  },
};

/** Trains gradient-boosted trees on a dataset, a stream of batches, or rows on a cluster. */
export async function trainBooster(
  data: Dataset | Batches | DistributedDataset,
  options?: BoosterOptions,
): Promise<Model> {
  if (!(data instanceof DistributedDataset)) return runLearner(boosterLearner, data, options);
  return (await data.boost(inheritSettings(resolveOptions(boosterOptions, options)))) as Model;
}
