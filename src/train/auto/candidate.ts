// One way of training: tried on folds, where early stopping finds its rounds, and then fitted to all the rows.

import { joinDoubles } from "../../base/bytes.js";
import { argmax } from "../../base/numeric/math.js";
import { hash } from "../../base/random.js";
import type { Definition } from "../../model/definition.js";
import type { Model } from "../../model/model.js";
import { isRankingMetric } from "../../objective/metric.js";
import type { BoosterOptions } from "../boost/options.js";
import { interleave } from "../boost/own-objective.js";
import type { Fit } from "../workers/side-by-side.js";
import type { Fitting, Outlook } from "./fitting.js";
import type { Problem } from "./problem.js";
import { boosterFit, commonOptions, runFits } from "./problem.js";

export interface Candidate extends Outlook {
  readonly name: string;
  /** Absent for the additive model alone. `nEstimators` is the most rounds on a fold. */
  readonly options?: BoosterOptions & { readonly learningRate: number; readonly nEstimators: number };
}

export interface Tried {
  readonly candidate: Candidate;
  readonly rounds: number;
  /** The margins of each fold's held-out rows in turn. */
  readonly margins: Float64Array;
  /** The last fold's, up to those rounds. */
  readonly booster?: Definition;
  readonly milliseconds: number;
}

/** Training stops when this much of a learning rate has been spent with no gain. */
const PATIENCE = 1.6;
/** The last fit has more rows and shorter steps, so it can go this much further than the folds did. */
const LONGER = 1.3;

function optionsFor(problem: Problem, { additive, options, name }: Candidate, { key }: Fitting): BoosterOptions {
  const seed = [...name].reduce((mixed, letter) => hash(mixed, letter.charCodeAt(0)), key) >>> 0;
  return { ...commonOptions(problem), seed, baseMargin: additive ? 0 : undefined, ...options };
}

/** The number of rounds at which the folds do best together. One that stopped is taken to go on worsening as it was. */
function bestRounds(curves: readonly (readonly number[])[], rises: boolean): number {
  const totals = new Float64Array(Math.max(...curves.map(({ length }) => length)));
  for (const curve of curves) {
    const gains = curve.map((score) => (rises ? score : -score));
    const [last, best] = [gains.length - 1, argmax(gains)];
    const slope = (gains[last] - gains[best]) / Math.max(1, last - best);
    for (const round of totals.keys()) totals[round] += gains[round] ?? gains[last] + ((round - last) * slope) / 2;
  }
  return argmax(totals) + 1;
}

function fitOnFold(problem: Problem, candidate: Candidate, fold: Fitting): Fit {
  return boosterFit(problem, fold.rowsFor(candidate), async () => ({
    ...optionsFor(problem, candidate, fold),
    validation: await fold.datasetOf(candidate, fold.parts.test),
    earlyStoppingRounds: Math.ceil(PATIENCE / (candidate.options?.learningRate as number)),
  }));
}

/** `models` has the candidate's booster for each fold, if it has one. */
async function judgeOnFolds(
  problem: Problem,
  candidate: Candidate,
  folds: readonly Fitting[],
  models: readonly Model[],
  start: number,
): Promise<Tried> {
  const curves = models.map(({ history }) => history?.scores[0] ?? []);
  const rounds = candidate.options ? bestRounds(curves, isRankingMetric(problem.objective.metric)) : 0;
  const margins: Float64Array[] = [];
  for (const [index, fold] of folds.entries()) {
    const { test } = fold.parts;
    if (candidate.options) {
      const options = {
        rounds: Math.min(rounds, models[index].rounds),
        backend: "cpu",
        threads: problem.settings.threads,
      } as const;
      margins.push((await models[index].predictMargin(await fold.datasetOf(candidate, test), options)).values);
    } else
      margins.push(
        interleave((await fold.additive()).margins.map((own) => Float64Array.from(test, (row) => own[row]))),
      );
  }
  const last = models.at(-1)?.definition;
  const booster = last && { ...last, trees: last.trees.slice(0, rounds * last.treesPerRound) };
  return { candidate, rounds, margins: joinDoubles(margins), booster, milliseconds: performance.now() - start };
}

/** `onFit` is called after each fit, and with a candidate's last gets how it did. Those with no booster must come first. */
export async function tryOnFolds(
  problem: Problem,
  candidates: readonly Candidate[],
  folds: readonly Fitting[],
  onFit: (candidate: Candidate, tried?: Tried) => void | Promise<void>,
): Promise<Tried[]> {
  const all: Tried[] = [];
  const models: Model[] = [];
  let start = performance.now();
  const fitted = async (candidate: Candidate, isLast: boolean): Promise<void> => {
    if (!isLast) return onFit(candidate);
    all.push(await judgeOnFolds(problem, candidate, folds, models.splice(0), start));
    await onFit(candidate, all.at(-1));
    start = performance.now();
  };
  for (const candidate of candidates.filter(({ options }) => !options)) {
    for (const fold of folds) {
      await fold.additive();
      await fitted(candidate, fold === folds.at(-1));
    }
  }
  const boosted = candidates.filter(({ options }) => options);
  const fits = boosted.flatMap((candidate) => folds.map((fold) => fitOnFold(problem, candidate, fold)));
  await runFits(problem, fits, (model, index) =>
    fitted(boosted[Math.floor(index / folds.length)], models.push(model) === folds.length),
  );
  return all;
}

/** About how long a fit to all the rows takes, over the time of the same candidate on the folds. */
export function refitWork(folds: readonly Fitting[], finer: number): number {
  return (finer * LONGER) / folds.length;
}

/** A booster for all the rows. With `finer`, it takes so many times as many steps, each as much shorter. */
export function refit(problem: Problem, { candidate, rounds }: Tried, allRows: Fitting, finer: number): Fit {
  return boosterFit(problem, allRows.rowsFor(candidate), async () => ({
    ...optionsFor(problem, candidate, allRows),
    learningRate: (candidate.options?.learningRate as number) / finer,
    nEstimators: Math.ceil(rounds * finer * (finer > 1 ? LONGER : 1)),
  }));
}
