// Each kind of derived feature must earn its place: a quick booster must do better on the folds with it than without.

import type { Selection } from "../../model/definition.js";
import { isRankingMetric } from "../../objective/metric.js";
import type { DerivedKind } from "../derive/kinds.js";
import { type Candidate, tryOnFolds } from "./candidate.js";
import type { Fitting } from "./fitting.js";
import type { Problem } from "./problem.js";

/** The share by which the loss must fall. Calendar parts cost nothing and never expire, so they need only do no harm. */
const LEAST_GAINS: Readonly<Record<DerivedKind, number>> = {
  calendar: -0.02,
  categories: 0.002,
  neighbors: 0.002,
  arithmetic: 0.003,
};

export async function earnPlaces(
  problem: Problem,
  probe: Candidate,
  folds: readonly Fitting[],
  kinds: readonly DerivedKind[],
  lossOf: (margins: Float64Array) => number,
): Promise<NonNullable<Selection["derived"]>> {
  const lossWith = async (some: readonly DerivedKind[]): Promise<number> => {
    const [{ margins }] = await tryOnFolds(
      problem,
      [probe],
      folds.map((fold) => fold.withKinds(some)),
      () => {},
    );
    return lossOf(margins);
  };
  const verdicts = [];
  let [chosen, least]: [DerivedKind[], number | undefined] = [[], undefined];
  for (const kind of kinds) {
    problem.watch.begin(`${kind} features`);
    if ((await folds[folds.length - 1].fitted(kind)).length === 0) {
      problem.watch.step(`${kind} features`);
      continue;
    }
    least ??= await lossWith([]);
    const loss = await lossWith([...chosen, kind]);
    const kept: boolean = loss < least - LEAST_GAINS[kind] * Math.abs(least);
    if (kept) [chosen, least] = [[...chosen, kind], loss];
    const score = isRankingMetric(problem.objective.metric) ? 1 - loss : loss;
    verdicts.push({ name: kind, score, kept });
    problem.watch.step(`${kind} features`, score);
  }
  return verdicts;
}
