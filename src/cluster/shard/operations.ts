// All that the host can ask of a shard. Answers merge as codec.ts says, so a list has the items of every shard.

import { hasHardware } from "../../backend/adapter.js";
import type { Query, TreeStart } from "../../backend/contract.js";
import type { Run, RunOptions, RunSettings } from "../../backend/run.js";
import { runOptions } from "../../backend/run.js";
import { Scheduler } from "../../backend/scheduler.js";
import { DawnwoodError } from "../../base/errors.js";
import type { Notice } from "../../base/notices.js";
import { distinctNotices } from "../../base/notices.js";
import { sum } from "../../base/numeric/math.js";
import type { Given } from "../../base/options.js";
import { resolveOptions } from "../../base/options.js";
import { memoryAllowance } from "../../base/platform.js";
import type { FeatureBins } from "../../binning/edges.js";
import { passthroughCell } from "../../io/infer/dataset.js";
import type { Survey } from "../../io/read.js";
import type { Cell } from "../../io/write.js";
import { predictionRows } from "../../io/write.js";
import type { Definition } from "../../model/definition.js";
import type { PredictOptions } from "../../model/model.js";
import { type labelOptions, Model } from "../../model/model.js";
import type { SummedMetric } from "../../objective/metric.js";
import type { GrowthRules } from "../../split/rules.js";
import type { BoosterSettings } from "../../train/boost/options.js";
import type { ReadPlan } from "../../train/source/source.js";
import type { Tree } from "../../tree/tree.js";
import type { Files, Listing } from "../files.js";
import { buildName } from "../package.js";
import type { Channel } from "./channel.js";
import type { Place } from "./reading.js";
import { BATCH_ROWS, cachedBatches, hashShare, listFiles, readShare, surveyShare } from "./reading.js";
import type { Labelled, Watched } from "./scoring.js";
import { labelsOf, Spool, WatchedSets } from "./scoring.js";
import type { OpenShard, SettledTable, ShardOutline, ShardSample, ShardTotals } from "./training.js";
import { type Sums, TrainingShard } from "./training.js";

/** What `dawnwood predict` writes beside each prediction, and how it predicts. */
export interface Predicting {
  readonly probabilities: boolean;
  readonly coverage: number | undefined;
  readonly keep: readonly string[];
  readonly options: Given<typeof labelOptions>;
}

function wantedBackend({ backend }: Pick<RunOptions, "backend">): string {
  return process.env.DAWNWOOD_BACKEND ?? backend ?? "auto";
}

export class Operations {
  private shards = 1;
  private training?: TrainingShard;
  private watched?: WatchedSets;
  /** Whether it is the first shard that has rows, which answers where all would say the same. */
  private isFirst = false;
  private spool?: Spool;
  private scheduler!: Scheduler;

  /** `threads` is what Dask gave the worker. */
  constructor(
    private readonly channel: Channel,
    private readonly threads: number,
  ) {}

  private get place(): Place {
    return { rank: this.channel.rank, shards: this.shards };
  }

  /** The caller's choices, unless the worker has its own. A shard does not race its backends: "auto" takes a hardware GPU. */
  private async whereToRun({ backend, threads, adapter, gpuMemoryLimit }: RunOptions): Promise<RunSettings> {
    const wanted = wantedBackend({ backend });
    const chosen = wanted === "auto" ? ((await hasHardware(adapter)) ? "gpu" : "cpu") : wanted;
    return resolveOptions(runOptions, {
      backend: chosen,
      threads: threads ?? Math.min(this.threads, 256),
      ...(chosen === "gpu" && { adapter, gpuMemoryLimit }),
    });
  }

  greet(shards: number, build: string): undefined {
    this.shards = shards;
    const [major, minor] = process.versions.node.split(".").map(Number);
    if (major < 20 || (major === 20 && minor < 16) || major === 21 || (major === 22 && minor < 3))
      throw new DawnwoodError(
        "WORKER_FAILED",
        `it has Node ${process.versions.node}, and needs 20.16 to 20.x, or 22.3 or later.`,
      );
    if (build !== buildName())
      throw new DawnwoodError(
        "WORKER_FAILED",
        `it has Dawnwood ${buildName()}, but the host has ${build}. Install the same on both.`,
      );
  }

  async list(files: Pick<Files, "source" | "settings">): Promise<Listing[]> {
    const listing = await listFiles(files);
    return this.channel.rank === 0 ? [listing] : [];
  }

  /** A shard may fail on its own parts where the table would not, so it gives null. With `alone`, the first reads them all. */
  async survey(files: Files, alone: boolean): Promise<(Survey | null)[]> {
    if (alone) return this.channel.rank === 0 ? [await surveyShare(files, { rank: 0, shards: 1 })] : [];
    return [
      await surveyShare(files, this.place).catch((error: unknown) =>
        error instanceof DawnwoodError && error.code === "INVALID_DATA" ? null : Promise.reject(error),
      ),
    ];
  }

