import { keepClassName } from "../base/class-name.js";
import { invalidData, invalidOption, refuse } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { messagesOf } from "../base/notices.js";
import { range } from "../base/numeric/math.js";
import { once } from "../base/once.js";
import {
  columnKey,
  columnKeys,
  domain,
  type Given,
  integer,
  listOf,
  oneOf,
  option,
  optional,
  resolveOptions,
  seed,
  text,
} from "../base/options.js";
import { hash } from "../base/random.js";
import { show } from "../base/wording.js";
import { copiesNotices } from "./diagnostics/copies.js";
import { type Correlation, correlate } from "./diagnostics/correlation.js";
import { timeSeriesNotices } from "./diagnostics/leakage.js";
import { DistributedDataset } from "./distributed-dataset.js";
import { lagColumns, lagOptions } from "./lags.js";
import {
  bootstrapRows,
  drawWithReplacement,
  foldOptions,
  foldRows,
  isRandomSplit,
  type Parts,
  shuffleRows,
  splitOptions,
  splitRows,
} from "./resample/resampling.js";
import { namedColumn } from "./roles/passthrough.js";
import { looksLikeClasses, parentInfoOf } from "./roles/targets.js";
import {
  checkColumnCount,
  checkNames,
  compareLabels,
  type Feature,
  findColumn,
  type Label,
  type Value,
  withoutReadings,
} from "./schema/schema.js";
import { type ArrowTable, arrowSource } from "./storage/arrow.js";
import { type Matrix, type NumericArray, pickColumns, type SparseMatrix, sideBySide } from "./storage/cells.js";
import { columnSource, isList, matrixSource, recordSource, rowSource } from "./storage/sources.js";
import {
  asPartOf,
  assembleTable,
  columnsFromValues,
  selectRows,
  type Table,
  tableOptions,
  unnamedTableOptions,
  weightsFromValues,
} from "./table.js";

/** The roles of a table's columns. */
export type DatasetOptions = Given<typeof tableOptions>;

/** The roles of a table's columns, and names for them. */
export type MatrixOptions = Given<typeof unnamedTableOptions>;

/** Two views that share no row: one to train on and one held out. */
export interface Holdout {
  readonly train: Dataset;
  readonly test: Dataset;
}

/** A table too large to hold, as a function that gives its batches. It is called twice and must give the same rows. */
export type Batches = () => Iterable<Dataset> | AsyncIterable<Dataset>;

/** One row of a dataset. A missing value is null. */
export interface Sample {
  readonly features: Record<string, number | string | null>;
  readonly target: Label | Label[] | undefined;
  readonly weight: number;
}

const seedOption = { seed: option(seed, 0, "Seeds the draw.") };
const bootstrapOptions = {
  draw: option(oneOf("rows", "features", "both"), "rows", "What is drawn with replacement."),
  rows: optional(integer(1), "How many rows to draw. By default as many as there are.", {
    text: "drawing rows",
    holds: ({ draw }) => draw !== "features",
  }),
  features: optional(integer(1), "How many features to draw.", {
    text: "drawing features",
    holds: ({ draw }) => draw !== "rows",
  }),
  ...seedOption,
};
export const historyOption = {
  history: optional(
    domain<Dataset>("a Dataset", (value) => value instanceof Dataset),
    "The rows whose targets are looked back at, for future rows that have none. By default the dataset's own.",
  ),
};
const correlationOptions = {
  permutations: option(integer(0), 0, "How many shuffles give the p-values."),
  ...seedOption,
};

/** An immutable table of features, with a target and weights if it has them. Views share its values. */
export class Dataset {
  /** @internal */
  readonly table: Table;

  private constructor(table: Table) {
    this.table = table;
  }

  /** @internal */
  static fromTable(table: Table): Dataset {
    return new Dataset(table);
  }

  /** From objects, one for each row. */
  static fromRecords(records: readonly object[], options?: DatasetOptions): Dataset {
    const settings = resolveOptions(tableOptions, options);
    return new Dataset(assembleTable(recordSource(records), settings));
  }

  /** From an object of equally long arrays. Typed arrays are not copied. */
  static fromColumns(
    columns: Readonly<Record<string, ArrayLike<Value | ArrayLike<number>>>>,
    options?: DatasetOptions,
  ): Dataset {
    const settings = resolveOptions(tableOptions, options);
    return new Dataset(assembleTable(columnSource(columns), settings));
  }

