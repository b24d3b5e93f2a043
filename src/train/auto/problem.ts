// The table as every candidate sees it, and the one way in which they all train a booster on it.

import type { Run, Transfers } from "../../backend/run.js";
import { runOptions } from "../../backend/run.js";
import { packError, unpackError } from "../../base/errors.js";
import type { OptionTable } from "../../base/options.js";
import { resolveOptions } from "../../base/options.js";
import type { Pacer } from "../../base/platform.js";
import type { Definition } from "../../model/definition.js";
import type { Model } from "../../model/model.js";
import type { Objective } from "../../objective/objective.js";
import type { Dataset } from "../../table/dataset.js";
import type { Cells } from "../../table/storage/cells.js";
import { copyToMatrix, matrixCells } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { selectRows } from "../../table/table.js";
import { fitBooster } from "../boost/fit.js";
import { prepareBooster } from "../boost/job.js";
import type { BoosterOptions } from "../boost/options.js";
import { boosterOptions } from "../boost/options.js";
import { TrainingError } from "../interrupted.js";
import type { Preparer } from "../prepare/prepare.js";
import type { Fit, SideBySide } from "../workers/side-by-side.js";
import type { AutoSettings } from "./options.js";
import { lossOptions } from "./options.js";
import type { Watch } from "./watch.js";

/** A table of up to so many cells is copied into one matrix, whose rows are then quick to pick. */
const MOST_COPIED_CELLS = 2 ** 24;
/** The same for a sparse one, which then gets the model that it would get dense. */
const MOST_FILLED_CELLS = 2 ** 22;

export function pickOptions(table: OptionTable, settings: Readonly<Record<string, unknown>>): BoosterOptions {
  return Object.fromEntries(Object.keys(table).map((name) => [name, settings[name]]));
}

export interface Problem {
  readonly settings: AutoSettings;
  /** The model's description, with the best constant and no trees. */
  readonly constant: Definition;
  readonly objective: Objective;
  /** The rows of some weight, in the model's terms. Their weights include those of the classes, and have a mean of 1. */
  readonly table: Table;
  /** Its features, with how they were read. */
  readonly features: Table["features"];
  /** The same rows with the caller's own weights and units, which scores go by. */
  readonly given: Table;
  /** What each of several targets was divided by. */
  readonly units?: readonly number[];
  /** Whether some column has categories enough to be given statistics. */
  readonly encodes: boolean;
  /** Each target as numbers. */
  readonly targets: readonly Float64Array[];
  /** For each feature, the way in which the prediction may move with it. */
  readonly monotone: readonly number[];
  readonly groups: AutoSettings["groups"];
  /** The same as numbers. */
  readonly groupCodes?: ArrayLike<number>;
  readonly time: ArrayLike<number> | undefined;
  readonly watch: Watch;
  readonly run: Run;
  readonly pacer: Pacer;
  readonly fits: SideBySide;
}

function addRun(total: Run, run: Readonly<Run> | undefined): void {
  if (!run) return;
  const { timings, transfers, warnings: _, notices: __, threads, ...choice } = run;
  // One booster on the GPU is enough to say that it was used.
  if (total.backend === "cpu") Object.assign(total, { fallbackReason: undefined }, choice);
  total.threads = Math.max(total.threads, threads);
  for (const [stage, time] of Object.entries(timings)) total.timings[stage] = (total.timings[stage] ?? 0) + time;
  for (const name of Object.keys(transfers) as (keyof Transfers)[]) total.transfers[name] += transfers[name];
}

/** A booster's rows: prepared on this thread, or as a dataset for a worker. */
export interface BoosterRows {
  readonly preparer: Preparer;
  dataset(): Promise<Dataset>;
}

/** A fit with the job's backend. */
export function boosterFit(
  { settings, watch }: Problem,
  rows: BoosterRows,
  optionsOf: () => Promise<BoosterOptions>,
): Fit {
  const allOptions = async (): Promise<BoosterOptions> => ({
    ...pickOptions(runOptions, settings),
    signal: watch.signal,
    ...(await optionsOf()),
  });
  return {
    async here(threads): Promise<Model> {
      const own = resolveOptions(boosterOptions, { ...(await allOptions()), ...(threads && { threads }) });
      return fitBooster(await prepareBooster(rows.preparer, own), own);
    },
    describe: async () => ({ trainer: "booster", data: await rows.dataset(), options: await allOptions() }),
  };
}

/** Does the fits, and counts their work in the job's run. A booster that is cut short is of no use to the caller. */
export function runFits(
  { fits, run }: Problem,
  all: readonly Fit[],
  use: (model: Model, index: number) => void | Promise<void>,
): Promise<void> {
  const keep = async (fitted: Promise<Model>, index: number): Promise<void> => {
    const model = await fitted.catch((error: unknown) => {
      throw error instanceof TrainingError ? unpackError(packError(error), { cause: error.cause }) : error;
    });
    addRun(run, model.run);
    await use(model, index);
  };
  return fits.run(all.length, (index) => all[index], keep);
}

export async function fitAll(problem: Problem, fits: readonly Fit[]): Promise<Model[]> {
  const models: Model[] = [];
  await runFits(problem, fits, (model) => void models.push(model));
  return models;
}

/** The options by which a booster keeps to the caller's loss and constraints. */
export function commonOptions({ settings, constant, monotone }: Problem): BoosterOptions {
  const directions = constant.features.flatMap(({ name }, feature) =>
    monotone[feature] ? [[name, monotone[feature]]] : [],
  );
  return {
    ...pickOptions(lossOptions, settings),
    monotoneConstraints: directions.length > 0 ? Object.fromEntries(directions) : undefined,
    interactionConstraints: settings.interactionConstraints,
  };
}

/** A view that keeps every category and class of the table, so that all the models share their codes. */
export function rowsOf(table: Table, rows: Uint32Array): Table {
  return { ...selectRows(table, rows, table.targets[0].parent), partial: false };
}

export function copied(cells: Cells): Cells {
  const { rows, columns, stored } = cells;
  if (rows * columns > (stored ? MOST_FILLED_CELLS : MOST_COPIED_CELLS)) return cells;
  return matrixCells(copyToMatrix(cells));
}
