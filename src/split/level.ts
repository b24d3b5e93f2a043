// Oblivious trees: every node of a level takes the same split, the one whose gains over the level add up to most.
// Where that split breaks a rule at some node, it gains nothing there and both children keep the node's value.

import { argmax, firstAtLeast } from "../base/numeric/math.js";
import { binCount, mostBins } from "../binning/table.js";
import { beatsCanaries, type SplitChooser } from "./chooser.js";
import type { Node, Split } from "./node.js";
import type { HistogramScorer } from "./scores.js";
import { categorySplit, describedChildren, thresholdSplit } from "./splits.js";
import { thresholdBetween } from "./thresholds.js";

interface LevelSplit {
  readonly feature: number;
  readonly gain: number;
  readonly cut: number;
  readonly missingChild: number;
}

function levelSplit(feature: number, gain: number, place: number): LevelSplit {
  return { feature, gain, cut: place >> 1, missingChild: place & 1 };
}

/** Finds level splits. Categories keep the order that they have at the root. */
export class LevelSearch {
  private readonly gains: Float64Array;
  /** For each bin of the table: a category's place in its feature's order, from 1. */
  private readonly ranks: Uint32Array;

  constructor(private readonly chooser: SplitChooser) {
    const { heap, training } = chooser.search;
    const bins = binCount(training.table);
    this.gains = heap.newDoubles(2 * mostBins(training.table));
    this.ranks = heap.words(heap.allocate(4 * bins), bins);
  }

  private ranksOf(feature: number): Uint32Array | undefined {
    const { features, firstBins } = this.chooser.search.training.table;
    return features[feature].categorical ? this.ranks.subarray(firstBins[feature], firstBins[feature + 1]) : undefined;
  }

  rankCategories(root: Node): void {
    const { search } = this.chooser;
    const { inputs } = search;
    const canaries = inputs.canaryFilter === undefined ? [] : inputs.features.map((f) => f + search.rules.featureCount);
    for (const feature of inputs.features.concat(canaries)) {
      const ranks = this.ranksOf(feature)?.fill(0);
      if (!ranks) continue;
      search.load(root, feature);
      search.orderCategories(root, feature);
      for (const [entry, bin] of search.ids().entries()) ranks[bin] = entry + 1;
    }
  }

  private score(level: readonly Node[], feature: number): LevelSplit {
    const { search } = this.chooser;
    const gains = this.gains.subarray(0, 2 * (search.training.table.features[feature].edges.length + 1)).fill(0);
    for (const node of level) {
      search.load(node, feature);
      search.addLevelGains(node, feature, this.ranksOf(feature), gains);
    }
    const best = search.heap.kernels.bestLevelCut(gains.byteOffset, gains.length / 2);
    return levelSplit(feature, gains[best], best);
  }

  /** With `scorer`, the features that are sure to be tried are scored on the pool. */
  async best(level: readonly Node[], scorer: HistogramScorer | undefined): Promise<LevelSplit | undefined> {
    const { chooser } = this;
    const { featuresPerNode, featureCount, redraw } = chooser.search.rules;
    const { canaryFilter, minGain } = chooser.search.inputs;
    const open = level.filter((node) => chooser.canSplit(node));
    const tried: number[] = [];
    const found: LevelSplit[] = [];
    const order = chooser.draw(level[0]);
    const summed = open.every(
      ({ summed }) => summed?.histogram && order.length <= (summed.columns?.length ?? Infinity),
    );
    const known = summed
      ? await scorer?.scoreLevel(chooser.search, open, order.slice(0, featuresPerNode), this.ranks)
      : undefined;
    for (const [i, feature] of order.entries()) {
      if (tried.length >= featuresPerNode && (found.length > 0 || !redraw)) break;
      tried.push(feature);
      const split =
        known && 2 * i < known.length ? levelSplit(feature, known[2 * i], known[2 * i + 1]) : this.score(open, feature);
      if (split.gain > 0) found.push(split);
    }
    const best = found[argmax(found.map(({ gain }) => gain))];
    if (!best || best.gain < minGain) return undefined;
    if (canaryFilter === undefined) return best;
    const canaries = tried.map((feature) => this.score(open, feature + featureCount).gain);
    level[0].blocked = !beatsCanaries(best.gain, found.length, canaries, canaryFilter);
    return level[0].blocked ? undefined : best;
  }

  splitAt(node: Node, { feature, cut, missingChild }: LevelSplit): Split {
    const { search } = this.chooser;
    const { training, rules } = search;
    const ranks = this.ranksOf(feature);
    search.load(node, feature);
    const position = ranks ? search.moveToFront((bin) => ranks[bin] < cut) : firstAtLeast(search.ids(), cut);
    const partsPresent = position > 0 && position < search.integer("count");
    const allowed = this.chooser.canSplit(node) && (partsPresent || rules.allowMissingSplits);
    search.choose(position, missingChild, cut);
    const found = search.describe(node, feature);
    const described = describedChildren(search, false);
    const idle =
      !allowed || !(found > 0) || rules.monotone[feature] * (described.weights[1] - described.weights[0]) < 0;
    const children = idle ? { ...described, weights: [node.weight, node.weight] } : described;
    const gain = idle ? 0 : found;
    if (!ranks)
      return {
        ...thresholdSplit(feature, cut, thresholdBetween(training, feature, cut - 1, cut), gain, children),
        idle,
      };
    const groups: number[][] = [[], []];
    for (const [bin, rank] of ranks.entries()) if (rank > 0) groups[Number(rank >= cut)].push(bin);
    return { ...categorySplit(training, feature, groups, gain, children), idle };
  }
}
