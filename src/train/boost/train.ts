// Gradient boosting, from a caller's data to a model.

import { Engine } from "../../backend/engine.js";
import { Scheduler } from "../../backend/scheduler.js";
import { refuse } from "../../base/errors.js";
import { resolveOptions } from "../../base/options.js";
import { type BinningPlan, binRows, checkRowCount } from "../../binning/bin-rows.js";
import { checkOptimalSize } from "../../grow/optimal-size.js";
import { Model } from "../../model/model.js";
import { createObjective, familyOf } from "../../objective/families.js";
import type { Batches, Dataset } from "../../table/dataset.js";
import { DistantDataset } from "../../table/distributed-dataset.js";
import { meanWeight } from "../../table/roles/weights.js";
import type { Label } from "../../table/schema/schema.js";
import { schemaOf } from "../../table/schema/schema.js";
import { keepingProgress } from "../interrupted.js";
import { trainInWorker } from "../page-worker/page.js";
import { unusedSideWarnings } from "../prepare/problem.js";
import { type TrainingRows, trainingRows } from "../prepare/rows.js";
import { sparseShare, trainingCost } from "../strategy.js";
import { limitWarnings } from "../underfitting.js";
import { Booster, type BoosterJob } from "./booster.js";
import { Checkpoint, earlierSchema, hashRows, readCheckpoint, type Saved } from "./checkpoint.js";
import type { Stepper } from "./loop.js";
import { Rounds } from "./loop.js";
import { type BoosterOptions, type BoosterSettings, boosterOptions } from "./options.js";
import { checkSides, trainingOutcomes } from "./outcomes.js";
import { ownGradients } from "./own-objective.js";
import { RareCategories } from "./rare-categories.js";
import { boosterRules, categoryGuards } from "./rules.js";
import { boosterClasses, inheritSettings, startingModel } from "./start.js";
import { createState, setMargins, stateBytesPerRow } from "./state.js";
import { Validation } from "./validation.js";
import { advanceSet, prepareSet } from "./validation-sets.js";
import { boosterChannels, boosterWorkload } from "./workload.js";

/** Trains gradient-boosted trees on a dataset, a stream of batches, or rows on a cluster. */
export async function trainBooster(data: Dataset | Batches | DistantDataset, options?: BoosterOptions): Promise<Model> {
  const settings = inheritSettings(resolveOptions(boosterOptions, options));
  if (data instanceof DistantDataset) return data.boost(settings) as Promise<Model>;
  refuse(
    [settings.validation].flat().some((set) => set instanceof DistantDataset),
    "A validation set on a cluster",
    "training rows that are not",
  );
  const remote = await trainInWorker("booster", data, options, settings.nEstimators);
  if (remote) return remote;
  const saved = await readCheckpoint(settings.checkpoint);
  const rows = await rowsToResume(data, settings, saved);
  const classes = boosterClasses(rows, settings);
  const objective = createObjective(settings.objective, settings, classes, rows.targets.length);
  checkSides(rows, objective, settings);
  const rules = boosterRules(settings, rows.schema.features, objective);
  checkRowCount(rows.rows, stateBytesPerRow(objective, rows.targets.length));
  const cost = trainingCost(rows.rows * rules.featureCount, settings.nEstimators * objective.outputs, rules);
  return Scheduler.run(settings, cost, (scheduler) =>
    boost(scheduler, rows, classes, { settings, objective, rules }, saved),
  );
}

async function rowsToResume(data: Dataset | Batches, settings: BoosterSettings, saved?: Saved): Promise<TrainingRows> {
  const { maxBins, initialModel } = settings;
  const fixed = initialModel && schemaOf(initialModel.definition);
  // A caller's own objective may know the rows by their places.
  const plan = {
    maxBins,
    fixed,
    extends: !saved?.early,
    keepsAll: saved?.early || typeof settings.objective === "function",
  };
  const rows = await trainingRows(data, settings, plan);
  const earlier = saved?.early && !initialModel ? earlierSchema(saved, rows.schema) : undefined;
  // Rows that do not fit it are other data, which the fingerprint will say.
  return earlier ? trainingRows(data, settings, { ...plan, fixed: earlier, extends: false }).catch(() => rows) : rows;
}

