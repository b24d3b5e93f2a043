// The table as every candidate sees it, and the one way in which they all train a booster on it.

import type { Run, Transfers } from "../../backend/run.js";
import { emptyRun, runOptions } from "../../backend/run.js";
import { DawnwoodError } from "../../base/errors.js";
import type { OptionTable } from "../../base/options.js";
import { Pacer } from "../../base/platform.js";
import type { Definition } from "../../model/definition.js";
import type { Model } from "../../model/model.js";
import { createObjective } from "../../objective/families.js";
import type { Objective } from "../../objective/objective.js";
import { Dataset, tableOf } from "../../table/dataset.js";
import { apartValues } from "../../table/roles/passthrough.js";
import { encodeTargets } from "../../table/roles/targets.js";
import { meanWeight, onlyRows, weightedRows } from "../../table/roles/weights.js";
import { alignTable } from "../../table/schema/align.js";
import { withoutReadings } from "../../table/schema/schema.js";
import type { Cells } from "../../table/storage/cells.js";
import { matrixCells } from "../../table/storage/cells.js";
import type { Table } from "../../table/table.js";
import { asPartOf, selectRows } from "../../table/table.js";
import type { BoosterOptions } from "../boost/options.js";
import { monotoneDirections } from "../boost/rules.js";
import { trainBooster } from "../boost/train.js";
import { TrainingError } from "../interrupted.js";
import { rowWeights, unusedSideWarnings } from "../prepare/problem.js";
import type { AutoSettings } from "./options.js";
import { lossOptions } from "./options.js";

/** A table of up to so many cells is copied into one matrix, whose rows are then quick to pick. */
const MOST_COPIED_CELLS = 2 ** 24;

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
  /** The caller's own weights, which scores go by. */
  readonly givenWeights: Table["weights"];
  /** Each target as numbers. */
  readonly targets: readonly Float64Array[];
  /** For each feature, the way in which the prediction may move with it. */
  readonly monotone: readonly number[];
  readonly groups: AutoSettings["groups"];
  readonly time: AutoSettings["time"];
  readonly run: Run;
  readonly pacer: Pacer;
}

function addRun(total: Run, run: Readonly<Run> | undefined): void {
  if (!run) return;
  const { timings, transfers, warnings: _, threads, ...choice } = run;
  // One booster on the GPU is enough to say that it was used.
  if (total.backend === "cpu") Object.assign(total, { fallbackReason: undefined }, choice);
  total.threads = Math.max(total.threads, threads);
  for (const [stage, time] of Object.entries(timings)) total.timings[stage] = (total.timings[stage] ?? 0) + time;
  for (const name of Object.keys(transfers) as (keyof Transfers)[]) total.transfers[name] += transfers[name];
}

/** Trains with the job's backend, and counts the work in its run. A booster that is cut short is of no use to the caller. */
export async function boostOn(
  { settings, run }: Pick<Problem, "settings" | "run">,
  table: Table,
  options: BoosterOptions,
): Promise<Model> {
  const model = await trainBooster(Dataset.fromTable(table), {
    ...pickOptions(runOptions, settings),
    ...options,
  }).catch((error: unknown) => {
    throw error instanceof TrainingError ? new DawnwoodError(error.code, error.message, { cause: error.cause }) : error;
  });
  addRun(run, model.run);
  return model;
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
  return { ...selectRows(table, rows, table.targets[0].whole), partial: false };
}

function copied(cells: Cells): Cells {
  const { rows, columns, single, stored } = cells;
  if (stored || rows * columns > MOST_COPIED_CELLS) return cells;
  const values = new (single ? Float32Array : Float64Array)(rows * columns);
  cells.copyRows(0, rows, values);
  return matrixCells({ values, rows, columns });
}

export async function prepareProblem(data: Dataset, settings: AutoSettings): Promise<Problem> {
  const given = tableOf(data);
  const { classWeights, missing, monotoneConstraints, interactionConstraints } = settings;
  const { groups, times } = apartValues(given, settings);
  const run = emptyRun();
  // One small tree settles the task, and meets every fault of the data or the options in the caller's own terms.
  const options = {
    ...pickOptions(lossOptions, settings),
    classWeights,
    missing,
    monotoneConstraints,
    interactionConstraints,
  };
  const probe = await boostOn({ settings, run }, given, { ...options, nEstimators: 1, maxDepth: 1 });
  const constant = { ...probe.definition, trees: [], needsDoubles: undefined };
  const { classes, features, link, roles } = constant;
  run.warnings.push(...unusedSideWarnings(given, Object.keys(roles ?? {})[0] as "queries" | "events" | undefined));

  const kept = weightedRows(given);
  const rows = onlyRows({ ...given, kept: undefined }, kept);
  const narrowed = <T>(values: ArrayLike<T> | undefined): ArrayLike<T> | undefined =>
    values && kept ? Array.from(kept, (row) => values[row]) : values;
  const targets = rows.targets.map((target) => encodeTargets(target, classes, new Float64Array(rows.cells.rows)));
  const weights = rowWeights(
    { weights: rows.weights, weightless: new Set(classes) },
    targets[0],
    classes,
    classWeights,
  );
  const mean = meanWeight(weights);
  const table = {
    ...asPartOf(rows, { quantities: !classes && link !== "labels", classes }),
    cells: copied(alignTable(rows, constant)),
    weights: weights && Float64Array.from(weights, (weight) => weight / mean),
    features: withoutReadings(features),
    named: true,
    partial: false,
  };
  return {
    ...{ settings, constant, table, targets, run },
    objective: createObjective(
      settings.objective,
      { ...settings, maxDeltaStep: undefined },
      link === "labels" ? [0, 1] : classes,
      targets.length,
    ),
    givenWeights: rows.weights,
    monotone: monotoneDirections(monotoneConstraints, features),
    groups: narrowed(groups),
    time: narrowed(times),
    pacer: new Pacer(settings.signal),
  };
}
