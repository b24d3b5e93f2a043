// The tree of greatest total gain within the size limits, by branch and bound.

import { log, sum } from "../base/numeric/math.js";
import type { SplitChooser } from "../split/chooser.js";
import { beatsCanaries } from "../split/chooser.js";
import { makeChildren, type Node, type Split } from "../split/node.js";
import { currentSplit } from "../split/splits.js";
import { contenders, lossesNest } from "./optimal-bounds.js";
import { triesSubsets } from "./optimal-size.js";

/** A later tree must be better by this share to replace an earlier, so that rounding does not add useless splits. */
const TOLERANCE = 1e-10;
/** Losses that are compared across nodes may be off by this share of the impurity. */
const ROUNDING = 1e-6;

/** The best subtree for a number of leaves. */
interface Solution {
  readonly gain: number;
  readonly split?: Split;
}

const LEAF: Solution = { gain: 0 };

/** A node's splits on one feature, in the order in which ties go, and as runs in which each left side holds the last. */
interface Ways {
  readonly splits: Split[];
  readonly runs: Split[][];
}

/** Other nodes use the search between the splits, so they are listed at once. */
function splitsOf(chooser: SplitChooser, node: Node, feature: number, subsets: boolean): Ways {
  const { search } = chooser;
  const { rules, training } = search;
  const { categorical } = training.table.features[feature];
  search.load(node, feature);
  if (categorical && !subsets) search.orderCategories(node, feature);
  const ids = Array.from(search.ids());
  const sides = rules.missingBranch ? [2] : search.integer("hasMissing") ? [1, 0] : [1];
  const [splits, runs]: [Split[], Split[][]] = [[], sides.map(() => [])];
  // With `subsets`, `way` is a subset of all but the last. Otherwise it is how many bins go left.
  for (let way = 0; way < (subsets ? 2 ** (ids.length - 1) : ids.length); way++) {
    const position = subsets ? search.moveToFront((bin) => ((way >> ids.indexOf(bin)) & 1) === 1) : way;
    for (const side of way > 0 || rules.allowMissingSplits ? sides : []) {
      search.choose(position, side, way === 0 || categorical ? 1 : ids[position]);
      const split = currentSplit(search, node, feature);
      if (!split) continue;
      splits.push(split);
      runs[sides.indexOf(side)].push(split);
    }
  }
  return { splits, runs: subsets ? splits.map((split) => [split]) : runs };
}

function childrenOf({ search }: SplitChooser, node: Node, split: Split): Node[] {
  const children = makeChildren(node, split, search.rules);
  node.split = split;
  search.rows.partition(node, split, children);
  return children;
}

/** Whether the tree's search tries every subset of categories, and whether it is made of canaries. */
interface Scope {
  readonly subsets: boolean;
  readonly canary: boolean;
}

/** The splits that are worth solving, where the node's whole impurity is `bound`. */
function candidatesOf(
  chooser: SplitChooser,
  node: Node,
  features: readonly number[],
  scope: Scope,
  last: boolean,
  bound?: number,
): Split[] {
  const ways = features.map((feature): Ways => {
    const subsets = scope.subsets && chooser.search.training.table.features[feature].categorical;
    const best = last && !subsets ? [chooser.splitOn(node, feature) ?? []].flat() : undefined;
    return best ? { splits: best, runs: [] } : splitsOf(chooser, node, feature, subsets);
  });
  const splits = ways.flatMap((own) => own.splits);
  if (bound === undefined) return splits;
  const lossOf = (child: Node): number => gainBound(chooser, child) - solve(chooser, child, Infinity, scope)[0].gain;
  const contending = new Set(
    contenders(
      ways.flatMap(({ runs }) => runs),
      (split) => childrenOf(chooser, node, split).map(lossOf),
      ROUNDING * bound,
    ),
  );
  return splits.filter((split) => contending.has(split));
}

