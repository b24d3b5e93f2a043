/// <reference types="@webgpu/types" preserve="true" />

export type { Run } from "./backend/run.js";
export { DawnwoodError, type ErrorCode } from "./base/errors.js";
export type { Input } from "./data/align.js";
export type { Batches } from "./data/batches.js";
export type { Matrix, SparseMatrix } from "./data/cells.js";
export { Dataset, type DatasetOptions, type Holdout, type MatrixOptions, type Sample } from "./data/dataset.js";
export type { Row } from "./data/row.js";
export type { Feature, Label, Value } from "./data/schema.js";
export * from "./explain/index.js";
export * from "./learn/index.js";
export { metrics } from "./metrics/index.js";
export type { Prediction, Selection } from "./model/definition.js";
export { chooseThreshold, type Evaluation, evaluate } from "./model/evaluate.js";
export type { ModelJson } from "./model/format.js";
export type { Interval } from "./model/intervals.js";
export { Model, type PredictOptions } from "./model/model.js";
export type { Scores } from "./model/scores.js";
