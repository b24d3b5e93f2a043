// A shard's training rows, from their files to a backend that answers for them. All the shards make each call together,
// since they take totals over the table.

import type { NodeAnswer, Query, Shard, TreeStart } from "../../backend/contract.js";
import type { Run } from "../../backend/run.js";
import type { Scheduler } from "../../backend/scheduler.js";
import type { Workload } from "../../backend/workload.js";
import { histogramBytes } from "../../backend/workload.js";
import type { Notice } from "../../base/notices.js";
import type { Collective } from "../../base/numeric/collective.js";
import { Binner } from "../../binning/bin-rows.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binLimit } from "../../binning/edges.js";
import { BatchSampler } from "../../binning/sample.js";
import type { Definition } from "../../model/definition.js";
import type { GrowthRules } from "../../split/rules.js";
import type { Batches } from "../../table/dataset.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { mapMetaColumns } from "../../table/roles/meta-columns.js";
import { copiesOf } from "../../table/roles/weights.js";
import { alignTable } from "../../table/schema/align.js";
import type { Feature, Label, Schema } from "../../table/schema/schema.js";
import { MAX_CLASSES } from "../../table/schema/schema.js";
import type { FloatArray } from "../../table/storage/cells.js";
import type { Target } from "../../table/storage/columns.js";
import type { BoosterJob } from "../../train/boost/job.js";
import { boosterJob } from "../../train/boost/job.js";
import { LocalRows } from "../../train/boost/local-rows.js";
import type { BoosterSettings } from "../../train/boost/options.js";
import type { OpenRows } from "../../train/boost/rows.js";
import type { OutcomeSummary } from "../../train/prepare/outcomes.js";
import type { Prepared } from "../../train/prepare/prepare.js";
import type { ReadPlan, TrainingRows } from "../../train/source/source.js";
import { readStream } from "../../train/source/stream.js";
import { ZeroWeightFilter } from "../../train/source/zero-weights.js";

/** What the host needs of a shard's rows to prepare the table. */
export interface ShardOutline extends MetaColumns {
  /** How many have weight, and how many there are. */
  readonly rows: number;
  readonly given: number;
  readonly features: readonly Feature[];
  /** Each with its distinct values only, up to one more than there may be classes. */
  readonly targets: readonly Target[];
  readonly zeroWeightLabels: readonly Label[];
}

/** What the host has prepared. */
export interface SettledTable {
  readonly task: Omit<Prepared, "rows">;
  readonly schema: Schema;
  readonly zeroWeightLabels: readonly Label[];
  /** For each shard. */
  readonly counts: readonly Pick<ShardOutline, "rows" | "given">[];
}

/** The same on every shard. */
export interface ShardTotals {
  readonly summary: OutcomeSummary;
  readonly bestConstant: number[];
}

/** A shard's rows of those that bins are chosen from, and each column's distinct values while they are few. */
export interface ShardSample {
  readonly values: FloatArray;
  readonly copies: Float64Array | undefined;
  readonly distinct: readonly (number[] | undefined)[];
}

export interface OpenShard {
  readonly workload: Omit<Workload, "layout">;
  readonly batchSize: number;
  readonly rank: number;
  /** Where the shard runs, and why if that is not the GPU that it found. */
  readonly backend: Run["backend"];
  readonly notices: readonly Notice[];
}

/** The sizes of some nodes, and one after another the histograms of those that were asked for. */
export interface Sums {
  readonly sizes: Float64Array;
  readonly histograms: Float64Array;
}

function distinctOf(target: Target): Target {
  const seen = new Set<number>();
  for (let row = 0; row < target.values.length && seen.size <= MAX_CLASSES; row++) seen.add(target.values[row]);
  return { ...target, values: Float64Array.from(seen) };
}

export class TrainingShard {
  backend!: Shard;
  private job!: BoosterJob;
  private local!: LocalRows;
  private opened!: OpenRows;
  /** The host chooses them, from every shard's sample. */
  private bins: readonly FeatureBins[] = [];
  /** The doubles in a histogram. */
  private length = 0;

  private constructor(
    private readonly scheduler: Scheduler,
    private readonly settings: BoosterSettings,
    private rows: TrainingRows,
    private readonly release: () => void,
  ) {}

