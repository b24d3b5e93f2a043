// The tree of greatest total gain within the size limits, by branch and bound.

import { DawnwoodError } from "../base/errors.js";
import type { SplitChooser } from "../split/chooser.js";
import { makeChildren, type Node, type Split } from "../split/node.js";
import type { GrowthRules } from "../split/rules.js";
import { currentSplit } from "../split/splits.js";
import type { BinnedTable } from "../wasm/table.js";

/** Rough steps, each about a row of one feature, beyond which a search is refused. */
const MOST_STEPS = 2e9;
/** Steps to set up one trial split. */
const SPLIT_STEPS = 400;
/** A later tree must be better by this share to replace an earlier, so that rounding does not add useless splits. */
const TOLERANCE = 1e-10;

/** Refuses a search whose worst case is too large. */
export function checkOptimalSize(table: BinnedTable, rules: GrowthRules): void {
  const features = table.features.slice(0, rules.featureCount);
  const ways = ({ edges, categorical }: (typeof features)[number]): number =>
    categorical ? 2 ** edges.length : edges.length;
  const splits = features.reduce((total, feature) => total + ways(feature), 0);
  const subsets = features.reduce((total, feature) => total + (feature.categorical ? ways(feature) : 1), 0);
  const depth = Math.min(rules.maxDepth, rules.maxLeaves - 1, table.rows);
  const steps = splits ** (depth - 1) * (table.rows * features.length + 2 ** (depth - 1) * subsets * SPLIT_STEPS);
  if (steps <= MOST_STEPS) return;
  throw new DawnwoodError(
    "LIMIT_EXCEEDED",
    `The optimal builder would take about ${steps.toPrecision(2)} steps for depth ${depth} with ${splits} possible ` +
      `splits; the limit is ${MOST_STEPS.toPrecision(1)}. Lower maxDepth or maxBins, or use the beam builder.`,
  );
}

/** The best subtree for a number of leaves. */
interface Solution {
  readonly gain: number;
  readonly split?: Split;
}

const LEAF: Solution = { gain: 0 };

/** Every split of the node on one feature. Other nodes use the search between them, so they are listed at once. */
function splitsOf(chooser: SplitChooser, node: Node, feature: number): Split[] {
  const { search } = chooser;
  const { rules, training } = search;
  search.load(node, feature);
  const ids = Array.from(search.ids());
  const sides = rules.missingBranch ? [2] : search.integer("hasMissing") ? [1, 0] : [1];
  const { categorical } = training.table.features[feature];
  const splits: Split[] = [];
  // For categories, `way` is a subset of all but the last. For numbers, it is how many bins go left.
  for (let way = 0; way < (categorical ? 2 ** (ids.length - 1) : ids.length); way++) {
    const position = categorical ? search.moveToFront((bin) => ((way >> ids.indexOf(bin)) & 1) === 1) : way;
    for (const side of way > 0 || rules.allowMissingSplits ? sides : []) {
      search.choose(position, side, way === 0 || categorical ? 1 : ids[position]);
      const split = currentSplit(search, node, feature);
      if (split) splits.push(split);
    }
  }
  return splits;
}

/** No subtree can gain more than this: the node's whole impurity, or for gradients a leaf for each row. */
function gainBound({ search }: SplitChooser, node: Node): number {
  const { training, rules, inputs } = search;
  const { values, classes } = training.channels;
  const records = inputs.records as Float32Array;
  const weight = node.sums[values];
  const squares = node.sums.slice(0, values).reduce((total, value) => total + value * value, 0);
  if (classes) return rules.criterion === "variance" ? weight - squares / weight : Infinity;
  let total = 0;
  for (const row of search.rows.rowsOf(node)) {
    const record = row * (values + 1);
    for (let i = 0; i < values; i++) {
      const value = records[record + i];
      if (value !== 0) total += (value * value) / records[record + values];
    }
  }
  // Records are rounded on their way into sums, so the bound is given a margin.
  return total * (1 + 1e-5) - (rules.criterion === "variance" ? squares / weight : 0);
}

/** The best subtree with at most 1, 2, ... `leaves` leaves, or with `leaves` Infinity the one best subtree. */
function solve(chooser: SplitChooser, node: Node, leaves: number): Solution[] {
  const { search } = chooser;
  const { rules, training, inputs } = search;
  const best = Array.from({ length: leaves === Infinity ? 1 : leaves }, () => LEAF);
  if (leaves < 2 || !chooser.canSplit(node)) return best;
  const lastLevel = node.depth + 1 >= rules.maxDepth || leaves === 2;
  const bound = lastLevel ? Infinity : gainBound(chooser, node);
  const margin = TOLERANCE * (bound < Infinity ? bound : 0);
  const splits = chooser
    .draw(node)
    .slice(0, rules.featuresPerNode)
    .flatMap((feature) =>
      lastLevel && !training.table.features[feature].categorical
        ? (chooser.splitOn(node, feature) ?? [])
        : splitsOf(chooser, node, feature),
    );
  // Good splits first, so that the bound cuts off more of the rest.
  for (const split of splits.sort((a, b) => b.gain - a.gain)) {
    const spare = leaves - split.sums.length;
    const weakest = best[leaves === Infinity ? 0 : 1].gain;
    if (weakest + margin >= bound) break;
    if (spare < 0) continue;
    // Each entry: the best plan so far for the children seen, using as many spare leaves as its index.
    let plans = [{ gain: split.gain - inputs.minGain, plan: [] as (Split | undefined)[] }];
    if (!lastLevel) {
      const children = makeChildren(node, split, rules);
      node.split = split;
      search.rows.partition(node, split, children);
      for (const [index, child] of children.entries()) {
        const reach = children.slice(index).reduce((total, rest) => total + gainBound(chooser, rest), 0);
        if (Math.max(...plans.map(({ gain }) => gain)) + reach <= weakest) {
          plans = [];
          break;
        }
        const solutions = solve(chooser, child, spare + 1);
        const next: typeof plans = [];
        for (const [used, { gain, plan }] of plans.entries()) {
          for (const [more, solution] of solutions.entries()) {
            if (used + more > spare || gain + solution.gain <= (next[used + more]?.gain ?? -Infinity)) continue;
            next[used + more] = { gain: gain + solution.gain, plan: [...plan, solution.split] };
          }
        }
        plans = next;
      }
    }
    for (const [used, { gain, plan }] of plans.entries()) {
      for (let size = leaves === Infinity ? 0 : split.sums.length - 1 + used; size < best.length; size++) {
        if (gain > best[size].gain + margin) best[size] = { gain, split: { ...split, plan } };
      }
    }
  }
  return best;
}

/** The root's split, with the plan for the whole tree. Each split is charged the least gain that is worth one. */
export function optimalSplit(chooser: SplitChooser, root: Node): Split | undefined {
  const { maxDepth, maxLeaves, missingBranch } = chooser.search.rules;
  const binding = maxLeaves < (missingBranch ? 3 : 2) ** maxDepth;
  return solve(chooser, root, binding ? maxLeaves : Infinity).at(-1)?.split;
}
