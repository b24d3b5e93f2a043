// Scores validation sets after each round, and decides when to stop.

import { evaluateOnCpu, repeatRow, sumLossesOnCpu } from "../../backend/evaluate.js";
import type { ValidationRows } from "../../backend/workload.js";
import { DawnwoodError, invalidData, invalidOption, show } from "../../base/errors.js";
import { totalWeight, valueOfLimbs } from "../../base/exact-sum.js";
import { alignTable } from "../../data/align.js";
import { type Dataset, tableOf } from "../../data/dataset.js";
import type { Label } from "../../data/schema.js";
import type { Table } from "../../data/table.js";
import { encodeTargets } from "../../data/targets.js";
import { hasWeight } from "../../data/weights.js";
import { squaredLogError } from "../../metrics/losses.js";
import { areaOfScores, areaUnderRoc } from "../../metrics/roc.js";
import type { Definition } from "../../model/definition.js";
import { applyLink } from "../../objective/link.js";
import {
  CLASS_METRICS,
  type MetricName,
  type ScoredRows,
  type SummedMetric,
  scoreOfMeanLoss,
  VALUE_METRICS,
} from "../../objective/metric.js";
import type { Heap } from "../../wasm/heap.js";
import type { Pool } from "../../wasm/pool.js";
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

/** Rows of a class that the model lacks would add the same loss to every round, so they get no weight. */
function knownRows(
  { targets: [target], weights }: Table,
  { classes }: Definition,
  warn: (message: string) => void,
): Pick<ScoredRows, "targets" | "weights"> {
  const strays = new Set<Label>();
  const targets = encodeTargets(
    target,
    classes,
    new Float64Array(target.values.length),
    (label) => -strays.add(label).size,
  );
  if (weights && !weights.some(hasWeight)) throw invalidData("Every row's weight is 0.");
  if (strays.size === 0) return { targets, weights };
  const lack = `the model has no class ${[...strays].slice(0, 5).map(show).join(" or ")}`;
  const kept = targets.map((index, row) => (index < 0 ? 0 : (weights?.[row] ?? 1)));
  if (!kept.some(hasWeight)) throw invalidData(`Column ${show(target.name)}: ${lack}.`);
  warn(`${lack}, so those rows are not scored.`);
  return { targets: targets.map((index) => Math.max(index, 0)), weights: kept };
}

function prepareSet(
  heap: Heap,
  data: Dataset,
  index: number,
  model: Definition,
  metric: unknown,
  warnings: string[],
): ValidationSet {
  const shared = (values: ArrayLike<number>): Float64Array => {
    const copy = heap.newDoubles(values.length);
    copy.set(values);
    return copy;
  };
  try {
    const table = tableOf(data);
    if (table.targets.length !== 1) throw invalidData("It needs one target.");
    const { targets, weights } = knownRows(table, model, (message) =>
      warnings.push(`Validation set ${index}: ${message}`),
    );
    if (metric === "auc" && new Set(targets.filter((_, row) => weights?.[row] !== 0)).size < 2)
      throw invalidData("AUC needs rows of at least two classes.");
    // A device cannot say which target has no logarithm.
    for (let row = 0; metric === "rmsle" && row < data.rows; row++)
      if (weights?.[row] !== 0) squaredLogError(targets[row], 0);
    return {
      cells: alignTable(table, model),
      targets: shared(targets),
      weights: weights && shared(weights),
      margins: shared(repeatRow(model.baseMargin, data.rows)),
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
  /** Rounds are counted from `firstRound`, so -1 is the initial model. */
  private best = { round: -1, loss: Infinity };

  /** `model` holds the rounds that are done, and their scores when a run resumes. */
  constructor(
    heap: Heap,
    private readonly settings: BoosterSettings,
    private readonly model: Definition,
    defaultMetric: MetricName,
    warnings: string[],
  ) {
    const metric = settings.metric ?? defaultMetric;
    this.name = typeof metric === "function" ? "custom" : metric;
    if (typeof metric === "string") checkMetric(metric, model.classes !== undefined);
    if (typeof metric === "function") this.metric = metric;
    else if (metric === "auc") this.metric = (targets, { values }, weights) => areaUnderRoc(targets, values, weights);
    else this.summed = { name: metric, link: model.link, level: settings.quantile };
    this.sign = metric === "auc" || settings.higherIsBetter ? -1 : 1;
    this.sets = [settings.validation ?? []]
      .flat()
      .map((data, index) => prepareSet(heap, data, index, model, metric, warnings));
    if (settings.earlyStoppingRounds && this.sets.length === 0)
      throw invalidOption("Early stopping needs a validation set.");
    this.firstRound = model.history?.firstRound ?? model.trees.length / model.treesPerRound;
  }

  /**
   * Brings the margins up to the rounds that are done, before a backend takes them over. The first `initial` trees are
   * an initial model's, whose own score is the one to beat.
   */
  async catchUp(pool: Pool, initial: number): Promise<void> {
    const { sets, summed, model } = this;
    const add = async (trees: Definition["trees"]): Promise<void> => {
      for (const { cells, margins } of trees.length > 0 ? sets : [])
        await evaluateOnCpu(pool, { trees, cells, outputs: model.baseMargin.length, sums: margins });
    };
    await add(model.trees.slice(0, initial));
    const last = sets[sets.length - 1];
    if (initial > 0 && this.settings.earlyStoppingRounds) {
      const loss = this.sign * this.scoreSet(last, summed ? await sumLossesOnCpu(pool, summed, last) : last.margins);
      if (Number.isFinite(loss)) this.best = { round: -1, loss };
    }
    await add(model.trees.slice(initial));
    const past = model.history?.scores ?? [[]];
    for (const round of past[0].keys()) this.record(past.map((scores) => scores[round]));
  }

  private scoreSet({ targets, weights, weight }: ValidationSet, found: Float64Array): number {
    if (this.summed) return scoreOfMeanLoss(this.summed, valueOfLimbs(found) / weight);
    // One margin ranks the rows as its probability does.
    if (this.name === "auc" && found.length === targets.length) return areaOfScores(found, targets, 1, weights);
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
    if (!sets[0]?.scores.length) return {};
    const history = { metric: this.name, firstRound, scores: sets.map(({ scores }) => [...scores]) };
    return { history, bestIteration: this.settings.earlyStoppingRounds ? firstRound + best.round : undefined };
  }
}
