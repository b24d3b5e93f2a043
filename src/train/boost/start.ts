// The model that boosting starts from: an empty one, or the caller's.

import { invalidData, invalidOption, refuse } from "../../base/errors.js";
import { type Definition, ensembleOf } from "../../model/definition.js";
import { checkLabels } from "../../model/outcomes.js";
import { familyOf } from "../../objective/families.js";
import type { Objective } from "../../objective/objective.js";
import { isZeroOrOne } from "../../table/roles/targets.js";
import type { Label } from "../../table/schema/schema.js";
import { keptOptions } from "../options.js";
import { routeNewCategories } from "../prepare/categories.js";
import { checkTargetCount, settleTask, trainingClasses } from "../prepare/problem.js";
import type { TrainingRows } from "../prepare/rows.js";
import { type BoosterSettings, boosterModelOptions } from "./options.js";

/** The settings, with the objective of any initial model unless another is named. */
export function inheritSettings(settings: BoosterSettings): BoosterSettings {
  const initial = settings.initialModel?.definition;
  if (!initial) return settings;
  refuse(initial.combine !== "sum", 'Option "initialModel"', `a ${initial.learner}`);
  refuse(settings.baseMargin !== undefined, 'Option "baseMargin"', '"initialModel", which has its own');
  refuse(
    (settings.missing ?? initial.missing) !== initial.missing,
    'Option "missing"',
    'an "initialModel" that has another',
  );
  if (settings.objective !== undefined) return settings;
  const inherited: Record<string, unknown> = {};
  for (const name of ["objective", "quantile", "huberDelta", "tweediePower", "aftDistribution", "aftScale"] as const) {
    if (boosterModelOptions[name].accepts(initial.options[name])) inherited[name] = initial.options[name];
  }
  if (!inherited.objective) throw invalidOption('Give "objective": the initial model does not name a built-in one.');
  return { ...settings, ...inherited };
}

/** Several targets that are each 0 or 1 have the classes 0 and 1 here, though their model lists none. */
export function boosterClasses(data: TrainingRows, settings: BoosterSettings): readonly Label[] | undefined {
  const { initialModel, objective } = settings;
  const { targets } = data;
  const family = familyOf(objective);
  const implied = family && ([family.task, `The objective "${objective}"`] as const);
  const given = settings.task ?? initialModel?.task;
  const labels =
    targets.length > 1 &&
    (given ?? family?.task ?? (targets.every(isZeroOrOne) && "classification")) === "classification";
  const task = settleTask(labels ? targets.slice(0, 1) : targets, labels ? "classification" : given, implied);
  if (initialModel && task !== initialModel.task)
    throw invalidOption(`The initial model is for ${initialModel.task}, not ${task}.`);
  if (!labels) return initialModel?.classes ?? (task === "classification" ? trainingClasses(data) : undefined);
  checkTargetCount(targets);
  checkLabels(targets, data.numberOf);
  refuse(settings.classWeights !== undefined, 'Option "classWeights"', "several targets");
  return [0, 1];
}

/** `estimate` gives the best constant margins. */
export function startingModel(
  data: TrainingRows,
  settings: BoosterSettings,
  { name, link, outputs }: Objective,
  classes: readonly Label[] | undefined,
  estimate: () => number[],
): Definition {
  const initial = settings.initialModel?.definition;
  if (initial && (initial.link !== link || initial.treesPerRound !== outputs)) {
    throw invalidOption(`The objective "${name}" does not fit the initial model, whose link is "${initial.link}".`);
  }
  if (initial?.offsets && !data.offset)
    throw invalidData('The initial model was trained with an offset. Give "offset" when you make the dataset.');
  const needs = familyOf(name)?.needs;
  const given = initial?.baseMargin ?? settings.baseMargin ?? estimate();
  const baseMargin = typeof given === "number" ? new Array<number>(outputs).fill(given) : [...given];
  if (baseMargin.length !== outputs)
    throw invalidOption(`Option "baseMargin" has ${baseMargin.length} numbers, but ${outputs} are needed.`);
  return {
    learner: "booster",
    ...data.schema,
    needsDoubles: initial?.needsDoubles,
    fractions: initial?.fractions,
    targetNames: data.targets.map((target) => target.name),
    classes: link === "labels" ? undefined : classes,
    link,
    offsets: data.offset?.map((column) => column.name),
    roles: needs && { [needs]: data[needs]?.name },
    combine: "sum",
    baseMargin,
    treesPerRound: outputs,
    trees: initial ? ensembleOf(initial).trees.map((tree) => routeNewCategories(tree, initial, data.schema)) : [],
    options: keptOptions(boosterModelOptions, { ...settings, objective: name }),
    metadata: { ...initial?.metadata, ...settings.metadata },
  };
}
