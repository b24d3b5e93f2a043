// Says which option to change when limits, or the scale of the weights, left a model with little or nothing learned.

import type { FeatureBins } from "../binning/edges.js";
import { isGuarded } from "../split/rules.js";
import { hasWeight, meanWeight } from "../table/roles/weights.js";
import type { NumericArray } from "../table/storage/cells.js";
import type { Tree } from "../tree/tree.js";
import type { CommonSettings } from "./options.js";

type Limits = Pick<CommonSettings, "minSamplesLeaf" | "minSamplesSplit" | "canaries"> &
  Partial<Record<"minLeafWeight" | "minWeightSplit" | "minImpurityDecrease" | "gamma" | "l1" | "l2", number>> & {
    readonly monotoneConstraints?: object;
    readonly maxDepth?: number;
  };

interface Learned {
  readonly targets: readonly Float64Array[];
  readonly weights: NumericArray | undefined;
  readonly features: readonly FeatureBins[];
}

/** A table whose whole weight is under so many times a limit on weight has hardly a leaf free of that limit. */
const LEAST_LEAVES = 40;

const listed = (names: readonly string[]): string => names.map((name) => `"${name}"`).join(" or ");

function varies({ targets, weights }: Learned): boolean {
  const first = weights?.findIndex(hasWeight) ?? 0;
  return targets.some((own) => own.some((value, row) => value !== own[first] && weights?.[row] !== 0));
}

/** The options that may have kept the root from splitting. Those that alone are enough come first, and alone. */
function obstacles(limits: Limits, { weights, targets, features }: Learned, cover: number): string[] {
  const { minLeafWeight = 0, minWeightSplit = 0, minSamplesLeaf, minSamplesSplit } = limits;
  const rows = weights?.filter(hasWeight).length ?? targets[0].length;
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

/** `trees` are those that the run added. With `explained`, another warning has named the cause of a constant model. */
export function limitWarnings(trees: readonly Tree[], limits: Limits, learned: Learned, explained = false): string[] {
  if (!varies(learned)) return [];
  if (limits.maxDepth === 0)
    return ['With "maxDepth" 0 every tree is one leaf, so the model is a constant. For no limit, give Infinity.'];
  const constant = trees.every(({ kind }) => kind.length === 1);
  const { weights, features } = learned;
  const mean = meanWeight(weights);
  const total = mean * (weights?.filter(hasWeight).length ?? 0);
  const small = (["minLeafWeight", "minWeightSplit", "l2"] as const).filter(
    (name) => total < LEAST_LEAVES * (limits[name] ?? 0),
  );
  if (mean < 0.5 && small.length > 0) {
    const outcome = constant ? "the model is a constant" : "the trees can learn little";
    return [
      `The weights add up to ${Number(total.toPrecision(3))}, which counts as that many rows, so ${outcome}. Scale them to a mean of 1, or lower ${small.map((name) => `"${name}"`).join(" and ")}.`,
    ];
  }
  if (!constant || explained) return [];
  const remedies = features.every(({ edges }) => edges.length < 2)
    ? ["Each feature has one value."]
    : [
        ...[obstacles(limits, learned, trees[0]?.cover[0] ?? Infinity)].flatMap((names) =>
          names.length > 0 ? `Lower ${listed(names)}.` : [],
        ),
        ...(limits.canaries ? ['Shuffled features did as well as real ones: raise "canaryFilter".'] : []),
        ...(limits.monotoneConstraints ? ['Check the directions under "monotoneConstraints".'] : []),
      ];
  return [["No tree could split, so training learned nothing but a constant.", ...remedies].join(" ")];
}
