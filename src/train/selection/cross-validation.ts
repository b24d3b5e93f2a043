// Cross-validation.

import { DawnwoodError, errorAt, invalidOption } from "../../base/errors.js";
import type { Notice } from "../../base/notices.js";
import { distinctNotices, messagesOf, notice } from "../../base/notices.js";
import { range } from "../../base/numeric/math.js";
import {
  callback,
  type Given,
  oneOf,
  openFraction,
  option,
  optional,
  type Resolved,
  resolveOptions,
  when,
} from "../../base/options.js";
import { hash } from "../../base/random.js";
import { show } from "../../base/wording.js";
import { meanAndDeviation } from "../../metrics/losses.js";
import { isAboutScores } from "../../model/baseline.js";
import { decide, decisionOf } from "../../model/decision.js";
import type { Prediction } from "../../model/definition.js";
import { type Evaluation, judge, judgingOptions, labelledMargins } from "../../model/evaluate.js";
import type { Model } from "../../model/model.js";
import type { ScoreName, Scores } from "../../model/scores.js";
import { applyLink } from "../../objective/link.js";
import { type Dataset, tableOf } from "../../table/dataset.js";
import { copiesNotices } from "../../table/diagnostics/copies.js";
import { holdoutNotices } from "../../table/diagnostics/leakage.js";
import {
  foldOptions,
  foldRows,
  hasStrata,
  isRandomSplit,
  splitOptions,
  splitRows,
} from "../../table/resample/resampling.js";
import { groupsAndTimes } from "../../table/roles/passthrough.js";
import { looksLikeClasses } from "../../table/roles/targets.js";
import type { Label } from "../../table/schema/schema.js";
import type { Cells, Matrix } from "../../table/storage/cells.js";
import type { Progress } from "../options.js";
import { type Fit, fitsAtOnce, SideBySide } from "../workers/side-by-side.js";
import { naiveNotices, naiveScores } from "./naive.js";
import type { Trainer } from "./training-set.js";
import { isOwnTrainer, TrainingSet } from "./training-set.js";

export const validationOptions = {
  ...foldOptions,
  method: optional(
    oneOf("plain", "stratified", "grouped", "time", "random"),
    "How rows are parted. `random` makes `folds` separate random splits. By default it follows `groups` or `time`, or is `stratified` for classes and survival, or `plain`.",
  ),
  testFraction: option(
    openFraction,
    0.2,
    "The share of rows that each random split holds out.",
    when("method", "random"),
  ),
  ...judgingOptions,
  onProgress: optional(callback<(progress: Progress) => void>(), "Called after each model is scored."),
};

/** The scores of one way of training. */
export interface CrossValidation {
  /** The mean and standard deviation over folds, of the scores that every fold has. */
  readonly scores: Scores;
  readonly deviations: Scores;
  /** The same means for the best constant of each fold. */
  readonly baseline: Scores;
  /** With `time` and one target of numbers, the same for repeating what each series did one season earlier. */
  readonly naive?: Scores;
  /** The class that the scores are about, if it is one. */
  readonly positiveClass?: Label;
  readonly folds: readonly Evaluation[];
  /** With early stopping, the median over folds of the rounds up to the best. */
  readonly rounds?: number;
  /** For each row, what a model that did not see it predicts. It is null for a row that was never held out. */
  readonly predictions: readonly (Prediction | null)[];
  /** For a classifier, the same as probabilities of the classes in `classes`. A row that was never held out has NaN. */
  readonly probabilities?: Matrix<Float64Array>;
  readonly classes?: readonly Label[];
  /** What training noticed, and the scores that some fold lacks. Folds are counted from 0. */
  readonly notices: readonly Notice[];
  /** The messages of `notices`. */
  readonly warnings: readonly string[];
}

type Settings = Resolved<typeof validationOptions>;

/** @internal */
interface Fold {
  readonly train: TrainingSet;
  readonly test: Dataset;
  /** Which rows `test` has. */
  readonly rows: Uint32Array;
}

