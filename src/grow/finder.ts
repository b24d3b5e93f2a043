// Finds a node's candidate splits: which features it may try, how each scores, and the best split of any one.

import { hash, Purpose, shuffle } from "../base/random.js";
import { AbsoluteSearch } from "./absolute.js";
import type { Node, Split } from "./node.js";
import type { Seed } from "./rules.js";
import type { Scanner } from "./scanner.js";
import { currentSplit } from "./splits.js";

export interface Candidate {
  readonly feature: number;
  readonly score: number;
}

/** Whether the best real split ranks high enough among the canaries. A canary wins a tie. */
export function beatsCanaries(
  best: number,
  realCount: number,
  canaryScores: readonly number[],
  filter: number,
): boolean {
  const valid = canaryScores.filter((score) => score > -Infinity);
  const places = filter < 1 ? Math.ceil(filter * (realCount + valid.length)) : filter;
  return valid.filter((score) => score >= best).length < places;
}

/** The candidates from best to worst. Ties keep the order in which their features were drawn. */
export function ranked(candidates: readonly Candidate[]): Candidate[] {
  return candidates.toSorted((a, b) => b.score - a.score);
}

export class Finder {
  seed!: Seed;
  private readonly absolute?: AbsoluteSearch;

  constructor(readonly scanner: Scanner) {
    if (scanner.rules.criterion === "absolute") this.absolute = new AbsoluteSearch(scanner);
  }

  /** Whether the node is within the limits for a split, and its rows differ. */
  canSplit(node: Node): boolean {
    const { rules, ground } = this.scanner;
    const { values, channels } = ground.channels;
    const weight = node.sums[values];
    if (node.depth >= rules.maxDepth || weight <= 0) return false;
    if (weight < rules.minWeightSplit || weight < 2 * rules.minLeafWeight) return false;
    if (channels > 2 && node.sums[values + 1] < Math.max(rules.minSamplesSplit, 2 * rules.minSamplesLeaf)) return false;
    if (node.index === 2 && rules.missingBranch) {
      const feature = node.parent?.split?.condition.feature as number;
      if (!rules.allowMissingSplits || rules.missingBranch.terminal.includes(feature)) return false;
    }
    if (ground.channels.classes) return node.sums.indexOf(weight) === values;
    return !ground.targets || this.targetsDiffer(node, ground.targets);
  }

  private targetsDiffer(node: Node, targets: readonly Float64Array[]): boolean {
    const first = this.scanner.rows.addressOf(node) / 4;
    const { u32 } = this.scanner.ground.heap;
    for (const target of targets) {
      for (let i = 1; i < node.count; i++) if (target[u32[first + i]] !== target[u32[first]]) return true;
    }
    return false;
  }

  private allowedFeatures(node: Node): readonly number[] {
    const { interactions } = this.scanner.rules;
    if (!interactions || !node.parent) return this.seed.features;
    const used = new Set<number>();
    for (let above: Node | undefined = node.parent; above; above = above.parent) {
      used.add((above.split as Split).condition.feature);
    }
    const open = interactions.filter((group) => [...used].every((feature) => group.includes(feature)));
    const allowed = new Set([...used, ...open.flat()]);
    return this.seed.features.filter((feature) => allowed.has(feature));
  }

  /** The features that a node may try. It tries the first `featuresPerNode`, and the rest only to redraw. */
  draw(node: Node): readonly number[] {
    const { featuresPerNode } = this.scanner.rules;
    const allowed = this.allowedFeatures(node);
    if (featuresPerNode >= allowed.length) return allowed;
    return shuffle(allowed.slice(), hash(node.key, Purpose.Features), 0, featuresPerNode);
  }

  /** The columns whose histograms a node's search reads first, if it can be left to the parallel kernel. */
  firstColumns(node: Node): readonly number[] {
    const { featuresPerNode, featureCount, optimal, treeType } = this.scanner.rules;
    if (this.absolute || optimal || treeType === "oblivious") return [];
    const drawn = this.draw(node).slice(0, featuresPerNode);
    return this.seed.canaryFilter === undefined ? drawn : drawn.concat(drawn.map((feature) => feature + featureCount));
  }

  private score(node: Node, feature: number, known: Float64Array | undefined): number {
    const { scanner, absolute } = this;
    if (known && !Number.isNaN(known[feature])) return known[feature];
    if (!absolute && !node.histogram) return scanner.scoreRows(node, feature);
    scanner.load(node, feature);
    return absolute ? absolute.scan(node, feature) : scanner.scan(node, feature);
  }

  /** The features that can split the node, or none if a canary blocks it. `known` has NaN where it has no score. */
  candidates(node: Node, known?: Float64Array): Candidate[] {
    const { featuresPerNode, featureCount, redraw } = this.scanner.rules;
    const { canaryFilter } = this.seed;
    const order = this.draw(node);
    const candidates: Candidate[] = [];
    let tried = 0;
    for (; tried < order.length; tried++) {
      if (tried >= featuresPerNode) {
        if (candidates.length > 0 || !redraw) break;
        shuffle(order as number[], hash(node.key, Purpose.Features), tried, tried + 1);
      }
      const score = this.score(node, order[tried], known);
      if (score > -Infinity) candidates.push({ feature: order[tried], score });
    }
    if (canaryFilter === undefined || candidates.length === 0) return candidates;
    const canaries = order.slice(0, tried).map((feature) => this.score(node, feature + featureCount, known));
    node.blocked = !beatsCanaries(ranked(candidates)[0].score, candidates.length, canaries, canaryFilter);
    return node.blocked ? [] : candidates;
  }

  splitOn(node: Node, feature: number): Split | undefined {
    const { scanner, absolute } = this;
    scanner.load(node, feature);
    const score = absolute ? absolute.scan(node, feature) : scanner.scan(node, feature);
    return score > -Infinity ? currentSplit(this, node, feature, absolute && score) : undefined;
  }

  /** The split of the first best candidate. */
  greedySplit(node: Node, candidates: readonly Candidate[]): Split | undefined {
    let best = candidates[0];
    for (const candidate of candidates) if (candidate.score > best.score) best = candidate;
    return best && this.splitOn(node, best.feature);
  }
}
