// The first pass over a stream of batches: all that must be known before its rows can be binned.

import { invalidData, show } from "../../base/errors.js";
import type { Pacer } from "../../base/platform.js";
import { DistinctValues, isSampled, sampleLevel } from "../../binning/edges.js";
import { type Reading, tidyReading } from "../../table/parse/reading.js";
import type { Sides } from "../../table/roles/meta-columns.js";
import { mapSides, sideColumns } from "../../table/roles/meta-columns.js";
import { alignTable } from "../../table/schema/align.js";
import type { Schema } from "../../table/schema/schema.js";
import { compareLabels, type Feature, featureOf, type Label, MAX_CATEGORIES } from "../../table/schema/schema.js";
import { type Cells, matrixCells, type NumericArray } from "../../table/storage/cells.js";
import type { Target } from "../../table/storage/columns.js";
import { presentFeatures, type Table } from "../../table/table.js";

/** The tables of a stream. */
export type Tables = () => AsyncIterable<Table>;

export interface Survey extends Omit<Table, "cells"> {
  readonly rows: number;
  /** The rows from which to choose bins, in the features' order. Its categorical columns mean nothing. */
  readonly sample: Cells;
  /** Which rows of the table those are. */
  readonly sampled: readonly number[];
  readonly distinct: readonly DistinctValues[];
}

const NO_VALUES = new Uint8Array(0);

/** Keeps the rows that `isSampled` picks at the level for the rows so far. */
class Sample {
  private values = new Float64Array(0);
  rows: number[] = [];
  private level = 0;

  constructor(
    private readonly columns: number,
    private readonly maxBins: number,
  ) {}

  add(cells: Cells, firstRow: number): void {
    const { columns } = this;
    const level = sampleLevel(firstRow + cells.rows, columns, this.maxBins);
    if (level > this.level) {
      let kept = 0;
      this.level = level;
      this.rows = this.rows.filter(
        (row, i) => isSampled(row, level) && this.values.copyWithin(kept++ * columns, i * columns, (i + 1) * columns),
      );
    }
    for (let row = 0; row < cells.rows; row++) {
      if (!isSampled(firstRow + row, level)) continue;
      if (this.rows.push(firstRow + row) * columns > this.values.length) {
        const old = this.values;
        this.values = new Float64Array(Math.ceil(1.5 * this.rows.length) * columns);
        this.values.set(old);
      }
      cells.copyRows(row, 1, this.values.subarray((this.rows.length - 1) * columns));
    }
  }

  get cells(): Cells {
    return matrixCells({ values: this.values, rows: this.rows.length, columns: this.columns });
  }
}

/** A copy in the smallest type that holds the values: the batch's own array may be used again. */
function compact(values: NumericArray): NumericArray {
  if (values.every((value: number) => (value & 255) === value)) return new Uint8Array(values);
  return values.every((value: number) => Math.fround(value) === value)
    ? new Float32Array(values)
    : new Float64Array(values);
}

export function concatenate(parts: readonly NumericArray[], rows: number): NumericArray {
  const bytes = parts.reduce((most, part) => Math.max(most, part.BYTES_PER_ELEMENT), 1);
  const all = new (bytes === 1 ? Uint8Array : bytes === 4 ? Float32Array : Float64Array)(rows);
  parts.reduce((at, part) => {
    all.set(part, at);
    return at + part.length;
  }, 0);
  return all;
}

export function joinTargets(parts: readonly Target[], rows: number): Target {
  const { name } = parts[0];
  const stray = parts.findIndex(({ labels }) => typeof labels?.[0] !== typeof parts[0].labels?.[0]);
  if (stray >= 0) throw invalidData(`Batch ${stray}: column ${show(name)} is not of the type that it has in batch 0.`);
  if (!parts[0].labels)
    return {
      name,
      rounded: parts.find(({ rounded }) => rounded)?.rounded,
      values: concatenate(
        parts.map(({ values }) => values),
        rows,
      ),
    };
  const labels = [...new Set(parts.flatMap((part) => part.labels as Label[]))].sort(compareLabels);
  const codes = new Map(labels.map((label, code) => [label, code]));
  const recoded = parts.map((part) => {
    const table = (part.labels as Label[]).map((label) => codes.get(label) as number);
    return compact(Uint32Array.from(part.values, (code) => table[code]));
  });
  return { name, labels, values: concatenate(recoded, rows) };
}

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

export async function surveyBatches(
  tables: Tables,
  maxBins: number,
  read: Omit<Schema, "features">,
  pacer: Pacer,
  visit: (table: Table) => void,
): Promise<Survey> {
  const categories = new Categories();
  const targets: Target[][] = [];
  const sides: Target[][] = [];
  const weights: NumericArray[] = [];
  let first:
    | (Pick<Table, "features" | "named"> & { shape: string; sides: Sides; sample: Sample; distinct: DistinctValues[] })
    | undefined;
  let rows = 0;
  for await (const table of tables()) {
    const { features, named } = table;
    const shape = JSON.stringify([
      ...[features, table.targets].map((list) => list.map(({ name }) => name)),
      table.weights !== undefined,
      mapSides(table, ({ name }) => ({ name, values: NO_VALUES })),
    ]);
    first ??= {
      features,
      named,
      shape,
      sides: mapSides(table, (column) => ({ ...column, values: NO_VALUES })),
      sample: new Sample(features.length, maxBins),
      distinct: features.map(() => new DistinctValues(maxBins)),
    };
    if (shape !== first.shape)
      throw invalidData(`Batch ${targets.length} does not have the columns, target and weights of batch 0.`);
    const cells = alignTable(table, { features, ...read });
    const present = presentFeatures(table);
    for (const [column, feature] of features.entries()) {
      const hasValues = (): boolean => {
        for (let row = 0; row < cells.rows; row++) if (!Number.isNaN(cells.get(row, column))) return true;
        return false;
      };
      categories.note(column, present[column], hasValues, targets.length);
      for (
        let row = 0;
        !feature.categories && row < cells.rows && first.distinct[column].add(cells.get(row, column));
        row++
      );
    }
    first.sample.add(cells, rows);
    visit(table);
    const copied = (column: Target): Target => ({ ...column, values: compact(column.values) });
    targets.push(table.targets.map(copied));
    sides.push(sideColumns(table).map(copied));
    if (table.weights) weights.push(compact(table.weights));
    rows += cells.rows;
    await pacer.breathe();
  }
  if (!first) throw invalidData("The stream has no rows.");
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
    ...mapSides(first.sides, (_, place) =>
      joinTargets(
        sides.map((batch) => batch[place]),
        rows,
      ),
    ),
    weights: weights.length > 0 ? concatenate(weights, rows) : undefined,
    sample: first.sample.cells,
    sampled: first.sample.rows,
    distinct: first.distinct,
  };
}
