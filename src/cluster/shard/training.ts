// A shard's training rows, from their files to a backend that answers for them.

import type { NodeAnswer, Query, Shard, TreeStart } from "../../backend/contract.js";
import { Engine } from "../../backend/engine.js";
import type { Scheduler } from "../../backend/scheduler.js";
import type { RowState, Workload } from "../../backend/workload.js";
import { histogramBytes } from "../../backend/workload.js";
import { DawnwoodError } from "../../base/errors.js";
import type { Whole } from "../../base/numeric/collective.js";
import { sum } from "../../base/numeric/math.js";
import { binWith, checkRowCount } from "../../binning/bin-rows.js";
import type { FeatureBins } from "../../binning/edges.js";
import { binLimit, DistinctValues, exactBins, isSampled, sampleLevel } from "../../binning/edges.js";
import { allocateTable } from "../../binning/table.js";
import type { Definition } from "../../model/definition.js";
import { createObjective } from "../../objective/families.js";
import type { Outcomes } from "../../objective/objective.js";
import type { Dataset } from "../../table/dataset.js";
import type { Sides } from "../../table/roles/meta-columns.js";
import { mapSides } from "../../table/roles/meta-columns.js";
import type { Copies } from "../../table/roles/weights.js";
import { copiesOf, hasWeight, meanWeight } from "../../table/roles/weights.js";
import { alignTable } from "../../table/schema/align.js";
import type { Feature, Label, Schema } from "../../table/schema/schema.js";
import { MAX_CLASSES } from "../../table/schema/schema.js";
import type { Cells, FloatArray } from "../../table/storage/cells.js";
import type { Target } from "../../table/storage/columns.js";
import type { BoosterSettings } from "../../train/boost/options.js";
import { trainingOutcomes } from "../../train/boost/outcomes.js";
import { boosterRules } from "../../train/boost/rules.js";
import { createState, setMargins, stateBytesPerRow } from "../../train/boost/state.js";
import { boosterChannels, boosterWorkload } from "../../train/boost/workload.js";
import type { TrainingRows } from "../../train/prepare/rows.js";
import { trainingRows } from "../../train/prepare/rows.js";

/** What the host needs of a shard's rows to settle the model's columns and classes. */
export interface Description extends Sides {
  /** How many have weight, and how many there are. */
  readonly rows: number;
  readonly given: number;
  readonly features: readonly Feature[];
  /** Each with its distinct values only, up to one more than there may be classes. */
  readonly targets: readonly Target[];
  readonly weightless: readonly Label[];
}

/** What the host has settled. */
export interface Settled {
  readonly schema: Schema;
  readonly classes: readonly Label[] | undefined;
  /** For each shard. */
  readonly rows: readonly number[];
  readonly given: readonly number[];
}

export interface Prepared {
  readonly workload: Omit<Workload, "layout">;
  readonly baseMargin: number[];
  readonly meanWeight: number;
}

/** A shard's rows of those that bins are chosen from, and each column's distinct values while they are few. */
export interface Sampled {
  readonly values: FloatArray;
  readonly copies: Float64Array | undefined;
  readonly distinct: readonly (number[] | undefined)[];
}

/** The sizes of some nodes, and one after another the histograms of those that were asked for. */
export interface Sums {
  readonly sizes: Float64Array;
  readonly histograms: Float64Array;
}

export type ShardSettings = Omit<BoosterSettings, "validation" | "initialModel" | "onProgress" | "signal" | "metric">;

function distinctOf(target: Target): Target {
  const seen = new Set<number>();
  for (let row = 0; row < target.values.length && seen.size <= MAX_CLASSES; row++) seen.add(target.values[row]);
  return { ...target, values: Float64Array.from(seen) };
}

export class TrainingShard {
  private outcomes!: Outcomes;
  private state!: RowState;
  private copies?: Copies;
  private prepared!: Prepared;
  private rowBytes = 0;
  private length = 0;
  backend!: Shard;

  private constructor(
    private readonly scheduler: Scheduler,
    private readonly settings: BoosterSettings,
    private data: TrainingRows,
  ) {}

