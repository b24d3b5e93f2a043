// Says which option to change when limits, or the scale of the weights, left a model with little or nothing learned.

import type { Notice } from "../base/notices.js";
import { notice } from "../base/notices.js";
import type { Wording } from "../base/wording.js";
import { asOption, joinWords, words } from "../base/wording.js";
import type { FeatureBins } from "../binning/edges.js";
import { isGuarded } from "../split/rules.js";
import type { Tree } from "../tree/tree.js";
import type { CommonSettings } from "./options.js";
import type { OutcomeSummary } from "./prepare/outcomes.js";

type Limits = Pick<CommonSettings, "minSamplesLeaf" | "minSamplesSplit" | "canaries"> &
  Partial<Record<"minLeafWeight" | "minWeightSplit" | "minImpurityDecrease" | "gamma" | "l1" | "l2", number>> & {
    readonly monotoneConstraints?: object;
    readonly maxDepth?: number;
  };

/** A table whose total weight is under so many times a limit on weight has hardly a leaf free of that limit. */
const LEAST_LEAVES = 40;

const listed = (names: readonly string[], separator: string): Wording => joinWords(names.map(asOption), separator);

/** The options that may have kept the root from splitting. Those that alone are enough come first, and alone. */
function obstacles(limits: Limits, rows: number, features: readonly FeatureBins[], cover: number): string[] {
  const { minLeafWeight = 0, minWeightSplit = 0, minSamplesLeaf, minSamplesSplit } = limits;
  const namesOf = (tests: Record<string, unknown>): string[] => Object.keys(tests).filter((name) => tests[name]);
  const certain = namesOf({
    minLeafWeight: cover < 2 * minLeafWeight,
    minWeightSplit: cover < minWeightSplit,
    minSamplesLeaf: rows < 2 * minSamplesLeaf,
    minSamplesSplit: rows < minSamplesSplit,
  });
  if (certain.length > 0) return certain;
  const guarded =
    limits.l2 !== undefined && features.some(({ categorical, edges }) => categorical && isGuarded(edges.length));
  const { gamma, l1, minImpurityDecrease } = limits;
  return namesOf({
    gamma,
    l1,
    minImpurityDecrease,
    minSamplesLeaf: minSamplesLeaf > 1,
    minCategoryRows: guarded,
    minCategorySideRows: guarded,
    minLeafWeight,
  });
}

/** `trees` are those that the run added. With `explained`, another notice has named the cause of a constant model. */
export function underfittingNotices(
  trees: readonly Tree[],
  limits: Limits,
  { rows, meanWeight, varies }: OutcomeSummary,
  features: readonly FeatureBins[],
  explained = false,
): Notice[] {
  if (!varies) return [];
  if (limits.maxDepth === 0) {
    const problem = words`With ${asOption("maxDepth")} 0 every tree is one leaf, so the model is a constant.`;
    return [notice("CONSTANT_MODEL", problem, "For no limit, give Infinity.")];
  }
  const constant = trees.every(({ kind }) => kind.length === 1);
  const total = meanWeight * rows;
  const small = (["minLeafWeight", "minWeightSplit", "l2"] as const).filter(
    (name) => total < LEAST_LEAVES * (limits[name] ?? 0),
  );
  if (meanWeight < 0.5 && small.length > 0) {
    const outcome = constant ? "the model is a constant" : "the trees can learn little";
    const problem = `The weights add up to ${Number(total.toPrecision(3))}, which counts as that many rows, so ${outcome}.`;
    return [notice("SMALL_WEIGHTS", problem, words`Scale them to a mean of 1, or lower ${listed(small, " and ")}.`)];
  }
  if (!constant || explained) return [];
  const tooHigh = obstacles(limits, rows, features, trees[0]?.cover[0] ?? Infinity);
  const remedies = features.every(({ edges }) => edges.length < 2)
    ? ["Each feature has one value."]
    : [
        ...(tooHigh.length > 0 ? [words`Lower ${listed(tooHigh, " or ")}.`] : []),
        ...(limits.canaries
          ? [words`Shuffled features did as well as real ones: raise ${asOption("canaryFilter")}.`]
          : []),
        ...(limits.monotoneConstraints ? [words`Check the directions under ${asOption("monotoneConstraints")}.`] : []),
      ];
  const problem = "No tree could split, so training learned nothing but a constant.";
  return [notice("CONSTANT_MODEL", problem, remedies.length > 0 ? joinWords(remedies, " ") : undefined)];
}
