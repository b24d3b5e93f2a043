// A model's scores on labelled rows, and the threshold that suits them.

import { DawnwoodError, invalidData } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { messagesOf } from "../base/notices.js";
import { type Given, resolveOptions } from "../base/options.js";
import type { ThresholdChoice } from "../metrics/precision.js";
import { bestThreshold, goalOptions, oneClass, tracePrecision } from "../metrics/precision.js";
import type { ConfusionMatrix } from "../metrics/public.js";
import { applyLink } from "../objective/link.js";
import { type Dataset, tableOf } from "../table/dataset.js";
import { DistributedDataset } from "../table/distributed-dataset.js";
import type { Label } from "../table/schema/schema.js";
import type { Table } from "../table/table.js";
import { baselineScores, scoreNotices } from "./baseline.js";
import type { Decision } from "./decision.js";
import { decisionOf, positiveClass, threshold } from "./decision.js";
import type { Definition } from "./definition.js";
import type { PredictOptions } from "./model.js";
import { definitionOf, type Model, predictOptions } from "./model.js";
import type { ClassScores, Judging, Scores } from "./scores.js";
import { classTable, scoreOutputs } from "./scores.js";

export const judgingOptions = {
  threshold,
  positiveClass: {
    ...positiveClass,
    doc: "The class that scores and a threshold are about. By default the second of two, or all of more.",
  },
};
export const evaluateOptions = { ...predictOptions, ...judgingOptions };
export const thresholdOptions = { positiveClass, ...goalOptions, ...predictOptions };

/** How well a model did on some rows. */
export interface Evaluation {
  readonly rows: number;
  /** Several targets are averaged. */
  readonly scores: Scores;
  /** The class that precision, recall, F1, AUC, average precision and Brier's score are about. Without one, they take in all. */
  readonly positiveClass?: Label;
  readonly perClass?: readonly ClassScores[];
  readonly confusionMatrix?: ConfusionMatrix;
  /** The scores of the best constant prediction for the same rows. */
  readonly baseline: Scores;
  /** Where the model does not beat that constant, and the classes that it never catches. */
  readonly notices: readonly Notice[];
  /** The messages of `notices`. */
  readonly warnings: readonly string[];
}

/** The dataset's table, which must have the model's targets, and the model's margins for it. */
export async function labelledMargins(
  model: Model,
  data: Dataset | DistributedDataset,
  options: PredictOptions,
): Promise<[Table, Float64Array]> {
  const { targetNames } = definitionOf(model);
  const [table, margins] = data instanceof DistributedDataset ? await data.score(model, options) : [tableOf(data)];
  if (table.targets.length !== targetNames.length)
    throw invalidData(`The dataset has ${table.targets.length} targets, but the model predicts ${targetNames.length}.`);
  if (table.weights && !table.weights.some(Boolean)) throw invalidData("Every row's weight is 0.");
  return [table, margins ?? (await model.predictMargin(data as Dataset, options)).values];
}

export function judge(model: Definition, table: Table, margins: Float64Array, judging: Judging = {}): Evaluation {
  const scored = scoreOutputs(model, table, margins, judging);
  const baseline = baselineScores(model, table, judging);
  const notices = scoreNotices(scored, baseline, judging.threshold !== undefined);
  return { rows: table.cells.rows, ...scored, baseline, notices, warnings: messagesOf(notices) };
}

/** Scores a model against a dataset's target, with its weights. */
export async function evaluate(
  model: Model,
  data: Dataset | DistributedDataset,
  options?: Given<typeof evaluateOptions>,
): Promise<Evaluation> {
  const { threshold, positiveClass, ...settings } = resolveOptions(evaluateOptions, options);
  return judge(definitionOf(model), ...(await labelledMargins(model, data, settings)), { threshold, positiveClass });
}

/** The threshold that does best on `data`, which the model must not have been trained on. */
export async function chooseThreshold(
  model: Model,
  data: Dataset | DistributedDataset,
  options?: Given<typeof thresholdOptions>,
): Promise<ThresholdChoice & { readonly positiveClass: Label }> {
  const { positiveClass, recall, falseNegativeCost, falsePositiveCost, ...settings } = resolveOptions(
    thresholdOptions,
    options,
  );
  const { classes, link, baseMargin } = definitionOf(model);
  if (!classes) throw new DawnwoodError("UNSUPPORTED", "A threshold is chosen for a model that has classes.");
  const { positive } = decisionOf(model.definition, { threshold: 0.5, positiveClass }) as Decision;
  const [table, margins] = await labelledMargins(model, data, settings);
  const { actual, probabilities } = classTable(table, classes, applyLink(link, margins, baseMargin.length));
  const curve = tracePrecision(...oneClass(actual, probabilities, positive), table.weights);
  return {
    positiveClass: classes[positive],
    ...bestThreshold(curve, { recall, falseNegativeCost, falsePositiveCost }),
  };
}
