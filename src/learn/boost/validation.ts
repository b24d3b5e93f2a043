// Scores validation sets after each round, and decides when to stop.

import { evaluateOnCpu, repeatRow, sumLossesOnCpu } from "../../backend/evaluate.js";
import type { ValidationRows } from "../../backend/workload.js";
import { DawnwoodError, invalidData, invalidOption, show } from "../../base/errors.js";
import { totalWeight, valueOfLimbs } from "../../base/exact-sum.js";
import { addInto } from "../../base/math.js";
import { alignTable, offsetsOfInput } from "../../data/align.js";
import type { Matrix } from "../../data/cells.js";
import { type Dataset, tableOf } from "../../data/dataset.js";
import type { Label } from "../../data/schema.js";
import type { Table } from "../../data/table.js";
import { encodeTargets } from "../../data/targets.js";
import { hasWeight } from "../../data/weights.js";
import { squaredLogError } from "../../metrics/losses.js";
import { areaOfScores, areaUnderRoc } from "../../metrics/roc.js";
import type { Definition } from "../../model/definition.js";
import { outcomesOf } from "../../model/outcomes.js";
import { levelsOf, metricsFor, scorerOf } from "../../model/scorers.js";
import { applyLink } from "../../objective/link.js";
import {
  isRankingMetric,
  type MetricName,
  type ScoredRows,
  type SummedMetric,
  scoreOfMeanLoss,
  VALUE_METRICS,
} from "../../objective/metric.js";
import type { Outcomes } from "../../objective/objective.js";
import type { Heap } from "../../wasm/heap.js";
import type { Pool } from "../../wasm/pool.js";
import type { BoosterSettings, MetricFunction } from "./options.js";
import { interleave } from "./own-objective.js";

type Metric = MetricName | MetricFunction;

interface ValidationSet extends ValidationRows {
  /** From what `Backend.validate` found. */
  readonly score: (found: Float64Array) => number;
  readonly scores: number[];
}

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

/** The metric, if a backend can sum it. */
function summedMetric(metric: Metric, model: Definition): SummedMetric | undefined {
  const name = [...VALUE_METRICS, "logLoss" as const, "errorRate" as const].find((own) => own === metric);
  const plain = model.classes || model.baseMargin.length === 1;
  return name && plain ? { name, link: model.link, level: levelsOf(model)[0] } : undefined;
}

function scoreFunction(metric: Metric, model: Definition, rows: Outcomes): ValidationSet["score"] {
  const {
    targets: [targets],
    weights,
  } = rows;
  const summed = summedMetric(metric, model);
  if (summed) {
    // A device cannot say which target has no logarithm.
    for (let row = 0; metric === "rmsle" && row < targets.length; row++)
      if (weights?.[row] !== 0) squaredLogError(targets[row], 0);
    const weight = totalWeight(targets.length, weights);
    return (limbs) => scoreOfMeanLoss(summed, valueOfLimbs(limbs) / weight);
  }
  const predictionsOf = (margins: Float64Array): Matrix<Float64Array> => {
    const values = applyLink(model.link, margins.slice(), model.baseMargin.length);
    return { values, rows: targets.length, columns: values.length / targets.length };
  };
  if (typeof metric === "function")
    return (margins) => metric(interleave(rows.targets), predictionsOf(margins), weights);
  if (metric !== "auc") return scorerOf(metric, model, rows);
  if (rows.targets.some((own) => new Set(own.filter((_, row) => weights?.[row] !== 0)).size < 2))
    throw invalidData("AUC needs rows of at least two classes.");
  if (!model.classes) return scorerOf(metric, model, rows);
  // One margin ranks the rows as its probability does.
  if (model.baseMargin.length === 1) return (margins) => areaOfScores(margins, targets, 1, weights);
  return (margins) => areaUnderRoc(targets, predictionsOf(margins).values, weights);
}

function prepareSet(
  heap: Heap,
  data: Dataset,
  model: Definition,
  metric: Metric,
  warn: (message: string) => void,
): ValidationSet {
  const shared = (values: ArrayLike<number>): Float64Array => {
    const copy = heap.newDoubles(values.length);
    copy.set(values);
    return copy;
  };
  const table = tableOf(data);
  const count = model.targetNames.length;
  if (table.targets.length !== count) throw invalidData(`It needs ${count === 1 ? "one target" : `${count} targets`}.`);
  const { targets, weights } = knownRows(table, model, warn);
  const numbers = model.classes ? [{ name: "", values: targets }] : table.targets;
  const rows = outcomesOf({ ...table, targets: numbers, weights }, model, isRankingMetric(metric));
  const margins = shared(repeatRow(model.baseMargin, data.rows));
  addInto(margins, offsetsOfInput(data, data.rows, model) ?? []);
  return {
    cells: alignTable(table, model),
    targets: shared(targets),
    weights: weights && shared(weights),
    margins,
    score: scoreFunction(metric, model, rows),
    scores: [],
  };
}

export class Validation {
  readonly sets: readonly ValidationSet[];
  /** The metric, if a backend can sum it. Any other is given the margins. */
  readonly summed?: SummedMetric;
  private readonly name: string;
  private readonly lossOf: (score: number) => number;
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
    if (typeof metric === "string") checkMetric(metric, model);
    this.summed = summedMetric(metric, model);
    this.lossOf = lossFunction(metric, settings, model);
    this.sets = [settings.validation ?? []].flat().map((data, index) => {
      const placed = (message: string): string => `Validation set ${index}: ${message}`;
      try {
        return prepareSet(heap, data, model, metric, (message) => warnings.push(placed(message)));
      } catch (error) {
        throw error instanceof DawnwoodError ? new DawnwoodError(error.code, placed(error.message)) : error;
      }
    });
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
      const loss = this.lossOf(last.score(summed ? await sumLossesOnCpu(pool, summed, last) : last.margins));
      if (Number.isFinite(loss)) this.best = { round: -1, loss };
    }
    await add(model.trees.slice(initial));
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
    const history = { metric: this.name, firstRound, scores: sets.map(({ scores }) => [...scores]) };
    return { history, bestIteration: this.settings.earlyStoppingRounds ? firstRound + best.round : undefined };
  }
}
