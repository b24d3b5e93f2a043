import { evaluateTrees } from "../backend/evaluate.js";
import { type Run, runOptions } from "../backend/run.js";
import { keepClassName } from "../base/class-name.js";
import { DawnwoodError, invalidOption } from "../base/errors.js";
import type { Resolved } from "../base/options.js";
import { type Given, integer, recordOf, resolveOptions, text } from "../base/options.js";
import { show } from "../base/wording.js";
import { treeFeatureCount } from "../features/derived.js";
import type { Task } from "../objective/link.js";
import { offsetOptions, offsetsOfRow } from "../table/roles/offsets.js";
import { type Input, offsetsOfInput } from "../table/schema/align.js";
import type { Row } from "../table/schema/row.js";
import { type Feature, type Label, withoutReadings } from "../table/schema/schema.js";
import type { Cells, Matrix } from "../table/storage/cells.js";
import { lower } from "../tree/program.js";
import { Walker } from "../tree/walker.js";
import { decide, decisionOf, decisionOptions } from "./decision.js";
import {
  checkHasProbabilities,
  type Definition,
  type Ensemble,
  ensembleOf,
  finishMargins,
  type History,
  type LearnerName,
  type OutOfBag,
  type Prediction,
  probabilitiesOf,
  roundCount,
  type Selection,
} from "./definition.js";
import { featureCells, featureRow } from "./features.js";
import { decodeModel, encodeModel, type ModelJson } from "./format.js";
import type { Interval } from "./intervals.js";
import { coverageOptions, intervalsOf, neededIntervals } from "./intervals.js";
import { type predictRowOptions, roundOptions, rowSettings } from "./row-options.js";

export const predictOptions = { ...roundOptions, ...offsetOptions, ...runOptions };
export const labelOptions = { ...predictOptions, ...decisionOptions };
export const intervalOptions = { ...coverageOptions, ...offsetOptions, ...runOptions };

export const metadataDomain = recordOf(text, "an object of strings");

/** Which rounds predict, and where. */
export type PredictOptions = Given<typeof predictOptions>;

function freeze<T>(value: T): T {
  if (typeof value === "object" && value !== null) for (const item of Object.values(Object.freeze(value))) freeze(item);
  return value;
}

/** A fitted booster, forest or tree. It never changes. */
export class Model {
  /** @internal */
  readonly definition: Definition;
  /** What trained it, and why. Not saved, so a loaded model has none. */
  readonly run: Readonly<Run> | undefined;
  private readonly ensemble: Ensemble;
  private readonly rowCells: Float64Array;
  private readonly rowMargins: Float64Array;
  /** For the rounds that were last asked for. */
  private walking?: { readonly rounds: number | undefined; readonly walker: Walker };

  private constructor(definition: Definition, run?: Run) {
    const { trees, intervals, ...head } = definition;
    this.definition = { ...freeze(head), trees, intervals };
    this.run = run;
    this.ensemble = ensembleOf(definition);
    this.rowCells = new Float64Array(treeFeatureCount(definition));
    this.rowMargins = new Float64Array(definition.baseMargin.length);
  }

  /** @internal */
  static fromDefinition(definition: Definition, run?: Run): Model {
    return new Model(definition, run);
  }

  /** Checks and loads what `toJSON` gave. */
  static fromJSON(json: unknown): Model {
    return new Model(decodeModel(json));
  }

  toJSON(): ModelJson {
    return encodeModel(this.definition);
  }

  get learner(): LearnerName {
    return this.definition.learner;
  }

  get task(): Task {
    return this.definition.classes || this.definition.link === "labels" ? "classification" : "regression";
  }

  /** A classifier's labels, in the order of its probabilities. */
  get classes(): readonly Label[] | undefined {
    return this.definition.classes;
  }

  get features(): readonly Feature[] {
    return withoutReadings(this.definition.features);
  }

  get featureNames(): string[] {
    return this.definition.features.map(({ name }) => name);
  }

  get targetNames(): readonly string[] {
    return this.definition.targetNames;
  }

  /** How many boosting rounds it holds, or trees if it is a forest. */
  get rounds(): number {
    return roundCount(this.definition);
  }

  get treeCount(): number {
    return this.definition.trees.length;
  }

  /** After early stopping, the best round, counted from 0. Prediction uses the rounds up to it. */
  get bestIteration(): number | undefined {
    return this.definition.bestIteration;
  }

  get history(): History | undefined {
    return this.definition.history;
  }

  get outOfBag(): OutOfBag | undefined {
    return this.definition.outOfBag;
  }

  /** What `trainAuto` tried and chose, and its out-of-fold scores. */
  get selection(): Selection | undefined {
    return this.definition.selection;
  }

  /** The options that shaped it, defaults included. A function stands as "custom". */
  get options(): Readonly<Record<string, unknown>> {
    return this.definition.options;
  }

  get metadata(): Readonly<Record<string, string>> {
    return this.definition.metadata;
  }

  /** The same model with more metadata. */
  withMetadata(metadata: Readonly<Record<string, string>>): Model {
    if (!metadataDomain.accepts(metadata)) throw invalidOption(`Metadata must be ${metadataDomain.expects}.`);
    return new Model({ ...this.definition, metadata: { ...this.metadata, ...metadata } }, this.run);
  }

