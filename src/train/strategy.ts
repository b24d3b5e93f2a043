// Turns the strategy options into growth rules, and refuses those that do not go together.

import { DawnwoodError, refuse } from "../base/errors.js";
import type { GrowthRules } from "../split/rules.js";
import type { CommonSettings } from "./options.js";

const MOST_OBLIVIOUS_DEPTH = 16;
/** The most trial nodes below one candidate split. */
const MOST_TRIALS = 4096;

type StrategyRules = Pick<
  GrowthRules,
  "treeType" | "obliquePairs" | "beam" | "optimal" | "maxLeaves" | "minSamplesSplit" | "minSamplesLeaf"
>;

export function strategyRules(settings: CommonSettings): StrategyRules {
  const { treeType, builder, maxLeaves, minSamplesSplit, minSamplesLeaf } = settings;
  const beam = {
    depth: settings.lookaheadDepth,
    topK: settings.lookaheadTopK,
    weight: settings.lookaheadWeight,
    width: builder === "beam" ? settings.beamWidth : 1,
  };
  return {
    treeType: treeType === "id3" || treeType === "c45" ? "multiway" : treeType,
    obliquePairs: settings.splitStrategy === "oblique" ? settings.obliquePairs : 0,
    beam: builder === "lookahead" || builder === "beam" ? beam : undefined,
    optimal: builder === "optimal",
    maxLeaves,
    minSamplesSplit,
    minSamplesLeaf,
  };
}

export function checkRules(rules: GrowthRules, { treeType, builder }: CommonSettings): GrowthRules {
  const { optimal, beam, maxDepth, maxLeaves } = rules;
  const oblique = rules.obliquePairs > 0;
  const oblivious = treeType === "oblivious";
  const optimalName = 'The builder "optimal"';
  refuse(oblivious && builder !== "greedy", "An oblivious tree", `the builder "${builder}"`);
  refuse(oblivious && rules.missingBranch, "An oblivious tree", "createMissingBranch");
  refuse(
    oblivious && maxDepth > MOST_OBLIVIOUS_DEPTH && maxLeaves > 2 ** MOST_OBLIVIOUS_DEPTH,
    "An oblivious tree",
    `a maxDepth over ${MOST_OBLIVIOUS_DEPTH}`,
  );
  refuse(optimal && treeType !== "cart", optimalName, `the treeType "${treeType}"`);
  refuse(optimal && oblique, optimalName, "oblique splits");
  refuse(oblique && rules.interactions, "Oblique splits", "interactionConstraints");
  refuse(oblique && rules.missingBranch?.terminal.length, "Oblique splits", "terminateMissingFeatures");
  refuse(
    rules.criterion === "absolute" && (oblivious || oblique || optimal),
    'The criterion "absolute"',
    "oblivious trees, oblique splits or the optimal builder",
  );
  if (beam && (2 * beam.width) ** beam.depth > MOST_TRIALS) {
    throw new DawnwoodError(
      "LIMIT_EXCEEDED",
      `(2 × beamWidth) to the power lookaheadDepth may be at most ${MOST_TRIALS}. Lower one of them.`,
    );
  }
  return rules;
}

/** Searches that read rows are slower on a sparse table, so they take one only where it saves much. */
export function sparseShare({ criterion, obliquePairs, beam, optimal }: GrowthRules, cells: number): number {
  if (criterion === "absolute" || optimal) return 0;
  if (criterion === "secondOrder" && obliquePairs === 0 && !beam) return 0.3;
  return cells > 2 ** 25 ? 0.02 : 0;
}

/** A training's work on one CPU thread, in rough nanoseconds. */
export function trainingCost(cells: number, trees: number, { criterion }: GrowthRules): number {
  return cells * (10 + (criterion === "secondOrder" ? 3 : 20) * trees);
}