/** @internal */
export interface Folding {
  readonly rows: number;
  readonly cells: Cells;
  readonly folds: readonly Fold[];
  readonly settings: Settings;
  readonly notices: readonly Notice[];
  readonly naive?: CrossValidation["naive"];
}

/** @internal `shared` says that each fold will be fitted many times. */
export function foldingOf(given: Dataset, settings: Settings, shared = false): Folding {
  const { folds: count, seed, testFraction } = settings;
  const classes = looksLikeClasses(tableOf(given).targets);
  const data = given.settled();
  const { groups, times = settings.method === "time" ? range(data.rows) : undefined } = groupsAndTimes(
    data.table,
    settings,
  );
  const stratify = hasStrata(data.table) && !groups && !times;
  const method = settings.method ?? (stratify ? "stratified" : undefined);
  const all =
    method === "random"
      ? range(count).map((repeat) =>
          splitRows(
            data.table,
            resolveOptions(splitOptions, { testFraction, stratify, seed: hash(seed, repeat) >>> 0 }),
          ),
        )
      : foldRows(data.table, { ...settings, method });
  const folds = all.map((parts) => {
    const narrowed = <T>(values: ArrayLike<T> | undefined): T[] | undefined =>
      values && Array.from(parts.train, (row) => values[row]);
    const { train, test } = data.holdout(parts);
    const grouping = { groups: narrowed(groups), time: narrowed(times), horizon: settings.horizon, gap: settings.gap };
    return { train: new TrainingSet(train, grouping, shared), test, rows: parts.test };
  });
  const drawn = isRandomSplit(settings);
  const notices = [...holdoutNotices(data.table, classes, drawn), ...(drawn ? copiesNotices(data.table) : [])];
  const { targets, queries, events } = data.table;
  const forecasts = settings.time !== undefined && times && targets.length === 1 && !(classes || queries || events);
  const naive = forecasts ? overFolds(all.map((parts) => naiveScores(data.table, times, [parts])))[0] : undefined;
  return { rows: data.rows, cells: data.table.cells, folds, settings, notices, naive };
}

/** Names the first fold that lacks a score, unless it does not apply to the task at all. */
export function whyNoScore(folds: readonly Evaluation[], name: ScoreName): string | undefined {
  const fold = folds.findIndex(({ scores }) => scores[name] === undefined);
  if (fold < 0 || !(folds[0].confusionMatrix ? ["auc", "averagePrecision"] : ["rmsle"]).includes(name))
    return undefined;
  const reason = name !== "rmsle" ? "its rows are all of one class. Use fewer folds, or" : "a value is -1 or less. Use";
  return `Fold ${fold} has no "${name}", since ${reason} another score.`;
}

/** The mean and deviation of the scores that every fold has. */
function overFolds(folds: readonly Scores[]): [Scores, Scores] {
  const [means, deviations]: Scores[] = [{}, {}];
  for (const name of Object.keys(folds[0]) as ScoreName[]) {
    const values = folds.flatMap((scores) => scores[name] ?? []);
    if (values.length === folds.length) [means[name], deviations[name]] = meanAndDeviation(values);
  }
  return [means, deviations];
}

/** What the folds of one way of training have given so far. */
interface Tally {
  readonly folds: Evaluation[];
  readonly rounds: number[];
  readonly noticed: Notice[];
  readonly predictions: (Prediction | null)[];
  chances?: Required<Pick<CrossValidation, "probabilities" | "classes">>;
}

async function scoreFold({ rows, settings }: Folding, fold: Fold, model: Model, tally: Tally): Promise<void> {
  const [table, margins] = await labelledMargins(model, fold.test, {});
  const { definition, classes } = model;
  tally.folds.push(judge(definition, table, margins, settings));
  if (definition.bestIteration !== undefined) tally.rounds.push(definition.bestIteration + 1);
  const decision = decisionOf(definition, settings);
  for (const [i, row] of fold.rows.entries()) tally.predictions[row] = decide(definition, margins, i, decision);
  if (classes) {
    const columns = classes.length;
    tally.chances ??= { classes, probabilities: { values: new Float64Array(rows * columns).fill(NaN), rows, columns } };
    const own = applyLink(definition.link, margins, definition.baseMargin.length);
    for (const [i, row] of fold.rows.entries())
      tally.chances.probabilities.values.set(own.subarray(i * columns, (i + 1) * columns), row * columns);
  }
  tally.noticed.push(...(model.run?.notices.filter((own) => !isAboutScores(own)) ?? []));
}

