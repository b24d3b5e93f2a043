// A booster's options as growth rules.

import { invalidOption, refuse } from "../../base/errors.js";
import { range } from "../../base/numeric/math.js";
import { hash, Purpose, shuffle } from "../../base/random.js";
import { asOption, show, words } from "../../base/wording.js";
import { type FeatureSchema, treeFeatureCount } from "../../features/derived.js";
import type { Objective } from "../../objective/objective.js";
import type { GrowthRules } from "../../split/rules.js";
import { type Feature, findColumn } from "../../table/schema/schema.js";
import { checkRules, strategyRules } from "../strategy.js";
import type { BoosterSettings } from "./options.js";

export function shareOf(count: number, share: number): number {
  return Math.max(1, Math.floor(count * share + 1e-9));
}

/** The features that one tree may use, ascending. */
export function drawTreeFeatures(all: readonly number[], share: number, key: number): readonly number[] {
  const count = shareOf(all.length, share);
  if (count === all.length) return all;
  return shuffle(all.slice(), hash(key, Purpose.TreeFeatures), 0, count)
    .slice(0, count)
    .sort((a, b) => a - b);
}

export function monotoneDirections(
  given: BoosterSettings["monotoneConstraints"] = {},
  features: readonly Feature[],
): number[] {
  const names = features.map(({ name }) => name);
  const role = words`Option ${asOption("monotoneConstraints")}`;
  if (Array.isArray(given) && given.length !== names.length) {
    throw invalidOption(words`${role} has ${given.length} items, but there are ${names.length} features.`);
  }
  const directions = names.map(() => 0);
  for (const [key, direction] of Object.entries(given)) {
    const isIndex = Array.isArray(given) || (/^\d+$/.test(key) && !names.includes(key));
    const feature = findColumn(names, isIndex ? Number(key) : key, role);
    if (direction !== 0 && (features[feature].categories || features[feature].text)) {
      throw invalidOption(words`${role}: the categories of ${show(names[feature])} have no order.`);
    }
    directions[feature] = direction;
  }
  return directions;
}

/** The guards in rows of mean weight, each of which stands for `copies` rows. */
export function categoryGuards(
  { minCategoryRows, minCategorySideRows }: BoosterSettings,
  rows: number,
  copies: number,
): Pick<GrowthRules, "minCategoryRows" | "minCategorySideRows"> {
  return {
    minCategoryRows: (minCategoryRows ?? Math.min(10, (rows * copies) / 100)) / copies,
    minCategorySideRows: (minCategorySideRows ?? Math.min(100, (rows * copies) / 20)) / copies,
  };
}

/** The category guards are left for `categoryGuards`, which needs the weights. */
export function boosterRules(settings: BoosterSettings, schema: FeatureSchema, objective: Objective): GrowthRules {
  const { features, derived = [] } = schema;
  const count = treeFeatureCount(schema);
  const directions = monotoneDirections(settings.monotoneConstraints, features);
  refuse(
    derived.length > 0 && settings.interactionConstraints,
    words`Option ${asOption("interactionConstraints")}`,
    "text or derived features",
  );
  refuse(
    derived.some(({ sources }) => sources.some((source) => directions[source] !== 0)),
    words`Option ${asOption("monotoneConstraints")}`,
    "a column that the initial model derives features from",
  );
  const { missingNodeTreatment: treatment, allowMissingSplits, forceChildrenToBoundParent: boundParent } = settings;
  const names = features.map(({ name }) => name);
  const find = (role: string, keys: readonly (string | number)[]): number[] =>
    keys.map((key) => findColumn(names, key, words`Option ${asOption(role)}`));
  const terminal = find("terminateMissingFeatures", settings.terminateMissingFeatures ?? []);
  refuse(
    objective.refit !== undefined && (treatment !== "none" || boundParent),
    `The objective "${objective.name}", which refits leaves,`,
    "missingNodeTreatment or forceChildrenToBoundParent",
  );
  if (settings.sampleMethod === "goss" && settings.topRate + settings.otherRate > 1) {
    throw invalidOption(words`Options ${asOption("topRate")} and ${asOption("otherRate")} must add up to at most 1.`);
  }
  const weight = treatment === "none" ? "own" : treatment === "assignToParent" ? "parent" : "average";
  const rules: GrowthRules = {
    ...strategyRules(settings),
    criterion: "secondOrder",
    policy: settings.growPolicy,
    maxDepth: settings.maxDepth,
    minWeightSplit: 0,
    minLeafWeight: settings.minLeafWeight,
    l1: settings.l1,
    l2: settings.l2,
    maxDeltaStep: objective.refit === undefined ? objective.maxDeltaStep : 0,
    categorySmoothing: settings.categorySmoothing,
    maxCategories: settings.maxCategoriesPerSplit,
    minCategoryRows: 0,
    minCategorySideRows: 0,
    allowMissingSplits,
    missingBranch: settings.createMissingBranch ? { weight, terminal } : undefined,
    boundParent,
    spreadsThresholds: settings.spreadThresholds,
    monotone: range(count).map((feature) => directions[feature] ?? 0),
    interactions: settings.interactionConstraints?.map((group) => find("interactionConstraints", group)),
    featureCount: count,
    featuresPerNode: shareOf(shareOf(count, settings.colsampleByTree), settings.colsampleByNode),
    redraw: false,
  };
  return checkRules(rules, settings);
}
