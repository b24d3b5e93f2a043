// Cross-validation, and a search for the best options.

import { DawnwoodError, invalidOption, show } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import {
  callback,
  type Given,
  integer,
  isRecord,
  oneOf,
  openFraction,
  option,
  optional,
  type Resolved,
  resolveOptions,
  when,
} from "../../base/options.js";
import { hash, shuffledRange } from "../../base/random.js";
import { meanAndDeviation } from "../../metrics/losses.js";
import { decide, decisionOf } from "../../model/decision.js";
import type { Prediction } from "../../model/definition.js";
import { type Evaluation, judge, judgingOptions, labelledMargins } from "../../model/evaluate.js";
import type { Model } from "../../model/model.js";
import type { ScoreName, Scores } from "../../model/scores.js";
import { lossOf, scoreName, usualScore } from "../../model/scores.js";
import { applyLink } from "../../objective/link.js";
import { type Dataset, type Holdout, tableOf } from "../../table/dataset.js";
import { trapWarnings } from "../../table/diagnostics/leakage.js";
import {
  type apartOptions,
  foldOptions,
  foldRows,
  isDrawn,
  splitOptions,
  splitRows,
} from "../../table/resample/resampling.js";
import { apartValues } from "../../table/roles/passthrough.js";
import { looksLikeClasses } from "../../table/roles/targets.js";
import type { Label } from "../../table/schema/schema.js";
import type { Matrix } from "../../table/storage/cells.js";
import { HELD_OUT } from "../auto/options.js";
import { trainAuto } from "../auto/train.js";
import type { Progress } from "../options.js";

/** `trainAuto`, `trainBooster`, `trainForest` or `trainTree`. */
export type Trainer<Options> = (data: Dataset, options?: Options) => Promise<Model>;

export const validationOptions = {
  ...foldOptions,
  method: optional(
    oneOf("plain", "stratified", "grouped", "time", "random"),
    "How rows are parted. `random` makes `folds` separate random splits. By default it follows `groups` or `time`, or is `stratified` for classes, or `plain`.",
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

export const tuningOptions = {
  score: optional(
    scoreName,
    "What to judge by. By default `logLoss` for classes, `rmse` for plain values, or the objective's own score.",
  ),
  trials: optional(integer(1), "How many combinations to draw at random. By default all are tried."),
  ...validationOptions,
};

const MOST_COMBINATIONS = 1e6;

/** The scores of one way of training. */
export interface CrossValidation {
  /** The mean and standard deviation over folds, of the scores that every fold has. */
  readonly scores: Scores;
  readonly deviations: Scores;
  /** The same means for the best constant of each fold. */
  readonly baseline: Scores;
  /** The class that the scores are about, if it is one. */
  readonly positiveClass?: Label;
  readonly folds: readonly Evaluation[];
  /** For each row, what a model that did not see it predicts. It is null for a row that was never held out. */
  readonly predictions: readonly (Prediction | null)[];
  /** For a classifier, the same as probabilities of the classes in `classes`. A row that was never held out has NaN. */
  readonly probabilities?: Matrix<Float64Array>;
  readonly classes?: readonly Label[];
  /** What training noticed, and the scores that some fold lacks. Folds are counted from 0. */
  readonly warnings: readonly string[];
}

/** One combination that `tune` tried. */
export interface Trial<Options> extends Omit<CrossValidation, "predictions" | "probabilities"> {
  readonly options: Options;
}

type Settings = Resolved<typeof validationOptions>;

/** The share of a fold's training rows that early stopping watches. */
const WATCHED_SHARE = 0.15;

interface Fold extends Holdout {
  readonly rows: Uint32Array;
  /** What keeps the training rows apart, as it does the folds. */
  readonly apart: Given<typeof apartOptions>;
}

interface Folding {
  readonly rows: number;
  readonly folds: readonly Fold[];

  readonly settings: Settings;
  readonly warnings: readonly string[];
}

function foldingOf(given: Dataset, settings: Settings): Folding {
  const { folds: count, seed, testFraction } = settings;
  const classes = looksLikeClasses(tableOf(given).targets);
  const data = given.settled();
  const { groups, times = settings.method === "time" ? range(data.rows) : undefined } = apartValues(
    data.table,
    settings,
  );
  const stratify = classes && !groups && !times;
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
    return { ...data.holdout(parts), rows: parts.test, apart: { groups: narrowed(groups), time: narrowed(times) } };
  });
  return { rows: data.rows, folds, settings, warnings: trapWarnings(data.table, classes, isDrawn(settings)) };
}

/** Rows that stop training early, or that `trainAuto` chooses by, come from `data` itself. */
export function trainWatched<Options>(
  train: Trainer<Options>,
  data: Dataset,
  apart: Given<typeof apartOptions>,
  options: Options | undefined,
): Promise<Model> {
  if ((train as unknown) === trainAuto) return train(data, { ...apart, ...options } as Options);
  if (!isRecord(options) || options.earlyStoppingRounds === undefined || options.validation !== undefined)
    return train(data, options);
  const stratify = looksLikeClasses(data.table.targets) && isDrawn({ shuffle: true, ...apart });
  const inner = data.settled().split({ ...apart, stratify, testFraction: WATCHED_SHARE });
  return train(inner.train, { ...options, validation: inner.test });
}