  /** There is no shard if no row has weight. `fixed` is the schema of a model that is trained on. */
  static async load(
    scheduler: Scheduler,
    given: ShardSettings,
    batches: () => AsyncGenerator<Dataset>,
    fixed: Schema | undefined,
  ): Promise<[Description, TrainingShard?]> {
    const settings = given as BoosterSettings;
    let [count, weighty] = [0, false];
    const weightless = new Set<Label>();
    async function* counted(): AsyncGenerator<Dataset> {
      count = 0;
      for await (const batch of batches()) {
        count += batch.rows;
        weighty ||= batch.weights?.some(hasWeight) ?? true;
        if (!weighty) for (const label of batch.target()) if (weightless.size <= MAX_CLASSES) weightless.add(label);
        yield batch;
      }
    }
    const data = await trainingRows(counted, settings, { maxBins: settings.maxBins, fixed, extends: true }).catch(
      (error: unknown) => {
        if (
          weighty ||
          !(error instanceof DawnwoodError && /^(The stream has no rows|Every row's weight is 0)/.test(error.message))
        )
          throw error;
      },
    );
    if (!data) return [{ rows: 0, given: count, features: [], targets: [], weightless: [...weightless] }];
    const sides = mapSides(data, ({ name }) => ({ name, values: new Float64Array(0) }));
    const description = {
      ...sides,
      rows: data.rows,
      given: count,
      features: data.schema.features,
      targets: data.targets.map(distinctOf),
      weightless: [...data.weightless],
    };
    return [description, new TrainingShard(scheduler, settings, data)];
  }

  /** All the shards do this together, since it takes totals over the whole table. */
  prepare({ schema, classes, given }: Settled, rank: number, whole: Whole, weightless: readonly Label[]): Prepared {
    const { settings, data: own } = this;
    const { pool } = this.scheduler;
    const [before, table] = [sum(given.slice(0, rank)), { features: own.schema.features, named: true }];
    this.data = {
      ...own,
      ...{ schema, whole, maxBins: binLimit(settings.maxBins, whole.rows), weightless: new Set(weightless) },
      numberOf: (row) => before + own.numberOf(row),
      forEachBatch: (visit) =>
        own.forEachBatch((cells, firstRow) =>
          visit(alignTable({ ...table, cells }, { features: schema.features }), firstRow),
        ),
    };
    const objective = createObjective(settings.objective, settings, classes, own.targets.length);
    const job = { settings, objective, rules: boosterRules(settings, schema.features, objective) };
    this.rowBytes = stateBytesPerRow(objective, own.targets.length);
    checkRowCount(own.rows, this.rowBytes);
    const outcomes = trainingOutcomes(pool.heap, this.data, classes, job);
    this.outcomes = outcomes;
    this.state = createState(pool, outcomes, objective, undefined);
    this.copies = copiesOf(outcomes.weights, whole);
    const training = { table: allocateTable(pool.heap, [exactBins([])], 0), channels: boosterChannels(job.rules) };
    const { layout: _, ...workload } = boosterWorkload(job, training, outcomes, this.state, undefined);
    this.prepared = {
      workload,
      baseMargin: objective.baseMargin(outcomes),
      meanWeight: meanWeight(outcomes.weights, whole),
    };
    return this.prepared;
  }

  async sample(): Promise<Sampled> {
    const { data, copies } = this;
    const { features } = data.schema;
    const { firstRow: origin, rows } = data.whole as Whole;
    const level = sampleLevel(rows, features.length, data.maxBins);
    const picked: number[] = [];
    for (let row = 0; row < data.rows; row++)
      if (isSampled(origin + row, level) && copies?.(row) !== 0) picked.push(row);
    const values = new Float64Array(picked.length * features.length);
    const distinct = features.map(() => new DistinctValues(data.maxBins));
    let next = 0;
    await data.forEachBatch(async (cells, firstRow) => {
      for (; picked[next] < firstRow + cells.rows; next++)
        cells.copyRows(picked[next] - firstRow, 1, values.subarray(next * features.length));
      for (const [column, { categories }] of features.entries())
        for (
          let row = 0;
          !categories &&
          row < cells.rows &&
          (copies?.(firstRow + row) === 0 || distinct[column].add(cells.get(row, column)));
          row++
        );
    });
    return {
      values: values.every((value) => Object.is(Math.fround(value), value)) ? new Float32Array(values) : values,
      copies: copies && Float64Array.from(picked, copies),
      distinct: distinct.map((own) => own.values && [...own.values]),
    };
  }

  /** Bins the rows, and brings their margins up to `model`. */
  async open(bins: readonly FeatureBins[], model: Definition): Promise<void> {
    const { scheduler, data, state, outcomes } = this;
    const { pool } = scheduler;
    const plan = {
      memoryLimit: this.settings.memoryLimit,
      weights: undefined,
      sparseShare: 0,
      rowBytes: this.rowBytes,
    };
    const visit = (cells: Cells, firstRow: number): Promise<void> =>
      setMargins(pool, state, model, outcomes.offsets, cells, firstRow);
    const [binned] = await binWith(pool, data, bins, { ...plan, visit });
    const workload = { ...this.prepared.workload, layout: binned.table };
    const engine = new Engine(scheduler, workload, {
      firstRow: 0,
      count: data.rows,
      bins: binned,
      state,
      validation: [],
    });
    await scheduler.step(1, async (onGpu) => {
      this.backend = await engine.backend(onGpu);
      return 1;
    });
    this.length = histogramBytes(binned.table, workload.channels) / 8;
    // The batches that were kept are no longer needed.
    this.data = { ...data, forEachBatch: async () => {} };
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
