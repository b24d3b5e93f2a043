// A tree's or forest's options as growth rules.

import { invalidOption, refuse } from "../../base/errors.js";
import { exponentOf } from "../../base/numeric/math.js";
import { asOption, words } from "../../base/wording.js";
import type { Task } from "../../objective/link.js";
import type { GrowthRules } from "../../split/rules.js";
import { checkRules, strategyRules } from "../strategy.js";
import type { ForestSettings } from "./options.js";

const OBLIVIOUS_DEPTH = 8;

/** Settings whose defaults no longer depend on the data. */
export type SettledSettings = ForestSettings & {
  readonly [Name in "criterion" | "maxDepth" | "maxFeatures"]: NonNullable<ForestSettings[Name]>;
};

function isMultiway({ treeType }: ForestSettings): boolean {
  return treeType === "id3" || treeType === "c45";
}

export function impliedTask(settings: ForestSettings): [Task, string] | undefined {
  const { criterion, treeType } = settings;
  refuse(
    isMultiway(settings) && (criterion ?? "entropy") !== "entropy",
    `The treeType "${treeType}"`,
    `the criterion "${criterion}"`,
  );
  if (isMultiway(settings)) return ["classification", `The treeType "${treeType}"`];
  return (
    criterion && [
      criterion === "gini" || criterion === "entropy" ? "classification" : "regression",
      `The criterion "${criterion}"`,
    ]
  );
}

export function settle(settings: ForestSettings, task: Task, forest: boolean): SettledSettings {
  const classifies = task === "classification";
  refuse(settings.voting === "majority" && !classifies, "Majority voting", "regression");
  return {
    ...settings,
    criterion: settings.criterion ?? (isMultiway(settings) ? "entropy" : classifies ? "gini" : "squared"),
    maxDepth: settings.maxDepth ?? (settings.treeType === "oblivious" ? OBLIVIOUS_DEPTH : Infinity),
    maxFeatures: settings.maxFeatures ?? (forest && classifies ? "sqrt" : "all"),
  };
}

function featuresPerNode({ maxFeatures }: SettledSettings, count: number): number {
  if (typeof maxFeatures === "string")
    return { sqrt: Math.sqrt(count), log2: exponentOf(count), third: count / 3, all: count }[maxFeatures];
  if (maxFeatures > count)
    throw invalidOption(words`Option ${asOption("maxFeatures")} is ${maxFeatures}, but there are ${count} features.`);
  return maxFeatures < 1 ? maxFeatures * count + 1e-9 : maxFeatures;
}

export function treeRules(settings: SettledSettings, featureCount: number): GrowthRules {
  const { criterion, treeType, maxDepth, minWeightSplit, minLeafWeight } = settings;
  const rules: GrowthRules = {
    ...strategyRules(settings),
    criterion:
      treeType === "c45" ? "gainRatio" : criterion === "gini" || criterion === "squared" ? "variance" : criterion,
    policy: "lossguide",
    maxDepth,
    minWeightSplit,
    minLeafWeight,
    l1: 0,
    l2: 0,
    maxDeltaStep: 0,
    categorySmoothing: 0,
    maxCategories: 65535,
    minCategoryRows: settings.minCategoryRows,
    minCategorySideRows: 0,
    allowMissingSplits: true,
    boundParent: false,
    monotone: new Array(featureCount).fill(0),
    featureCount,
    featuresPerNode: Math.max(1, Math.floor(featuresPerNode(settings, featureCount))),
    redraw: true,
  };
  return checkRules(rules, settings);
}