/** @internal Fits every fold with each of `trials`, and gives `use` each trial's scores in turn. */
export async function scoreTrials<Options>(
  train: Trainer<Options>,
  folding: Folding,
  trials: readonly (Options | undefined)[],
  use: (result: CrossValidation, trial: number) => void,
): Promise<void> {
  if (typeof train !== "function")
    throw invalidOption(`Expected trainAuto, trainBooster, trainForest or trainTree, not ${show(train)}.`);
  const { rows, folds, settings, cells } = folding;
  const total = trials.length * folds.length;
  const atOnce = trials.reduce((least, options) => Math.min(least, fitsAtOnce(cells, options as object)), total);
  const fits = new SideBySide(isOwnTrainer(train) ? atOnce : 1);
  const trialOf = (index: number): number => Math.floor(index / folds.length);
  // A failure to make a fold's inner hold-out is that fit's failure.
  const fitAt = (index: number): Fit => {
    const fit = (): Fit => folds[index % folds.length].train.fitOf(train, trials[trialOf(index)]);
    return { here: async (threads) => fit().here(threads), describe: async () => fit().describe() };
  };
  let tally: Tally;
  const score = async (model: Promise<Model>, index: number): Promise<void> => {
    const fold = index % folds.length;
    if (fold === 0)
      tally = { folds: [], rounds: [], noticed: [...folding.notices], predictions: new Array(rows).fill(null) };
    try {
      await scoreFold(folding, folds[fold], await model, tally);
    } catch (error) {
      throw error instanceof DawnwoodError && error.code === "INVALID_DATA" ? errorAt(`Fold ${fold}: `, error) : error;
    }
    settings.onProgress?.({ completed: index + 1, total, scores: [] });
    if (fold === folds.length - 1) use(summarize(tally, folding.naive), trialOf(index));
  };
  await fits.run(total, fitAt, score).finally(() => fits.close());
}

function summarize(
  { folds, rounds, noticed, predictions, chances }: Tally,
  naive: Scores | undefined,
): CrossValidation {
  const [scores, deviations] = overFolds(folds.map((fold) => fold.scores));
  const [baseline] = overFolds(folds.map((fold) => fold.baseline));
  for (const name of new Set(folds.flatMap((fold) => Object.keys(fold.scores) as ScoreName[]))) {
    if (!(name in scores) && name !== "rmsle" && name !== "averagePrecision")
      noticed.push(
        notice(
          "UNDEFINED_SCORE",
          whyNoScore(folds, name) ?? `Some folds have no "${name}", since their targets do not allow it.`,
        ),
      );
  }
  const { positiveClass } = folds[0];
  const notices = distinctNotices([...noticed, ...naiveNotices(scores, naive)]);
  return {
    scores,
    deviations,
    baseline,
    ...(naive && { naive }),
    ...(positiveClass !== undefined && { positiveClass }),
    folds,
    ...(rounds.length > 0 && { rounds: rounds.sort((a, b) => a - b)[rounds.length >> 1] }),
    predictions,
    ...chances,
    notices,
    warnings: messagesOf(notices),
  };
}

/** Trains on each fold's other rows with `training`, and scores on the fold. */
export async function crossValidate<Options>(
  train: Trainer<Options>,
  data: Dataset,
  training?: NoInfer<Options>,
  options?: Given<typeof validationOptions>,
): Promise<CrossValidation> {
  const settings = resolveOptions(validationOptions, options);
  const results: CrossValidation[] = [];
  await scoreTrials(train, foldingOf(data, settings), [training], (result) => results.push(result));
  return results[0];
}
