import { DawnwoodError, invalidData, show } from "../base/errors.js";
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
import { isNumericArray, type Matrix, type SparseMatrix } from "../data/cells.js";
import { offsetOptions, offsetsOfRow, offsetsOfRows, type rowOptions } from "../data/offsets.js";
import { alignRow, checkWidth, encodeCell, type Row } from "../data/row.js";
import { findColumn, type Label } from "../data/schema.js";
import { checkSparse } from "../data/sources.js";
import {
  checkHasProbabilities,
  decide,
  ensembleOf,
  finishMargins,
  type Prediction,
  probabilitiesOf,
  versionOf,
} from "../model/definition.js";
import type { ModelJson } from "../model/format.js";
import type { Model } from "../model/model.js";
import { lower, type Program } from "../tree/program.js";
import { Walker } from "../tree/walker.js";
import { pack, unpack } from "./binary.js";
import { checkHead, type Head, parseSection } from "./head.js";

export const compileOptions = {
  missingFeatures: optional(
    columnKeys,
    "The only features that may be missing. A missing value in any other is then an error.",
  ),
  includeModel: option(boolean, false, "Whether to carry the full model too, for inspection."),
  rounds: optional(integer(1), "Keep only the first so many rounds."),
};

type Input = readonly Row[] | Matrix | SparseMatrix;

const SECTIONS = ["trees", "slots", "tests", "thresholds", "details", "values"] as const;

function jsonBytes(value: unknown): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(value));
}

/** A model that only predicts, at once, and needs nothing but JavaScript. */
export class CompiledModel {
  private readonly walker: Walker;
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
    this.walker = new Walker(program, baseMargin, divisor, features.length);
    this.cells = new Float64Array(features.length);
    this.margins = new Float64Array(baseMargin.length);
    this.required = missingFeatures ? this.walker.used.filter((i) => !optional.has(i) && !features[i].categories) : [];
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

  /** The order of an array's values. */
  get featureNames(): string[] {
    return this.head.features.map(({ name }) => name);
  }

  /** The features that are read. A record needs no others. */
  get usedFeatures(): string[] {
    return this.walker.used.map((feature) => this.head.features[feature].name);
  }

  private writeMargins(row: Row, place: number, margins: Float64Array): void {
    alignRow(row, this.head, this.cells, place, this.walker.used);
    this.walk(place, margins);
  }

  private walk(place: number, margins: Float64Array): void {
    const { head, walker, cells } = this;
    for (const feature of this.required) {
      if (Number.isNaN(cells[feature])) {
        throw invalidData(
          `Column ${show(head.features[feature].name)}, row ${place}: the value is missing, but "missingFeatures" did not list it.`,
        );
      }
    }
    walker.writeMargins(cells, margins, place * this.margins.length);
  }

  predictRow<P extends Prediction = Prediction>(row: Row, options?: Given<typeof rowOptions>): P {
    const { head, margins } = this;
    this.writeMargins(row, 0, margins);
    return decide(head, finishMargins(head, margins, offsetsOfRow(row, head, options)), 0) as P;
  }

  /** A row's stored cells are put in among the absent ones, and taken out again. */
  private writeSparseMargins(matrix: SparseMatrix, margins: Float64Array): void {
    const { head, cells } = this;
    const { values, rows, columnIndices, rowOffsets } = matrix;
    checkSparse(matrix);
    checkWidth(matrix.columns, head.features);
    const absent = new Float64Array(cells.length).fill(head.absentIsMissing ? NaN : 0);
    cells.set(alignRow(absent, head, absent));
    for (let row = 0; row < rows; row++) {
      for (let i = rowOffsets[row]; i < rowOffsets[row + 1]; i++)
        cells[columnIndices[i]] = encodeCell(values[i], head.features[columnIndices[i]], head.missing, row);
      this.walk(row, margins);
      for (let i = rowOffsets[row]; i < rowOffsets[row + 1]; i++) cells[columnIndices[i]] = absent[columnIndices[i]];
    }
  }

  predictMargin(input: Input, options?: Given<typeof offsetOptions>): Matrix<Float64Array> {
    const { offset } = resolveOptions(offsetOptions, isRecord(options) ? options : {});
    const matrix = Array.isArray(input) ? undefined : (input as Matrix);
    const isMatrix = isNumericArray(matrix?.values) && Number.isInteger(matrix.rows) && matrix.rows >= 0;
    const sparse = isMatrix && "rowOffsets" in matrix;
    if (!Array.isArray(input) && !sparse && !(isMatrix && matrix.values.length === matrix.rows * matrix.columns))
      throw invalidData(`The input must be an array of records or rows, or a matrix, not ${show(input)}.`);
    const rows = matrix?.rows ?? (input as Row[]).length;
    const values = new Float64Array(rows * this.margins.length);
    if (sparse) this.writeSparseMargins(matrix as SparseMatrix, values);
    for (let row = 0; !sparse && row < rows; row++) {
      this.writeMargins(
        matrix ? matrix.values.subarray(row * matrix.columns, (row + 1) * matrix.columns) : (input as Row[])[row],
        row,
        values,
      );
    }
    finishMargins(this.head, values, offsetsOfRows(input, rows, this.head, offset));
    return { values, rows, columns: this.margins.length };
  }

  predictProba(input: Input, options?: Given<typeof offsetOptions>): Matrix<Float64Array> {
    checkHasProbabilities(this.head);
    return probabilitiesOf(this.head, this.predictMargin(input, options));
  }

  predict<P extends Prediction = Prediction>(input: Input, options?: Given<typeof offsetOptions>): P[] {
    const { values, rows } = this.predictMargin(input, options);
    return Array.from({ length: rows }, (_, row) => decide(this.head, values, row) as P);
  }
}

/** Lowers a model to what prediction needs. */
export function compile(model: Model, options?: Given<typeof compileOptions>): CompiledModel {
  const { rounds, includeModel, ...settings } = resolveOptions(compileOptions, options);
  // Not instanceof, which would bring all of Model into the runtime.
  if (!model?.definition) throw new DawnwoodError("INVALID_MODEL", `Expected a Model, not ${show(model)}.`);
  const { features, missing, absentIsMissing, targetNames, classes, link, fractions, baseMargin, offsets } =
    model.definition;
  const { trees, divisor } = ensembleOf(model.definition, rounds);
  const missingFeatures = settings.missingFeatures?.map((key) =>
    findColumn(model.featureNames, key, 'Option "missingFeatures"'),
  );
  const program = lower(trees, (feature) => missingFeatures?.includes(feature) ?? true);
  const head = {
    features,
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
  };
  return CompiledModel.fromParts(head, program, includeModel ? jsonBytes(model) : []);
}