  /** The model as it stood after its first `rounds` rounds. It keeps no scores or intervals of the whole. */
  firstRounds(rounds: number): Model {
    const { definition } = this;
    const { history, bestIteration, treesPerRound } = definition;
    if (!integer(1, this.rounds).accepts(rounds))
      throw invalidOption(`The rounds must be ${integer(1, this.rounds).expects}, not ${show(rounds)}.`);
    const scored = rounds - (history?.firstRound ?? rounds);
    return new Model({
      ...definition,
      ...{ outOfBag: undefined, selection: undefined, intervals: undefined },
      trees: definition.trees.slice(0, rounds * treesPerRound),
      bestIteration: bestIteration === rounds - 1 ? bestIteration : undefined,
      history:
        history && scored > 0 ? { ...history, scores: history.scores.map((own) => own.slice(0, scored)) } : undefined,
    });
  }

  /** Scores before the link function, with any offsets: one column, or one for each class, target or quantile. */
  async predictMargin(input: Input, options?: PredictOptions): Promise<Matrix<Float64Array>> {
    const { definition } = this;
    const settings = resolveOptions(predictOptions, options);
    const cells = featureCells(definition, input);
    const offsets = offsetsOfInput(input, cells.rows, definition, settings.offset);
    const values = finishMargins(definition, await this.sumTrees(cells, settings), offsets);
    return { values, rows: cells.rows, columns: definition.baseMargin.length };
  }

  /** @internal What `finishMargins` takes. */
  async sumTrees(cells: Cells, settings: Resolved<typeof predictOptions>): Promise<Float64Array> {
    const { definition } = this;
    const { trees, divisor } = settings.rounds === undefined ? this.ensemble : ensembleOf(definition, settings.rounds);
    const sums = await evaluateTrees(trees, definition.baseMargin, cells, settings);
    if (divisor !== 1) for (let i = 0; i < sums.length; i++) sums[i] /= divisor;
    return sums;
  }

  /** A classifier's probabilities, with a column for each of `classes`. */
  async predictProba(input: Input, options?: PredictOptions): Promise<Matrix<Float64Array>> {
    checkHasProbabilities(this.definition);
    return probabilitiesOf(this.definition, await this.predictMargin(input, options));
  }

  /** A value or label for each row. Name the type you expect as `P`. */
  async predict<P extends Prediction = Prediction>(input: Input, options?: Given<typeof labelOptions>): Promise<P[]> {
    const { threshold, positiveClass, ...settings } = resolveOptions(labelOptions, options);
    const decision = decisionOf(this.definition, { threshold, positiveClass });
    const { values, rows } = await this.predictMargin(input, settings);
    const predictions = new Array<P>(rows);
    for (let row = 0; row < rows; row++) predictions[row] = decide(this.definition, values, row, decision) as P;
    return predictions;
  }

  /** For a model of `trainAuto`'s: where each row's target is likely to lie. */
  async predictInterval(input: Input, options?: Given<typeof intervalOptions>): Promise<Interval> {
    const { coverage, ...settings } = resolveOptions(intervalOptions, options);
    const { definition } = this;
    neededIntervals(definition.intervals);
    const cells = featureCells(definition, input);
    const offsets = offsetsOfInput(input, cells.rows, definition, settings.offset);
    const sums = await this.sumTrees(cells, { ...settings, rounds: undefined });
    return this.intervalsAround(finishMargins(definition, sums, offsets), cells, coverage, settings);
  }

  /** @internal `cells` are the rows' features. */
  async intervalsAround(
    margins: Float64Array,
    cells: Cells,
    coverage: number,
    where: Resolved<typeof runOptions>,
  ): Promise<Interval> {
    const { trees, ...intervals } = neededIntervals(this.definition.intervals);
    const logScales = await evaluateTrees(trees, [intervals.baseMargin], cells, where);
    return intervalsOf(intervals, coverage, this.definition.link, margins, logScales);
  }

  /** The value or label for one row, at once. */
  predictRow<P extends Prediction = Prediction>(row: Row, options?: Given<typeof predictRowOptions>): P {
    const { definition, rowMargins } = this;
    const settings = rowSettings(options);
    this.writeMargins(featureRow(definition, row, this.rowCells), rowMargins, 0, settings?.rounds);
    finishMargins(definition, rowMargins, offsetsOfRow(row, definition, settings?.offset));
    return decide(definition, rowMargins, 0, settings && decisionOf(definition, settings)) as P;
  }

  /** @internal */
  writeMargins(cells: Float64Array, margins: Float64Array, at: number, rounds?: number): void {
    if (!this.walking || this.walking.rounds !== rounds) {
      const { trees, divisor } = ensembleOf(this.definition, rounds);
      this.walking = {
        rounds,
        walker: new Walker(
          lower(trees, () => true),
          this.definition.baseMargin,
          divisor,
        ),
      };
    }
    this.walking.walker.writeMargins(cells, margins, at);
  }
}

keepClassName(Model, "Model");

/** The definition inside `model`, which may be anything when the caller is not type checked. */
export function definitionOf(model: Model): Definition {
  if (model instanceof Model) return model.definition;
  throw new DawnwoodError("INVALID_MODEL", `Expected a Model, not ${show(model)}.`);
}
