import type { Candidate } from "./candidate.js";
import { encodedFeatures } from "./encoding.js";
import type { AutoSettings } from "./options.js";
import type { Problem } from "./problem.js";
import { hasSlopes } from "./slopes.js";
// What each effort tries on a table of some size.

export interface Plan {
  readonly candidates: readonly Candidate[];
  /** Folds are used until they have held out about this many rows. */
  readonly heldRows: number;
  /** The last fit takes this many steps for each of a fold's. */
  readonly finer: number;
}

/** The additive model has a tree for each feature and output, and its work does not follow the stored cells. */
const MOST_ADDITIVE_TREES = 3000;

const SAMPLED = { subsample: 0.8, colsampleByNode: 0.5, maxBins: 64, learningRate: 0.2, nEstimators: 300 };

const ADDITIVE: Candidate = { name: "additive", additive: true };
const CORRECTED: Candidate = {
  name: "additive, then trees",
  additive: true,
  encoded: true,
  options: { ...SAMPLED, maxDepth: 5, l2: 10 },
};
const DEEP: Candidate = {
  name: "trees",
  options: {
    ...SAMPLED,
    maxDepth: 6,
    l2: 3,
    subsample: 0.7,
    colsampleByNode: 0.35,
    maxBins: 128,
    minLeafWeight: 0.2,
    minCategoryRows: 2,
    minCategorySideRows: 10,
    spreadThresholds: true,
  },
};
const SHALLOW: Candidate = {
  name: "shallow trees",
  encoded: true,
  options: { ...SAMPLED, maxDepth: 3, l2: 3, maxBins: 128 },
};
const OBLIVIOUS: Candidate = {
  name: "oblivious trees",
  encoded: true,
  options: { ...SAMPLED, treeType: "oblivious", maxDepth: 6, l2: 3, maxBins: 128 },
};
const RANDOMIZED: Candidate = {
  name: "randomized trees",
  options: {
    ...SAMPLED,
    treeType: "randomized",
    maxDepth: 8,
    l2: 4,
    colsampleByNode: 0.6,
    maxBins: 128,
    minLeafWeight: 0.1,
  },
};

const EFFORTS: Readonly<Record<AutoSettings["effort"], Plan & { readonly patience: number }>> = {
  quick: { candidates: [CORRECTED], heldRows: 250, finer: 1.5, patience: 0.5 },
  standard: { candidates: [ADDITIVE, CORRECTED, DEEP, OBLIVIOUS], heldRows: 1600, finer: 3, patience: 1 },
  best: {
    candidates: [ADDITIVE, CORRECTED, DEEP, SHALLOW, OBLIVIOUS, RANDOMIZED],
    heldRows: 20_000,
    finer: 3,
    patience: 2,
  },
};

export function planFor(problem: Problem): Plan {
  const { table, settings, objective } = problem;
  const { rows, columns, stored } = table.cells;
  const { candidates, heldRows, finer, patience } = EFFORTS[settings.effort];
  const smooth =
    hasSlopes(problem) && !stored && columns * objective.outputs <= MOST_ADDITIVE_TREES && problem.monotone.includes(0);
  const encodes = smooth && encodedFeatures(table).length > 0;
  // More rows bear deeper trees and longer steps, and gain less from a finer last fit.
  const size = [15_000, 60_000, 250_000].filter((least) => rows >= least).length;
  const fitted = candidates.flatMap(({ name, additive, encoded, options }): Candidate[] => {
    if (!options) return smooth ? [{ name, additive }] : [];
    const learningRate = (options.learningRate * (1 + size / 6)) / Math.max(1, patience);
    const maxBins = size > 0 ? 256 : options.maxBins;
    const maxDepth = (options.maxDepth as number) + Math.min(size, 2);
    return [
      {
        name: smooth || !additive ? name : "penalized trees",
        additive: smooth && additive,
        encoded: encodes && encoded,
        options: {
          ...options,
          learningRate,
          maxBins,
          maxDepth,
          nEstimators: options.nEstimators * patience,
          ...(size > 0 && { minCategoryRows: 10, minCategorySideRows: 30 }),
        },
      },
    ];
  });
  return { candidates: fitted, heldRows, finer: Math.max(1, finer - size / 2) };
}
