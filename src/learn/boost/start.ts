// The model that boosting starts from: an empty one, or the caller's.

import { DawnwoodError, invalidOption } from "../../base/errors.js";
import type { Label } from "../../data/schema.js";
import { type Definition, ensembleOf } from "../../model/definition.js";
import { taskOfObjective } from "../../objective/families.js";
import type { Objective } from "../../objective/objective.js";
import { keptOptions } from "../options.js";
import { routeNewCategories } from "../prepare/categories.js";
import { settleTask, trainingClasses } from "../prepare/problem.js";
import type { TrainingRows } from "../prepare/rows.js";
import { refuse } from "../strategy.js";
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
  for (const name of ["objective", "quantile", "huberDelta"] as const) {
    if (boosterModelOptions[name].accepts(initial.options[name])) inherited[name] = initial.options[name];
  }
  if (!inherited.objective) throw invalidOption('Give "objective": the initial model does not name a built-in one.');
  return { ...settings, ...inherited };
}

export function boosterClasses(data: TrainingRows, settings: BoosterSettings): readonly Label[] | undefined {
  const { initialModel, objective } = settings;
  const implied =
    typeof objective === "string" ? ([taskOfObjective(objective), `The objective "${objective}"`] as const) : undefined;
  const task = settleTask(data.targets, settings.task ?? initialModel?.task, implied);
  if (data.targets.length > 1) {
    throw new DawnwoodError("UNSUPPORTED", "A booster predicts one target. Train one for each, or use a forest.");
  }
  if (initialModel && task !== initialModel.task)
    throw invalidOption(`The initial model is for ${initialModel.task}, not ${task}.`);
  return initialModel?.classes ?? (task === "classification" ? trainingClasses(data) : undefined);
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
  const given = initial?.baseMargin ?? settings.baseMargin ?? estimate();
  const baseMargin = typeof given === "number" ? new Array<number>(outputs).fill(given) : [...given];
  if (baseMargin.length !== outputs)
    throw invalidOption(`Option "baseMargin" has ${baseMargin.length} numbers, but ${outputs} are needed.`);
  return {
    learner: "booster",
    ...data.schema,
    needsDoubles: initial?.needsDoubles,
    fractions: initial?.fractions,
    targetNames: [data.targets[0].name],
    classes,
    link,
    combine: "sum",
    baseMargin,
    treesPerRound: outputs,
    trees: initial ? ensembleOf(initial).trees.map((tree) => routeNewCategories(tree, initial, data.schema)) : [],
    options: keptOptions(boosterModelOptions, { ...settings, objective: name }),
    metadata: { ...initial?.metadata, ...settings.metadata },
  };
}
