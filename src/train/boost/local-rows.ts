// A booster's rows on this machine: all of a table, or on a cluster one worker's shard of it.

import { Engine } from "../../backend/engine.js";
import type { Scheduler } from "../../backend/scheduler.js";
import type { RowState, ValidationRows } from "../../backend/workload.js";
import type { Notice } from "../../base/notices.js";
import type { Binned } from "../../binning/bin-rows.js";
import { checkRowCount } from "../../binning/bin-rows.js";
import type { Definition } from "../../model/definition.js";
import type { SummedMetric } from "../../objective/metric.js";
import type { Objective, Outcomes } from "../../objective/objective.js";
import type { Dataset } from "../../table/dataset.js";
import type { EncodedOutcomes, OutcomeSummary } from "../prepare/outcomes.js";
import { summarizeOutcomes } from "../prepare/outcomes.js";
import type { PreparedTable } from "../prepare/prepare.js";
import { sparseShare } from "../strategy.js";
import type { Hash } from "./checkpoint.js";
import { hashRows } from "./checkpoint.js";
import { divergenceNotices } from "./divergence.js";
import type { BoosterJob } from "./job.js";
import { boosterOutcomes } from "./job.js";
import { ownGradients } from "./own-objective.js";
import { RareCategories } from "./rare-categories.js";
import type { Advance, BoostedRows, OpenRows } from "./rows.js";
import { createState, setMargins, stateBytesPerRow } from "./state.js";
import type { Validation } from "./validation.js";
import { advanceSet, prepareSet } from "./validation-sets.js";
import { boosterChannels, boosterWorkload } from "./workload.js";

export class LocalRows implements BoostedRows {
  readonly summary: OutcomeSummary;
  readonly outcomes: Outcomes & EncodedOutcomes;
  private readonly state: RowState;
  private readonly objective: Objective;
  private readonly sets: readonly Dataset[];
  private watched: readonly ValidationRows[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly prepared: PreparedTable,
    { objective, rules, settings }: BoosterJob,
  ) {
    const { rows } = prepared;
    const { pool } = scheduler;
    checkRowCount(rows.rows, stateBytesPerRow(objective, rows.targets.length));
    this.objective = objective;
    this.sets = [settings.validation ?? []].flat() as Dataset[];
    this.outcomes = boosterOutcomes(prepared, objective, (length) => pool.heap.newDoubles(length));
    this.summary = summarizeOutcomes(this.outcomes, rows.collective);
    this.state = createState(pool, this.outcomes, objective, rules.obliquePairs > 0 ? rows.cells : undefined);
  }

  bestConstant(): number[] {
    return this.objective.baseMargin(this.outcomes);
  }

  hash(hash: Hash, start: Definition): Promise<void> {
    return hashRows(hash, start, this.prepared.rows, this.sets);
  }

  async watch(validation: Validation, model: Definition): Promise<Advance> {
    const { pool } = this.scheduler;
    this.watched = this.sets.map(
      (set) => validation.add((warn) => prepareSet(pool.heap, set, model, validation.metric, warn)).rows,
    );
    return async (trees) => {
      const found: Float64Array[] = [];
      for (const set of this.watched)
        found.push(await advanceSet(pool, set, trees, this.objective.outputs, validation.summed));
      return found;
    };
  }

  private bin({ settings, rules }: BoosterJob, model: Definition): Promise<Binned> {
    const { outcomes, state } = this;
    const { rows, binner } = this.prepared;
    const { pool } = this.scheduler;
    const readsRows = rules.obliquePairs > 0 || rules.beam || rules.optimal || rules.treeType === "oblivious";
    return binner.bin(pool, {
      memoryLimit: settings.memoryLimit,
      weights: outcomes.weights,
      sparseShare: sparseShare(rules, rows.rows * rules.featureCount),
      rowBytes: stateBytesPerRow(this.objective, rows.targets.length),
      cannotPage:
        readsRows && !rows.collective
          ? "This treeType, splitStrategy or builder"
          : outcomes.queries && '"lambdarank", whose queries a page could cut,',
      visit: (cells, firstRow) => setMargins(pool, state, model, outcomes.offsets, cells, firstRow),
    });
  }

  async open(
    job: BoosterJob,
    current: () => Definition,
    metric: SummedMetric | undefined,
  ): Promise<OpenRows & { readonly engine: Engine }> {
    const { scheduler, outcomes, state, objective } = this;
    const { settings, rules } = job;
    const { rows } = this.prepared;
    const bins = await this.bin(job, current());
    const training = { table: bins.table, channels: boosterChannels(rules), cells: rows.cells };
    const workload = boosterWorkload(job, training, outcomes, state, metric);
    const engine = new Engine(scheduler, workload, {
      firstRow: 0,
      count: rows.rows,
      bins,
      state,
      validation: this.watched,
    });
    const compute =
      typeof settings.objective === "function"
        ? ownGradients(settings.objective, state)
        : objective.gradients?.(outcomes);
    const hasOneTarget = objective.formula && !objective.columns && rows.targets.length === 1;
    const rare =
      hasOneTarget && !rows.offset && objective.link !== "ordered"
        ? RareCategories.find(bins, state, rules, rows.collective)
        : undefined;
    return {
      ...{ training, workload, engine },
      hostGradients: compute && {
        compute,
        records: state.margins.map(() => scheduler.pool.heap.newSingles(2 * rows.rows)),
      },
      step: (remaining, work) =>
        scheduler.step(remaining, async (onGpu) => {
          engine.keep(await work(await scheduler.stages.time("growth", () => engine.backend(onGpu)), onGpu), onGpu);
          return 1;
        }),
      async review(model, rounds): Promise<Notice[]> {
        const margins = await engine.finalMargins();
        const missed = rare?.notices(model, margins, settings.learningRate, rounds) ?? [];
        return [...divergenceNotices(job, outcomes, model.baseMargin, margins), ...missed];
      },
      close: () => bins.close(),
    };
  }
}
