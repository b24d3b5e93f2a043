// Gradient boosting with the rows on a cluster. The host makes every decision, as it does on one machine.

import type { Backend } from "../backend/contract.js";
import { backendOver } from "../backend/engine.js";
import { runOptions } from "../backend/run.js";
import { Scheduler } from "../backend/scheduler.js";
import { joinDoubles } from "../base/bytes.js";
import { invalidData, refuse } from "../base/errors.js";
import { sum } from "../base/numeric/math.js";
import { resolveOptions } from "../base/options.js";
import { binsFromSample } from "../binning/dense.js";
import type { FeatureBins } from "../binning/edges.js";
import { binLimit, DistinctValues, inexactBins, sampleLevel } from "../binning/edges.js";
import { allocateTable } from "../binning/table.js";
import { searchesRows } from "../grow/requests.js";
import { noRows } from "../io/infer/frame.js";
import type { Definition } from "../model/definition.js";
import { Model } from "../model/model.js";
import { createObjective, familyOf } from "../objective/families.js";
import { Dataset } from "../table/dataset.js";
import { mapSides } from "../table/roles/meta-columns.js";
import type { Schema } from "../table/schema/schema.js";
import { schemaOf } from "../table/schema/schema.js";
import { matrixCells } from "../table/storage/cells.js";
import type { BoosterJob } from "../train/boost/booster.js";
import { Booster } from "../train/boost/booster.js";
import type { Hash } from "../train/boost/checkpoint.js";
import { Checkpoint, hashRows, readCheckpoint } from "../train/boost/checkpoint.js";
import { Rounds } from "../train/boost/loop.js";
import type { BoosterSettings } from "../train/boost/options.js";
import { checkSides } from "../train/boost/outcomes.js";
import { boosterRules, categoryGuards } from "../train/boost/rules.js";
import { boosterClasses, startingModel } from "../train/boost/start.js";
import { Validation } from "../train/boost/validation.js";
import { keepingProgress } from "../train/interrupted.js";
import { unusedSideWarnings } from "../train/prepare/problem.js";
import type { TrainingRows } from "../train/prepare/rows.js";
import { concatenate, joinTargets } from "../train/source/survey.js";
import { limitWarnings } from "../train/underfitting.js";
import type { Tree } from "../tree/tree.js";
import type { Address } from "./bridge.js";
import { mergeFeatures } from "./columns.js";
import type { Files } from "./files.js";
import { RemoteShard, staysThere } from "./remote-shard.js";
import type { Description, Prepared, Settled, ShardSettings } from "./shard/training.js";
import { Shards } from "./shards.js";
import type { ClusterSet } from "./validation.js";
import { ClusterValidation } from "./validation.js";

const CLUSTER = "rows on a cluster";

function checkSettings(settings: BoosterSettings): void {
  const { objective, canaries, splitStrategy, builder, device } = settings;
  refuse(typeof objective === "function", "Your own objective, which needs every margin on the host,", CLUSTER);
  refuse(objective === "cox", 'The objective "cox", which sorts all the rows by time,', CLUSTER);
  refuse(objective === "lambdarank", 'The objective "lambdarank", whose queries a part could cut,', CLUSTER);
  refuse(canaries, "Canaries, which shuffle whole columns,", CLUSTER);
  refuse(
    splitStrategy === "oblique" || builder !== "greedy",
    "This splitStrategy or builder, which searches rows on the host,",
    CLUSTER,
  );
  refuse(device !== undefined, 'Option "device"', CLUSTER);
}

/** The table's columns and roles, with each target's distinct values in place of its rows. */
function outlineOf(all: readonly Description[], settings: BoosterSettings, fixed: Schema | undefined): TrainingRows {
  const filled = all.filter(({ rows }) => rows > 0);
  if (filled.length === 0)
    throw all.some(({ given }) => given > 0) ? invalidData("Every row's weight is 0.") : noRows();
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
    ...mapSides(filled[0], (column) => column),
    ...{ targets, columns: features, chooseBins: staysThere, forEachBatch: staysThere },
    rows,
    maxBins: binLimit(settings.maxBins, rows),
    schema: { missing: settings.missing, ...fixed, features },
    weightless: new Set(all.flatMap(({ weightless }) => weightless)),
    numberOf: (row) => row,
  };
}

class ClusterJob {
  private readonly fixed: Schema | undefined;
  private readonly sent: ShardSettings;
  private rows?: number;

  constructor(
    private readonly shards: Shards,
    private readonly scheduler: Scheduler,
    private readonly files: Files,
    private readonly settings: BoosterSettings,
  ) {
    const { validation: _, initialModel, onProgress: __, signal: ___, metric: ____, ...sent } = settings;
    this.sent = sent;
    this.fixed = initialModel && schemaOf(initialModel.definition);
  }

  /** Has the shards read their rows, and take the totals of the whole table. */
  private async load(): Promise<{
    data: TrainingRows;
    classes: Settled["classes"];
    job: BoosterJob;
    prepared: Prepared;
  }> {
    const { shards, settings } = this;
    const all = await shards.call("load", this.files, this.sent, this.fixed);
    const data = outlineOf(all, settings, this.fixed);
    this.rows ??= data.rows;
    if (data.rows !== this.rows)
      throw invalidData(`The files gave ${this.rows} rows at first, and ${data.rows} now. They must not change.`);
    const classes = boosterClasses(data, settings);
    const objective = createObjective(settings.objective, settings, classes, data.targets.length);
    checkSides(data, objective, settings);
    const rules = boosterRules(settings, data.schema.features, objective);
    const settled = {
      schema: data.schema,
      classes,
      rows: all.map(({ rows }) => rows),
      given: all.map(({ given }) => given),
    };
    const [prepared] = await shards.call("prepare", settled, [...data.weightless]);
    this.scheduler.run.workers = all.map(({ run: { backend, threads }, rows }) => ({ backend, threads, rows }));
    const guards = categoryGuards(settings, data.rows, Math.max(1, prepared.meanWeight));
    return { data, classes, prepared, job: { settings, objective, rules: { ...rules, ...guards } } };
  }