async function boost(
  scheduler: Scheduler,
  data: TrainingRows,
  classes: readonly Label[] | undefined,
  given: BoosterJob,
  saved: Saved | undefined,
): Promise<Model> {
  const { pool, run, stages } = scheduler;
  const { settings, objective } = given;
  const outcomes = trainingOutcomes(pool.heap, data, classes, given);
  const { targets, weights } = outcomes;
  run.warnings.push(...unusedSideWarnings(data, familyOf(objective.name)?.needs));
  const rules = { ...given.rules, ...categoryGuards(settings, data.rows, Math.max(1, meanWeight(weights))) };
  const job = { ...given, rules };
  const state = createState(pool, outcomes, objective, rules.obliquePairs > 0 ? data.cells : undefined);

  const start = startingModel(data, settings, objective, classes, () => objective.baseMargin(outcomes));
  const sets = [settings.validation ?? []].flat() as Dataset[];
  const checkpoint = await Checkpoint.open(settings, start, saved, (hash) => hashRows(hash, start, data, sets));
  const resumed = saved?.model ?? start;
  const validation = new Validation(settings, resumed, objective.metric, run.warnings);
  const watched = sets.map(
    (set) => validation.add((warn) => prepareSet(pool.heap, set, resumed, validation.metric, warn)).rows,
  );
  await stages.time("validation", () =>
    validation.catchUp(start.trees.length, async (trees) => {
      const found: Float64Array[] = [];
      for (const set of watched) found.push(await advanceSet(pool, set, trees, objective.outputs, validation.summed));
      return found;
    }),
  );
  const rounds = new Rounds(settings, start, resumed, validation, checkpoint);
  const readsRows = rules.obliquePairs > 0 || rules.beam || rules.optimal || rules.treeType === "oblivious";
  const plan: BinningPlan = {
    memoryLimit: settings.memoryLimit,
    weights,
    sparseShare: sparseShare(rules, data.rows * rules.featureCount),
    rowBytes: stateBytesPerRow(objective, targets.length),
    needsWholeTable: readsRows
      ? "This treeType, splitStrategy or builder"
      : outcomes.queries && '"lambdarank", whose queries a page could cut,',
    visit: (cells, firstRow) => setMargins(pool, state, resumed, outcomes.offsets, cells, firstRow),
  };
  const bins = await stages.time("binning", () => binRows(pool, data, plan));
  rounds.bins = bins.table.features;

  async function boostRounds(): Promise<void> {
    if (rules.optimal) scheduler.run.warnings.push(...checkOptimalSize(bins.table, rules));
    const training = { table: bins.table, channels: boosterChannels(rules), cells: data.cells };
    const workload = boosterWorkload(job, training, outcomes, state, validation.summed);
    const engine = new Engine(scheduler, workload, {
      firstRow: 0,
      count: data.rows,
      bins,
      state,
      validation: watched,
    });
    const gradients =
      typeof settings.objective === "function"
        ? ownGradients(settings.objective, state)
        : objective.gradients?.(outcomes);
    const booster = new Booster(pool, job, training, state, workload.gain !== undefined, gradients);

    const rare =
      objective.formula && !objective.columns && targets.length === 1 && !data.offset && objective.link !== "ordered"
        ? RareCategories.find(bins, state, rules)
        : undefined;
    let margins: readonly Float64Array[] | undefined;
    const step: Stepper = (remaining, work) =>
      scheduler.step(remaining, async (onGpu) => {
        engine.keep(await work(await stages.time("growth", () => engine.backend(onGpu)), onGpu), onGpu);
        return 1;
      });
    await rounds.run(scheduler, booster, step, async (backend) => {
      if (rare) margins = await backend.readMargins();
    });
    const own = rounds.trees.slice(start.trees.length);
    const held =
      rare && margins ? rare.warnings(start, margins, settings.learningRate, own.length / objective.outputs) : [];
    run.warnings.push(
      ...held,
      ...limitWarnings(own, settings, { targets, weights, features: bins.table.features }, held.length > 0),
    );
  }
  await keepingProgress(boostRounds, () => Model.fromDefinition(rounds.soFar(), run)).finally(() => bins.close());
  return Model.fromDefinition(rounds.soFar(), run);
}
