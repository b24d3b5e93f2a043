import { DawnwoodError, invalidData, show } from "../base/errors.js";
import { boolean, columnKeys, type Given, integer, option, optional, resolveOptions } from "../base/options.js";
import { isNumericArray, type Matrix } from "../data/cells.js";
import { alignRow, type Row } from "../data/row.js";
import { findColumn, type Label } from "../data/schema.js";
import { decide, ensembleOf, type Prediction, versionOf } from "../model/definition.js";
import type { ModelJson } from "../model/format.js";
import type { Model } from "../model/model.js";
import { applyLink } from "../objective/link.js";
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
    const { head, walker, cells } = this;
    alignRow(row, head, cells, place, walker.used);
    for (const feature of this.required) {
      if (Number.isNaN(cells[feature])) {
        throw invalidData(
          `Column ${show(head.features[feature].name)}, row ${place}: the value is missing, but "missingFeatures" did not list it.`,
        );
      }
    }
    walker.writeMargins(cells, margins, place * this.margins.length);
  }

  predictRow<P extends Prediction = Prediction>(row: Row): P {
    this.writeMargins(row, 0, this.margins);
    return decide(this.head, this.margins, 0) as P;
  }

  predictMargin(input: readonly Row[] | Matrix): Matrix<Float64Array> {
    const matrix = Array.isArray(input) ? undefined : (input as Matrix);
    if (
      !Array.isArray(input) &&
      !(
        isNumericArray(matrix?.values) &&
        Number.isInteger(matrix.rows) &&
        matrix.values.length === matrix.rows * matrix.columns &&
        !("rowOffsets" in matrix)
      )
    ) {
      throw invalidData(`The input must be an array of records or rows, or a dense matrix, not ${show(input)}.`);
    }
    const rows = matrix?.rows ?? (input as Row[]).length;
    const values = new Float64Array(rows * this.margins.length);
    for (let row = 0; row < rows; row++) {
      this.writeMargins(
        matrix ? matrix.values.subarray(row * matrix.columns, (row + 1) * matrix.columns) : (input as Row[])[row],
        row,
        values,
      );
    }
    return { values, rows, columns: this.margins.length };
  }

  predictProba(input: readonly Row[] | Matrix): Matrix<Float64Array> {
    const { classes, link } = this.head;
    if (!classes) throw new DawnwoodError("UNSUPPORTED", "A regression model has no probabilities. Use predict.");
    const { values, rows, columns } = this.predictMargin(input);
    return { values: applyLink(link, values, columns), rows, columns: classes.length };
  }

  predict<P extends Prediction = Prediction>(input: readonly Row[] | Matrix): P[] {
    const { values, rows } = this.predictMargin(input);
    return Array.from({ length: rows }, (_, row) => decide(this.head, values, row) as P);
  }
}

/** Lowers a model to what prediction needs. */
export function compile(model: Model, options?: Given<typeof compileOptions>): CompiledModel {
  const { rounds, includeModel, ...settings } = resolveOptions(compileOptions, options);
  // Not instanceof, which would bring all of Model into the runtime.
  if (!model?.definition) throw new DawnwoodError("INVALID_MODEL", `Expected a Model, not ${show(model)}.`);
  const { features, missing, absentIsMissing, targetNames, classes, link, fractions, baseMargin } = model.definition;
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
  };
  return CompiledModel.fromParts(head, program, includeModel ? jsonBytes(model) : []);
}
