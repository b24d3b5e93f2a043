// How much work a search for the optimal tree may be.

import { DawnwoodError } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { notice } from "../base/notices.js";
import { sum } from "../base/numeric/math.js";
import type { BinnedTable } from "../binning/table.js";
import type { GrowthRules } from "../split/rules.js";

/** Rough steps, each about a row of one feature, beyond which a search is refused. */
const MOST_STEPS = 2e10;
/** Steps to set up one trial split. */
const SPLIT_STEPS = 400;

/** The worst case. With `inOrder`, categories are split as numbers are. */
function sizeOf(
  table: BinnedTable,
  rules: GrowthRules,
  inOrder: boolean,
): { depth: number; splits: number; steps: number } {
  const features = table.features.slice(0, rules.featureCount);
  const subsets = features.map(({ edges, categorical }) => (categorical && !inOrder ? 2 ** edges.length : 0));
  const splits = sum(features.map(({ edges }, i) => subsets[i] || edges.length));
  const depth = Math.min(rules.maxDepth, rules.maxLeaves - 1, table.rows);
  const lastLevel =
    table.rows * features.length + 2 ** (depth - 1) * sum(subsets.map((count) => count || 1)) * SPLIT_STEPS;
  return { depth, splits, steps: splits ** (depth - 1) * lastLevel };
}

/** Whether every subset of the categories can be tried. */
export function triesSubsets(table: BinnedTable, rules: GrowthRules): boolean {
  return sizeOf(table, rules, false).steps <= MOST_STEPS;
}

/** Refuses a search whose worst case is too large, and gives a warning if it must be narrowed. */
export function checkOptimalSize(table: BinnedTable, rules: GrowthRules): Notice[] {
  if (triesSubsets(table, rules)) return [];
  const { depth, splits, steps } = sizeOf(table, rules, true);
  if (steps <= MOST_STEPS)
    return [
      notice(
        "SEARCH_NARROWED",
        "There are too many subsets of categories to try, so the optimal builder splits them in the order of their targets. A better tree may exist.",
      ),
    ];
  throw new DawnwoodError(
    "LIMIT_EXCEEDED",
    `The optimal builder would take about ${steps.toPrecision(2)} steps for depth ${depth} with ${splits} possible ` +
      `splits; the limit is ${MOST_STEPS.toPrecision(1)}. Lower maxDepth or maxBins, or use the beam builder.`,
  );
}
