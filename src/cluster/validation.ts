// A cluster job's validation sets. Those that the caller holds are scored here, and those in files by the shards.

import type { ValidationRows } from "../backend/workload.js";
import { joinDoubles } from "../base/bytes.js";
import { DawnwoodError } from "../base/errors.js";
import { valueOfLimbs } from "../base/numeric/exact-sum.js";
import { noRows } from "../io/infer/frame.js";
import type { Definition } from "../model/definition.js";
import type { Dataset } from "../table/dataset.js";
import type { Validation } from "../train/boost/validation.js";
import {
  advanceSet,
  checkScored,
  prepareSet,
  scoreFunction,
  setOutcomes,
  summedScore,
} from "../train/boost/validation-sets.js";
import type { Tree } from "../tree/tree.js";
import type { Pool } from "../wasm/pool.js";
import { joinLabelled } from "./columns.js";
import type { Files } from "./files.js";
import type { Shards } from "./shards.js";

/** The host takes at most so many margins, for the scores that need them in one place. */
const MOST_GATHERED = 2 ** 26;

export function checkGathered(margins: number, remedy: string): void {
  if (margins > MOST_GATHERED)
    throw new DawnwoodError(
      "LIMIT_EXCEEDED",
      `These scores bring each row's target and margins to the host, which takes ${MOST_GATHERED} margins at most. ${remedy}`,
    );
}

export type ClusterSet = Dataset | { readonly files: Files; readonly rows: number };

export class ClusterValidation {
  /** For each set, its rows if they are here. */
  private readonly own: (ValidationRows | undefined)[] = [];

  constructor(
    private readonly shards: Shards,
    private readonly pool: Pool,
    private readonly sets: readonly ClusterSet[],
    private readonly model: Definition,
    private readonly validation: Validation,
  ) {}

  /** Has new shards read their shares. The first time, it also gives `validation` its sets. */
  async open(): Promise<void> {
    const { model, validation } = this;
    const { metric, summed } = validation;
    for (const [index, set] of this.sets.entries()) {
      const isNew = index === this.own.length;
      if (!("files" in set)) {
        if (isNew) this.own.push(validation.add((warn) => prepareSet(this.pool.heap, set, model, metric, warn)).rows);
        continue;
      }
      if (!summed)
        checkGathered(
          set.rows * model.baseMargin.length,
          "Use a smaller validation set, or a metric such as rmse or logLoss.",
        );
      const watched = await this.shards.call("watch", set.files, { ...model, trees: [] }, summed);
      if (!isNew) continue;
      validation.add((warn) => {
        if (!watched) throw noRows();
        const weight = valueOfLimbs(watched.weight);
        checkScored(model, weight, [...new Set(watched.strays)], warn);
        return {
          score: summed
            ? summedScore(summed, weight)
            : scoreFunction(metric, model, setOutcomes(joinLabelled(watched.labels ?? []), model, metric)),
        };
      });
      this.own.push(undefined);
    }
  }

  /** The shards go first, so that the loss of one leaves the sets that are here as they were. */
  readonly advance = async (trees: readonly Tree[]): Promise<Float64Array[]> => {
    const fromShards = this.own.includes(undefined) ? await this.shards.call("advance", trees) : {};
    const found: Float64Array[] = [];
    let next = 0;
    for (const rows of this.own) {
      const own = rows
        ? await advanceSet(this.pool, rows, trees, this.model.baseMargin.length, this.validation.summed)
        : fromShards[next++];
      found.push(Array.isArray(own) ? joinDoubles(own) : own);
    }
    return found;
  };
}
