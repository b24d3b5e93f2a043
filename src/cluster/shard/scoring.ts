// A shard's rows that are scored or predicted.

import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { ValidationRows } from "../../backend/workload.js";
import { weightedLimbs } from "../../base/numeric/exact-sum.js";
import type { Definition } from "../../model/definition.js";
import type { SummedMetric } from "../../objective/metric.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { mapMetaColumns } from "../../table/roles/meta-columns.js";
import type { Label } from "../../table/schema/schema.js";
import type { Table } from "../../table/table.js";
import { advanceSet, setOutcomes, setRows } from "../../train/boost/validation-sets.js";
import type { Tree } from "../../tree/tree.js";
import type { Pool } from "../../wasm/pool.js";
import { decode, encode } from "../codec.js";
import type { Files } from "../files.js";
import type { Place } from "./reading.js";
import { readShare } from "./reading.js";

/** The targets, weights and side columns of some rows. */
export type Labelled = Pick<Table, "targets" | "weights"> & MetaColumns;

export function labelsOf(table: Table): Labelled {
  return { targets: table.targets, weights: table.weights, ...mapMetaColumns(table, (column) => column) };
}

/** A summed metric needs only the weight of a set's rows. Any other needs their labels. */
export interface Watched {
  readonly weight: Float64Array;
  readonly strays: Label[];
  readonly labels?: Labelled[];
}

/** A shard's share of the validation sets. It scores them on the CPU. */
export class WatchedSets {
  private readonly sets: (ValidationRows | undefined)[] = [];

  constructor(
    private readonly pool: Pool,
    private readonly model: Definition,
    private readonly summed: SummedMetric | undefined,
  ) {}

  async add(files: Files, place: Place): Promise<Watched | undefined> {
    const { model, summed } = this;
    const index = this.sets.push(undefined) - 1;
    for await (const { data } of readShare(files, place, Infinity)) {
      const outcomes = setOutcomes(data.table, model, summed?.name);
      this.sets[index] = setRows(this.pool.heap, data, model, outcomes);
      return {
        weight: weightedLimbs(data.rows, () => 1, outcomes.weights),
        strays: outcomes.strays,
        labels: summed ? undefined : [labelsOf(data.table)],
      };
    }
    return undefined;
  }

  /** For each set by its number: the limbs of its losses, which add, or a list of its margins, which join. */
  async advance(trees: readonly Tree[]): Promise<Record<number, Float64Array | Float64Array[]>> {
    const found: Record<number, Float64Array | Float64Array[]> = {};
    for (const [index, set] of this.sets.entries()) {
      const own = set && (await advanceSet(this.pool, set, trees, this.model.baseMargin.length, this.summed));
      if (own) found[index] = this.summed ? own : [own];
    }
    return found;
  }
}

/** Batches of output that wait on disk for their turn, so that the shards work at once and the host holds one batch. */
export class Spool {
  private readonly file: number;
  private readonly ends = [0];

  constructor() {
    const folder = mkdtempSync(join(tmpdir(), "dawnwood-"));
    this.file = openSync(join(folder, "rows"), "w+");
    rmSync(folder, { recursive: true });
  }

  get length(): number {
    return this.ends.length - 1;
  }

  push(batch: unknown): void {
    const bytes = encode(batch);
    writeFileSync(this.file, bytes);
    this.ends.push(this.ends[this.length] + bytes.length);
  }

  at<T>(index: number): T {
    const bytes = Buffer.allocUnsafe(this.ends[index + 1] - this.ends[index]);
    readSync(this.file, bytes, 0, bytes.length, this.ends[index]);
    if (index === this.length - 1) closeSync(this.file);
    return decode(bytes);
  }
}
