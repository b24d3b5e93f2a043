// Fits a booster to a prepared table, wherever its rows are.

import { addNotices } from "../../backend/run.js";
import { Scheduler } from "../../backend/scheduler.js";
import type { FeatureBins } from "../../binning/edges.js";
import { checkOptimalSize } from "../../grow/optimal-size.js";
import type { Definition } from "../../model/definition.js";
import { roundCount } from "../../model/definition.js";
import { Model } from "../../model/model.js";
import { familyOf } from "../../objective/families.js";
import type { Tree } from "../../tree/tree.js";
import { joinedFeatures } from "../float32.js";
import { keepingProgress } from "../interrupted.js";
import type { Prepared, PreparedTable } from "../prepare/prepare.js";
import { unusedRoleNotices } from "../prepare/prepare.js";
import { trainingCost } from "../strategy.js";
import { underfittingNotices } from "../underfitting.js";
import { Booster } from "./booster.js";
import type { Saved } from "./checkpoint.js";
import { Checkpoint } from "./checkpoint.js";
import type { BoosterJob } from "./job.js";
import { boosterJob } from "./job.js";
import { LocalRows } from "./local-rows.js";
import type { BoosterSettings } from "./options.js";
import type { BoostedRows, OpenRows } from "./rows.js";
import { categoryGuards } from "./rules.js";
import { startingModel } from "./start.js";
import { Validation } from "./validation.js";

/** The model in the making. */
class GrowingModel {
  readonly trees: Tree[];
  /** Once the rows are binned. */
  bins: readonly FeatureBins[] = [];

  /** `start` is the model before this run's first round, and `resumed` is that with the rounds of a checkpoint. */
  constructor(
    readonly start: Definition,
    private readonly resumed: Definition,
    readonly validation: Validation,
  ) {
    this.trees = [...resumed.trees];
  }

  /** Of this run, and of the one that it resumes. */
  get roundsDone(): number {
    return (this.trees.length - this.start.trees.length) / this.start.treesPerRound;
  }

  /** What decides the rows' margins. */
  readonly ensemble = (): Definition => ({ ...this.resumed, trees: this.trees });

  soFar(): Definition {
    return {
      ...this.start,
      baseMargin: this.resumed.baseMargin,
      trees: [...this.trees],
      needsDoubles: joinedFeatures(this.start, this.trees, this.bins),
      ...this.validation.summary(),
    };
  }
}

async function boostRounds(
  { pool, stages }: Scheduler,
  job: BoosterJob,
  rows: OpenRows,
  model: GrowingModel,
  checkpoint: Checkpoint | undefined,
): Promise<void> {
  const { nEstimators: total, checkpointEvery, onProgress } = job.settings;
  const { validation } = model;
  const booster = new Booster(pool, job, rows);
  while (model.roundsDone < total && !validation.stalled) {
    await pool.pacer.breathe();
    const round = roundCount(model.start) + model.roundsDone;
    let added: Tree[] | undefined;
    let scores: number[] = [];
    await rows.step(total - model.roundsDone, async (backend, onGpu) => {
      const mayEnd = model.roundsDone + 1 === total || validation.mayStall;
      added = await stages.time("growth", () => booster.round(backend, round));
      if (added && validation.watches) {
        const next = onGpu && !mayEnd ? booster.firstStarts(backend, round + 1) : undefined;
        const found = await stages.time(next ? "growth" : "validation", () => backend.validate(next));
        scores = await stages.time("validation", async () => validation.score(found));
      }
      return added ?? [];
    });
    if (!added) return;
    model.trees.push(...added);
    if (model.roundsDone % checkpointEvery === 0) await checkpoint?.save(model.soFar());
    onProgress?.({ completed: model.roundsDone, total, scores });
  }
}

/** `saved` is the checkpoint that the run resumes from. */
export async function boost(
  scheduler: Scheduler,
  prepared: Prepared,
  given: BoosterJob,
  rows: BoostedRows,
  saved: Saved | undefined,
): Promise<Model> {
  const { run, stages } = scheduler;
  const { settings, objective } = given;
  const guards = categoryGuards(settings, prepared.rows.rows, Math.max(1, rows.summary.meanWeight));
  const job = { ...given, rules: { ...given.rules, ...guards } };
  addNotices(run, ...unusedRoleNotices(prepared.rows, familyOf(objective.name)?.needs));

  const start = startingModel(prepared, job, () => rows.bestConstant());
  const checkpoint = await Checkpoint.open(settings, start, saved, (hash) => rows.hash(hash, start));
  const resumed = saved?.model ?? start;
  const validation = new Validation(settings, resumed, objective.metric, (warning) => addNotices(run, warning));
  const advance = await rows.watch(validation, resumed);
  await stages.time("validation", () => validation.catchUp(start.trees.length, advance));

  const model = new GrowingModel(start, resumed, validation);
  const open = await stages.time("binning", () => rows.open(job, model.ensemble, validation.summed));
  const { table } = open.training;
  model.bins = table.features;
  const finished = (): Model => Model.fromDefinition(model.soFar(), run);
  await keepingProgress(async () => {
    if (job.rules.optimal) addNotices(run, ...checkOptimalSize(table, job.rules));
    await boostRounds(scheduler, job, open, model, checkpoint);
    const reviewed = await open.review({ ...start, baseMargin: resumed.baseMargin }, model.roundsDone);
    const explained = reviewed.some(({ code }) => code === "RARE_CATEGORIES");
    const added = model.trees.slice(start.trees.length);
    addNotices(run, ...reviewed, ...underfittingNotices(added, settings, rows.summary, table.features, explained));
  }, finished).finally(open.close);
  return finished();
}

/** Fits a booster to a table on this machine. */
export async function fitBooster(prepared: PreparedTable, settings: BoosterSettings, saved?: Saved): Promise<Model> {
  const job = boosterJob(prepared, settings);
  const { objective, rules } = job;
  const cost = trainingCost(prepared.rows.rows * rules.featureCount, settings.nEstimators * objective.outputs, rules);
  return Scheduler.run(settings, cost, (scheduler) =>
    boost(scheduler, prepared, job, new LocalRows(scheduler, prepared, job), saved),
  );
}
