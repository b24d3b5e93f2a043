import { keepClassName } from "../base/class-name.js";
import { DawnwoodError, invalidData, invalidOption } from "../base/errors.js";
import type { OptionTable, Resolved } from "../base/options.js";
import {
  boolean,
  columnKeys,
  type Given,
  integer,
  isRecord,
  option,
  optional,
  resolveOptions,
} from "../base/options.js";
import { asColumn, asOption, show, words } from "../base/wording.js";
import { sourcesOf } from "../features/derived.js";
import { deriveRow } from "../features/row.js";
import { decide, decisionOf, decisionOptions } from "../model/decision.js";
import {
  checkHasProbabilities,
  ensembleOf,
  finishMargins,
  type Prediction,
  probabilitiesOf,
  versionOf,
} from "../model/definition.js";
import type { ModelJson } from "../model/format.js";
import type { Interval } from "../model/intervals.js";
import { coverageOptions, intervalsOf, neededIntervals } from "../model/intervals.js";
import type { Model } from "../model/model.js";
import { type predictRowOptions, roundOptions, rowSettings } from "../model/row-options.js";
import { offsetOptions, offsetsOfRow, offsetsOfRows } from "../table/roles/offsets.js";
import type { NamedColumns } from "../table/schema/row.js";
import {
  alignRow,
  checkWidth,
  encodeCell,
  isNamedColumns,
  type Row,
  recordsOf,
  refuseMatrixFor,
} from "../table/schema/row.js";
import { findColumn, type Label } from "../table/schema/schema.js";
import { isNumericArray, type Matrix, type SparseMatrix } from "../table/storage/cells.js";
import { checkSparse } from "../table/storage/sources.js";
import { lower, type Program } from "../tree/program.js";
import { Walker } from "../tree/walker.js";
import { pack, unpack } from "./binary.js";
import { checkHead, type Head, parseSection, SECTIONS } from "./head.js";

export const compileOptions = {
  missingFeatures: optional(
    columnKeys,
    "The only features that may be missing. A missing value in any other is then an error.",
  ),
  includeModel: option(boolean, false, "Whether to carry the full model too, for inspection."),
  rounds: optional(integer(1), "Keep only the first so many rounds."),
};

const marginOptions = { ...roundOptions, ...offsetOptions };
const labelOptions = { ...marginOptions, ...decisionOptions };
const intervalOptions = { ...coverageOptions, ...offsetOptions };

type Input = readonly Row[] | Matrix | SparseMatrix | NamedColumns;
/** Writes the outputs for the row that is in `cells`. */
type Walk = (place: number, out: Float64Array) => void;

/** What `map` passes after an input is no options. */
function settingsOf<Table extends OptionTable>(table: Table, options: unknown): Resolved<Table> {
  return resolveOptions(table, isRecord(options) ? options : {});
}

function jsonBytes(value: unknown): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(value));
}

/** The program with each number changed. JSON has no infinities, so it holds those as text. */
function mapNumbers(program: Program, change: (value: number) => unknown): Program {
  return Object.fromEntries(
    SECTIONS.map((name) => [name, Array.from(program[name], (value) => change(value))]),
  ) as unknown as Program;
}

/** A model that only predicts, at once, and needs nothing but JavaScript. */
export class CompiledModel {
  private readonly walker: Walker;
  private readonly scales?: Walker;
  /** The features that either reads. */
  private readonly used: readonly number[];
  private readonly cells: Float64Array;
  private readonly margins: Float64Array;
  /** The number features that are read and may not be missing. */
  private readonly required: readonly number[];

  private constructor(
    private readonly head: Head,
    private readonly program: Program,
    private readonly full: ArrayLike<number>,
  ) {
    const { features, baseMargin, divisor, missingFeatures } = head;
    const optional = new Set(missingFeatures);
    const sources = sourcesOf(head);
    this.walker = new Walker(program, baseMargin, divisor, sources.length);
    const { intervals } = head;
    if (intervals)
      this.scales = new Walker(mapNumbers(intervals.program, Number), [intervals.baseMargin], 1, sources.length);
    const tested = [...this.walker.used, ...(this.scales?.used ?? [])];
    this.used = [...new Set(tested.flatMap((feature) => sources[feature]))].sort((a, b) => a - b);
    this.cells = new Float64Array(sources.length);
    this.margins = new Float64Array(baseMargin.length);
    this.required = missingFeatures
      ? this.used.filter((i) => !optional.has(i) && !features[i].categories && !features[i].text)
      : [];
  }

