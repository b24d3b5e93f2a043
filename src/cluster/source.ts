// Training rows from a cluster's workers. Each reads its share of the files as a stream, and the host gets an outline.

import type { Scheduler } from "../backend/scheduler.js";
import { joinDoubles } from "../base/bytes.js";
import { invalidData } from "../base/errors.js";
import { sum } from "../base/numeric/math.js";
import { binsFromSample } from "../binning/dense-edges.js";
import type { FeatureBins } from "../binning/edges.js";
import { binLimit } from "../binning/edges.js";
import { DistinctValues, sampleLevel } from "../binning/sample.js";
import { noRows } from "../io/infer/frame.js";
import { mapMetaColumns } from "../table/roles/meta-columns.js";
import { matrixCells } from "../table/storage/cells.js";
import { concatenate, joinTargets } from "../table/storage/concatenate.js";
import type { BoosterSettings } from "../train/boost/options.js";
import type { ReadPlan, Source, TableOutline } from "../train/source/source.js";
import { noWeight } from "../train/source/source.js";
import { mergeFeatures } from "./columns.js";
import type { Files } from "./files.js";
import type { ShardOutline } from "./shard/training.js";
import type { Shards } from "./shards.js";

export const CLUSTER = "rows on a cluster";

/** The settings that the shards are not sent. */
const HOST_ONLY = {
  validation: undefined,
  initialModel: undefined,
  onProgress: undefined,
  signal: undefined,
  metric: undefined,
};

function mergeOutlines(all: readonly ShardOutline[], { fixed, missing, maxBins }: ReadPlan): TableOutline {
  const filled = all.filter(({ rows }) => rows > 0);
  if (filled.length === 0) throw all.some(({ given }) => given > 0) ? noWeight() : noRows();
  const features = mergeFeatures(
    filled.map((own) => own.features),
    fixed,
  );
  const targets = filled[0].targets.map((_, index) => {
    const parts = filled.map((own) => own.targets[index]);
    return joinTargets(parts, sum(parts.map(({ values }) => values.length)));
  });
  const rows = sum(all.map((own) => own.rows));
  return {
    ...mapMetaColumns(filled[0], (column) => column),
    ...{ rows, targets, maxBins: binLimit(maxBins, rows) },
    schema: { missing, ...fixed, features },
    zeroWeightLabels: new Set(all.flatMap(({ zeroWeightLabels }) => zeroWeightLabels)),
    numberOf: (row) => row,
  };
}

export class ClusterSource {
  /** What each of the present shards has read. */
  outlines: readonly ShardOutline[] = [];
  private readonly setUp: (() => Promise<unknown>)[] = [];

  constructor(
    readonly shards: Shards,
    readonly scheduler: Scheduler,
    readonly files: Files,
    private readonly settings: BoosterSettings,
  ) {
    shards.restore = (): Promise<void> =>
      scheduler.stages.time("binning", async () => {
        for (const step of this.setUp) await step();
      });
  }

  /** Does a step of the shards' set-up. When a worker is lost, the new shards go through every such step again. */
  async replayed<T>(step: () => Promise<T>): Promise<T> {
    const result = await this.shards.surviving(step);
    this.setUp.push(step);
    return result;
  }

  readonly read: Source<TableOutline> = (plan) => {
    const sent = { ...this.settings, ...HOST_ONLY };
    const { maxBins, missing, fixed, targetNames, addsCategories } = plan;
    let firstCount: number | undefined;
    return this.replayed(async () => {
      const all = await this.shards.call("load", this.files, sent, {
        maxBins,
        missing,
        fixed,
        targetNames,
        addsCategories,
      });
      const outline = mergeOutlines(all, plan);
      firstCount ??= outline.rows;
      if (outline.rows !== firstCount)
        throw invalidData(`The files gave ${firstCount} rows at first, and ${outline.rows} now. They must not change.`);
      this.outlines = all;
      this.scheduler.run.workers = all.map(({ run: { backend, threads }, rows }) => ({ backend, threads, rows }));
      return outline;
    });
  };

  /** From the shards' samples together, which are the sample that one machine would take. */
  async chooseBins({ rows, schema: { features }, maxBins }: TableOutline): Promise<FeatureBins[]> {
    const samples = await this.shards.surviving(() => this.shards.call("sample"));
    const parts = samples.map((own) => own.values);
    const values = concatenate(parts, sum(parts.map(({ length }) => length)));
    const distinct = features.map(() => new DistinctValues(maxBins));
    for (const sample of samples) for (const [column, own] of distinct.entries()) own.merge(sample.distinct[column]);
    const sample = {
      cells: matrixCells({ values, rows: values.length / features.length, columns: features.length }),
      copies: samples[0].copies && joinDoubles(samples.map((own) => own.copies as Float64Array)),
      partial: sampleLevel(rows, features.length, maxBins) > 0,
      distinct,
    };
    return binsFromSample(this.scheduler.pool, sample, features, maxBins);
  }
}