  /** From an Arrow table. A number column of one chunk and no nulls is not copied, unless it is of 64-bit integers. */
  static fromArrow(table: ArrowTable, options?: DatasetOptions): Dataset {
    const settings = resolveOptions(tableOptions, options);
    return new Dataset(assembleTable(arrowSource(table), settings));
  }

  /** From arrays, one for each row. */
  static fromRows(rows: readonly ArrayLike<Value>[], options?: MatrixOptions): Dataset {
    const settings = resolveOptions(unnamedTableOptions, options);
    return new Dataset(assembleTable(rowSource(rows, settings.featureNames), settings));
  }

  /** From a dense or sparse matrix, which is not copied. */
  static fromMatrix(matrix: Matrix | SparseMatrix, options?: MatrixOptions): Dataset {
    const settings = resolveOptions(unnamedTableOptions, options);
    return new Dataset(assembleTable(matrixSource(matrix, settings.featureNames), settings));
  }

  get rows(): number {
    return this.table.cells.rows;
  }

  get features(): readonly Feature[] {
    return withoutReadings(this.table.features);
  }

  get featureNames(): string[] {
    return this.table.features.map(({ name }) => name);
  }

  get targetNames(): string[] {
    return this.table.targets.map(({ name }) => name);
  }

  /** The columns that `keep` named. */
  get keptNames(): string[] {
    return this.table.passthrough?.map(({ name }) => name) ?? [];
  }

  get weights(): NumericArray | undefined {
    return this.table.weights;
  }

  /** What looks wrong in the table, and what `readDataset` left out or had to judge. */
  get notices(): readonly Notice[] {
    return this.table.notices?.() ?? [];
  }

  /** The messages of `notices`. */
  get warnings(): readonly string[] {
    return messagesOf(this.notices);
  }

  /** The values of a target, by default the first, in the type they came in. */
  target(index = 0): Label[] {
    const target = this.table.targets[index];
    if (!target) throw invalidData(`The dataset has no target${index === 0 ? "" : ` ${index}`}.`);
    return Array.from(target.values, (value) => target.labels?.[value] ?? value);
  }

  /** The values of a feature, or of a kept column. A missing one is null. */
  column(feature: string | number): (number | string | null)[] {
    return [...namedColumn(this.table, feature, "Dataset").values];
  }

  private cell(row: number, column: number): number | string | null {
    const value = this.table.cells.get(row, column);
    return Number.isNaN(value) ? null : (this.table.features[column].categories?.[value] ?? value);
  }

  /** Each row in turn. */
  *samples(): Generator<Sample> {
    for (let row = 0; row < this.rows; row++) {
      const targets = this.table.targets.map(({ values, labels }) => labels?.[values[row]] ?? values[row]);
      const features = Object.fromEntries(this.features.map(({ name }, column) => [name, this.cell(row, column)]));
      yield { features, target: targets.length > 1 ? targets : targets[0], weight: this.weights?.[row] ?? 1 };
    }
  }

  /** A view of the given rows, in the given order. */
  select(rows: ArrayLike<number>): Dataset {
    if (!(rows?.length > 0)) throw invalidData("The selection has no rows.");
    const picked = new Uint32Array(rows.length);
    for (let i = 0, size = this.rows; i < picked.length; i++) {
      if (!(Number.isInteger(rows[i]) && rows[i] >= 0 && rows[i] < size)) {
        throw invalidData(`There is no row ${show(rows[i])}: the dataset has ${size}, counted from 0.`);
      }
      picked[i] = rows[i];
    }
    return new Dataset(selectRows(this.table, picked));
  }

  /** A view of the given features. One that is given again is named `x#2`, `x#3` and so on. */
  selectFeatures(features: readonly (string | number)[]): Dataset {
    if (!columnKeys.accepts(features) || features.length === 0)
      throw invalidOption(`Features must be ${columnKeys.expects}, and not empty.`);
    const names = this.featureNames;
    const uses = names.map(() => 0);
    const picked = features.map((key) => ({ column: findColumn(names, key, "Dataset") }));
    const renamed = picked.map(({ column }) => ({
      ...this.table.features[column],
      name: names[column] + (uses[column]++ > 0 ? `#${uses[column]}` : ""),
    }));
    checkNames(renamed.map(({ name }) => name));
    return new Dataset({ ...this.table, features: renamed, cells: pickColumns(this.table.cells, picked) });
  }