  /** @internal */
  static fromParts(head: Head, program: Program, full: ArrayLike<number>): CompiledModel {
    return new CompiledModel(head, program, full);
  }

  /** Checks and loads what `toBytes` gave. */
  static fromBytes(bytes: Uint8Array | ArrayBuffer): CompiledModel {
    if (!(bytes instanceof Uint8Array || bytes instanceof ArrayBuffer))
      throw new DawnwoodError("INVALID_MODEL", `Expected bytes, not ${show(bytes)}.`);
    const [head, full, trees, slots, tests, thresholds, details, values] = unpack(
      bytes instanceof Uint8Array ? bytes : new Uint8Array(bytes),
      2 + SECTIONS.length,
    );
    return new CompiledModel(checkHead(parseSection(head)), { trees, slots, tests, thresholds, details, values }, full);
  }

  toBytes(): Uint8Array<ArrayBuffer> {
    return pack([jsonBytes(this.head), this.full, ...SECTIONS.map((name) => this.program[name])], versionOf(this.head));
  }

  /** What `Model.fromJSON` takes, if it was compiled with `includeModel`. */
  modelJson(): ModelJson | undefined {
    return this.full.length > 0 ? (parseSection(this.full) as ModelJson) : undefined;
  }

  get classes(): readonly Label[] | undefined {
    return this.head.classes?.slice();
  }

  /** How many boosting rounds it holds, or trees if it is a forest. */
  get rounds(): number {
    return this.walker.treeCount / (this.head.treesPerRound ?? this.walker.treesPerPass);
  }

  /** The order of an array's values. */
  get featureNames(): string[] {
    return this.head.features.map(({ name }) => name);
  }

  /** The features that are read. A record needs no others. */
  get usedFeatures(): string[] {
    return this.used.map((feature) => this.head.features[feature].name);
  }

  private checkRequired(place: number): void {
    for (const feature of this.required) {
      if (Number.isNaN(this.cells[feature])) {
        throw invalidData(
          words`Column ${asColumn(this.head.features[feature].name)}, row ${place}: the value is missing, but "missingFeatures" did not list it.`,
        );
      }
    }
  }

  private marginWalk(rounds: number | undefined): Walk {
    const { head, walker, cells, margins } = this;
    const { treesPerRound = walker.treesPerPass } = head;
    const all = this.rounds;
    if (rounds !== undefined && rounds > all)
      throw invalidOption(words`Option ${asOption("rounds")} is ${rounds}, but the model has ${all}.`);
    const [count, divisor] = rounds === undefined ? [] : [rounds * treesPerRound, head.divisor > 1 ? rounds : 1];
    return (place, out) => walker.writeMargins(cells, out, place * margins.length, count, divisor);
  }

  predictRow<P extends Prediction = Prediction>(row: Row, options?: Given<typeof predictRowOptions>): P {
    const { head, margins } = this;
    const settings = rowSettings(options);
    deriveRow(head, row, alignRow(row, head, this.cells, 0, this.used));
    this.checkRequired(0);
    if (settings) this.marginWalk(settings.rounds)(0, margins);
    else this.walker.writeMargins(this.cells, margins, 0);
    finishMargins(head, margins, offsetsOfRow(row, head, settings?.offset));
    return decide(head, margins, 0, settings && decisionOf(head, settings)) as P;
  }

  /** A row's stored cells are put in among the absent ones, and taken out again. */
  private walkSparse(matrix: SparseMatrix, walk: Walk, out: Float64Array): void {
    const { head, cells } = this;
    const { values, rows, columnIndices, rowOffsets } = matrix;
    checkSparse(matrix);
    checkWidth(matrix.columns, head.features);
    const absent = new Float64Array(matrix.columns).fill(head.absentIsMissing ? NaN : 0);
    cells.set(alignRow(absent, head, absent));
    for (let row = 0; row < rows; row++) {
      for (let i = rowOffsets[row]; i < rowOffsets[row + 1]; i++)
        cells[columnIndices[i]] = encodeCell(values[i], head.features[columnIndices[i]], head.missing, row);
      deriveRow(head, [], cells);
      this.checkRequired(row);
      walk(row, out);
      for (let i = rowOffsets[row]; i < rowOffsets[row + 1]; i++) cells[columnIndices[i]] = absent[columnIndices[i]];
    }
  }

