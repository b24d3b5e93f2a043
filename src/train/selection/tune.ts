// A search for the best options.

import { DawnwoodError, invalidOption } from "../../base/errors.js";
import type { Given } from "../../base/options.js";
import { integer, isRecord, optional, resolveOptions } from "../../base/options.js";
import { shuffledRange } from "../../base/random.js";
import { show } from "../../base/wording.js";
import { ensembleOf } from "../../model/definition.js";
import { Model } from "../../model/model.js";
import { lossOf, scoreName, usualScore } from "../../model/scores.js";
import type { Dataset } from "../../table/dataset.js";
import type { CrossValidation } from "./cross-validation.js";
import { foldingOf, scoreTrials, validationOptions, whyNoScore } from "./cross-validation.js";
import type { Trainer } from "./training-set.js";
import { needsHoldOut } from "./training-set.js";

export const tuningOptions = {
  score: optional(
    scoreName,
    "What to judge by. By default `logLoss` for classes, `rmse` for plain values, or the objective's own score.",
  ),
  trials: optional(integer(1), "How many combinations to draw at random. By default all are tried."),
  ...validationOptions,
};

const MOST_COMBINATIONS = 1e6;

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

/** Cross-validates combinations of the values that `grid` lists for each option, on the same folds. A value that is not a list is fixed. The best comes first. */
export async function tune<Options>(
  train: Trainer<Options>,
  data: Dataset,
  grid: NoInfer<{
    readonly [Name in keyof Options]?: readonly Options[Name][] | Exclude<Options[Name], readonly unknown[]>;
  }>,
  options?: Given<typeof tuningOptions>,
): Promise<Trial<Options>[]> {
  const { score, trials, ...settings } = resolveOptions(tuningOptions, options);
  if (!isRecord(grid)) throw invalidOption(`The grid must be an object of options, not ${show(grid)}.`);
  const lists = Object.entries(grid).map(([name, values]): [string, unknown[]] => [
    name,
    Array.isArray(values) ? values : [values],
  ]);
  const empty = lists.find(([, values]) => values.length === 0);
  if (empty) throw invalidOption(`The grid's list of values for ${show(empty[0])} is empty.`);
  const size = lists.reduce((product, [, values]) => product * values.length, 1);
  if (size > MOST_COMBINATIONS)
    throw new DawnwoodError("LIMIT_EXCEEDED", `The grid has ${size} combinations; the limit is ${MOST_COMBINATIONS}.`);
  const chosen = shuffledRange(size, settings.seed).slice(0, trials).sort();
  const combinations = Array.from(chosen, (first) => {
    let code = first;
    const entries = lists.map(([name, values]) => {
      const value = values[code % values.length];
      code = Math.floor(code / values.length);
      return [name, value];
    });
    return Object.fromEntries(entries) as Options;
  });
  const results: [loss: number, trial: Trial<Options>][] = [];
  await scoreTrials(train, foldingOf(data, settings, true), combinations, (scored, index) => {
    const { predictions: _, probabilities: __, ...result } = scored;
    const tried = combinations[index];
    const lacking = score && whyNoScore(result.folds, score);
    if (lacking) throw invalidOption(lacking);
    results.push([
      lossOf(result, score ?? usualScore(result.scores, "logLoss", "tweedieDeviance", "gammaDeviance", "rmse")),
      { options: readyOptions(tried, result.rounds), tried, ...result },
    ]);
  });
  return results.sort(([a], [b]) => a - b).map(([, trial]) => trial);
}