  /** A view with one of several targets. */
  selectTarget(target: string | number): Dataset {
    if (!columnKey.accepts(target))
      throw invalidOption(`The target must be ${columnKey.expects}, not ${show(target)}.`);
    return new Dataset({
      ...this.table,
      targets: [this.table.targets[findColumn(this.targetNames, target, "Targets")]],
    });
  }

  /** A view of the rows whose target is one of `labels`. */
  selectLabels(labels: readonly Label[]): Dataset {
    const wanted = new Set(labels);
    return this.select(this.target().flatMap((label, row) => (wanted.has(label) ? [row] : [])));
  }

  /** @internal `drawn` says that the rows were parted at random. */
  holdout({ train, test }: Parts, drawn = false): Holdout {
    const notices = once(() => [
      ...this.notices,
      ...(drawn ? timeSeriesNotices(this.table, looksLikeClasses(this.table.targets)) : []),
      ...(drawn ? copiesNotices(this.table) : []),
    ]);
    const parent = this.table.targets[0]?.parent ?? parentInfoOf(this.table.targets, false);
    const part = (rows: ArrayLike<number>): Dataset =>
      new Dataset({ ...asPartOf(this.select(rows).table, parent), notices });
    return { train: part(train), test: part(test) };
  }

  /** @internal The dataset, whose holdouts keep all its classes, though they may have no rows of some. */
  settled(): Dataset {
    return new Dataset(asPartOf(this.table, parentInfoOf(this.table.targets, true)));
  }

  /** Holds out a share of the rows, or of the queries. */
  split(options?: Given<typeof splitOptions>): Holdout {
    const settings = resolveOptions(splitOptions, options);
    return this.holdout(splitRows(this.table, settings), isRandomSplit(settings));
  }

  /** A holdout for each fold. */
  folds(options?: Given<typeof foldOptions>): Holdout[] {
    const settings = resolveOptions(foldOptions, options);
    return foldRows(this.table, settings).map((parts) => this.holdout(parts, isRandomSplit(settings)));
  }

  /** A view of the rows, or of entire queries, in a random order. */
  shuffle(options?: Given<typeof seedOption>): Dataset {
    return this.select(shuffleRows(this.table, resolveOptions(seedOption, options).seed));
  }

  /** Views of `rows` consecutive rows each. The last may have fewer. */
  chunks(rows: number): Dataset[] {
    if (!integer(1).accepts(rows))
      throw invalidOption(`A chunk's size must be ${integer(1).expects}, not ${show(rows)}.`);
    return range(Math.ceil(this.rows / rows)).map((chunk) =>
      this.select(range(Math.min(rows, this.rows - chunk * rows)).map((row) => chunk * rows + row)),
    );
  }

  /** A view of rows, features or both, drawn with replacement. */
  bootstrap(options?: Given<typeof bootstrapOptions>): Dataset {
    const { draw, rows = this.rows, features = this.features.length, seed } = resolveOptions(bootstrapOptions, options);
    const drawn = draw === "features" ? this : new Dataset(bootstrapRows(this.table, rows, hash(seed, 0)));
    return draw === "rows"
      ? drawn
      : drawn.selectFeatures([...drawWithReplacement(this.features.length, features, hash(seed, 1))]);
  }

  /** With other targets: the values, or a function of each row's present one. */
  withTarget(target: ArrayLike<Label | ArrayLike<number>> | ((label: Label, row: number) => Label)): Dataset {
    const values = typeof target === "function" ? this.target().map((label, row) => target(label, row)) : target;
    if (!isList(values)) throw invalidData(`A target must be an array or a function, not ${show(target)}.`);
    const targets = columnsFromValues("target", values, this.rows);
    const names = targets.length === this.targetNames.length ? this.targetNames : [];
    return new Dataset({ ...this.table, targets: targets.map((own, i) => ({ ...own, name: names[i] ?? own.name })) });
  }

