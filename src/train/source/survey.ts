// The first pass over a stream of batches: all that must be known before its rows can be binned.

import { invalidData } from "../../base/errors.js";
import type { Pacer } from "../../base/platform.js";
import { show } from "../../base/wording.js";
import { BatchSampler } from "../../binning/sample.js";
import { type Reading, tidyReading } from "../../table/parse/reading.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { listMetaColumns, mapMetaColumns } from "../../table/roles/meta-columns.js";
import { alignTable } from "../../table/schema/align.js";
import type { Schema } from "../../table/schema/schema.js";
import { compareLabels, type Feature, featureOf, MAX_CATEGORIES } from "../../table/schema/schema.js";
import type { NumericArray } from "../../table/storage/cells.js";
import type { Target } from "../../table/storage/columns.js";
import { compact, concatenate, joinTargets } from "../../table/storage/concatenate.js";
import { presentFeatures, type Table } from "../../table/table.js";

/** The tables of a stream. */
export type Tables = () => AsyncIterable<Table>;

export interface Survey extends Omit<Table, "cells"> {
  readonly rows: number;
  readonly sampler: BatchSampler;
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

/** Nothing, if there is no batch. */
export async function surveyBatches(
  tables: Tables,
  maxBins: number,
  read: Omit<Schema, "features">,
  pacer: Pacer,
  visit: (table: Table) => void,
): Promise<Survey | undefined> {
  const categories = new Categories();
  const targets: Target[][] = [];
  const meta: Target[][] = [];
  const weights: NumericArray[] = [];
  let first:
    | (Pick<Table, "features" | "named"> & { shape: string; meta: MetaColumns; sampler: BatchSampler })
    | undefined;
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
      sampler: new BatchSampler(features.length, maxBins),
    };
    if (shape !== first.shape)
      throw invalidData(`Batch ${targets.length} does not have the columns, target and weights of batch 0.`);
    const cells = alignTable(table, { features, ...read });
    const present = presentFeatures(table);
    for (const column of features.keys()) {
      const hasValues = (): boolean => {
        for (let row = 0; row < cells.rows; row++) if (!Number.isNaN(cells.get(row, column))) return true;
        return false;
      };
      categories.note(column, present[column], hasValues, targets.length);
    }
    first.sampler.add(cells, features);
    visit(table);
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
    sampler: first.sampler,
  };
}
