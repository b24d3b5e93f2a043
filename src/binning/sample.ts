// The rows from which bins are chosen. A row is sampled by the hash of its index in the table, so memory, streams and
// clusters all choose the same bins.

import { clamp, exponentOf, range } from "../base/numeric/math.js";
import { hash, Purpose } from "../base/random.js";
import type { Copies } from "../table/roles/weights.js";
import type { Feature } from "../table/schema/schema.js";
import type { Cells, Matrix } from "../table/storage/cells.js";
import type { FeatureBins } from "./edges.js";
import { exactBins, inexactBins } from "./edges.js";

/**
 * One row in 2 ** level is sampled to choose edges. A higher level's sample is a subset of a lower one's, so a stream
 * of unknown length can thin its sample as it goes and end with the rows that the whole table would give.
 */
export function sampleLevel(rows: number, columns: number, maxBins: number): number {
  const most = Math.max(4 * maxBins, clamp(2 ** 25 / columns, 4096, 2 ** 17));
  return rows <= most ? 0 : exponentOf(rows / most) + 1;
}

export function isSampled(row: number, level: number): boolean {
  return Math.clz32(hash(Purpose.Sample, row)) >= level;
}

/** The distinct values of a column, for as long as each could have its own bin. */
export class DistinctValues {
  values: Set<number> | undefined = new Set();

  constructor(private readonly maxBins: number) {}

  /** Returns false once there are too many. */
  add(value: number): boolean {
    if (!Number.isNaN(value) && this.values?.add(value).size === this.maxBins) this.values = undefined;
    return this.values !== undefined;
  }

  /** Adds what another shard found. */
  merge(values: readonly number[] | undefined): void {
    if (!values?.every((value) => this.add(value))) this.values = undefined;
  }

  /** Corrects bins chosen from a sample, which may have missed rare values. */
  correct(sampled: FeatureBins): FeatureBins {
    return this.values ? exactBins([...this.values]) : inexactBins(sampled);
  }
}

export interface BinSample {
  readonly cells: Cells;
  /** Its rows of `cells`, if not all. */
  readonly picked?: readonly number[];
  /** How many rows each stands for, if not one. */
  readonly copies?: Float64Array;
  /** Whether the table has other rows that count. */
  readonly partial: boolean;
  /** Each column's values in all the rows. Without them, bins that seem exact must be checked as the rows are binned. */
  readonly distinct?: readonly DistinctValues[];
}

/** Of `rows`, which are those of the table that `cells` has or `picked` lists, the ones of some weight. */
export function weighSample(sample: BinSample, rows: ArrayLike<number>, copies: Copies | undefined): BinSample {
  if (!copies) return sample;
  const weighted = range(rows.length).filter((i) => copies(rows[i]) > 0);
  const picked = weighted.map((i) => sample.picked?.[i] ?? i);
  return { ...sample, picked, copies: Float64Array.from(weighted, (i) => copies(rows[i])) };
}

/** The sample of a table in memory, as a view of it. */
export function sampleOfCells(cells: Cells, maxBins: number, copies: Copies | undefined): BinSample {
  const level = sampleLevel(cells.rows, cells.columns, maxBins);
  if (level === 0 && !copies) return { cells, partial: false };
  const picked: number[] = [];
  for (let row = 0; row < cells.rows; row++) if (isSampled(row, level)) picked.push(row);
  return weighSample({ cells, picked, partial: level > 0 }, picked, copies);
}

/** Copies the sample out of batches as they pass, and thins it as the table grows. */
export class BatchSampler {
  /** The sampled rows, counted from the first that was added. */
  rows: number[] = [];
  readonly distinct: readonly DistinctValues[];
  private values = new Float64Array(0);
  private seen = 0;
  private level = 0;

  /** For a shard, `table` says where its rows start and how many there are in all. */
  constructor(
    private readonly columns: number,
    private readonly maxBins: number,
    private readonly table = { firstRow: 0, rows: 0 },
  ) {
    this.distinct = range(columns).map(() => new DistinctValues(maxBins));
  }

  /** Rows of no `copies` are passed over. */
  add(cells: Cells, features: readonly Feature[], copies?: Copies): void {
    const { columns, seen, table } = this;
    const counts = (row: number): boolean => copies?.(seen + row) !== 0;
    this.thinTo(sampleLevel(Math.max(table.rows, seen + cells.rows), columns, this.maxBins));
    for (let row = 0; row < cells.rows; row++) {
      if (!isSampled(table.firstRow + seen + row, this.level) || !counts(row)) continue;
      if (this.rows.push(seen + row) * columns > this.values.length) {
        const old = this.values;
        this.values = new Float64Array(Math.ceil(1.5 * this.rows.length) * columns);
        this.values.set(old);
      }
      cells.copyRows(row, 1, this.values.subarray((this.rows.length - 1) * columns));
    }
    for (const [column, distinct] of this.distinct.entries()) {
      if (features[column].categories) continue;
      for (let row = 0; row < cells.rows; row++) if (counts(row) && !distinct.add(cells.get(row, column))) break;
    }
    this.seen += cells.rows;
  }

  private thinTo(level: number): void {
    if (level <= this.level) return;
    const { columns, values, rows } = this;
    [this.level, this.rows] = [level, []];
    for (const [i, row] of rows.entries()) {
      if (!isSampled(this.table.firstRow + row, level)) continue;
      values.copyWithin(this.rows.length * columns, i * columns, (i + 1) * columns);
      this.rows.push(row);
    }
  }

  /** The sampled rows. Their categorical columns mean nothing, since batches number their own categories. */
  get matrix(): Matrix<Float64Array> {
    const { columns, rows } = this;
    return { values: this.values.subarray(0, rows.length * columns), rows: rows.length, columns };
  }
}