/** No subtree can gain more than this: the node's whole impurity, or for gradients a leaf for each row. */
function gainBound({ search }: SplitChooser, node: Node): number {
  const { training, rules, inputs } = search;
  const { values, classes } = training.channels;
  const records = inputs.records as Float32Array;
  const weight = node.sums[values];
  const squares = node.sums.slice(0, values).reduce((total, value) => total + value * value, 0);
  if (classes && rules.criterion === "variance") return weight - squares / weight;
  if (classes)
    return Math.LOG2E * sum(node.sums.slice(0, values).map((own) => (own > 0 ? own * log(weight / own) : 0)));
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

/** The best subtree with at most 1, 2, ... `leaves` leaves, or with Infinity the one best. It starts on `first` if that is given. */
function solve(chooser: SplitChooser, node: Node, leaves: number, scope: Scope, first?: number): Solution[] {
  const { rules, inputs } = chooser.search;
  const best = Array.from({ length: leaves === Infinity ? 1 : leaves }, () => LEAF);
  if (leaves < 2 || !chooser.canSplit(node)) return best;
  const lastLevel = node.depth + 1 >= rules.maxDepth || leaves === 2;
  const bound = lastLevel ? Infinity : gainBound(chooser, node);
  const margin = TOLERANCE * (bound < Infinity ? bound : 0);
  const drawn = first === undefined ? chooser.draw(node).slice(0, rules.featuresPerNode) : [first];
  const features = drawn.map((feature) => (scope.canary ? feature + rules.featureCount : feature));
  const prunes = !lastLevel && leaves === Infinity && lossesNest(rules);
  const splits = candidatesOf(chooser, node, features, scope, lastLevel, prunes ? bound : undefined);
  // Good splits first, so that the bound cuts off more of the rest.
  for (const split of splits.sort((a, b) => b.gain - a.gain)) {
    const spare = leaves - split.sums.length;
    const weakest = best[leaves === Infinity ? 0 : 1].gain;
    if (weakest + margin >= bound) break;
    if (spare < 0) continue;
    // Each entry: the best plan so far for the children seen, using as many spare leaves as its index.
    let plans = [{ gain: split.gain - inputs.minGain, plan: [] as (Split | undefined)[] }];
    if (!lastLevel) {
      const children = childrenOf(chooser, node, split);
      for (const [index, child] of children.entries()) {
        const reach = children.slice(index).reduce((total, rest) => total + gainBound(chooser, rest), 0);
        if (Math.max(...plans.map(({ gain }) => gain)) + reach <= weakest) {
          plans = [];
          break;
        }
        const solutions = solve(chooser, child, spare + 1, scope);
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

/** The leaves of a split's whole plan, and its gain as `solve` charges it. */
function totalsOf(split: Split | undefined, minGain: number): [leaves: number, gain: number] {
  if (!split) return [1, 0];
  const below = split.sums.map((_, child) => totalsOf(split.plan?.[child], minGain));
  return [sum(below.map(([leaves]) => leaves)), split.gain - minGain + sum(below.map(([, gain]) => gain))];
}

/**
 * The node's part of the best whole tree, which the root plans. Each split is charged the least gain that is worth one.
 * With canaries, a subtree must beat the best that are made of canaries, so a split that pays only further down stays.
 */
export function optimalSplit(chooser: SplitChooser, node: Node): Split | undefined {
  const { maxDepth, maxLeaves, missingBranch, featuresPerNode } = chooser.search.rules;
  const { canaryFilter, minGain } = chooser.search.inputs;
  const subsets = triesSubsets(chooser.search.training.table, chooser.search.rules);
  const binding = maxLeaves < (missingBranch ? 3 : 2) ** maxDepth;
  const split = node.parent
    ? node.parent.split?.plan?.[node.index]
    : solve(chooser, node, binding ? maxLeaves : Infinity, { subsets, canary: false }).at(-1)?.split;
  if (!split || canaryFilter === undefined) return split;
  const [leaves, gain] = totalsOf(split, minGain);
  const drawn = chooser.draw(node).slice(0, featuresPerNode);
  const rivals = drawn.map(
    (feature) =>
      (solve(chooser, node, binding ? leaves : Infinity, { subsets, canary: true }, feature).at(-1) as Solution).gain,
  );
  node.blocked = !beatsCanaries(gain, drawn.length, rivals, canaryFilter);
  return node.blocked ? undefined : split;
}
