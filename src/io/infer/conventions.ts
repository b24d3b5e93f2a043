// How a file writes numbers and dates: as the caller said, as its columns show, or as a model remembers.

import type { Quantity } from "../../table/parse/quantities.js";
import { READERS } from "../../table/parse/quantities.js";
import type { Reading } from "../../table/parse/reading.js";

function only(ways: ReadonlySet<string>): string | undefined {
  return ways.size === 1 ? [...ways][0] : undefined;
}

export class Conventions {
  /** Whether any number has had a comma in it. */
  hasCommas = false;
  private readonly shown = { number: new Set<string>(), date: new Set<string>() };
  /** Ways that a column shows against what a model remembers of it: this file was saved otherwise. */
  private readonly changed = { number: new Set<string>(), date: new Set<string>() };

  /** A dot is the `usualDecimal` unless the delimiter hints at a comma. */
  constructor(
    readonly given: Pick<Reading, "decimal" | "dateOrder">,
    readonly usualDecimal: "." | undefined,
  ) {}

  /** Notes the way that a column's own cells show. */
  show(kind: Quantity, way: string, remembered: Reading | undefined): void {
    this.shown[kind].add(way);
    if (way !== (remembered?.[READERS[kind].option] ?? way)) this.changed[kind].add(way);
  }

  /** Whether one column has decimal points and another seems to have decimal commas, in a file that calls for points. */
  get mixesDecimals(): boolean {
    return this.usualDecimal === "." && !this.given.decimal && this.shown.number.size > 1;
  }

  /** The way for a cell that could be read in two, in a column that does not show which. */
  settle(kind: Quantity, text: string, remembered: Reading | undefined): string | undefined {
    const usual = kind === "number" && !text.includes(",") ? this.usualDecimal : undefined;
    return only(this.changed[kind]) ?? remembered?.[READERS[kind].option] ?? only(this.shown[kind]) ?? usual;
  }

  /** What a model must remember to read any one cell of a column. A plain dot goes without saying. */
  worthKeeping(kind: Quantity, own: string | undefined): Reading {
    const { option } = READERS[kind];
    const way = own ?? only(this.shown[kind]);
    return way === this.usualDecimal && !this.hasCommas ? {} : { [option]: way };
  }
}
