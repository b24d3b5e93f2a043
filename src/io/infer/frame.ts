// What every reader fills, and what it is told: named columns with no roles yet.

import { invalidData } from "../../base/errors.js";
import type { Warn } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import type { Reading } from "../../table/parse/reading.js";
import type { ReadSettings } from "../options.js";
import { checkBlanks } from "../source/limits.js";
import type { Texts } from "./builder.js";
import { ColumnBuilder, type Finding } from "./builder.js";
import type { ReadColumn } from "./column-type.js";
import { Conventions } from "./conventions.js";

export interface Frame {
  readonly rows: number;
  /** The columns that were asked for, in the file's order. */
  readonly columns: readonly ReadColumn[];
  /** Where a row is in the file: `line 14`. */
  readonly place: (row: number) => string;
}

/** What to do with a column, and the name to give it. */
export interface Request {
  readonly name: string;
  readonly as: "skip" | "infer" | "number" | "category";
  /** Whether its cells are wanted as the file has them, too. */
  readonly copy?: boolean;
  /** How a model read it in training, and the categories that the model has. */
  readonly remembered?: Reading;
  readonly categories?: readonly string[];
}

export interface Plan {
  readonly settings: ReadSettings;
  /** The most rows in a frame, where the format can be cut there. */
  readonly frameRows: number;
  /** Names that the header is likely to hold. */
  readonly expected: readonly string[];
  /**
   * The table to add rows to, given a part's column names and whether they are its own. `unit` is what it calls a line.
   * Every part must have the same names, unless they are `optional`.
   */
  table(
    names: readonly string[],
    named: boolean,
    unit: string,
    usualDecimal: "." | undefined,
    optional?: boolean,
  ): FrameBuilder;
  readonly warn: Warn;
}

/** What earlier passes over the file have found. */
export interface Knowledge {
  /** Columns that were settled too soon. */
  readonly careful: Set<string>;
  findings?: ReadonlyMap<string, Finding>;
  mayRetype(): boolean;
}

/** Asks for the file to be read again, with more care for these columns. */
export class Retype extends Error {
  constructor(readonly columns: readonly string[]) {
    super("A column must be read again.");
  }
}

/** A table's builders, and the line of each row. */
export class FrameBuilder {
  readonly builders: (ColumnBuilder | undefined)[];
  rows = 0;
  /** The part that is being read, if the table has several. */
  part?: string;
  /** Pairs of a row and its line, wherever a row is not on the line after the last. */
  private jumps: number[] = [];
  private firstEmpty?: string;
  private readonly expected = { rows: 0, values: 0 };
  private readonly width: number;

  constructor(
    private readonly plan: Pick<Plan, "settings" | "warn">,
    readonly names: readonly string[],
    readonly requests: readonly Request[],
    private readonly unit: string,
    usualDecimal: "." | undefined,
    { careful, findings, mayRetype }: Knowledge,
  ) {
    const { settings, warn } = plan;
    this.width = requests.filter(({ as }) => as !== "skip").length;
    const conventions = new Conventions(settings, usualDecimal);
    this.builders = requests.map(({ name, as, copy = false, remembered }) => {
      if (as === "skip") return undefined;
      return new ColumnBuilder({
        ...{ name, copy, remembered, conventions, mayRetype, warn },
        numeric: as === "number",
        categorical: as === "category",
        careful: careful.has(name),
        known: findings?.get(name),
        missingValues: [...(settings.missingValues ?? []), ...(remembered?.missingValues ?? [])],
        placeOf: (line) => this.placeOf(line),
      });
    });
  }

  private placeOf(line: number): string {
    return this.part === undefined ? `${this.unit} ${line}` : `${this.unit} ${line} of ${this.part}`;
  }

  /** For a format whose cells are known by their position. */
  checkOrder(names: readonly string[]): void {
    if (names.length !== this.names.length || names.some((name, i) => name !== this.names[i]))
      throw invalidData("The columns are not in the same order in every part.");
  }

  /** Is told of rows that give only so many `values`, before memory is taken for the rest of their cells. */
  expectRows(rows: number, values: number): void {
    const { expected } = this;
    expected.rows += rows;
    expected.values += values;
    checkBlanks(expected.rows * this.width, expected.values, this.plan.settings.maxBytes);
  }

  /** Counts `count` rows, on consecutive lines from `line`. */
  endRows(line: number, count: number): void {
    const { jumps } = this;
    if (jumps.length === 0 || line - this.rows !== jumps[jumps.length - 1] - jumps[jumps.length - 2])
      jumps.push(this.rows, line);
    this.rows += count;
  }

  /** Rows of empty cells. Between the rows to predict they keep their places, and anywhere else they are left out. */
  addEmptyRows(line: number, count: number, last = false): void {
    const { model, target, targets } = this.plan.settings;
    if (count === 0 || (target ?? targets) !== undefined) return;
    const staysInPlace = model !== undefined && !last;
    this.firstEmpty ??= this.placeOf(line);
    if (staysInPlace) {
      this.expectRows(count, 0);
      for (const builder of this.builders) for (let row = 0; row < count; row++) builder?.add("", line + row);
      this.endRows(line, count);
    }
    const place = last ? this.placeOf(line) : this.firstEmpty;
    const fate = staysInPlace ? "are predicted as rows of missing values" : "are left out";
    this.plan.warn(
      notice("EMPTY_ROWS", `Rows of empty cells${last ? " at the end" : ""} ${fate}. The first is ${place}.`),
    );
  }

  private get used(): ColumnBuilder[] {
    return this.builders.filter((builder) => builder !== undefined);
  }

  /** Drops the rows so far, and keeps what they have shown. */
  discard(): void {
    for (const builder of this.used) builder.discard();
    [this.rows, this.jumps] = [0, []];
  }

  private conclude(): void {
    const check = (): void => {
      const mistyped = this.used.filter((builder) => builder.mistyped);
      if (mistyped.length > 0) throw new Retype(mistyped.map(({ name }) => name));
    };
    check();
    for (const builder of this.used) builder.showConventions();
    for (const builder of this.used) builder.conclude();
    check();
  }

  findings(): Map<string, Finding> {
    this.conclude();
    return new Map(this.used.map((builder) => [builder.name, builder.find()]));
  }

  texts(): Map<string, Texts> {
    return new Map(this.used.map((builder) => [builder.name, builder.texts()]));
  }

  finish(): Frame {
    const { rows, jumps, unit } = this;
    this.conclude();
    const columns = this.used.map((builder) => builder.finish());
    [this.rows, this.jumps] = [0, []];
    const place = (row: number): string => {
      const at = jumps.findLastIndex((first, i) => i % 2 === 0 && first <= row);
      return `${unit} ${jumps[at + 1] + row - jumps[at]}`;
    };
    return { rows, columns, place };
  }
}

export function noRows(): Error {
  return invalidData("The file has no rows.");
}
