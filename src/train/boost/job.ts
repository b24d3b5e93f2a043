// What a booster asks of a table, and its objective and growth rules for one.

import { invalidData, refuse } from "../../base/errors.js";
import { asOption, words } from "../../base/wording.js";
import { offsetsByOutput } from "../../model/outcomes.js";
import { createObjective, familyOf } from "../../objective/families.js";
import type { Objective, Outcomes } from "../../objective/objective.js";
import type { GrowthRules } from "../../split/rules.js";
import type { MetaColumns } from "../../table/roles/meta-columns.js";
import { queryStarts } from "../../table/roles/meta-columns.js";
import { checkOffsetCount } from "../../table/roles/offsets.js";
import { schemaOf } from "../../table/schema/schema.js";
import { kindsOf } from "../derive/kinds.js";
import type { EncodedOutcomes } from "../prepare/outcomes.js";
import { encodeOutcomes } from "../prepare/outcomes.js";
import type { Preparation, Prepared, Preparer } from "../prepare/prepare.js";
import { commonPreparation } from "../prepare/prepare.js";
import type { TrainingRows } from "../source/source.js";
import type { Saved } from "./checkpoint.js";
import { earlierSchema } from "./checkpoint.js";
import type { BoosterSettings } from "./options.js";
import { boosterRules } from "./rules.js";
import { checkVectorLeaves } from "./vector/options.js";

const LOG_LINKS = ["poisson", "gamma", "tweedie"];

export interface BoosterJob {
  readonly settings: BoosterSettings;
  readonly objective: Objective;
  readonly rules: GrowthRules;
}

/** `saved` is the checkpoint that the run resumes from. */
export async function prepareBooster<Result extends Prepared>(
  preparer: Preparer<Result>,
  settings: BoosterSettings,
  saved?: Saved,
): Promise<Result> {
  const { initialModel, objective } = settings;
  const family = familyOf(objective);
  const kinds = kindsOf(settings.derive);
  const request: Preparation = {
    ...commonPreparation(settings),
    implied: family && [family.task, `The objective "${objective}"`],
    allowsMultilabel: true,
    initial: initialModel && { task: initialModel.task, classes: initialModel.classes },
    fixed: initialModel && { ...schemaOf(initialModel.definition), derived: initialModel.definition.derived },
    derive:
      kinds.length > 0
        ? { kinds, logLink: LOG_LINKS.includes(`${objective}`), monotone: settings.monotoneConstraints }
        : undefined,
    targetNames: initialModel?.targetNames,
    addsCategories: !saved?.early,
    // A caller's own objective may know the rows by their places.
    keepsAll: saved?.early || typeof objective === "function",
  };
  const prepared = await preparer(request);
  const earlier = saved?.early && !initialModel ? earlierSchema(saved, prepared.rows.schema) : undefined;
  // Rows that do not fit it are other data, which the fingerprint will say.
  return earlier ? preparer({ ...request, fixed: earlier }).catch(() => prepared) : prepared;
}

function checkMetaColumns(rows: MetaColumns, { name, link, outputs }: Objective, settings: BoosterSettings): void {
  const needs = familyOf(name)?.needs;
  if (needs && !rows[needs])
    throw invalidData(words`The objective "${name}" needs ${asOption(needs)}. Give that when you make the dataset.`);
  refuse(
    needs === "queries" && settings.sampleMethod === "goss",
    'The objective "lambdarank"',
    '"goss", which would cut queries apart',
  );
  if (rows.offset) checkOffsetCount(rows.offset.length, outputs);
  if (link === "softmax" && rows.offset?.length === 1)
    throw invalidData(`One offset for all classes has no effect on "softmax". Give ${outputs}, one for each class.`);
}

/** It refuses data and options that the objective cannot work with, before any work is done. */
export function boosterJob({ rows, classes, multilabel }: Prepared, settings: BoosterSettings): BoosterJob {
  const objective = createObjective(settings.objective, settings, multilabel ? [0, 1] : classes, rows.targets.length);
  checkMetaColumns(rows, objective, settings);
  if (settings.vectorLeaves) checkVectorLeaves(settings, objective);
  return { settings, objective, rules: boosterRules(settings, rows.schema, objective) };
}

/** The rows as the objective reads them. `allocate` gives the room for each target. */
export function boosterOutcomes(
  { rows, classes, classWeights }: Prepared<TrainingRows>,
  objective: Objective,
  allocate: (length: number) => Float64Array,
): Outcomes & EncodedOutcomes {
  const ranks = familyOf(objective.name)?.needs === "queries";
  const outcomes = {
    ...encodeOutcomes(rows, classes, classWeights, allocate),
    offsets: offsetsByOutput(rows, objective.outputs),
    events: rows.events?.values,
    collective: rows.collective,
    queries: ranks && rows.queries ? queryStarts(rows.queries, rows.numberOf) : undefined,
    place: (row: number): string => `Row ${rows.numberOf(row)}`,
  };
  objective.check?.(outcomes);
  return outcomes;
}
