// Training rows from a stream of batches. The first pass surveys them, and the second bins them.

import { invalidData, refuse } from "../../base/errors.js";
import { Pacer } from "../../base/platform.js";
import { binsFromSample } from "../../binning/dense-edges.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binLimit } from "../../binning/edges.js";
import { BatchSampler, weighSample } from "../../binning/sample.js";
import type { Batches } from "../../table/dataset.js";
import { tableOf } from "../../table/dataset.js";
import { copiesOf } from "../../table/roles/weights.js";
import { alignTable, matchColumns } from "../../table/schema/align.js";
import { matrixCells } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { PassDigest } from "./digest.js";
import { residentRows } from "./memory.js";
import { NewCategories } from "./new-categories.js";
import type { ReadPlan, Source, TrainingRows } from "./source.js";
import { inTargetOrder, noWeight } from "./source.js";
import { gatherStoredCells, StoredCellCount } from "./sparse-stream.js";
import { surveyBatches } from "./survey.js";
import { ZeroWeightFilter } from "./zero-weights.js";

/** Ends a survey of sparse batches, which took no sample, when they prove too many to gather. */
class TooLargeToGather extends Error {}

/** Nothing, if no row passes `zeroWeights`. With `count`, sparse batches are gathered into one table. */
export async function readStream(
  batches: Batches,
  plan: ReadPlan,
  zeroWeights: ZeroWeightFilter,
  count?: StoredCellCount,
): Promise<TrainingRows | undefined> {
  async function* tables(): AsyncGenerator<Table> {
    zeroWeights.restart();
    for await (const batch of batches()) {
      const table = zeroWeights.filter(tableOf(batch));
      refuse(
        table?.features.some(({ text }) => text),
        "A text column",
        "a stream of batches, since its model is fitted to all the rows at once",
      );
      if (table) yield inTargetOrder(table, plan.targetNames);
    }
  }
  const { fixed } = plan;
  const missing = fixed ? fixed.missing : plan.missing;
  const added = fixed && new NewCategories(fixed);
  const surveyed = new PassDigest();
  let sampler: BatchSampler | undefined;
  let gathers = false;
  const read = { missing, absentIsMissing: fixed?.absentIsMissing };
  const survey = await surveyBatches(tables, read, new Pacer(plan.signal), (table, cells) => {
    if (!sampler && count?.add(cells)) gathers = true;
    else if (gathers) throw new TooLargeToGather();
    else {
      sampler ??= new BatchSampler(cells.columns, binLimit(plan.maxBins, Infinity));
      sampler.add(cells, table.features);
    }
    surveyed.add(table);
    if (plan.addsCategories) added?.note(table);
  });
  if (!survey) return undefined;
  const { rows, targets, weights, queries, events, offset } = survey;
  const maxBins = binLimit(plan.maxBins, rows);
  const schema = added?.extended ?? { features: survey.features, missing };
  const streamed: TrainingRows = {
    ...{ rows, targets, weights, queries, events, offset, schema, maxBins },
    columns: schema.features,
    zeroWeightLabels: zeroWeights.labels,
    numberOf: zeroWeights.numberOf,
    chooseBins(pool, own): Promise<FeatureBins[]> {
      const names = survey.features.map(({ name }) => name);
      const { matrix, rows: sampled, distinct } = sampler as BatchSampler;
      const sample = {
        cells: alignTable({ ...survey, cells: matrixCells(matrix) }, schema),
        partial: sampled.length < rows,
        distinct: matchColumns(names, survey.named, schema.features).map((column) => distinct[column]),
      };
      return binsFromSample(pool, weighSample(sample, sampled, copiesOf(own)), schema.features, maxBins);
    },
    async forEachBatch(visit): Promise<void> {
      const digest = new PassDigest();
      let done = 0;
      for await (const table of tables()) {
        digest.add(table);
        if (done + table.cells.rows <= rows) await visit(alignTable(table, schema), done);
        done += table.cells.rows;
        if (done > rows) break;
      }
      if (done !== rows)
        throw invalidData(
          `The stream gave ${rows} rows the first time, but not the second. It must give the same rows each time.`,
        );
      if (digest.value !== surveyed.value)
        throw invalidData(
          "The stream gave other rows the second time, or gave them in another order.",
          "It must give the same rows each time: add ORDER BY to a query, and seed any shuffle.",
        );
    },
  };
  if (!count || !gathers) return streamed;
  const cells = await gatherStoredCells(rows, schema.features.length, count, streamed.forEachBatch);
  return { ...streamed, ...residentRows(cells, schema.features, maxBins) };
}

export function streamSource(batches: Batches): Source {
  return async (plan) => {
    refuse(plan.needsCells, "A stream of batches", "canaries or oblique splits");
    const zeroWeights = new ZeroWeightFilter(plan.keepsAll);
    const count = new StoredCellCount(plan.memoryLimit);
    const rows = await readStream(batches, plan, zeroWeights, count).catch((error: unknown) => {
      if (error instanceof TooLargeToGather) return readStream(batches, plan, zeroWeights);
      throw error;
    });
    if (!rows) throw zeroWeights.seen > 0 ? noWeight() : invalidData("The stream has no rows.");
    return rows;
  };
}
