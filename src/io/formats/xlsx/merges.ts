// A merged area holds its value in its first cell alone, as pandas writes a repeated level of an index.

import type { Warn } from "../../../base/notices.js";
import { notice } from "../../../base/notices.js";
import type { SheetRow } from "./sheet.js";
import type { Area } from "./survey.js";

/** Gives each row of a table the values that are merged down over it. */
export class MergeFiller {
  /** From the lowest up. */
  private readonly waiting: Area[];
  /** By column. */
  private readonly open = new Map<number, { readonly bottom: number; readonly value: SheetRow["cells"][number] }>();

  /** Areas that start in the rows up to `above` are titles and headings. */
  constructor(merges: readonly Area[], above: number, warn: Warn) {
    this.waiting = merges.filter(({ top }) => top > above).sort((a, b) => b.top - a.top);
    const first = this.waiting.at(-1);
    if (first) {
      const problem = `The sheet has merged cells, from row ${first.top}. A value is repeated down its first column, and the other columns are empty.`;
      warn(notice("LAYOUT_GUESSED", problem));
    }
  }

  /** Rows come in order. */
  fill({ line, cells }: SheetRow): void {
    const { waiting, open } = this;
    while ((waiting.at(-1)?.top ?? Infinity) <= line) {
      const { top, bottom, left } = waiting.pop() as Area;
      if (top === line && cells[left] !== undefined) open.set(left, { bottom, value: cells[left] });
    }
    for (const [column, { bottom, value }] of open) {
      if (line > bottom) open.delete(column);
      else cells[column] ??= value;
    }
  }
}