  /** With other weights: the values, a function of each row's present one, or `undefined` for none. */
  withWeights(weights: ArrayLike<number> | ((weight: number, row: number) => number) | undefined): Dataset {
    const values =
      typeof weights === "function" ? range(this.rows).map((row) => weights(this.weights?.[row] ?? 1, row)) : weights;
    return new Dataset({ ...this.table, weights: values && weightsFromValues(values, this.rows) });
  }

  /** With other features: those of a dataset, or a matrix, of as many rows. All else stays. */
  withFeatures(source: Dataset | Matrix | SparseMatrix): Dataset {
    const { cells, features, named, notices } = (source instanceof Dataset ? source : Dataset.fromMatrix(source)).table;
    if (cells.rows !== this.rows)
      throw invalidData(`There are ${this.rows} rows, but the features have ${cells.rows}.`);
    return new Dataset({ ...this.table, cells, features, named, notices });
  }

  /** With more features, after its own: an object of columns, or a dataset of as many rows. */
  addFeatures(columns: Dataset | Readonly<Record<string, ArrayLike<Value>>>): Dataset {
    const added = columns instanceof Dataset ? columns : Dataset.fromColumns(columns);
    if (added.rows !== this.rows)
      throw invalidData(`There are ${this.rows} rows, but the features have ${added.rows}.`);
    const names = [...this.featureNames, ...added.featureNames];
    checkColumnCount(names.length);
    checkNames([...names, ...this.keptNames]);
    return new Dataset({
      ...this.table,
      cells: sideBySide(this.table.cells, added.table.cells),
      features: [...this.table.features, ...added.table.features],
      notices: once(() => [...this.notices, ...added.notices]),
    });
  }

  /** With earlier values of each series' target as features, such as `units lag 7` and `units mean 28`. */
  withLags(options: Given<typeof lagOptions> & { readonly history?: Dataset | undefined }): Dataset {
    const { history = this, ...settings } = resolveOptions({ ...lagOptions, ...historyOption }, options);
    const { columns, notices } = lagColumns(this.table, history.table, settings);
    return new Dataset({ ...this.addFeatures(columns).table, notices: once(() => [...this.notices, ...notices]) });
  }

  /** With other feature names: the names, or a function of each present one. */
  withFeatureNames(names: readonly string[] | ((name: string, index: number) => string)): Dataset {
    const given = typeof names === "function" ? this.featureNames.map((name, index) => names(name, index)) : names;
    if (!listOf(text, "").accepts(given) || given.length !== this.features.length)
      throw invalidOption(`The dataset needs a list of ${this.features.length} names.`);
    checkNames(given);
    return new Dataset({
      ...this.table,
      named: true,
      features: this.table.features.map((feature, i) => ({ ...feature, name: given[i] })),
    });
  }

  /** For each label, the dataset whose target says whether a row has it. */
  oneAgainstAll(): Map<Label, Dataset> {
    return new Map(
      Array.from(this.labelFrequencies().keys(), (label) => [label, this.withTarget((own) => own === label)]),
    );
  }

  /** The total weight of each label, over the rows that `mask` marks, or all. */
  labelFrequencies(mask?: ArrayLike<boolean | number>): Map<Label, number> {
    if (mask && mask.length !== this.rows)
      throw invalidData(`There are ${this.rows} rows, but the mask has ${mask.length} values.`);
    const totals = new Map<Label, number>();
    for (const [row, label] of this.target().entries()) {
      if (!mask || mask[row]) totals.set(label, (totals.get(label) ?? 0) + (this.weights?.[row] ?? 1));
    }
    return new Map([...totals].sort(([a], [b]) => compareLabels(a, b)));
  }

  /** Pearson's correlation between the number columns, unweighted. */
  correlation(options?: Given<typeof correlationOptions>): Correlation {
    const { permutations, seed } = resolveOptions(correlationOptions, options);
    return correlate(this.table, permutations, seed);
  }
}

keepClassName(Dataset, "Dataset");

/** The table inside `data`, which may be anything when the caller is not type checked. */
export function tableOf(data: Dataset): Table {
  if (data instanceof Dataset) return data.table;
  refuse(
    (data as unknown) instanceof DistributedDataset,
    "Rows on a cluster",
    "anything but trainBooster, evaluate and chooseThreshold",
  );
  throw invalidData(`Expected a Dataset, not ${show(data)}. Make one with Dataset.fromRecords or its like.`);
}
