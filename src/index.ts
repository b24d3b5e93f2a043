/// <reference types="@webgpu/types" preserve="true" />

export type { Run } from "./backend/run.js";
export { DawnwoodError, type ErrorCode } from "./base/errors.js";
export type { Notice, NoticeCode } from "./base/notices.js";
export * from "./explain/index.js";
export { metrics } from "./metrics/index.js";
export type { Prediction, Selection } from "./model/definition.js";
export { chooseThreshold, type Evaluation, evaluate } from "./model/evaluate.js";
export type { ModelJson } from "./model/format.js";
export type { Interval } from "./model/intervals.js";
export { Model, type PredictOptions } from "./model/model.js";
export type { Scores } from "./model/scores.js";
export type { Batches } from "./table/dataset.js";
export { Dataset, type DatasetOptions, type Holdout, type MatrixOptions, type Sample } from "./table/dataset.js";
export type { Input } from "./table/schema/align.js";
export type { Row } from "./table/schema/row.js";
export type { Feature, Label, Value } from "./table/schema/schema.js";
export type { Matrix, SparseMatrix } from "./table/storage/cells.js";
export * from "./train/index.js";