  private walkRows(input: Exclude<Input, NamedColumns>, walk: Walk): Float64Array {
    const matrix = Array.isArray(input) ? undefined : (input as Matrix);
    const isMatrix = isNumericArray(matrix?.values) && Number.isInteger(matrix.rows) && matrix.rows >= 0;
    const sparse = isMatrix && "rowOffsets" in matrix;
    if (!Array.isArray(input) && !sparse && !(isMatrix && matrix.values.length === matrix.rows * matrix.columns))
      throw invalidData(
        `The input must be an array of records or rows, or a matrix, not ${show(input)}. An object of columns will do too.`,
      );
    if (matrix) refuseMatrixFor(this.head.features);
    const rows = matrix?.rows ?? (input as Row[]).length;
    const values = new Float64Array(rows * this.margins.length);
    if (sparse) this.walkSparse(matrix as SparseMatrix, walk, values);
    for (let row = 0; !sparse && row < rows; row++) {
      const own = matrix
        ? matrix.values.subarray(row * matrix.columns, (row + 1) * matrix.columns)
        : (input as Row[])[row];
      deriveRow(this.head, own, alignRow(own, this.head, this.cells, row, this.used), row);
      this.checkRequired(row);
      walk(row, values);
    }
    return values;
  }

  predictMargin(input: Input, options?: Given<typeof marginOptions>): Matrix<Float64Array> {
    const { offset, rounds } = settingsOf(marginOptions, options);
    const listed = isNamedColumns(input) ? recordsOf(input) : input;
    const values = this.walkRows(listed, this.marginWalk(rounds));
    const rows = values.length / this.margins.length;
    finishMargins(this.head, values, offsetsOfRows(listed, rows, this.head, offset));
    return { values, rows, columns: this.margins.length };
  }

  predictProba(input: Input, options?: Given<typeof marginOptions>): Matrix<Float64Array> {
    checkHasProbabilities(this.head);
    return probabilitiesOf(this.head, this.predictMargin(input, options));
  }

  predict<P extends Prediction = Prediction>(input: Input, options?: Given<typeof labelOptions>): P[] {
    const { offset, rounds, ...judging } = settingsOf(labelOptions, options);
    const decision = decisionOf(this.head, judging);
    const { values, rows } = this.predictMargin(input, { offset, rounds });
    return Array.from({ length: rows }, (_, row) => decide(this.head, values, row, decision) as P);
  }

  predictInterval(input: Input, options?: Given<typeof intervalOptions>): Interval {
    const { coverage, offset } = settingsOf(intervalOptions, options);
    const intervals = neededIntervals(this.head.intervals);
    const listed = isNamedColumns(input) ? recordsOf(input) : input;
    const logScales = this.walkRows(listed, (place, out) => this.scales?.writeMargins(this.cells, out, place));
    return intervalsOf(intervals, coverage, this.head.link, this.predictMargin(listed, { offset }).values, logScales);
  }
}

keepClassName(CompiledModel, "CompiledModel");

/** Lowers a model to what prediction needs. */
export function compile(model: Model, options?: Given<typeof compileOptions>): CompiledModel {
  const { rounds, includeModel, ...settings } = resolveOptions(compileOptions, options);
  // Not instanceof, which would bring all of Model into the runtime.
  if (!model?.definition) throw new DawnwoodError("INVALID_MODEL", `Expected a Model, not ${show(model)}.`);
  const { features, derived, missing, absentIsMissing, targetNames, classes, link, fractions, baseMargin, offsets } =
    model.definition;
  const { trees, divisor } = ensembleOf(model.definition, rounds);
  const missingFeatures = settings.missingFeatures?.map((key) =>
    findColumn(model.featureNames, key, words`Option ${asOption("missingFeatures")}`),
  );
  const mayBeMissing = (feature: number): boolean =>
    feature >= features.length || (missingFeatures?.includes(feature) ?? true);
  const program = lower(trees, mayBeMissing);
  const { treesPerRound } = model.definition;
  // Intervals are those of all the rounds.
  const intervals = trees.length === model.treeCount ? model.definition.intervals : undefined;
  const head = {
    features,
    derived,
    missing,
    absentIsMissing,
    targetNames,
    classes,
    link,
    fractions,
    baseMargin,
    divisor,
    missingFeatures,
    offsets,
    treesPerRound: treesPerRound * (trees[0]?.width ?? 1) === baseMargin.length ? undefined : treesPerRound,
    intervals: intervals && {
      baseMargin: intervals.baseMargin,
      errors: intervals.errors,
      power: intervals.power,
      least: intervals.least,
      program: mapNumbers(lower(intervals.trees, mayBeMissing), (value) =>
        Number.isFinite(value) ? value : `${value}`,
      ),
    },
  };
  return CompiledModel.fromParts(head, program, includeModel ? jsonBytes(model) : []);
}
