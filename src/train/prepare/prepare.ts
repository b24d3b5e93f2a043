// The set-up that every learner shares, and that many fits can share:
//
//   source → schema → task and classes → derived columns → outcomes → bins

import { refuse } from "../../base/errors.js";
import type { Notice } from "../../base/notices.js";
import { notice } from "../../base/notices.js";
import { Binner } from "../../binning/bin-rows.js";
import { checkCategoryCount } from "../../binning/edges.js";
import type { Batches, Dataset } from "../../table/dataset.js";
import { tableOf } from "../../table/dataset.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import type { Table } from "../../table/table.js";
import type { CommonSettings } from "../options.js";
import { memorySource } from "../source/memory.js";
import type { ReadPlan, Source, TableOutline, TrainingRows } from "../source/source.js";
import { streamSource } from "../source/stream.js";
import type { Derivation } from "./derive.js";
import { withDerivedColumns } from "./derive.js";
import type { ClassWeights } from "./outcomes.js";
import type { LearningTask, TaskRequest } from "./task.js";
import { settleTask } from "./task.js";

/** All that a prepared table depends on besides its rows. */
export interface Preparation extends ReadPlan, TaskRequest, Derivation {}

/** The part of a `Preparation` that the options of every learner give. */
export function commonPreparation(settings: CommonSettings & Pick<ReadPlan, "maxBins">): Preparation {
  const { maxBins, missing, memoryLimit, signal, task, classWeights, canaries } = settings;
  return {
    ...{ maxBins, missing, memoryLimit, signal, task, classWeights },
    needsCells: canaries || settings.splitStrategy === "oblique",
    canarySeed: canaries ? settings.seed : undefined,
  };
}

/** A table whose schema, task and classes are settled. A cluster's host has only this, and each worker the rest. */
export interface Prepared<Rows extends TableOutline = TableOutline> extends LearningTask {
  readonly rows: Rows;
  readonly classWeights: ClassWeights;
}

/** A prepared table on this machine. Its first fit bins it, since that takes a fit's threads. */
export interface PreparedTable extends Prepared<TrainingRows> {
  readonly binner: Binner;
}

export async function prepare<Rows extends TableOutline>(
  source: Source<Rows>,
  request: Preparation,
): Promise<Prepared<Rows>> {
  const rows = await source(request);
  rows.schema.features.forEach(checkCategoryCount);
  return { rows, ...settleTask(rows, request), classWeights: request.classWeights };
}

/** Prepares a table as a learner asks. */
export type Preparer<Result = PreparedTable> = (request: Preparation) => Promise<Result>;

function preparerOf(source: Source, shared: boolean): Preparer {
  return async (request) => {
    const prepared = await prepare(source, request);
    const rows = await withDerivedColumns(prepared.rows, prepared, request);
    return { ...prepared, rows, binner: new Binner(rows, shared) };
  };
}

/** For one fit. */
export function singlePreparer(data: Dataset | Batches): Preparer {
  if (typeof data !== "function") return preparerOf(memorySource(tableOf(data)), false);
  return (request) => {
    refuse(
      request.derive ?? request.fixed?.derived,
      "Derived features, which are fitted to all the rows at once,",
      "a stream of batches",
    );
    return preparerOf(streamSource(data), false)(request);
  };
}

/** For many fits. Those that ask the same get the same table, and its bins. */
export function sharedPreparer(table: Table): Preparer {
  const fresh = preparerOf(memorySource(table), true);
  const made = new Map<string, Promise<PreparedTable>>();
  return (request) => {
    const key = JSON.stringify({ ...request, signal: undefined });
    const prepared = made.get(key) ?? fresh(request);
    made.set(key, prepared);
    return prepared;
  };
}

/** The same table and bins, with other offsets. */
export function withOffset(prepared: PreparedTable, offset: MetaColumns["offset"]): PreparedTable {
  return { ...prepared, rows: { ...prepared.rows, offset } };
}

/** Of the queries and events that the data has, those other than `used`. */
export function unusedRoleNotices({ queries, events }: MetaColumns, used?: "queries" | "events"): Notice[] {
  return [
    ...(queries && used !== "queries"
      ? [
          notice(
            "UNUSED_ROLE",
            'The data has queries, which training ignored. To rank within them, use a booster with the objective "lambdarank".',
          ),
        ]
      : []),
    ...(events && used !== "events"
      ? [
          notice(
            "UNUSED_ROLE",
            'The data has events, which training ignored, so censored times count as exact. Use a booster with the objective "cox" or "aft".',
          ),
        ]
      : []),
  ];
}
