// Cross-validation, and a search for the best options.

import { DawnwoodError, invalidOption, show } from "../base/errors.js";
import { range } from "../base/math.js";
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
} from "../base/options.js";
import { hash, shuffledRange } from "../base/random.js";
import { type Dataset, type Holdout, tableOf } from "../data/dataset.js";
import { foldOptions } from "../data/resampling.js";
import { looksLikeClasses } from "../data/targets.js";
import { meanAndDeviation } from "../metrics/losses.js";
import {
  type Evaluation,
  evaluate,
  lossOf,
  type ScoreName,
  type Scores,
  scoreName,
  usualScore,
} from "../model/evaluate.js";
import type { Model } from "../model/model.js";
import type { Progress } from "./options.js";

/** `trainBooster`, `trainForest` or `trainTree`. */
export type Trainer<Options> = (data: Dataset, options?: Options) => Promise<Model>;

export const validationOptions = {
  ...foldOptions,
  method: optional(
    oneOf("plain", "stratified", "grouped", "time", "random"),
    "How rows are parted. `random` makes `folds` separate random splits. By default `stratified` for classes, or `plain`.",
  ),
  shuffle: {
    ...foldOptions.shuffle,
    needs: { text: "plain or stratified folds", holds: when("method", undefined, "plain", "stratified").holds },
  },
  testFraction: option(
    openFraction,
    0.2,
    "The share of rows that each random split holds out.",
    when("method", "random"),
  ),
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
  readonly folds: readonly Evaluation[];
  /** What training noticed, and the scores that some fold lacks. Folds are counted from 0. */
  readonly warnings: readonly string[];
}

/** One combination that `tune` tried. */
export interface Trial<Options> extends CrossValidation {
  readonly options: Options;
}

function holdoutsOf(
  table: Dataset,
  { method: given, folds, groups, shuffle, seed, testFraction }: Resolved<typeof validationOptions>,
): Holdout[] {
  const stratify = looksLikeClasses(tableOf(table).targets);
  const data = table.settled();
  const method = given ?? (stratify ? "stratified" : "plain");
  if (method !== "random") return data.folds({ method, folds, groups, shuffle, seed });
  return range(folds).map((repeat) => data.split({ testFraction, stratify, seed: hash(seed, repeat) >>> 0 }));
}

/** Names the first fold that lacks a score, unless it does not apply to the task at all. */
function undefinedScore(folds: readonly Evaluation[], name: ScoreName): string | undefined {
  const fold = folds.findIndex(({ scores }) => scores[name] === undefined);
  if (fold < 0 || name !== (folds[0].confusionMatrix ? "auc" : "rmsle")) return undefined;
  const reason = name === "auc" ? "its rows are all of one class. Use fewer folds, or" : "a value is -1 or less. Use";
  return `Fold ${fold} has no "${name}", since ${reason} another score.`;
}

async function scoreFolds<Options>(
  train: Trainer<Options>,
  holdouts: readonly Holdout[],
  options: Options | undefined,
  onFold: () => void,
): Promise<CrossValidation> {
  if (typeof train !== "function")
    throw invalidOption(`Expected trainBooster, trainForest or trainTree, not ${show(train)}.`);
  const folds: Evaluation[] = [];
  const warnings = new Set<string>();
  for (const [fold, holdout] of holdouts.entries()) {
    try {
      const model = await train(holdout.train, options);
      folds.push(await evaluate(model, holdout.test));
      for (const warning of model.run?.warnings ?? []) warnings.add(warning);
    } catch (error) {
      if (!(error instanceof DawnwoodError && error.code === "INVALID_DATA")) throw error;
      throw new DawnwoodError(error.code, `Fold ${fold}: ${error.message}`, { cause: error });
    }
    onFold();
  }
  const [scores, deviations]: Scores[] = [{}, {}];
  for (const name of new Set(folds.flatMap((fold) => Object.keys(fold.scores) as ScoreName[]))) {
    const values = folds.flatMap((fold) => fold.scores[name] ?? []);
    if (values.length === folds.length) [scores[name], deviations[name]] = meanAndDeviation(values);
    else if (name !== "rmsle")
      warnings.add(undefinedScore(folds, name) ?? `Some folds have no "${name}", since their targets do not allow it.`);
  }
  return { scores, deviations, folds, warnings: [...warnings] };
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
  return scoreFolds(train, holdoutsOf(data, settings), training, counter(settings.folds, settings.onProgress));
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
  const holdouts = holdoutsOf(data, settings);
  const onFold = counter(chosen.length * holdouts.length, settings.onProgress);
  const results: [loss: number, trial: Trial<Options>][] = [];
  for (let code of chosen) {
    const entries = lists.map(([name, values]) => {
      const value = values[code % values.length];
      code = Math.floor(code / values.length);
      return [name, value];
    });
    const tried = Object.fromEntries(entries) as Options;
    const result = await scoreFolds(train, holdouts, tried, onFold);
    const lacking = score && undefinedScore(result.folds, score);
    if (lacking) throw invalidOption(lacking);
    results.push([
      lossOf(result, score ?? usualScore(result.scores, "logLoss", "tweedieDeviance", "gammaDeviance", "rmse")),
      { options: tried, ...result },
    ]);
  }
  return results.sort(([a], [b]) => a - b).map(([, trial]) => trial);
}
