/// <reference types="@webgpu/types" preserve="true" />

export type { Run } from "./backend/run.js";
export { DawnwoodError, type ErrorCode } from "./base/errors.js";
export type { Input } from "./data/align.js";
export type { Batches } from "./data/batches.js";
export type { Matrix, SparseMatrix } from "./data/cells.js";
export { Dataset, type DatasetOptions, type Holdout, type MatrixOptions, type Sample } from "./data/dataset.js";
export type { Row } from "./data/row.js";
export type { Feature, Label, Value } from "./data/schema.js";
export { type ContributionOptions, contributions, interactions } from "./explain/contributions.js";
export { type PartialDependence, partialDependence } from "./explain/dependence.js";
export { formatTree } from "./explain/format.js";
export { featureImportance, type Importance, permutationImportance } from "./explain/importance.js";
export { decisionPath, leafIndices, modelShape, type TreeNode, treeNodes } from "./explain/nodes.js";
export {
  forestHierarchy,
  forestRules,
  type NodeRecord,
  nodeRecords,
  type Rule,
  type TreeHierarchy,
  treeHierarchy,
  treeRules,
} from "./explain/views.js";
export type { AutoOptions } from "./learn/auto/options.js";
export { trainAuto } from "./learn/auto/train.js";
export type { BoosterOptions, MetricFunction, ObjectiveFunction } from "./learn/boost/options.js";
export { trainBooster } from "./learn/boost/train.js";
export type { ForestOptions, TreeOptions } from "./learn/forest/options.js";
export { trainForest, trainTree } from "./learn/forest/train.js";
export { TrainingError } from "./learn/interrupted.js";
export type { Progress } from "./learn/options.js";
export { type CrossValidation, crossValidate, type Trial, tune } from "./learn/selection.js";
export * as metrics from "./metrics/public.js";
export type { Prediction, Selection } from "./model/definition.js";
export { chooseThreshold, type Evaluation, evaluate } from "./model/evaluate.js";
export type { ModelJson } from "./model/format.js";
export type { Interval } from "./model/intervals.js";
export { Model, type PredictOptions } from "./model/model.js";
export type { Scores } from "./model/scores.js";
