// What every reader gives, and what it is told: named columns with no roles yet.

import { invalidData } from "../base/errors.js";
import { ColumnBuilder } from "./builder.js";
import type { ReadSettings } from "./options.js";
import type { Conventions, ReadColumn } from "./typing.js";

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
}

export interface Plan {
  readonly settings: ReadSettings;
  /** The most rows in a frame, where the format can be cut there. */
  readonly frameRows: number;
  /** Names that the header is likely to hold. */
  readonly expected: readonly string[];
  /** Called once, with the file's column names, and whether they are its own. */
  request(names: readonly string[], named: boolean): Request[];
  warn(message: string): void;
}

/** The builders of a file of text, and the line of each row. */
export class FrameBuilder {
  readonly builders: (ColumnBuilder | undefined)[];
  rows = 0;
  /** Pairs of a row and its line, wherever a row is not on the line after the last. */
  private jumps: number[] = [];

  constructor(
    plan: Plan,
    requests: readonly Request[],
    private readonly unit: string,
    usualDecimal: "." | undefined,
  ) {
    const { decimal, dateOrder, missingValues } = plan.settings;
    const shown: Conventions = {};
    const missing = new Set(missingValues);
    this.builders = requests.map(({ name, as }) => {
      const setting = {
        name,
        unit,
        numeric: as === "number",
        given: { decimal, dateOrder },
        shown,
        usualDecimal,
        warn: plan.warn,
      };
      return as === "skip" ? undefined : new ColumnBuilder(setting, as === "category", missing);
    });
  }

  /** Counts `count` rows, on consecutive lines from `line`. */
  endRows(line: number, count: number): void {
    const { jumps } = this;
    if (jumps.length === 0 || line - this.rows !== jumps[jumps.length - 1] - jumps[jumps.length - 2])
      jumps.push(this.rows, line);
    this.rows += count;
  }

  finish(): Frame {
    const { rows, jumps, unit } = this;
    const builders = this.builders.filter((builder) => builder !== undefined);
    // A first look at every column lets one that shows the file's conventions settle another that does not.
    for (const builder of builders) builder.infer(() => {});
    const columns = builders.map((builder) => builder.finish());
    this.rows = 0;
    this.jumps = [];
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
