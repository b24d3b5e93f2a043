// A search for the best options.

import type { RunOptions } from "../../backend/run.js";
import { DawnwoodError, invalidOption, throwIfAborted } from "../../base/errors.js";
import { notice } from "../../base/notices.js";
import type { Given } from "../../base/options.js";
import { integer, optional, positive, resolveOptions } from "../../base/options.js";
import { asOption, words } from "../../base/wording.js";
import { ensembleOf } from "../../model/definition.js";
import { Model } from "../../model/model.js";
import { lossOf, scoreName, usualScore } from "../../model/scores.js";
import type { Dataset } from "../../table/dataset.js";
import type { Progress } from "../options.js";
import type { CrossValidation, Folding } from "./cross-validation.js";
import { foldingOf, scoreTrials, validationOptions, whyNoScore } from "./cross-validation.js";
import { combinationsOf, type OptionRange } from "./grid.js";
import type { Trainer } from "./training-set.js";
import { isOwnTrainer, needsHoldOut } from "./training-set.js";

export const tuningOptions = {
  score: optional(
    scoreName,
    "What to judge by. By default `logLoss` for classes, `rmse` for plain values, or the objective's own score.",
  ),
  trials: optional(
    integer(1),
    "How many combinations to draw at random. By default all are tried, or 20 if the grid has a range.",
  ),
  timeLimit: optional(positive, "Seconds after which the trials so far are given. The first always ends."),
  ...validationOptions,
};

/** One combination that `tune` tried. */
export interface Trial<Options> extends Omit<CrossValidation, "predictions" | "probabilities"> {
  /** Ready to train with. Where the folds stopped early, these have their `rounds` as `nEstimators` instead. */
  readonly options: Options;
  /** As the grid gave them. */
  readonly tried: Options;
}

/** The options that mean nothing without a validation set. */
const WATCHING = ["earlyStoppingRounds", "earlyStoppingTolerance", "metric", "higherIsBetter"];

function readyOptions<Options>(tried: Options, rounds: number | undefined): Options {
  if (!needsHoldOut(tried) || rounds === undefined) return tried;
  const { initialModel } = tried;
  const earlier =
    initialModel instanceof Model
      ? ensembleOf(initialModel.definition).trees.length / initialModel.definition.treesPerRound
      : 0;
  const kept = Object.entries(tried).filter(([name]) => !WATCHING.includes(name));
  return { ...Object.fromEntries(kept), nEstimators: Math.max(1, rounds - earlier) } as Options;
}

/** The first trial always ends. A later one is given up at the deadline: at once if its trainer is ours, or else after its fold. */
async function scoreUntil<Options>(
  deadline: number,
  train: Trainer<Options>,
  folding: Folding,
  trials: readonly Options[],
  use: (result: CrossValidation, trial: number) => void,
): Promise<void> {
  const total = trials.length * folding.folds.length;
  for (const [index, trial] of trials.entries()) {
    const left = index === 0 ? Infinity : deadline - performance.now();
    if (left <= 0) return;
    const timer = left < 2 ** 31 ? AbortSignal.timeout(Math.ceil(left)) : undefined;
    const own = (trial as RunOptions).signal;
    const signal = timer && own ? AbortSignal.any([timer, own]) : (timer ?? own);
    const onProgress = ({ completed, scores }: Progress): void => {
      folding.settings.onProgress?.({ completed: index * folding.folds.length + completed, total, scores });
      if (completed < folding.folds.length) throwIfAborted(timer);
    };
    const timed = { ...folding, settings: { ...folding.settings, onProgress } };
    try {
      await scoreTrials(train, timed, [isOwnTrainer(train) ? { ...trial, signal } : trial], (result) =>
        use(result, index),
      );
    } catch (error) {
      if (!timer?.aborted || own?.aborted || !(error instanceof DawnwoodError && error.code === "ABORTED")) throw error;
      return;
    }
  }
}

/**
 * Cross-validates combinations of the values that `grid` gives for each option, on the same folds. It gives a list, a
 * range such as `{ min: 0.01, max: 0.3, log: true }`, or one fixed value. The best comes first.
 */
export async function tune<Options>(
  train: Trainer<Options>,
  data: Dataset,
  grid: NoInfer<{
    readonly [Name in keyof Options]?:
      | readonly Options[Name][]
      | Exclude<Options[Name], readonly unknown[]>
      | (number extends Options[Name] ? OptionRange : never);
  }>,
  options?: Given<typeof tuningOptions>,
): Promise<Trial<Options>[]> {
  const { score, trials, timeLimit, ...settings } = resolveOptions(tuningOptions, options);
  const deadline = performance.now() + 1000 * (timeLimit ?? Infinity);
  const combinations = combinationsOf(grid, trials, settings.seed, timeLimit !== undefined) as Options[];
  const results: [loss: number, trial: Trial<Options>][] = [];
  const note = (scored: CrossValidation, index: number): void => {
    const { predictions: _, probabilities: __, ...result } = scored;
    const tried = combinations[index];
    const lacking = score && whyNoScore(result.folds, score);
    if (lacking) throw invalidOption(lacking);
    results.push([
      lossOf(result, score ?? usualScore(result.scores, "logLoss", "tweedieDeviance", "gammaDeviance", "rmse")),
      { options: readyOptions(tried, result.rounds), tried, ...result },
    ]);
  };
  const folding = foldingOf(data, settings, true);
  if (timeLimit === undefined) await scoreTrials(train, folding, combinations, note);
  else await scoreUntil(deadline, train, folding, combinations, note);
  const ranked = results.sort(([a], [b]) => a - b).map(([, trial]) => trial);
  if (ranked.length === combinations.length) return ranked;
  const stopped = notice(
    "TIME_LIMIT",
    words`Option ${asOption("timeLimit")} left time for ${ranked.length} of ${combinations.length} trials.`,
  );
  return ranked.map((trial) => ({
    ...trial,
    notices: [...trial.notices, stopped],
    warnings: [...trial.warnings, stopped.message],
  }));
}
