// Scores validation sets after each round, and decides when to stop.

import { DawnwoodError, errorAt, invalidData, invalidOption } from "../../base/errors.js";
import type { Warn } from "../../base/notices.js";
import { noticeAt } from "../../base/notices.js";
import { show } from "../../base/wording.js";
import type { Definition } from "../../model/definition.js";
import { levelsOf, metricsFor } from "../../model/scorers.js";
import { isRankingMetric, type MetricName, type SummedMetric } from "../../objective/metric.js";
import type { Tree } from "../../tree/tree.js";
import type { BoosterSettings } from "./options.js";
import type { Metric, SetScore } from "./validation-sets.js";
import { summedMetric } from "./validation-sets.js";

function checkMetric(name: MetricName, model: Definition): void {
  const names: readonly string[] = metricsFor(model);
  if (!names.includes(name.split("@")[0]))
    throw invalidOption(`The metric "${name}" does not fit this task. Use one of ${names.join(", ")}.`);
}

/** A score as something to lower. Coverage is best at the share that its quantiles stand for. */
function lossFunction(
  metric: Metric,
  { higherIsBetter }: BoosterSettings,
  model: Definition,
): (score: number) => number {
  const levels = levelsOf(model);
  if (metric === "coverage") return (score) => Math.abs(score - (levels[levels.length - 1] - levels[0]));
  const rises = higherIsBetter || metric === "auc" || metric === "concordance" || isRankingMetric(metric);
  return (score) => (rises ? -score : score);
}

export class Validation {
  readonly metric: Metric;
  /** The metric, if a backend can sum it. Any other is given the margins. */
  readonly summed?: SummedMetric;
  private readonly sets: { readonly score: SetScore; readonly scores: number[] }[] = [];
  private readonly lossOf: (score: number) => number;
  private readonly firstRound: number;
  /** Rounds are counted from `firstRound`, so -1 is the initial model. */
  private best = { round: -1, loss: Infinity };

  /** `model` holds the rounds that are done, and their scores when a run resumes. */
  constructor(
    private readonly settings: BoosterSettings,
    private readonly model: Definition,
    defaultMetric: MetricName,
    private readonly warn: Warn,
  ) {
    this.metric = settings.metric ?? defaultMetric;
    if (typeof this.metric === "string") checkMetric(this.metric, model);
    this.summed = summedMetric(this.metric, model);
    this.lossOf = lossFunction(this.metric, settings, model);
    if (settings.earlyStoppingRounds && [settings.validation ?? []].flat().length === 0)
      throw invalidOption("Early stopping needs a validation set.");
    this.firstRound = model.history?.firstRound ?? model.trees.length / model.treesPerRound;
  }

  get watches(): boolean {
    return this.sets.length > 0;
  }

  /** Adds the next set. What `prepare` warns of or throws is given the set's number. */
  add<T extends { score: SetScore }>(prepare: (warn: Warn) => T): T {
    const place = `Validation set ${this.sets.length}: `;
    try {
      const set = prepare((warning) => this.warn(noticeAt(place, warning)));
      this.sets.push({ score: set.score, scores: [] });
      return set;
    } catch (error) {
      throw error instanceof DawnwoodError ? errorAt(place, error) : error;
    }
  }

  /**
   * Brings the sets up to the rounds that are done, before a backend takes them over. The first `initial` trees are an
   * initial model's, whose own score is the one to beat. `advance` adds trees, and gives what `Backend.validate` would.
   */
  async catchUp(initial: number, advance: (trees: readonly Tree[]) => Promise<Float64Array[]>): Promise<void> {
    const { sets, model } = this;
    if (initial > 0) {
      const found = await advance(model.trees.slice(0, initial));
      const loss = this.settings.earlyStoppingRounds
        ? this.lossOf(sets[sets.length - 1].score(found[sets.length - 1]))
        : NaN;
      if (Number.isFinite(loss)) this.best = { round: -1, loss };
    }
    if (model.trees.length > initial) await advance(model.trees.slice(initial));
    const past = model.history?.scores ?? [[]];
    for (const round of past[0].keys()) this.record(past.map((scores) => scores[round]));
  }

  /** Ends a round, with what `Backend.validate` found. */
  score(found: readonly Float64Array[]): number[] {
    const scores = this.sets.map((set, index) => {
      const score = set.score(found[index]);
      if (Number.isFinite(score)) return score;
      throw invalidData(`Validation set ${index}: the metric gave ${show(score)}, not a finite number.`);
    });
    this.record(scores);
    return scores;
  }

  private record(scores: readonly number[]): void {
    for (const [index, set] of this.sets.entries()) set.scores.push(scores[index]);
    const loss = this.lossOf(scores[scores.length - 1]);
    if (loss < this.best.loss - this.settings.earlyStoppingTolerance)
      this.best = { round: this.sets[0].scores.length - 1, loss };
  }

  private stallsAfter(rounds: number): boolean {
    const patience = this.settings.earlyStoppingRounds;
    return patience !== undefined && this.sets[0].scores.length + rounds - 1 - this.best.round >= patience;
  }

  get stalled(): boolean {
    return this.stallsAfter(0);
  }

  /** Whether training stops unless the next score is the best. */
  get mayStall(): boolean {
    return this.stallsAfter(1);
  }

  /** What the model keeps. */
  summary(): Pick<Definition, "history" | "bestIteration"> {
    const { sets, firstRound, best } = this;
    if (!sets[0]?.scores.length) return {};
    const history = {
      metric: typeof this.metric === "function" ? "custom" : this.metric,
      firstRound,
      scores: sets.map(({ scores }) => [...scores]),
    };
    return { history, bestIteration: this.settings.earlyStoppingRounds ? firstRound + best.round : undefined };
  }
}
