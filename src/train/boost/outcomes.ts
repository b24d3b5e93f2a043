// The training rows' targets and side columns, as a booster's objective reads them.

import { invalidData, refuse } from "../../base/errors.js";
import { offsetsByOutput } from "../../model/outcomes.js";
import { familyOf } from "../../objective/families.js";
import type { Objective, Outcomes } from "../../objective/objective.js";
import { queryStarts } from "../../table/roles/meta-columns.js";
import { checkOffsetCount } from "../../table/roles/offsets.js";
import type { Label } from "../../table/schema/schema.js";
import type { Heap } from "../../wasm/heap.js";
import { rowWeights, trainingTargets } from "../prepare/problem.js";
import type { TrainingRows } from "../prepare/rows.js";
import type { BoosterJob } from "./booster.js";
import type { BoosterSettings } from "./options.js";

/** Refuses data and options that the objective cannot work with, before any work is done. */
export function checkSides(data: TrainingRows, { name, link, outputs }: Objective, settings: BoosterSettings): void {
  const needs = familyOf(name)?.needs;
  if (needs && !data[needs])
    throw invalidData(`The objective "${name}" needs "${needs}". Give that when you make the dataset.`);
  refuse(
    needs === "queries" && settings.sampleMethod === "goss",
    'The objective "lambdarank"',
    '"goss", which would cut queries apart',
  );
  if (data.offset) checkOffsetCount(data.offset.length, outputs);
  if (link === "softmax" && data.offset?.length === 1)
    throw invalidData(`One offset for all classes has no effect on "softmax". Give ${outputs}, one for each class.`);
}

/** The targets are in shared memory. */
export function trainingOutcomes(
  heap: Heap,
  data: TrainingRows,
  classes: readonly Label[] | undefined,
  { objective, settings }: BoosterJob,
): Outcomes {
  const needs = familyOf(objective.name)?.needs;
  const own = objective.link === "labels" ? undefined : classes;
  const targets = data.targets.map((_, index) => trainingTargets(data, index, own, heap.newDoubles(data.rows)));
  const rows: Outcomes = {
    targets,
    weights: rowWeights(data, targets[0], own, settings.classWeights),
    offsets: offsetsByOutput(data, objective.outputs),
    events: data.events?.values,
    whole: data.whole,
    queries: needs === "queries" && data.queries ? queryStarts(data.queries, data.numberOf) : undefined,
    place: (row) => `Row ${data.numberOf(row)}`,
  };
  objective.check?.(rows);
  return rows;
}
