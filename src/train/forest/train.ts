// Random forests and single trees, from a caller's data to a model.

import { resolveOptions } from "../../base/options.js";
import type { Model } from "../../model/model.js";
import type { Batches, Dataset } from "../../table/dataset.js";
import type { Learner } from "../learner.js";
import { runLearner } from "../learner.js";
import { commonPreparation } from "../prepare/prepare.js";
import { fitForest } from "./fit.js";
import type { ForestOptions, ForestSettings, TreeOptions } from "./options.js";
import { forestOptions, treeOptions } from "./options.js";
import { impliedTask } from "./rules.js";

function learnerOf(name: "forest" | "tree", settingsOf: (options: unknown) => ForestSettings): Learner<ForestSettings> {
  return {
    name,
    settingsOf,
    async fit(preparer, settings) {
      const prepared = await preparer({ ...commonPreparation(settings), implied: impliedTask(settings) });
      return fitForest(prepared, settings, name);
    },
  };
}

const ONE_TREE = { nEstimators: 1, bootstrap: false, sampleFraction: 1, voting: "average", outOfBag: false } as const;

/** @internal */
export const forestLearner = learnerOf("forest", (options) => resolveOptions(forestOptions, options));
/** @internal */
export const treeLearner = learnerOf("tree", (options) => ({ ...resolveOptions(treeOptions, options), ...ONE_TREE }));

/** Trains a random forest. */
export function trainForest(data: Dataset | Batches, options?: ForestOptions): Promise<Model> {
  return runLearner(forestLearner, data, options);
}

/** Trains one decision tree. */
export function trainTree(data: Dataset | Batches, options?: TreeOptions): Promise<Model> {
  return runLearner(treeLearner, data, options);
}