  /** There is no shard if no row has weight. */
  static async load(
    scheduler: Scheduler,
    settings: BoosterSettings,
    given: Batches,
    plan: ReadPlan,
  ): Promise<[ShardOutline, TrainingShard?]> {
    let batches = given;
    const zeroWeights = new ZeroWeightFilter(false);
    const rows = await readStream(() => batches(), plan, zeroWeights);
    const counts = {
      rows: rows?.rows ?? 0,
      given: zeroWeights.seen,
      zeroWeightLabels: [...zeroWeights.labels].slice(0, MAX_CLASSES + 1),
    };
    if (!rows) return [{ ...counts, features: [], targets: [] }];
    const outline = {
      ...counts,
      ...mapMetaColumns(rows, ({ name }) => ({ name, values: new Float64Array(0) })),
      features: rows.schema.features,
      targets: rows.targets.map(distinctOf),
    };
    const release = (): void => {
      batches = () => [];
    };
    return [outline, new TrainingShard(scheduler, settings, rows, release)];
  }

  /** Puts the rows in the terms of the table. `before` is how many rows the earlier shards were given. */
  settle({ task, schema, zeroWeightLabels }: SettledTable, before: number, collective: Collective): ShardTotals {
    const { settings, rows: own } = this;
    const table = { features: own.schema.features, named: true };
    const rows: TrainingRows = {
      ...own,
      ...{ schema, collective, columns: schema.features, zeroWeightLabels: new Set(zeroWeightLabels) },
      maxBins: binLimit(settings.maxBins, collective.rows),
      numberOf: (row) => before + own.numberOf(row),
      chooseBins: async () => [...this.bins],
      forEachBatch: (visit) =>
        own.forEachBatch((cells, firstRow) =>
          visit(alignTable({ ...table, cells }, { features: schema.features }), firstRow),
        ),
    };
    const prepared = { ...task, rows, binner: new Binner(rows, false) };
    this.rows = rows;
    this.job = boosterJob(prepared, settings);
    this.local = new LocalRows(this.scheduler, prepared, this.job);
    return { summary: this.local.summary, bestConstant: this.local.bestConstant() };
  }

  async sample(): Promise<ShardSample> {
    const { columns, maxBins, collective, forEachBatch } = this.rows;
    const copies = copiesOf(this.local.outcomes.weights, collective);
    const sampler = new BatchSampler(columns.length, maxBins, collective);
    await forEachBatch(async (cells) => sampler.add(cells, columns, copies));
    const { values } = sampler.matrix;
    return {
      values: values.every((value) => Object.is(Math.fround(value), value)) ? new Float32Array(values) : values,
      copies: copies && Float64Array.from(sampler.rows, copies),
      distinct: sampler.distinct.map((own) => own.values && [...own.values]),
    };
  }

  /** Bins the rows, and brings their margins up to `model`. */
  async open(bins: readonly FeatureBins[], rules: GrowthRules, model: Definition): Promise<Omit<OpenShard, "rank">> {
    this.bins = bins;
    const opened = await this.local.open({ ...this.job, rules }, () => model, undefined);
    this.opened = opened;
    // The batches that were cached are no longer needed.
    this.release();
    await this.scheduler.step(1, async (onGpu) => {
      this.backend = await opened.engine.backend(onGpu);
      return 1;
    });
    const { layout, ...workload } = opened.workload;
    this.length = histogramBytes(layout, workload.channels) / 8;
    const { backend, notices } = this.scheduler.run;
    return {
      workload,
      batchSize: this.backend.batchSize,
      backend,
      notices: notices.filter(({ code }) => code === "GPU_WRONG_RESULT"),
    };
  }

  async review(model: Definition, rounds: number): Promise<Notice[]> {
    return this.opened.review(model, rounds);
  }

  /** Copies the histograms out, and lets the backend have their room back. */
  private sumsOf(nodes: readonly (readonly [tree: number, id: number, answer: NodeAnswer, asked: boolean])[]): Sums {
    const built = nodes.filter(([, , , asked]) => asked);
    const histograms = new Float64Array(built.length * this.length);
    for (const [i, [, , { sums }]] of built.entries()) histograms.set(sums?.histogram ?? [], i * this.length);
    for (const [tree, id] of nodes) this.backend.release(tree, id);
    return { sizes: Float64Array.from(nodes, ([, , { size }]) => size), histograms };
  }

  async startTrees(starts: readonly TreeStart[]): Promise<Sums> {
    return this.sumsOf((await this.backend.startTrees(starts)).map((root, i) => [starts[i].tree, 0, root, true]));
  }

  async answer(queries: readonly Query[]): Promise<Sums> {
    const answers = await this.backend.answer(queries);
    return this.sumsOf(
      queries.flatMap(({ tree, node, split, requests }, i) =>
        requests.map(
          (request, child) =>
            [tree, (split?.firstChild ?? node) + child, answers[i][child], request !== undefined] as const,
        ),
      ),
    );
  }
}
