import type { Model } from "../model/model.js";
import { modelShape } from "./nodes.js";

/** All about a model but its trees, as JSON data. */
export function summarize(model: Model): Record<string, unknown> {
  const { learner, task, classes, targetNames, features, rounds, treeCount, bestIteration, outOfBag, metadata } = model;
  const { depth, leaves, usedFeatures } = modelShape(model);
  const options = Object.fromEntries(
    Object.entries(model.options).map(([name, value]) => [name, value === Infinity ? "Infinity" : value]),
  );
  return {
    learner,
    task,
    targetNames,
    classes,
    rounds,
    treeCount,
    bestIteration,
    depth,
    leaves,
    outOfBag,
    selection: model.selection,
    usedFeatures,
    features,
    options,
    metadata,
  };
}