/** Names the first fold that lacks a score, unless it does not apply to the task at all. */
function undefinedScore(folds: readonly Evaluation[], name: ScoreName): string | undefined {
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

async function scoreFolds<Options>(
  train: Trainer<Options>,
  folding: Folding,
  options: Options | undefined,
  onFold: () => void,
): Promise<CrossValidation> {
  if (typeof train !== "function")
    throw invalidOption(`Expected trainAuto, trainBooster, trainForest or trainTree, not ${show(train)}.`);
  const { rows, settings } = folding;
  const folds: Evaluation[] = [];
  const warnings = new Set(folding.warnings);
  const predictions = new Array<Prediction | null>(rows).fill(null);
  let chances: Pick<CrossValidation, "probabilities" | "classes"> = {};
  for (const [index, fold] of folding.folds.entries()) {
    try {
      const model = await trainWatched(train, fold.train, fold.apart, options);
      const [table, margins] = await labelledMargins(model, fold.test, {});
      const { definition, classes } = model;
      folds.push(judge(definition, table, margins, settings));
      const decision = decisionOf(definition, settings);
      for (const [i, row] of fold.rows.entries()) predictions[row] = decide(definition, margins, i, decision);
      if (classes) {
        chances = chances.classes
          ? chances
          : {
              classes,
              probabilities: {
                values: new Float64Array(rows * classes.length).fill(NaN),
                rows,
                columns: classes.length,
              },
            };
        const own = applyLink(definition.link, margins, definition.baseMargin.length);
        for (const [i, row] of fold.rows.entries())
          chances.probabilities?.values.set(
            own.subarray(i * classes.length, (i + 1) * classes.length),
            row * classes.length,
          );
      }
      for (const warning of model.run?.warnings ?? []) if (!warning.startsWith(HELD_OUT)) warnings.add(warning);
    } catch (error) {
      if (!(error instanceof DawnwoodError && error.code === "INVALID_DATA")) throw error;
      throw new DawnwoodError(error.code, `Fold ${index}: ${error.message}`, { cause: error });
    }
    onFold();
  }
  const [scores, deviations] = overFolds(folds.map((fold) => fold.scores));
  const [baseline] = overFolds(folds.map((fold) => fold.baseline));
  for (const name of new Set(folds.flatMap((fold) => Object.keys(fold.scores) as ScoreName[]))) {
    if (!(name in scores) && name !== "rmsle" && name !== "averagePrecision")
      warnings.add(undefinedScore(folds, name) ?? `Some folds have no "${name}", since their targets do not allow it.`);
  }
  const { positiveClass } = folds[0];
  return {
    scores,
    deviations,
    baseline,
    ...(positiveClass !== undefined && { positiveClass }),
    folds,
    predictions,
    ...chances,
    warnings: [...warnings],
  };
}

function counter(total: number, onProgress: ((progress: Progress) => void) | undefined): () => void {
  let completed = 0;
  return () => onProgress?.({ completed: ++completed, total, scores: [] });
}

/** Trains on each fold's other rows with `training`, and scores on the fold. */
export async function crossValidate<Options>(
  train: Trainer<Options>,
  data: Dataset,
  training?: NoInfer<Options>,
  options?: Given<typeof validationOptions>,
): Promise<CrossValidation> {
  const settings = resolveOptions(validationOptions, options);
  return scoreFolds(train, foldingOf(data, settings), training, counter(settings.folds, settings.onProgress));
}

/** Cross-validates combinations of the values that `grid` lists for each option, on the same folds. The best comes first. */
export async function tune<Options>(
  train: Trainer<Options>,
  data: Dataset,
  grid: NoInfer<{ readonly [Name in keyof Options]?: readonly Options[Name][] }>,
  options?: Given<typeof tuningOptions>,
): Promise<Trial<Options>[]> {
  const { score, trials, ...settings } = resolveOptions(tuningOptions, options);
  const lists = Object.entries(isRecord(grid) ? grid : { grid }) as [string, unknown[]][];
  const stray = lists.find(([, values]) => !Array.isArray(values) || values.length === 0);
  if (stray)
    throw invalidOption(
      `The grid needs a list of values for each option, but ${show(stray[0])} has ${show(stray[1])}.`,
    );
  const size = lists.reduce((product, [, values]) => product * values.length, 1);
  if (size > MOST_COMBINATIONS)
    throw new DawnwoodError("LIMIT_EXCEEDED", `The grid has ${size} combinations; the limit is ${MOST_COMBINATIONS}.`);
  const chosen = shuffledRange(size, settings.seed).slice(0, trials).sort();
  const folding = foldingOf(data, settings);
  const onFold = counter(chosen.length * folding.folds.length, settings.onProgress);
  const results: [loss: number, trial: Trial<Options>][] = [];
  for (let code of chosen) {
    const entries = lists.map(([name, values]) => {
      const value = values[code % values.length];
      code = Math.floor(code / values.length);
      return [name, value];
    });
    const tried = Object.fromEntries(entries) as Options;
    const { predictions: _, probabilities: __, ...result } = await scoreFolds(train, folding, tried, onFold);
    const lacking = score && undefinedScore(result.folds, score);
    if (lacking) throw invalidOption(lacking);
    results.push([
      lossOf(result, score ?? usualScore(result.scores, "logLoss", "tweedieDeviance", "gammaDeviance", "rmse")),
      { options: tried, ...result },
    ]);
  }
  return results.sort(([a], [b]) => a - b).map(([, trial]) => trial);
}
