// From a caller's dataset to the problem that every candidate is given.

import { addNotices, emptyRun, runOptions } from "../../backend/run.js";
import { refuse } from "../../base/errors.js";
import { resolveOptions } from "../../base/options.js";
import { Pacer } from "../../base/platform.js";
import { asOption, words } from "../../base/wording.js";
import type { Definition } from "../../model/definition.js";
import { familyOf } from "../../objective/families.js";
import { Dataset, tableOf } from "../../table/dataset.js";
import { copiesNotice, findCopies } from "../../table/diagnostics/copies.js";
import { groupsAndTimes } from "../../table/roles/passthrough.js";
import { meanWeight, onlyRows, weightedRows } from "../../table/roles/weights.js";
import { type Aligned, alignColumns, alignTable } from "../../table/schema/align.js";
import { withoutReadings } from "../../table/schema/schema.js";
import type { Table } from "../../table/table.js";
import { asPartOf } from "../../table/table.js";
import type { BoosterJob } from "../boost/job.js";
import { boosterJob, boosterOutcomes, prepareBooster } from "../boost/job.js";
import { boosterOptions } from "../boost/options.js";
import { startingModel } from "../boost/start.js";
import { hasManyCategories } from "../derive/categories.js";
import { kindsOf } from "../derive/kinds.js";
import type { EncodedOutcomes } from "../prepare/outcomes.js";
import { type Prepared, prepare, unusedRoleNotices } from "../prepare/prepare.js";
import { memorySource } from "../source/memory.js";
import type { TrainingRows } from "../source/source.js";
import { fitsAtOnce, SideBySide } from "../workers/side-by-side.js";
import type { AutoSettings } from "./options.js";
import { lossOptions } from "./options.js";
import { copied, type Problem, pickOptions } from "./problem.js";
import { hasSlopes } from "./smooth.js";
import { unitsOf, withUnseen } from "./tidy.js";
import type { Watch } from "./watch.js";

/** The table's task, loss and best constant. */
async function settle(
  table: Table,
  settings: AutoSettings,
): Promise<{ prepared: Prepared<TrainingRows>; job: BoosterJob; outcomes: EncodedOutcomes; constant: Definition }> {
  const { classWeights, missing, monotoneConstraints, interactionConstraints } = settings;
  const asBooster = resolveOptions(boosterOptions, {
    ...pickOptions(lossOptions, settings),
    ...{ classWeights, missing, monotoneConstraints, interactionConstraints },
  });
  const prepared = await prepareBooster((request) => prepare(memorySource(table), request), asBooster);
  const job = boosterJob(prepared, asBooster);
  const outcomes = boosterOutcomes(prepared, job.objective, (length) => new Float64Array(length));
  return { prepared, job, outcomes, constant: startingModel(prepared, job, () => job.objective.baseMargin(outcomes)) };
}

/** The schema that the model will have, and the rows in its terms. */
function tidied(rows: Table, settled: Definition): { constant: Definition } & Aligned {
  const cells = alignTable(rows, settled);
  const constant = {
    ...settled,
    features: settled.features.map((feature, column) => withUnseen(feature, cells, column)),
  };
  const aligned = alignColumns(Dataset.fromTable(rows), constant);
  return { constant, features: aligned.features, cells: copied(aligned.cells) };
}

/** The problem with each of several targets in units near its deviation. */
function standardized(problem: Problem): Problem {
  const { table, targets, constant, objective } = problem;
  if (targets.length < 2 || !["squared", "absolute"].includes(objective.name) || table.offset?.length === 1)
    return problem;
  const units = unitsOf(targets);
  const divided = <T extends { readonly values: ArrayLike<number> }>(columns: readonly T[]): T[] =>
    columns.map((column, k) => ({ ...column, values: Float64Array.from(column.values, (value) => value / units[k]) }));
  return {
    ...problem,
    units,
    table: { ...table, targets: divided(table.targets), offset: table.offset && divided(table.offset) },
    targets: targets.map((values, k) => values.map((value) => value / units[k])),
    constant: { ...constant, baseMargin: constant.baseMargin.map((base, k) => base / units[k]) },
  };
}

export async function prepareProblem(data: Dataset, settings: AutoSettings, watch: Watch): Promise<Problem> {
  const whole = tableOf(data);
  const { groups: allGroups, times } = groupsAndTimes(whole, settings);
  const { prepared, job, outcomes, ...settled } = await settle(whole, settings);
  const { objective, rules } = job;
  const run = emptyRun();
  addNotices(run, ...unusedRoleNotices(whole, familyOf(objective.name)?.needs));

  const weighted = weightedRows(whole);
  const rows = onlyRows({ ...whole, passthrough: undefined }, weighted);
  const narrowed = <T>(values: ArrayLike<T> | undefined): ArrayLike<T> | undefined =>
    values && weighted ? Array.from(weighted, (row) => values[row]) : values;
  const { constant, features, cells } = tidied(rows, settled.constant);
  const derives = kindsOf(settings.derive).length > 0 || features.some(({ text }) => text);
  refuse(
    derives && settings.interactionConstraints,
    words`Option ${asOption("interactionConstraints")}`,
    "text or derived features",
  );
  refuse(derives && cells.stored, "Derived features", "a large sparse matrix");
  const given = {
    ...asPartOf(rows, { quantities: prepared.task === "regression", classes: prepared.classes }),
    ...{ cells, features: withoutReadings(features), named: true, partial: false },
  };
  const copies = allGroups || times || rows.queries ? undefined : findCopies(given);
  if (copies) addNotices(run, copiesNotice(copies, true));
  const groups = narrowed(allGroups) ?? copies;
  const codes = new Map(Array.from(new Set(Array.from<unknown>(groups ?? [])), (group, code) => [group, code]));
  const { targets, weights } = outcomes;
  const mean = meanWeight(weights);
  return standardized({
    ...{ settings, constant, objective, features, given, targets, groups, run, watch },
    table: { ...given, weights: weights && Float64Array.from(weights, (weight) => weight / mean) },
    encodes: hasSlopes({ objective, settings }) && !cells.stored && features.some(hasManyCategories),
    monotone: rules.monotone,
    groupCodes: groups && Array.from<unknown, number>(groups, (group) => codes.get(group) as number),
    time: narrowed(times),
    pacer: new Pacer(watch.signal),
    fits: new SideBySide(fitsAtOnce(cells, pickOptions(runOptions, settings))),
  });
}