  private async chooseBins({ rows, columns, maxBins }: TrainingRows): Promise<FeatureBins[]> {
    const samples = await this.shards.call("sample");
    const values = concatenate(
      samples.map((own) => own.values),
      sum(samples.map((own) => own.values.length)),
    );
    const cells = matrixCells({ values, rows: values.length / columns.length, columns: columns.length });
    const partial = sampleLevel(rows, columns.length, maxBins) > 0;
    const copies = samples[0].copies && joinDoubles(samples.map((own) => own.copies as Float64Array));
    const bins = await binsFromSample(this.scheduler.pool, { cells, copies, partial }, columns, maxBins);
    return bins.map((own, column) => {
      if (own.categorical || !partial) return own;
      const distinct = new DistinctValues(maxBins);
      const few = samples.every((sample) => sample.distinct[column]?.every((value) => distinct.add(value)));
      return few ? distinct.correct(own) : inexactBins(own);
    });
  }

  /** What a checkpoint knows the rows by: the files' bytes, and how they are read. */
  private async hashFiles(hash: Hash, start: Definition, sets: readonly ClusterSet[]): Promise<void> {
    for (const set of [{ files: this.files }, ...sets]) {
      if (set instanceof Dataset) await hashRows(hash, start, { targets: [], forEachBatch: async () => {} }, [set]);
      else
        hash.update(
          JSON.stringify([
            { ...set.files.settings, model: undefined },
            await this.shards.surviving(() => this.shards.call("hashes", set.files)),
          ]),
        );
    }
  }

  async train(sets: readonly ClusterSet[]): Promise<Model> {
    const { shards, scheduler, settings } = this;
    const { pool, run, stages } = scheduler;
    const saved = await readCheckpoint(settings.checkpoint);
    const { data, classes, job, prepared, bins } = await stages.time("binning", () =>
      shards.surviving(async () => {
        const loaded = await this.load();
        return { ...loaded, bins: await this.chooseBins(loaded.data) };
      }),
    );
    const { objective, rules } = job;
    const training = { table: allocateTable(pool.heap, bins, 0), channels: prepared.workload.channels };
    refuse(
      searchesRows(rules, training),
      "Oblivious trees this deep and wide, which search rows on the host,",
      CLUSTER,
    );
    run.warnings.push(...unusedSideWarnings(data, familyOf(objective.name)?.needs));
    shards.restore = async (): Promise<void> => void (await this.load());

    const start = startingModel(data, settings, objective, classes, () => prepared.baseMargin);
    const checkpoint = await Checkpoint.open(settings, start, saved, (hash) => this.hashFiles(hash, start, sets));
    const resumed = saved?.model ?? start;
    const validation = new Validation(settings, resumed, objective.metric, run.warnings);
    const watched = new ClusterValidation(shards, pool, sets, resumed, validation);
    const rounds = new Rounds(settings, start, resumed, validation, checkpoint);
    rounds.bins = bins;

    let backend: Backend;
    const scored: Tree[] = [];
    const advance = async (trees: readonly Tree[]): Promise<Float64Array[]> => {
      const found = await watched.advance(trees);
      for (const tree of trees) scored.push(tree);
      return found;
    };
    const open = async (): Promise<void> => {
      await watched.open();
      if (scored.length > 0) await shards.call("advance", scored);
      shards.queue("open", bins, { ...resumed, trees: rounds.trees });
      const shard = new RemoteShard(
        shards,
        Math.min(...(await shards.call("batchSize"))),
        sets.length > 0 ? advance : undefined,
      );
      backend = backendOver(pool.heap, { ...prepared.workload, layout: training.table }, shard);
    };
    await stages.time("binning", () => shards.surviving(open));
    shards.restore = (): Promise<void> => stages.time("binning", () => this.load().then(open));
    await validation.catchUp(start.trees.length, (trees) => shards.surviving(() => advance(trees)));

    const booster = new Booster(pool, job, training, { margins: [] }, false, undefined);
    const soFar = (): Model => {
      run.warnings.push(...shards.warnings.splice(0));
      Object.assign(run.transfers, { roundTrips: shards.exchanges, bytesDownloaded: shards.bridge.received });
      return Model.fromDefinition(rounds.soFar(), run);
    };
    await keepingProgress(
      () =>
        rounds.run(scheduler, booster, async (_, work) => void (await shards.surviving(() => work(backend, false)))),
      soFar,
    );
    const learned = {
      targets: data.targets.map(({ values }) => Float64Array.from(values)),
      weights: undefined,
      features: bins,
    };
    run.warnings.push(...limitWarnings(rounds.trees.slice(start.trees.length), settings, learned));
    return soFar();
  }
}

export function boostOnCluster(
  address: Address,
  files: Files,
  sets: readonly ClusterSet[],
  settings: BoosterSettings,
): Promise<Model> {
  checkSettings(settings);
  const here = resolveOptions(runOptions, { backend: "cpu", threads: 1, signal: settings.signal });
  return Scheduler.run(here, 0, (scheduler) =>
    Shards.use(address, settings.signal, (shards) => new ClusterJob(shards, scheduler, files, settings).train(sets)),
  );
}
