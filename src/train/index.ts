// The learners that the main entry offers.

export type { AutoOptions } from "./auto/options.js";
export { trainAuto } from "./auto/train.js";
export type { BoosterOptions, MetricFunction, ObjectiveFunction } from "./boost/options.js";
export { trainBooster } from "./boost/train.js";
export type { ForestOptions, TreeOptions } from "./forest/options.js";
export { trainForest, trainTree } from "./forest/train.js";
export { TrainingError } from "./interrupted.js";
export type { Progress } from "./options.js";
export { type CrossValidation, crossValidate } from "./selection/cross-validation.js";
export { type Trial, tune } from "./selection/tune.js";
