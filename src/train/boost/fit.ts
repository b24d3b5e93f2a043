// Fits a booster to a prepared table, wherever its rows are.

import { addNotices } from "../../backend/run.js";
import type { JobTraits } from "../../backend/scheduler.js";
import { Scheduler } from "../../backend/scheduler.js";
import { notice } from "../../base/notices.js";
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
import type { Advance, BoostedRows, Rounds } from "./rows.js";
import { categoryGuards } from "./rules.js";
import { startingModel } from "./start.js";
import { Validation } from "./validation.js";
import { vectorRounds } from "./vector/rounds.js";

const VECTOR_TRAITS: JobTraits = { reportsRun: true, slowerOnGpu: "the host takes the gradients of vector leaves" };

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

/** Opens the rows for rounds, at the margins of `model`. */
type Opener = (job: BoosterJob, model: GrowingModel, advance: Advance) => Promise<Rounds>;

/** Rounds of a tree for each output. */
async function scalarRounds(
  { pool, stages }: Scheduler,
  job: BoosterJob,
  given: BoostedRows,
  { ensemble, validation }: GrowingModel,
): Promise<Rounds> {
  const rows = await given.open(job, ensemble, validation.summed);
  const { table } = rows.training;
  const booster = new Booster(pool, job, rows);
  return {
    ...{ bins: table.features, review: rows.review, close: rows.close },
    notices: () => (job.rules.optimal ? checkOptimalSize(table, job.rules) : []),
    async next(round, remaining, mayEnd): ReturnType<Rounds["next"]> {
      let trees: Tree[] | undefined;
      let found: Float64Array[] = [];
      await rows.step(remaining, async (backend, onGpu) => {
        trees = await stages.time("growth", () => booster.round(backend, round));
        if (trees && validation.watches) {
          const next = onGpu && !mayEnd ? booster.firstStarts(backend, round + 1) : undefined;
          found = await stages.time(next ? "growth" : "validation", () => backend.validate(next));
        }
        return trees ?? [];
      });
      return trees && { trees, found };
    },
  };
}

async function boostRounds(
  { pool, stages }: Scheduler,
  { settings }: BoosterJob,
  rounds: Rounds,
  model: GrowingModel,
  checkpoint: Checkpoint | undefined,
): Promise<void> {
  const { nEstimators: total, checkpointEvery, onProgress } = settings;
  const { validation } = model;
  while (model.roundsDone < total && !validation.stalled) {
    await pool.pacer.breathe();
    const remaining = total - model.roundsDone;
    const added = await rounds.next(
      roundCount(model.start) + model.roundsDone,
      remaining,
      remaining === 1 || validation.mayStall,
    );
    if (!added) return;
    const scores = validation.watches ? await stages.time("validation", async () => validation.score(added.found)) : [];
    model.trees.push(...added.trees);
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
  opener: Opener = (job, model) => scalarRounds(scheduler, job, rows, model),
): Promise<Model> {
  const { run, stages } = scheduler;
  const { settings, objective } = given;
  const guards = categoryGuards(settings, prepared.rows.rows, Math.max(1, rows.summary.meanWeight));
  const job = { ...given, rules: { ...given.rules, ...guards } };
  addNotices(run, ...unusedRoleNotices(prepared.rows, familyOf(objective.name)?.needs));

  if (settings.initialModel?.definition.derived?.some(({ kind }) => kind !== "calendar" && kind !== "arithmetic"))
    addNotices(
      run,
      notice(
        "TARGET_LEAKAGE",
        "The initial model has features that were fitted to its own training targets. On those same rows they leak the target, and the new trees overfit.",
        "Train on new rows, or start afresh.",
      ),
    );

  const start = startingModel(prepared, job, () => rows.bestConstant());
  const checkpoint = await Checkpoint.open(settings, start, saved, (hash) => rows.hash(hash, start));
  const resumed = saved?.model ?? start;
  const validation = new Validation(settings, resumed, objective.metric, (warning) => addNotices(run, warning));
  const advance = await rows.watch(validation, resumed);
  await stages.time("validation", () => validation.catchUp(start.trees.length, advance));

  const model = new GrowingModel(start, resumed, validation);
  const open = await stages.time("binning", () => opener(job, model, advance));
  model.bins = open.bins;
  const finished = (): Model => Model.fromDefinition(model.soFar(), run);
  await keepingProgress(async () => {
    addNotices(run, ...(open.notices?.() ?? []));
    await boostRounds(scheduler, job, open, model, checkpoint);
    const reviewed = await open.review({ ...start, baseMargin: resumed.baseMargin }, model.roundsDone);
    const explained = reviewed.some(({ code }) => code === "RARE_CATEGORIES");
    const added = model.trees.slice(start.trees.length);
    addNotices(run, ...reviewed, ...underfittingNotices(added, settings, rows.summary, open.bins, explained));
  }, finished).finally(open.close);
  return finished();
}

/** Fits a booster to a table on this machine. */
export async function fitBooster(prepared: PreparedTable, settings: BoosterSettings, saved?: Saved): Promise<Model> {
  const job = boosterJob(prepared, settings);
  const { objective, rules } = job;
  const cost = trainingCost(
    prepared.rows.rows * rules.featureCount,
    settings.nEstimators * (settings.vectorLeaves ? 1 : objective.outputs),
    rules,
  );
  return Scheduler.run(
    settings,
    cost,
    (scheduler) => {
      const rows = new LocalRows(scheduler, prepared, job);
      const withVectors: Opener = (own, model, advance) =>
        vectorRounds(scheduler, prepared, own, rows, model.ensemble(), advance);
      return boost(scheduler, prepared, job, rows, saved, settings.vectorLeaves ? withVectors : undefined);
    },
    settings.vectorLeaves ? VECTOR_TRAITS : undefined,
  );
}
