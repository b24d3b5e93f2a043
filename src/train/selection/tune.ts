// A search for the best options.

import { DawnwoodError, invalidOption } from "../../base/errors.js";
import type { Given } from "../../base/options.js";
import { integer, isRecord, optional, resolveOptions } from "../../base/options.js";
import { shuffledRange } from "../../base/random.js";
import { show } from "../../base/wording.js";
import { lossOf, scoreName, usualScore } from "../../model/scores.js";
import type { Dataset } from "../../table/dataset.js";
import type { CrossValidation } from "./cross-validation.js";
import { counter, foldingOf, scoreFolds, validationOptions, whyNoScore } from "./cross-validation.js";
import type { Trainer } from "./training-set.js";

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
  readonly options: Options;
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
  const folding = foldingOf(data, settings, true);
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
    const lacking = score && whyNoScore(result.folds, score);
    if (lacking) throw invalidOption(lacking);
    results.push([
      lossOf(result, score ?? usualScore(result.scores, "logLoss", "tweedieDeviance", "gammaDeviance", "rmse")),
      { options: tried, ...result },
    ]);
  }
  return results.sort(([a], [b]) => a - b).map(([, trial]) => trial);
}
