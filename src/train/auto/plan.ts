import { VECTOR_OBJECTIVES } from "../boost/vector/options.js";
import type { Candidate } from "./candidate.js";
import type { AutoSettings } from "./options.js";
import type { Problem } from "./problem.js";
import { hasSlopes } from "./smooth.js";
import { hasTerms } from "./terms.js";
// What each effort tries on a table of some size.

export interface Plan {
  readonly candidates: readonly Candidate[];
  /** The quick booster that judges derived features. */
  readonly probe: Candidate;
  /** Folds are used until they have held out about this many rows. */
  readonly heldRows: number;
  /** The last fit takes this many steps for each of a fold's. */
  readonly finer: number;
}

/** From so many classes or targets, one tree serves them all. */
const LEAST_VECTOR_OUTPUTS = 8;
/** A fit's vector leaves hold at most about so many values. */
const MOST_VECTOR_VALUES = 1.2e6;

/** Of many classes, each has a small hessian. So the penalty is small too, and this limits a step instead. */
const LONGEST_VECTOR_STEP = 4;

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

const PROBE: Candidate = {
  name: "probe",
  encoded: true,
  options: { ...SAMPLED, learningRate: 0.3, nEstimators: 60, maxDepth: 5, l2: 10 },
};

const EFFORTS: Readonly<Record<AutoSettings["effort"], Omit<Plan, "probe"> & { readonly patience: number }>> = {
  quick: { candidates: [CORRECTED], heldRows: 250, finer: 1.5, patience: 0.5 },
  standard: { candidates: [ADDITIVE, CORRECTED, DEEP, OBLIVIOUS], heldRows: 1600, finer: 3, patience: 1 },
  best: {
    candidates: [ADDITIVE, CORRECTED, DEEP, SHALLOW, OBLIVIOUS, RANDOMIZED],
    heldRows: 20_000,
    finer: 3,
    patience: 2,
  },
};

type Options = NonNullable<Candidate["options"]>;

/** The same booster with vector leaves, which must be fewer since each holds so much. */
function withVectorLeaves(options: Options, { name: objective, outputs }: Problem["objective"]): Options {
  const { subsample, colsampleByNode, maxBins, learningRate, nEstimators, maxDepth = 6, treeType } = options;
  const affordable = Math.ceil(MOST_VECTOR_VALUES / (outputs * 2 ** (maxDepth + 1)));
  return {
    ...{ subsample, colsampleByNode, maxBins, maxDepth, treeType, learningRate: 2 * learningRate },
    ...{
      vectorLeaves: true,
      maxDeltaStep: objective === "squared" ? undefined : LONGEST_VECTOR_STEP,
      l2: (options.l2 ?? 1) * Math.min(1 / 3, 4 / outputs),
      minSamplesLeaf: 3,
      minCategoryRows: 10,
    },
    nEstimators: Math.min(nEstimators, Math.max(40, affordable)),
  };
}

export function planFor(problem: Problem): Plan {
  const { table, settings, objective, monotone, encodes } = problem;
  const { rows, stored } = table.cells;
  const { candidates, heldRows, finer, patience } = EFFORTS[settings.effort];
  const smooth = hasSlopes(problem) && hasTerms(problem) && monotone.includes(0);
  const vector =
    objective.outputs >= LEAST_VECTOR_OUTPUTS &&
    VECTOR_OBJECTIVES.includes(objective.name) &&
    !(stored || settings.interactionConstraints || monotone.some(Boolean));
  // More rows bear deeper trees and longer steps, and gain less from a finer last fit.
  const size = [15_000, 60_000, 250_000].filter((least) => rows >= least).length;
  const fit = ({ name, additive, encoded, options }: Candidate): Candidate[] => {
    if (!options) return smooth ? [{ name, additive }] : [];
    if (vector && options.treeType === "oblivious") return [];
    const sized: Options = {
      ...options,
      learningRate: (options.learningRate * (1 + size / 6)) / Math.max(1, patience),
      maxBins: size > 0 ? 256 : options.maxBins,
      maxDepth: (options.maxDepth as number) + Math.min(size, 2),
      nEstimators: options.nEstimators * patience,
      ...(size > 0 && { minCategoryRows: 10, minCategorySideRows: 30 }),
    };
    return [
      {
        name: smooth || !additive ? name : "penalized trees",
        additive: smooth && additive,
        encoded: encodes && encoded,
        options: vector ? withVectorLeaves(sized, objective) : sized,
      },
    ];
  };
  return {
    candidates: candidates.flatMap(fit),
    probe: fit(PROBE)[0],
    heldRows,
    finer: vector ? 1 : Math.max(1, finer - size / 2),
  };
}
