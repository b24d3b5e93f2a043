// The model that boosting starts from: an empty one, or the caller's.

import { invalidData, invalidOption, refuse } from "../../base/errors.js";
import { asOption, words } from "../../base/wording.js";
import { type Definition, ensembleOf } from "../../model/definition.js";
import { familyOf } from "../../objective/families.js";
import { offsetReplacesBase } from "../../table/roles/offsets.js";
import { kindsOf } from "../derive/kinds.js";
import { storedOptions } from "../options.js";
import type { Prepared } from "../prepare/prepare.js";
import { routeNewCategories } from "../source/new-categories.js";
import type { BoosterJob } from "./job.js";
import { type BoosterSettings, boosterModelOptions } from "./options.js";

/** The settings, with the objective of any initial model unless another is named. */
export function inheritSettings(settings: BoosterSettings): BoosterSettings {
  const initial = settings.initialModel?.definition;
  if (!initial) return settings;
  refuse(initial.combine !== "sum", words`Option ${asOption("initialModel")}`, `a ${initial.learner}`);
  refuse(
    settings.baseMargin !== undefined,
    words`Option ${asOption("baseMargin")}`,
    '"initialModel", which has its own',
  );
  refuse(
    (settings.missing ?? initial.missing) !== initial.missing,
    words`Option ${asOption("missing")}`,
    'an "initialModel" that has another',
  );
  const [asked, had] = [settings, initial.options].map(({ derive }) =>
    kindsOf(derive as BoosterSettings["derive"]).join(),
  );
  refuse(
    settings.derive !== undefined && asked !== had,
    words`Option ${asOption("derive")}`,
    'an "initialModel" that has other derived features',
  );
  const vectorLeaves = settings.vectorLeaves ?? (initial.treesPerRound < initial.baseMargin.length || undefined);
  return withObjectiveOf(initial, { ...settings, vectorLeaves });
}

function withObjectiveOf(initial: Definition, settings: BoosterSettings): BoosterSettings {
  if (settings.objective !== undefined) return settings;
  const inherited: Record<string, unknown> = {};
  for (const name of ["objective", "quantile", "huberDelta", "tweediePower", "aftDistribution", "aftScale"] as const) {
    if (boosterModelOptions[name].accepts(initial.options[name])) inherited[name] = initial.options[name];
  }
  if (!inherited.objective)
    throw invalidOption(words`Give ${asOption("objective")}: the initial model does not name a built-in one.`);
  return { ...settings, ...inherited };
}

/** `estimate` gives the best constant margins. */
export function startingModel(
  { rows: data, classes }: Prepared,
  { settings, objective: { name, link, outputs } }: BoosterJob,
  estimate: () => number[],
): Definition {
  const initial = settings.initialModel?.definition;
  const treesPerRound = settings.vectorLeaves ? 1 : outputs;
  refuse(
    initial?.baseMargin.length === outputs &&
      initial.treesPerRound !== treesPerRound &&
      Math.min(initial.treesPerRound, treesPerRound) === 1,
    words`Option ${asOption("vectorLeaves")}`,
    'an "initialModel" that was trained otherwise',
  );
  if (
    initial &&
    (initial.link !== link || initial.treesPerRound !== treesPerRound || initial.baseMargin.length !== outputs)
  ) {
    throw invalidOption(`The objective "${name}" does not fit the initial model, whose link is "${initial.link}".`);
  }
  if (initial?.offsets && !data.offset)
    throw invalidData(
      words`The initial model was trained with an offset. Give ${asOption("offset")} when you make the dataset.`,
    );
  const needs = familyOf(name)?.needs;
  const given =
    initial && data.offset && offsetReplacesBase(initial)
      ? 0
      : (initial?.baseMargin ?? settings.baseMargin ?? estimate());
  const baseMargin = typeof given === "number" ? new Array<number>(outputs).fill(given) : [...given];
  if (baseMargin.length !== outputs)
    throw invalidOption(
      words`Option ${asOption("baseMargin")} has ${baseMargin.length} numbers, but ${outputs} are needed.`,
    );
  return {
    learner: "booster",
    ...data.schema,
    needsDoubles: initial?.needsDoubles,
    fractions: initial?.fractions,
    targetNames: data.targets.map((target) => target.name),
    classes,
    link,
    offsets: data.offset?.map((column) => column.name),
    roles: needs && { [needs]: data[needs]?.name },
    combine: "sum",
    baseMargin,
    treesPerRound,
    trees: initial ? ensembleOf(initial).trees.map((tree) => routeNewCategories(tree, initial, data.schema)) : [],
    options: storedOptions(boosterModelOptions, { ...settings, objective: name }),
    metadata: { ...initial?.metadata, ...settings.metadata },
  };
}
