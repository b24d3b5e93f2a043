// Training rows from a stream of batches. The first pass surveys them, and the second bins them.

import { invalidData, refuse } from "../../base/errors.js";
import { Pacer } from "../../base/platform.js";
import { binsFromSample } from "../../binning/dense-edges.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binLimit } from "../../binning/edges.js";
import { weighSample } from "../../binning/sample.js";
import type { Batches } from "../../table/dataset.js";
import { tableOf } from "../../table/dataset.js";
import { copiesOf } from "../../table/roles/weights.js";
import { alignTable, matchColumns } from "../../table/schema/align.js";
import { matrixCells } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { PassDigest } from "./digest.js";
import { NewCategories } from "./new-categories.js";
import type { ReadPlan, Source, TrainingRows } from "./source.js";
import { inTargetOrder, noWeight } from "./source.js";
import { surveyBatches } from "./survey.js";
import { ZeroWeightFilter } from "./zero-weights.js";

/** Nothing, if no row passes `zeroWeights`. */
export async function readStream(
  batches: Batches,
  plan: ReadPlan,
  zeroWeights: ZeroWeightFilter,
): Promise<TrainingRows | undefined> {
  async function* tables(): AsyncGenerator<Table> {
    zeroWeights.restart();
    for await (const batch of batches()) {
      const table = zeroWeights.filter(tableOf(batch));
      if (table) yield inTargetOrder(table, plan.targetNames);
    }
  }
  const { fixed } = plan;
  const missing = fixed ? fixed.missing : plan.missing;
  const added = fixed && new NewCategories(fixed);
  const surveyed = new PassDigest();
  const survey = await surveyBatches(
    tables,
    binLimit(plan.maxBins, Infinity),
    { missing, absentIsMissing: fixed?.absentIsMissing },
    new Pacer(plan.signal),
    (table) => {
      surveyed.add(table);
      if (plan.addsCategories) added?.note(table);
    },
  );
  if (!survey) return undefined;
  const { rows, targets, weights, queries, events, offset, sampler } = survey;
  const maxBins = binLimit(plan.maxBins, rows);
  const schema = added?.extended ?? { features: survey.features, missing };
  return {
    ...{ rows, targets, weights, queries, events, offset, schema, maxBins },
    columns: schema.features,
    zeroWeightLabels: zeroWeights.labels,
    numberOf: zeroWeights.numberOf,
    chooseBins(pool, own): Promise<FeatureBins[]> {
      const names = survey.features.map(({ name }) => name);
      const sample = {
        cells: alignTable({ ...survey, cells: matrixCells(sampler.matrix) }, schema),
        partial: sampler.rows.length < rows,
        distinct: matchColumns(names, survey.named, schema.features).map((column) => sampler.distinct[column]),
      };
      return binsFromSample(pool, weighSample(sample, sampler.rows, copiesOf(own)), schema.features, maxBins);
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
}

export function streamSource(batches: Batches): Source {
  return async (plan) => {
    refuse(plan.needsCells, "A stream of batches", "canaries or oblique splits");
    const zeroWeights = new ZeroWeightFilter(plan.keepsAll);
    const rows = await readStream(batches, plan, zeroWeights);
    if (!rows) throw zeroWeights.seen > 0 ? noWeight() : invalidData("The stream has no rows.");
    return rows;
  };
}
