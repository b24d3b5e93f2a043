// What the host tells a backend of its rules, and asks it of each node.

import type { SumsRequest } from "../backend/contract.js";
import { CACHE_BYTES } from "../backend/histogram-store.js";
import type { GuessRules } from "../backend/workload.js";
import { type GainRules, histogramBytes, type TreeLimits, widestLevel } from "../backend/workload.js";
import type { FeatureBins } from "../binning/edges.js";
import type { Node } from "../split/node.js";
import type { GrowthRules, TrainingTable } from "../split/rules.js";
import { MAX_CHILDREN } from "../tree/tree.js";

export function treeLimits({ maxDepth, maxLeaves, policy, missingBranch, treeType }: GrowthRules): TreeLimits {
  const mostChildren = treeType === "multiway" ? MAX_CHILDREN : missingBranch ? 3 : 2;
  return { maxDepth, maxLeaves, mostChildren, byGain: policy === "lossguide" };
}

/** Whether a booster's search reads rows as well as histograms. An oblivious level may be too wide to keep those. */
export function searchesRows(rules: GrowthRules, { table, channels }: TrainingTable): boolean {
  if (rules.treeType !== "oblivious") return rules.obliquePairs > 0 || rules.beam !== undefined || rules.optimal;
  return widestLevel(treeLimits(rules)) * histogramBytes(table, channels) > CACHE_BYTES;
}

/** A device keeps a node's interaction groups in one word, and orders categories in workgroup memory. */
const MOST_GUESSED_GROUPS = 32;
const MOST_GUESSED_BINS = 256;

function guessRules(
  rules: GrowthRules,
  features: readonly FeatureBins[],
  treeFeatures: number,
): GuessRules | undefined {
  const { interactions, featuresPerNode, categorySmoothing, maxCategories, minCategoryRows, minCategorySideRows } =
    rules;
  if (interactions && interactions.length > MOST_GUESSED_GROUPS) return undefined;
  if (features.some(({ categorical, edges }) => categorical && edges.length >= MOST_GUESSED_BINS)) return undefined;
  const groupMasks = interactions && features.map(() => 0);
  for (const [index, group] of interactions?.entries() ?? [])
    for (const feature of group) (groupMasks as number[])[feature] |= 1 << index;
  const draws = featuresPerNode < treeFeatures || interactions !== undefined;
  return { draws, featuresPerNode, groupMasks, categorySmoothing, maxCategories, minCategoryRows, minCategorySideRows };
}

/** The rules for bounding gains, if a node takes the best two-way cut and needs to know nothing of the others. */
export function gainRules(
  rules: GrowthRules,
  training: TrainingTable,
  treeFeatures: number,
  minGain: number,
): GainRules | undefined {
  const { features } = training.table;
  const greedy = rules.treeType === "cart" && !searchesRows(rules, training) && features.length === rules.featureCount;
  if (rules.criterion !== "secondOrder" || !greedy || rules.missingBranch || rules.boundParent) return undefined;
  const { l1, l2, maxDeltaStep, minLeafWeight, minSamplesLeaf, allowMissingSplits, monotone } = rules;
  const speculative = guessRules(rules, features, treeFeatures);
  return { l1, l2, maxDeltaStep, minLeafWeight, minSamplesLeaf, minGain, allowMissingSplits, monotone, speculative };
}

const NONE: readonly number[] = [];

/** Makes a tree's requests. Nodes that are asked the same get the same lists, which saves a backend comparing them. */
export class Requests {
  private last = { columns: NONE, full: NONE, bounded: NONE };

  constructor(
    private readonly training: Pick<TrainingTable, "table">,
    private readonly bounding: boolean,
    /** All the columns that the tree may use. */
    readonly columns: readonly number[],
  ) {}

  /** `drawn` is the columns that the root tries. Its sums are taken from a full histogram, so it needs one. */
  ofRoot(drawn = this.columns): SumsRequest {
    const { full, bounded } = this.sort(this.bounding ? drawn : this.columns);
    return { full: full.length > 0 ? full : [bounded[0]], bounded, lower: -Infinity, upper: Infinity };
  }

  /** `scored` is what the node's search scores first, if it says. */
  of({ lower, upper, sums: totals }: Node, scored: readonly number[]): SumsRequest {
    const { full, bounded } = this.sort(scored.length > 0 ? scored : this.columns);
    return { full, bounded, lower, upper, totals };
  }

  inFull({ lower, upper, sums: totals }: Node, scored: readonly number[]): SumsRequest {
    return { full: scored, bounded: NONE, lower, upper, totals };
  }

  /** The order of categories is the host's to find, so no bound is put on them. */
  private sort(columns: readonly number[]): Pick<SumsRequest, "full" | "bounded"> {
    if (!this.bounding) return { full: columns, bounded: NONE };
    if (columns !== this.last.columns) {
      const { features } = this.training.table;
      const full = columns.filter((column) => features[column].categorical);
      const bounded = full.length > 0 ? columns.filter((column) => !features[column].categorical) : columns;
      this.last = { columns, full, bounded };
    }
    return this.last;
  }
}
