// Rules out most of a node's splits without solving them. More rows never have a smaller least loss than some of those
// rows, so a cut between two solved cuts loses at least what the first does on its left and the second on its right.

import type { Split } from "../split/node.js";
import type { GrowthRules } from "../split/rules.js";

/** Whether any tree for some rows is also allowed for fewer. */
export function lossesNest(rules: GrowthRules): boolean {
  const { criterion, minSamplesLeaf, minSamplesSplit, minLeafWeight, minWeightSplit } = rules;
  const unlimited = minSamplesLeaf === 1 && minSamplesSplit === 2 && minLeafWeight + minWeightSplit === 0;
  return (
    unlimited && (criterion === "variance" || criterion === "entropy") && rules.featuresPerNode >= rules.featureCount
  );
}

/**
 * The splits that may be within `margin` of the least loss. In each of `runs`, a split's left side holds that of the
 * one before. `lossesOf` gives the least loss of each side.
 */
export function contenders(runs: readonly Split[][], lossesOf: (split: Split) => number[], margin: number): Split[] {
  const totals = new Map<Split, number>();
  let least = Infinity;
  // Breadth first, so that every feature is sampled before any is searched closely.
  const spans = runs.map((run) => ({ run, left: 0, right: 0 }));
  for (const { run, left, right } of spans) {
    if (run.length === 0 || left + right > least + margin) continue;
    const middle = run.length >> 1;
    const losses = lossesOf(run[middle]);
    totals.set(run[middle], losses[0] + losses[1]);
    least = Math.min(least, losses[0] + losses[1]);
    spans.push(
      { run: run.slice(0, middle), left, right: losses[1] },
      { run: run.slice(middle + 1), left: losses[0], right },
    );
  }
  return [...totals].flatMap(([split, total]) => (total <= least + margin ? split : []));
}
