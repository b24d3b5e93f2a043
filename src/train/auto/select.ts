// Training with no tuning: try a few candidates on folds, weigh them, and fit those that count to all the rows.

import { addNotices } from "../../backend/run.js";
import { notice, noticeAt } from "../../base/notices.js";
import { sum } from "../../base/numeric/math.js";
import { hash } from "../../base/random.js";
import { asOption, words } from "../../base/wording.js";
import { crossEntropy } from "../../metrics/losses.js";
import type { Definition, Selection } from "../../model/definition.js";
import { judge } from "../../model/evaluate.js";
import { Model } from "../../model/model.js";
import { outcomesOf } from "../../model/outcomes.js";
import { scorerOf } from "../../model/scorers.js";
import type { Scores } from "../../model/scores.js";
import { withoutUnused } from "../../model/unused.js";
import { applyLink } from "../../objective/link.js";
import { isRankingMetric } from "../../objective/metric.js";
import type { Dataset } from "../../table/dataset.js";
import { holdoutNotices } from "../../table/diagnostics/leakage.js";
import { encodeTargets } from "../../table/roles/targets.js";
import { interleave } from "../boost/own-objective.js";
import { type DerivedKind, kindsOf } from "../derive/kinds.js";
import { keepingProgress } from "../interrupted.js";
import { storedOptions } from "../options.js";
import { naiveNotices, naiveScores } from "../selection/naive.js";
import { deriveNotices, trendNotices } from "./advice.js";
import { assemble, inGivenUnits, type Member } from "./assemble.js";
import { blendWeights, weightedSum } from "./blend.js";
import { refit, refitWork, type Tried, tryOnFolds } from "./candidate.js";
import { earnPlaces } from "./earn.js";
import { Fitting, heldRows } from "./fitting.js";
import { chooseFolds } from "./folds.js";
import { fitIntervals, hasIntervals } from "./intervals.js";
import { type AutoSettings, autoModelOptions } from "./options.js";
import { type Plan, planFor } from "./plan.js";
import { type Problem, rowsOf, runFits } from "./problem.js";
import { prepareProblem } from "./set-up.js";
import { constantMargins } from "./slopes.js";
import { Watch } from "./watch.js";

/** The weights are chosen on at most about this many margins. */
const MOST_BLENDED = 100_000;
const LAST_FIT = "the fit to all rows";
const INTERVALS = "intervals";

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

function finite(scores: Scores): Record<string, number> {
  return Object.fromEntries(Object.entries(scores).filter(([, score]) => Number.isFinite(score)));
}

/** It can stop at any point, and give the best model so far with the scores of just that model. */
class Search {
  private readonly plan: Plan;
  private folds: readonly Fitting[];
  private readonly held: Uint32Array;
  /** Of every so many held-out rows, one is judged. */
  private readonly step: number;
  private readonly thinLoss: (margins: Float64Array) => number;
  private verdicts?: Selection["derived"];
  private readonly tried: Tried[] = [];
  /** Until the last fit, the best candidate as the last fold fitted it. */
  private best: { readonly model: Definition; readonly weights: readonly number[] };
  private readonly undone: Set<string>;

  constructor(private readonly problem: Problem) {
    const { settings, constant } = problem;
    this.plan = planFor(problem);
    this.folds = chooseFolds(problem, this.plan.heldRows).map((parts, fold) =>
      Fitting.of(problem, parts, hash(settings.seed, fold)),
    );
    this.held = heldRows(this.folds);
    this.step = Math.ceil((this.held.length * constant.baseMargin.length) / MOST_BLENDED);
    this.thinLoss = lossOn(
      problem,
      this.held.filter((_, i) => i % this.step === 0),
    );
    this.best = { model: constant, weights: [] };
    this.undone = new Set([
      ...this.plan.candidates.map(({ name }) => name),
      LAST_FIT,
      ...(hasIntervals(problem) ? [INTERVALS] : []),
    ]);
  }

  private thin(margins: Float64Array): Float64Array {
    const outputs = this.problem.constant.baseMargin.length;
    return this.step === 1 ? margins : margins.filter((_, at) => Math.floor(at / outputs) % this.step === 0);
  }

  private readonly lossOf = (margins: Float64Array): number => this.thinLoss(this.thin(margins));

  private scoreOf({ margins }: Tried): number {
    return isRankingMetric(this.problem.objective.metric) ? 1 - this.lossOf(margins) : this.lossOf(margins);
  }

  /** Those of the best model so far, on the held-out rows. */
  private get margins(): Float64Array {
    const { weights } = this.best;
    return weightedSum(
      weights.map((_, index) => this.tried[index].margins),
      weights,
    );
  }

  private async note(tried: Tried): Promise<void> {
    const { candidate, booster } = tried;
    const isBest = this.tried.every(({ margins }) => this.lossOf(tried.margins) < this.lossOf(margins));
    const model =
      isBest && (await assemble(this.problem, this.folds[this.folds.length - 1], [{ candidate, booster, weight: 1 }]));
    this.tried.push(tried);
    this.undone.delete(candidate.name);
    if (model) this.best = { model, weights: this.tried.map((own) => Number(own === tried)) };
  }

  /** Under a time limit they go one by one, for as long as that leaves time to fit them to all the rows. */
  private async tryCandidates(): Promise<void> {
    const { problem, plan, folds } = this;
    const { watch } = problem;
    const batches = watch.millisecondsLeft < Infinity ? plan.candidates.map((own) => [own]) : [plan.candidates];
    for (const batch of batches) {
      const spent = this.tried.map(({ milliseconds }) => milliseconds);
      if (Math.max(0, ...spent) + (sum(spent) + Math.max(0, ...spent)) * refitWork(folds, 1) > watch.millisecondsLeft)
        return;
      watch.begin(batch[0].name);
      await tryOnFolds(problem, batch, folds, async ({ name }, tried) => {
        if (tried) await this.note(tried);
        watch.step(name, tried && this.scoreOf(tried));
      });
    }
  }

