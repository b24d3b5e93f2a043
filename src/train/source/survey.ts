// The first pass over a stream of batches: all that must be known before its rows can be binned.

import { invalidData } from "../../base/errors.js";
import type { Pacer } from "../../base/platform.js";
import { show } from "../../base/wording.js";
import { type Reading, tidyReading } from "../../table/parse/reading.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { listMetaColumns, mapMetaColumns } from "../../table/roles/meta-columns.js";
import { alignTable } from "../../table/schema/align.js";
import type { Schema } from "../../table/schema/schema.js";
import { compareLabels, type Feature, featureOf, MAX_CATEGORIES } from "../../table/schema/schema.js";
import type { Cells, NumericArray, Stored } from "../../table/storage/cells.js";
import type { Target } from "../../table/storage/columns.js";
import { compact, concatenate, joinTargets } from "../../table/storage/concatenate.js";
import { presentFeatures, type Table } from "../../table/table.js";

/** The tables of a stream. */
export type Tables = () => AsyncIterable<Table>;

export interface Survey extends Omit<Table, "cells"> {
  readonly rows: number;
}

const NO_VALUES = new Uint8Array(0);

/** The categories seen of each feature, and how it was read. A batch in which a text column is all missing takes it for numbers. */
class Categories {
  private readonly seen: (Set<string> | undefined)[] = [];
  private readonly numeric: boolean[] = [];
  private readonly readings: (Reading | undefined)[] = [];

  note(index: number, { name, categories, reading }: Feature, hasValues: () => boolean, batch: number): void {
    if (reading) this.readings[index] = tidyReading({ ...this.readings[index], ...reading });
    if (categories) this.seen[index] ??= new Set();
    else this.numeric[index] ||= hasValues();
    const seen = this.seen[index];
    if (seen && this.numeric[index]) {
      throw invalidData(
        `Batch ${batch}: column ${show(name)} is numbers in one batch and categories in another. Mark it categorical.`,
      );
    }
    // Past the limit the count only has to show that it is.
    for (const category of seen && seen.size <= MAX_CATEGORIES ? (categories ?? []) : []) seen?.add(category);
  }

  describe({ name }: Feature, index: number): Feature {
    const seen = this.seen[index];
    return featureOf({ name, categories: seen && [...seen].sort(compareLabels), reading: this.readings[index] });
  }
}

function hasValues(cells: Cells, column: number): boolean {
  for (let row = 0; row < cells.rows; row++) if (!Number.isNaN(cells.get(row, column))) return true;
  return false;
}

/** `hasValues` for every column of a sparse batch, in one pass. */
function storedHaveValues({ rows, columns }: Cells, stored: Stored): boolean[] {
  const found = Array.from(stored.absent, (value) => !Number.isNaN(value));
  const [places, values] = [new Int32Array(columns), new Float64Array(columns)];
  for (let row = 0; row < rows; row++)
    for (let i = stored.read(row, places, values); i-- > 0; ) found[places[i]] ||= !Number.isNaN(values[i]);
  return found;
}

/** Nothing, if there is no batch. `visit` gets each batch, and its cells as they are read. */
export async function surveyBatches(
  tables: Tables,
  read: Omit<Schema, "features">,
  pacer: Pacer,
  visit: (table: Table, cells: Cells) => void,
): Promise<Survey | undefined> {
  const categories = new Categories();
  const targets: Target[][] = [];
  const meta: Target[][] = [];
  const weights: NumericArray[] = [];
  let first: (Pick<Table, "features" | "named"> & { shape: string; meta: MetaColumns }) | undefined;
  let rows = 0;
  for await (const table of tables()) {
    const { features, named } = table;
    const shape = JSON.stringify([
      ...[features, table.targets].map((list) => list.map(({ name }) => name)),
      table.weights !== undefined,
      mapMetaColumns(table, ({ name }) => ({ name, values: NO_VALUES })),
    ]);
    first ??= {
      features,
      named,
      shape,
      meta: mapMetaColumns(table, (column) => ({ ...column, values: NO_VALUES })),
    };
    if (shape !== first.shape)
      throw invalidData(`Batch ${targets.length} does not have the columns, target and weights of batch 0.`);
    const cells = alignTable(table, { features, ...read });
    const present = presentFeatures(table);
    const known = cells.stored && storedHaveValues(cells, cells.stored);
    for (const column of features.keys())
      categories.note(column, present[column], () => known?.[column] ?? hasValues(cells, column), targets.length);
    visit(table, cells);
    const copied = (column: Target): Target => ({ ...column, values: compact(column.values) });
    targets.push(table.targets.map(copied));
    meta.push(listMetaColumns(table).map(copied));
    if (table.weights) weights.push(compact(table.weights));
    rows += cells.rows;
    await pacer.breathe();
  }
  if (!first) return undefined;
  return {
    rows,
    named: first.named,
    features: first.features.map((feature, index) => categories.describe(feature, index)),
    targets: targets[0].map((_, index) =>
      joinTargets(
        targets.map((batch) => batch[index]),
        rows,
      ),
    ),
    ...mapMetaColumns(first.meta, (_, place) =>
      joinTargets(
        meta.map((batch) => batch[place]),
        rows,
      ),
    ),
    weights: weights.length > 0 ? concatenate(weights, rows) : undefined,
  };
}
