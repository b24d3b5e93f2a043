// Scores validation sets after each round, and decides when to stop.

import { evaluateOnCpu, repeatRow } from "../../backend/evaluate.js";
import type { ValidationRows } from "../../backend/workload.js";
import { DawnwoodError, invalidData, invalidOption, show } from "../../base/errors.js";
import { totalWeight, valueOfLimbs } from "../../base/exact-sum.js";
import { alignTable } from "../../data/align.js";
import { type Dataset, tableOf } from "../../data/dataset.js";
import { encodeTargets } from "../../data/targets.js";
import { squaredLogError } from "../../metrics/losses.js";
import { areaUnderRoc } from "../../metrics/roc.js";
import type { Definition, History } from "../../model/definition.js";
import { applyLink } from "../../objective/link.js";
import {
  CLASS_METRICS,
  type MetricName,
  type SummedMetric,
  scoreOfMeanLoss,
  VALUE_METRICS,
} from "../../objective/metric.js";
import type { Tree } from "../../tree/tree.js";
import type { Pool } from "../../wasm/pool.js";
import { rowWeights } from "../prepare/problem.js";
import type { BoosterSettings, MetricFunction } from "./options.js";

interface ValidationSet extends ValidationRows {
  readonly weight: number;
  readonly scores: number[];
}

function checkMetric(name: MetricName, classifies: boolean): void {
  const names: readonly string[] = classifies ? CLASS_METRICS : VALUE_METRICS;
  if (!names.includes(name))
    throw invalidOption(`The metric "${name}" does not fit this task. Use one of ${names.join(", ")}.`);
}

function prepareSet(data: Dataset, index: number, model: Definition, metric: unknown): ValidationSet {
  try {
    const table = tableOf(data);
    if (table.targets.length !== 1) throw invalidData("It needs one target.");
    const targets = encodeTargets(table.targets[0], model.classes, new Float64Array(data.rows));
    const weights = rowWeights(table.weights, targets, undefined, undefined);
    // A device cannot say which target has no logarithm.
    for (let row = 0; metric === "rmsle" && row < data.rows; row++)
      if (weights?.[row] !== 0) squaredLogError(targets[row], 0);
    return {
      cells: alignTable(table, model),
      targets,
      weights,
      margins: repeatRow(model.baseMargin, data.rows),
      weight: totalWeight(data.rows, weights),
      scores: [],
    };
  } catch (error) {
    throw error instanceof DawnwoodError
      ? new DawnwoodError(error.code, `Validation set ${index}: ${error.message}`)
      : error;
  }
}

export class Validation {
  readonly sets: readonly ValidationSet[];
  /** The metric, if a backend can sum it. Any other is given the margins. */
  readonly summed?: SummedMetric;
  private readonly name: string;
  private readonly metric?: MetricFunction;
  private readonly sign: number;
  private readonly firstRound: number;
  private best = { round: -1, loss: Infinity };

  /** `model` holds the rounds that are done. `past` has their scores, when a run resumes. */
  constructor(
    private readonly settings: BoosterSettings,
    private readonly model: Definition,
    defaultMetric: MetricName,
    past?: History,
  ) {
    const metric = settings.metric ?? defaultMetric;
    this.name = typeof metric === "function" ? "custom" : metric;
    if (typeof metric === "string") checkMetric(metric, model.classes !== undefined);
    if (typeof metric === "function") this.metric = metric;
    else if (metric === "auc") this.metric = (targets, { values }, weights) => areaUnderRoc(targets, values, weights);
    else this.summed = { name: metric, link: model.link, level: settings.quantile };
    this.sign = metric === "auc" || settings.higherIsBetter ? -1 : 1;
    this.sets = [settings.validation ?? []].flat().map((data, index) => prepareSet(data, index, model, metric));
    if (settings.earlyStoppingRounds && this.sets.length === 0)
      throw invalidOption("Early stopping needs a validation set.");
    this.firstRound = past?.firstRound ?? model.trees.length / model.treesPerRound;
    for (const round of past?.scores[0].keys() ?? [])
      this.record((past as History).scores.map((scores) => scores[round]));
  }

  /** Brings the margins up to the rounds that are done, before a backend takes them over. */
  async addTrees(pool: Pool, trees: readonly Tree[]): Promise<void> {
    const outputs = this.model.baseMargin.length;
    for (const { cells, margins } of trees.length > 0 ? this.sets : [])
      await evaluateOnCpu(pool, { trees, cells, outputs, sums: margins });
  }

  private scoreSet({ targets, weights, weight }: ValidationSet, found: Float64Array): number {
    if (this.summed) return scoreOfMeanLoss(this.summed, valueOfLimbs(found) / weight);
    const values = applyLink(this.model.link, found.slice(), this.model.baseMargin.length);
    const predictions = { values, rows: targets.length, columns: values.length / targets.length };
    return (this.metric as MetricFunction)(targets, predictions, weights);
  }

  /** Ends a round, with what `Backend.validate` found. */
  score(found: readonly Float64Array[]): number[] {
    const scores = this.sets.map((set, index) => {
      const score = this.scoreSet(set, found[index]);
      if (Number.isFinite(score)) return score;
      throw invalidData(`Validation set ${index}: the metric gave ${show(score)}, not a finite number.`);
    });
    this.record(scores);
    return scores;
  }

  private record(scores: readonly number[]): void {
    for (const [index, set] of this.sets.entries()) set.scores.push(scores[index]);
    const loss = this.sign * scores[scores.length - 1];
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
    if (best.round < 0) return {};
    const history = { metric: this.name, firstRound, scores: sets.map(({ scores }) => [...scores]) };
    return { history, bestIteration: this.settings.earlyStoppingRounds ? firstRound + best.round : undefined };
  }
}
