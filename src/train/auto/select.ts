// Training with no tuning: try a few candidates on folds, weigh them, and fit those that count to all the rows.

import { addNotices } from "../../backend/run.js";
import { noticeAt } from "../../base/notices.js";
import { sum } from "../../base/numeric/math.js";
import type { Resolved } from "../../base/options.js";
import { hash } from "../../base/random.js";
import { crossEntropy } from "../../metrics/losses.js";
import type { Definition } from "../../model/definition.js";
import { judge } from "../../model/evaluate.js";
import { Model } from "../../model/model.js";
import { outcomesOf } from "../../model/outcomes.js";
import { scorerOf } from "../../model/scorers.js";
import type { Scores } from "../../model/scores.js";
import { applyLink } from "../../objective/link.js";
import { isRankingMetric } from "../../objective/metric.js";
import type { Dataset } from "../../table/dataset.js";
import { holdoutNotices } from "../../table/diagnostics/leakage.js";
import { encodeTargets } from "../../table/roles/targets.js";
import type { Tree } from "../../tree/tree.js";
import { storedOptions } from "../options.js";
import { blendWeights, interleaveRounds, scaledTree, weightedSum } from "./blend.js";
import { decoded, Fitting, heldRows, refit, type Tried, tryOnFolds } from "./candidate.js";
import { chooseFolds } from "./folds.js";
import { fitIntervals, hasIntervals } from "./intervals.js";
import { autoModelOptions, type autoOptions } from "./options.js";
import type { Plan } from "./plan.js";
import { planFor } from "./plan.js";
import type { Problem } from "./problem.js";
import { prepareProblem, rowsOf, runFits } from "./problem.js";
import { additiveTrees } from "./staircase.js";
import type { Term } from "./terms.js";
import { termsOf } from "./terms.js";

/** The weights are chosen on at most about this many margins. */
const MOST_BLENDED = 100_000;
export async function selectModel(data: Dataset, settings: Resolved<typeof autoOptions>): Promise<Model> {
  const start = performance.now();
  const problem = await prepareProblem(data, settings);
  const definition = await select(problem).finally(() => problem.fits.close());
  problem.run.timings.total = performance.now() - start;
  return Model.fromDefinition(definition, problem.run);
}

/** The objective's own loss on some rows, with the weights that training goes by. */
function lossOn({ constant, objective, table }: Problem, rows: Uint32Array): (margins: Float64Array) => number {
  const part = rowsOf(table, rows);
  const { classes, link, baseMargin } = constant;
  if (classes) {
    const actual = encodeTargets(part.targets[0], classes, new Float64Array(rows.length));
    return (margins) => crossEntropy(actual, applyLink(link, margins.slice(), baseMargin.length), part.weights);
  }
  const ranks = isRankingMetric(objective.metric);
  const score = scorerOf(objective.metric, constant, outcomesOf(part, constant, ranks));
  return ranks ? (margins) => 1 - score(margins) : score;
}

/** The blend's trees, fitted to all the rows. */
async function refitAll(
  problem: Problem,
  plan: Plan,
  terms: readonly Term[],
  tried: readonly Tried[],
  weights: readonly number[],
  onFit: () => void,
): Promise<Pick<Definition, "trees" | "baseMargin" | "needsDoubles">> {
  const { constant } = problem;
  const allRows = Fitting.ofAll(problem, terms);
  const [boosters, bases, joined]: [Tree[][], (readonly number[])[], Set<number>] = [[], [], new Set()];
  const chosen = tried.filter(({ candidate }, index) => candidate.options && weights[index] > 0);
  const refitted = new Map<Tried, Definition>();
  const fits = chosen.map((own) => refit(problem, own, allRows, plan.finer));
  await runFits(problem, fits, ({ definition }, index) => {
    refitted.set(chosen[index], decoded(problem, chosen[index].candidate, allRows, definition));
    onFit();
  });
  for (const [index, own] of tried.entries()) {
    const { additive } = own.candidate;
    const booster = refitted.get(own) ?? constant;
    boosters.push(
      booster.trees.map((tree) => scaledTree(tree, weights[index], booster.options.learningRate as number)),
    );
    bases.push((additive ? constant : booster).baseMargin);
    for (const feature of booster.needsDoubles ?? []) joined.add(feature);
    if (booster === constant) onFit();
  }
  const share = sum(weights.filter((_, index) => tried[index].candidate.additive));
  const first =
    share > 0 ? additiveTrees(problem, terms, await allRows.additive()).map((tree) => scaledTree(tree, share)) : [];
  for (const { feature, bins } of share > 0 ? terms : []) if (bins?.joined?.length) joined.add(feature);
  return {
    trees: first.concat(interleaveRounds(boosters, constant.treesPerRound)),
    baseMargin: Array.from(weightedSum(bases, weights)),
    // An empty list tells an export that the boosters' different thresholds within one float32 part no training values.
    needsDoubles: [...joined].sort((a, b) => a - b),
  };
}

async function select(problem: Problem): Promise<Definition> {
  const { settings, constant, table, objective, run } = problem;
  const plan = planFor(problem);
  const terms = plan.candidates.some(({ additive }) => additive) ? await termsOf(problem) : [];
  const folds = chooseFolds(problem, plan.heldRows).map(
    (parts, fold) => new Fitting(problem, terms, parts, hash(settings.seed, fold)),
  );
  const total = plan.candidates.length * (folds.length + 1) + Number(hasIntervals(problem));
  let completed = 0;
  const onFit = (): void => settings.onProgress?.({ completed: ++completed, total, scores: [] });

  const tried = await tryOnFolds(problem, plan.candidates, folds, onFit);
  const held = heldRows(folds);
  const outputs = constant.treesPerRound;
  const step = Math.ceil((held.length * outputs) / MOST_BLENDED);
  const thinned = tried.map(({ margins }) => margins.filter((_, at) => Math.floor(at / outputs) % step === 0));
  const lossOf = lossOn(
    problem,
    held.filter((_, i) => i % step === 0),
  );
  const weights = await blendWeights(thinned, lossOf, problem.pacer);
  const margins = weightedSum(
    tried.map((own) => own.margins),
    weights,
  );
  const fitted = await refitAll(problem, plan, terms, tried, weights, onFit);
  const intervals = hasIntervals(problem) ? await fitIntervals(problem, held, margins) : undefined;
  if (hasIntervals(problem)) onFit();

  const { scores, baseline, notices } = judge(
    constant,
    rowsOf({ ...table, weights: problem.givenWeights }, held),
    margins,
  );
  const drawn = !problem.groups && !problem.time;
  addNotices(
    run,
    ...holdoutNotices({ ...table, features: constant.features }, constant.classes !== undefined, drawn),
    ...notices.map((own) => noticeAt("Out of fold: ", own)),
  );
  const scoreOf = (own: Float64Array): number => (isRankingMetric(objective.metric) ? 1 - lossOf(own) : lossOf(own));
  const candidates = tried.map(({ candidate: { name }, rounds }, i) => ({
    name,
    score: scoreOf(thinned[i]),
    weight: weights[i],
    rounds,
  }));
  const finite = (all: Scores): Record<string, number> =>
    Object.fromEntries(Object.entries(all).filter(([, score]) => Number.isFinite(score)));
  return {
    ...constant,
    ...fitted,
    selection: {
      rows: held.length,
      folds: folds.length,
      scores: finite(scores),
      baseline: finite(baseline),
      metric: objective.metric,
      candidates,
    },
    intervals,
    options: storedOptions(autoModelOptions, { ...settings, objective: objective.name }),
    metadata: { ...settings.metadata },
  };
}
