// A table's targets and side columns, as the numbers that objectives and scores read.

import { invalidData } from "../base/errors.js";
import { range } from "../base/numeric/math.js";
import { asColumn, words } from "../base/wording.js";
import type { Outcomes } from "../objective/objective.js";
import type { MetaColumns } from "../table/roles/meta-columns.js";
import { queryStarts } from "../table/roles/meta-columns.js";
import { checkOffsetCount } from "../table/roles/offsets.js";
import { numericTarget } from "../table/roles/targets.js";
import type { Target } from "../table/storage/columns.js";
import type { Table } from "../table/table.js";
import type { Definition } from "./definition.js";

/** Each output's offsets. */
export function offsetsByOutput({ offset }: MetaColumns, outputs: number): Outcomes["offsets"] {
  if (offset) checkOffsetCount(offset.length, outputs);
  return offset && range(outputs).map((output) => offset[output % offset.length].values);
}

/** Refuses a target of a model of several labels that is not 0 or 1. */
export function checkLabels(targets: readonly Target[], numberOf = (row: number): number => row): void {
  for (const target of targets) {
    const values = numericTarget(target);
    const row = values.findIndex((value) => value !== 0 && value !== 1);
    if (row >= 0)
      throw invalidData(
        words`Column ${asColumn(target.name)}, row ${numberOf(row)}: the label is ${values[row]}, but each of several labels must be 0 or 1.`,
      );
  }
}

/** For scoring a model that has no classes. Queries are looked at only if `ranks`. */
export function outcomesOf(
  table: Omit<Table, "cells" | "features" | "named">,
  { targetNames, link }: Definition,
  ranks: boolean,
): Outcomes {
  const { weights, events, queries } = table;
  // Where the table has the model's targets in another order, they go by name.
  const named = targetNames.flatMap((name) => table.targets.find((target) => target.name === name) ?? []);
  const targets = new Set(named).size === table.targets.length ? named : table.targets;
  if (link === "labels") checkLabels(targets);
  return {
    targets: targets.map((target) => Float64Array.from(numericTarget(target))),
    weights,
    events: events?.values,
    queries: ranks && queries ? queryStarts(queries) : undefined,
    place: (row) => `Row ${row}`,
  };
}
