// Oblivious trees: every node of a level takes the same split, the one whose gains over the level add up to most.
// Where that split breaks a rule at some node, it gains nothing there and both children keep the node's value.

import { argmax } from "../base/math.js";
import type { Pacer } from "../base/platform.js";
import { beatsCanaries, type Finder } from "./finder.js";
import type { Frontier } from "./frontier.js";
import type { Node, Split } from "./node.js";
import { categorySplit, describedChildren, thresholdSplit } from "./splits.js";
import { thresholdBetween } from "./thresholds.js";

interface LevelSplit {
  readonly feature: number;
  readonly gain: number;
  readonly cut: number;
  readonly missingChild: number;
}

/** Finds level splits. Categories keep the order that they have at the root. */
export class LevelSearch {
  private readonly gains: number;
  /** i32 for each bin of the table: a category's place in its feature's order, from 1. */
  private readonly ranks: number;

  constructor(private readonly finder: Finder) {
    const { heap, table } = finder.scanner.ground;
    this.gains = heap.allocate(16 * table.features.reduce((most, { edges }) => Math.max(most, edges.length + 1), 0));
    this.ranks = heap.allocate(4 * table.firstBins[table.features.length]);
  }

  private ranksOf(feature: number): Uint32Array | undefined {
    const { heap, table } = this.finder.scanner.ground;
    const { categorical, edges } = table.features[feature];
    return categorical ? heap.words(this.ranks + 4 * table.firstBins[feature], edges.length + 1) : undefined;
  }

  rankCategories(root: Node): void {
    const { scanner, seed } = this.finder;
    const canaries = seed.canaryFilter === undefined ? [] : seed.features.map((f) => f + scanner.rules.featureCount);
    for (const feature of seed.features.concat(canaries)) {
      const ranks = this.ranksOf(feature)?.fill(0);
      if (!ranks) continue;
      scanner.load(root, feature);
      scanner.orderCategories(root, feature);
      for (const [entry, bin] of scanner.ids().entries()) ranks[bin] = entry + 1;
    }
  }

  private score(level: readonly Node[], feature: number): LevelSplit {
    const { scanner } = this.finder;
    const { heap, table } = scanner.ground;
    const gains = heap.doubles(this.gains, 2 * (table.features[feature].edges.length + 1)).fill(0);
    for (const node of level) {
      scanner.load(node, feature);
      scanner.addLevelGains(node, feature, this.ranksOf(feature)?.byteOffset ?? 0, this.gains);
    }
    const cut = argmax(gains) >> 1;
    const missingChild = Number(gains[2 * cut + 1] >= gains[2 * cut]);
    return { feature, gain: gains[2 * cut + missingChild], cut, missingChild };
  }

  best(level: readonly Node[]): LevelSplit | undefined {
    const { finder } = this;
    const { featuresPerNode, featureCount, redraw } = finder.scanner.rules;
    const { canaryFilter, minGain } = finder.seed;
    const open = level.filter((node) => finder.canSplit(node));
    const tried: number[] = [];
    const found: LevelSplit[] = [];
    for (const feature of finder.draw(level[0])) {
      if (tried.length >= featuresPerNode && (found.length > 0 || !redraw)) break;
      tried.push(feature);
      const split = this.score(open, feature);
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
    const { scanner } = this.finder;
    const { ground, rules } = scanner;
    const ranks = this.ranksOf(feature);
    scanner.load(node, feature);
    const position = ranks
      ? scanner.moveToFront((bin) => ranks[bin] < cut)
      : scanner.ids().filter((bin) => bin < cut).length;
    const partsPresent = position > 0 && position < scanner.integer("count");
    const allowed = this.finder.canSplit(node) && (partsPresent || rules.allowMissingSplits);
    scanner.choose(position, missingChild, cut);
    const found = scanner.describe(node, feature);
    const described = describedChildren(scanner, false);
    const idle =
      !allowed || !(found > 0) || rules.monotone[feature] * (described.weights[1] - described.weights[0]) < 0;
    const children = idle ? { ...described, weights: [node.weight, node.weight] } : described;
    const gain = idle ? 0 : found;
    if (!ranks)
      return { ...thresholdSplit(feature, cut, thresholdBetween(ground, feature, cut - 1, cut), gain, children), idle };
    const groups: number[][] = [[], []];
    for (const [bin, rank] of ranks.entries()) if (rank > 0) groups[Number(rank >= cut)].push(bin);
    return { ...categorySplit(ground, feature, groups, gain, children), idle };
  }
}

export async function growByLevels(frontier: Frontier, search: LevelSearch, root: Node, pacer: Pacer): Promise<void> {
  const { maxDepth, maxLeaves } = frontier.finder.scanner.rules;
  const hasRoom = (depth: number): boolean => depth < maxDepth && 2 ** (depth + 1) <= maxLeaves;
  search.rankCategories(root);
  for (let level = [root], depth = 0; hasRoom(depth); depth++) {
    const split = search.best(level);
    if (!split) return;
    for (const node of level) node.split = search.splitAt(node, split);
    for (const [index, node] of level.entries()) {
      node.grown = true;
      if (node.children) continue;
      if (!hasRoom(depth + 1)) frontier.close(node);
      else if (frontier.onBackend(node))
        await frontier.expand(level.slice(index).filter((next) => frontier.onBackend(next)));
      else frontier.expandOnHost(node);
    }
    level = level.flatMap(({ children }) => children as Node[]);
    await pacer.breathe();
  }
}
