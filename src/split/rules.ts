// What a learner tells the split search and the grower.

import type { BinnedTable } from "../binning/table.js";
import { FEW_CATEGORIES } from "../generated/kernels.js";
import type { Cells } from "../table/storage/cells.js";
import type { Channels, Scale } from "../wasm/records.js";

/** How every tree of a model grows. Plain data, so that it can be sent to a worker. */
export interface GrowthRules {
  readonly criterion: "secondOrder" | "variance" | "entropy" | "gainRatio" | "absolute";
  readonly treeType: "cart" | "randomized" | "oblivious" | "multiway";
  readonly policy: "depthwise" | "lossguide";
  readonly maxDepth: number;
  readonly maxLeaves: number;
  readonly minSamplesSplit: number;
  readonly minSamplesLeaf: number;
  readonly minWeightSplit: number;
  readonly minLeafWeight: number;
  readonly l1: number;
  readonly l2: number;
  readonly maxDeltaStep: number;
  readonly categorySmoothing: number;
  readonly maxCategories: number;
  /** In rows of mean weight: how many a category needs to be ranked, and a side of a split of ranked categories. */
  readonly minCategoryRows: number;
  readonly minCategorySideRows: number;
  readonly allowMissingSplits: boolean;
  /** A third child for missing rows: how it is weighted, and for which features it is a leaf. */
  readonly missingBranch?: { readonly weight: "own" | "parent" | "average"; readonly terminal: readonly number[] };
  readonly boundParent: boolean;
  /** Whether trees are given a `spread`. */
  readonly spreadsThresholds?: boolean;
  /** -1, 0 or 1 for each feature. */
  readonly monotone: readonly number[];
  /** The features on a path from the root must all be in one of these groups. */
  readonly interactions?: readonly (readonly number[])[];
  /** The table's columns from this one on are canaries: column `featureCount + f` is feature `f`, shuffled. */
  readonly featureCount: number;
  /** How many of the tree's features a node draws. */
  readonly featuresPerNode: number;
  /** Whether a node draws more features while none can split. */
  readonly redraw: boolean;
  /** The most pairs of features to try as oblique splits. */
  readonly obliquePairs: number;
  /** Lookahead is a beam of width 1. */
  readonly beam?: { readonly depth: number; readonly topK: number; readonly weight: number; readonly width: number };
  readonly optimal: boolean;
}

/** The rows that trees grow on. */
export interface TrainingTable {
  readonly table: BinnedTable;
  readonly channels: Channels;
  /** Raw values, for oblique splits. */
  readonly cells?: Cells;
  /** Regression targets, one after another: trees stop at nodes where they are all alike. */
  readonly targets?: readonly Float64Array[];
  /** For each feature whose bins hold several values, their greatest. With it, thresholds lie midway between sides. */
  readonly binTops?: readonly (Float64Array | undefined)[];
}

/** What differs from tree to tree. */
export interface TreeInputs {
  readonly scale: Scale;
  /** The rows' records in shared memory, for a tree that is searched from its rows in whole or in part. */
  readonly records: Float32Array | undefined;
  readonly key: number;
  /** The features it may use, ascending. */
  readonly features: readonly number[];
  /** The least gain worth a split. */
  readonly minGain: number;
  /** How far down the ranking the best real split may be: a count, or a fraction below 1. Absent without canaries. */
  readonly canaryFilter?: number;
  /** With it, a threshold lies this share of the way from its right side down to its left. */
  readonly spread?: number;
}

/** Whether a booster guards the splits of a feature that has so many categories. */
export function isGuarded(categories: number): boolean {
  return categories > FEW_CATEGORIES;
}