  hashes(files: Files): Promise<string[]> {
    return hashShare(files, this.place);
  }

  async load(files: Files, settings: BoosterSettings, plan: ReadPlan): Promise<(ShardOutline & { run: Run })[]> {
    const where = await this.whereToRun(settings);
    const traits = { reportsRun: true, mayLeaveGpu: wantedBackend(settings) === "auto" };
    // The job lasts as long as the process.
    this.scheduler = await new Promise((resolve, reject) =>
      Scheduler.run(where, Infinity, (scheduler) => new Promise(() => resolve(scheduler)), traits).catch(reject),
    );
    const batches = cachedBatches(files, this.place, settings.memoryLimit ?? memoryAllowance() / 8);
    const [outline, training] = await TrainingShard.load(this.scheduler, settings, batches, plan);
    this.training = training;
    return [{ ...outline, run: { ...this.scheduler.run, threads: this.scheduler.pool.threads } }];
  }

  settle(table: SettledTable): ShardTotals[] {
    const { counts } = table;
    const earlier = counts.slice(0, this.channel.rank);
    const firstRow = sum(earlier.map(({ rows }) => rows));
    const collective = this.channel.collective(firstRow, sum(counts.map(({ rows }) => rows)));
    const totals = this.training?.settle(table, sum(earlier.map(({ given }) => given)), collective);
    this.isFirst = firstRow === 0;
    return totals && this.isFirst ? [totals] : [];
  }

  async sample(): Promise<ShardSample[]> {
    return this.training ? [await this.training.sample()] : [];
  }

  async open(bins: readonly FeatureBins[], rules: GrowthRules, model: Definition): Promise<OpenShard[]> {
    return this.training ? [{ ...(await this.training.open(bins, rules, model)), rank: this.place.rank }] : [];
  }

  async review(model: Definition, rounds: number): Promise<Notice[]> {
    const notices = (await this.training?.review(model, rounds)) ?? [];
    return this.isFirst ? notices : [];
  }

  watch(files: Files, model: Definition, summed: SummedMetric | undefined): Promise<Watched | undefined> {
    this.watched ??= new WatchedSets(this.scheduler.pool, model, summed);
    return this.watched.add(files, this.place);
  }

  async advance(trees: readonly Tree[]): Promise<Record<number, Float64Array | Float64Array[]>> {
    return (await this.watched?.advance(trees)) ?? {};
  }

  async rankRows(start: TreeStart): Promise<Float64Array[]> {
    return (await this.training?.backend.rankRows([start])) ?? [];
  }

  async measure(start: TreeStart): Promise<Float64Array | undefined> {
    return (await this.training?.backend.measure([start]))?.[0].slice();
  }

  async startTrees(starts: readonly TreeStart[]): Promise<Sums | undefined> {
    return this.training?.startTrees(starts);
  }

  async answer(queries: readonly Query[]): Promise<Sums | undefined> {
    return this.training?.answer(queries);
  }

  async findLeaves(tree: Tree): Promise<void> {
    await this.training?.backend.findLeaves(tree);
  }

  async weighResiduals(firstLeaf: number, prefixes: Uint32Array, digit: number): Promise<Float64Array | undefined> {
    return (await this.training?.backend.weighResiduals(firstLeaf, prefixes, digit))?.slice();
  }

  async addTrees(trees: readonly Tree[], grown: boolean): Promise<void> {
    await this.training?.backend.addTrees(trees, grown);
  }

  async score(
    files: Files,
    definition: Definition,
    options: PredictOptions,
  ): Promise<(Labelled & { margins: Float64Array })[]> {
    const [model, where] = [Model.fromDefinition(definition), await this.whereToRun(options)];
    const batches = [];
    for await (const { data } of readShare(files, this.place))
      batches.push({
        ...labelsOf(data.table),
        margins: (await model.predictMargin(data, { ...options, ...where })).values,
      });
    return batches;
  }

  /** Predicts the share, and gives how many batches wait and what reading them noticed. */
  async predict(
    files: Files,
    definition: Definition,
    { probabilities, coverage, keep, options }: Predicting,
  ): Promise<{ batches: number[]; notices: Notice[] }> {
    const [model, where] = [Model.fromDefinition(definition), await this.whereToRun(options)];
    let notices: Notice[] = [];
    this.spool = new Spool();
    for await (const { data, copied } of readShare(files, this.place, BATCH_ROWS, keep)) {
      const rows = await predictionRows(model, data, probabilities, { ...options, ...where }, coverage);
      this.spool.push(rows.map((cells, row) => [...copied.map((column) => passthroughCell(column, row)), ...cells]));
      notices = distinctNotices([...notices, ...data.notices]).slice(0, 20);
    }
    return { batches: [this.spool.length], notices };
  }

  take(rank: number, batch: number): Cell[][] {
    return rank === this.channel.rank ? (this.spool as Spool).at(batch) : [];
  }
}