  private async fitToAllRows(allRows: Fitting): Promise<void> {
    const { problem, plan, tried } = this;
    const { watch } = problem;
    const weights = await blendWeights(
      tried.map(({ margins }) => this.thin(margins)),
      this.thinLoss,
      problem.pacer,
    );
    const members: Member[] = tried.map(({ candidate }, index) => ({ candidate, weight: weights[index] }));
    const chosen = tried.filter(({ candidate }, index) => candidate.options && weights[index] > 0);
    const needed = sum(chosen.map(({ milliseconds }) => milliseconds)) * refitWork(this.folds, plan.finer);
    const finer = 1.5 * needed < watch.millisecondsLeft ? plan.finer : 1;
    await runFits(
      problem,
      chosen.map((own) => refit(problem, own, allRows, finer)),
      ({ definition: booster }, index) => {
        const place = tried.indexOf(chosen[index]);
        members[place] = { ...members[place], booster };
        watch.step(chosen[index].candidate.name, this.scoreOf(chosen[index]));
      },
    );
    this.best = { model: await assemble(problem, allRows, members), weights };
    this.undone.delete(LAST_FIT);
    for (const own of tried) if (!chosen.includes(own)) watch.step(own.candidate.name, this.scoreOf(own));
  }

  async run(): Promise<void> {
    const { problem, plan } = this;
    const { watch, settings } = problem;
    const asked = kindsOf(settings.derive);
    watch.total = asked.length + plan.candidates.length * (this.folds.length + 1) + Number(hasIntervals(problem));
    if (asked.length > 0) this.verdicts = await earnPlaces(problem, plan.probe, this.folds, asked, this.lossOf);
    const kinds = this.verdicts?.flatMap(({ name, kept }) => (kept ? (name as DerivedKind) : [])) ?? [];
    this.folds = this.folds.map((fold) => fold.withKinds(kinds));
    await this.tryCandidates();
    if (this.tried.length === 0) return;
    const allRows = Fitting.ofAll(problem).withKinds(kinds);
    await this.fitToAllRows(allRows);
    if (!hasIntervals(problem)) return;
    watch.begin(INTERVALS);
    const intervals = await fitIntervals(problem, await allRows.view({}), this.held, this.margins);
    this.best = { ...this.best, model: { ...this.best.model, intervals } };
    this.undone.delete(INTERVALS);
    watch.step(INTERVALS);
  }

  private selection(): Selection {
    const { problem, held, tried, folds, best } = this;
    const { constant, given, units, time, run } = problem;
    const outputs = constant.baseMargin.length;
    const margins = (
      tried.length > 0 ? this.margins : interleave(constantMargins({ ...problem, table: rowsOf(problem.table, held) }))
    ).map((margin, at) => margin * (units?.[at % outputs] ?? 1));
    const { scores, baseline, notices } = judge(inGivenUnits(problem, constant), rowsOf(given, held), margins);
    const forecasts = time && !constant.classes && !constant.roles && outputs === 1;
    const naive = forecasts
      ? naiveScores(
          { ...given, features: problem.features },
          time,
          folds.map(({ parts }) => parts),
        )
      : undefined;
    addNotices(run, ...[...notices, ...naiveNotices(scores, naive)].map((own) => noticeAt("Out of fold: ", own)));
    return {
      ...{ rows: held.length, folds: folds.length, scores: finite(scores), baseline: finite(baseline) },
      metric: problem.objective.metric,
      candidates: tried.map((own, i) => ({
        name: own.candidate.name,
        score: this.scoreOf(own),
        weight: best.weights[i] ?? 0,
        rounds: own.rounds,
      })),
      ...(this.verdicts && { derived: this.verdicts }),
      ...(naive && { naive }),
      ...(this.undone.size > 0 && { skipped: [...this.undone] }),
    };
  }

  soFar(): Model {
    const { problem } = this;
    const { settings, objective, table, features, constant, run } = problem;
    const drawn = !settings.groups && !settings.time;
    addNotices(
      run,
      ...holdoutNotices({ ...table, features }, constant.classes !== undefined, drawn),
      ...trendNotices(problem),
      ...(settings.derive === undefined ? deriveNotices(problem) : []),
    );
    const selection = this.selection();
    if (selection.skipped && settings.timeLimit !== undefined)
      addNotices(
        run,
        notice("TIME_LIMIT", words`Option ${asOption("timeLimit")} left no time for: ${selection.skipped.join("; ")}.`),
      );
    const definition = {
      ...inGivenUnits(problem, withoutUnused(this.best.model)),
      selection,
      options: storedOptions(autoModelOptions, { ...settings, objective: objective.name }),
      metadata: { ...settings.metadata },
    };
    return Model.fromDefinition(definition, run);
  }
}

export async function selectModel(data: Dataset, settings: AutoSettings): Promise<Model> {
  const start = performance.now();
  const watch = new Watch(settings);
  let problem: Problem | undefined;
  try {
    problem = await prepareProblem(data, settings, watch);
    const search = new Search(problem);
    const run = (): Promise<void> =>
      search.run().catch((error: unknown) => {
        const cause = watch.causeOf(error);
        if (cause) throw cause.error;
      });
    await keepingProgress(run, () => search.soFar());
    const model = search.soFar();
    problem.run.timings.total = performance.now() - start;
    return model;
  } finally {
    watch.close();
    await problem?.fits.close();
  }
}
