// Finds a node's candidate splits: which features it may try, how each scores, and the best split of any one.

import type { Lead } from "../backend/contract.js";
import { drawFeatures, hash, Purpose, shuffle } from "../base/random.js";
import { AbsoluteSearch } from "./absolute.js";
import type { Node, Split } from "./node.js";
import type { SplitSearch } from "./search.js";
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

export class SplitChooser {
  private readonly absolute?: AbsoluteSearch;

  constructor(readonly search: SplitSearch) {
    if (search.rules.criterion === "absolute") this.absolute = new AbsoluteSearch(search);
  }

  /** Whether the node is within the limits for a split, and its rows differ. */
  canSplit(node: Node): boolean {
    const { rules, training } = this.search;
    const { values, channels } = training.channels;
    const weight = node.sums[values];
    if (node.depth >= rules.maxDepth || weight <= 0) return false;
    if (weight < rules.minWeightSplit || weight < 2 * rules.minLeafWeight) return false;
    if (channels > 2 && node.sums[values + 1] < Math.max(rules.minSamplesSplit, 2 * rules.minSamplesLeaf)) return false;
    if (node.index === 2 && rules.missingBranch) {
      const feature = node.parent?.split?.condition.feature as number;
      if (!rules.allowMissingSplits || rules.missingBranch.terminal.includes(feature)) return false;
    }
    if (training.channels.classes) return node.sums.indexOf(weight) === values;
    return !training.targets || this.search.rows.differIn(node, training.targets);
  }

  private allowedFeatures(node: Node): readonly number[] {
    const { interactions } = this.search.rules;
    if (!interactions || !node.parent) return this.search.inputs.features;
    const used = new Set<number>();
    for (let above: Node | undefined = node.parent; above; above = above.parent) {
      used.add((above.split as Split).condition.feature % this.search.rules.featureCount);
    }
    const open = interactions.filter((group) => [...used].every((feature) => group.includes(feature)));
    const allowed = new Set([...used, ...open.flat()]);
    return this.search.inputs.features.filter((feature) => allowed.has(feature));
  }

  /** The features that a node may try. It tries the first `featuresPerNode`, and the rest only to redraw. */
  draw(node: Node): readonly number[] {
    const { featuresPerNode } = this.search.rules;
    return drawFeatures(this.allowedFeatures(node), node.key, featuresPerNode);
  }

  /** The columns that a node's search scores first, or none if that cannot be left to the parallel kernel. */
  firstColumns(node: Node): readonly number[] {
    const { featuresPerNode, featureCount, optimal, treeType } = this.search.rules;
    if (this.absolute || optimal || treeType === "oblivious") return [];
    const order = this.draw(node);
    const drawn = order.length > featuresPerNode ? order.slice(0, featuresPerNode) : order;
    return this.search.inputs.canaryFilter === undefined
      ? drawn
      : drawn.concat(drawn.map((feature) => feature + featureCount));
  }

  private score(node: Node, feature: number, known: Float64Array | undefined): number {
    const { search, absolute } = this;
    if (known && !Number.isNaN(known[feature])) return known[feature];
    search.load(node, feature);
    return absolute ? absolute.scan(node, feature) : search.score(node, feature);
  }

  /** The candidates of a node that has `leads`: those, and the columns of its histogram, which `known` scores. */
  leadingCandidates(node: Node, leads: readonly Lead[], known: Float64Array | undefined): Candidate[] {
    const { search } = this;
    const scores = new Map<number, number>();
    for (const lead of leads) {
      search.loadLead(lead);
      scores.set(lead.column, search.score(node, lead.column));
    }
    for (const column of node.summed?.columns ?? [])
      if (known && !Number.isNaN(known[column])) scores.set(column, known[column]);
    // A tie goes to the feature that was drawn first.
    return this.firstColumns(node)
      .filter((feature) => scores.has(feature))
      .map((feature) => ({ feature, score: scores.get(feature) as number }))
      .filter(({ score }) => score > -Infinity);
  }

  /** The first best feature, or -1. It is `candidates` with no canaries, and makes no list. */
  bestFeature(node: Node, known?: Float64Array): number {
    const { featuresPerNode, redraw } = this.search.rules;
    const order = this.draw(node);
    let best = -1;
    let bestScore = -Infinity;
    for (let tried = 0; tried < order.length; tried++) {
      if (tried >= featuresPerNode) {
        if (best >= 0 || !redraw) break;
        shuffle(order as number[], hash(node.key, Purpose.Features), tried, tried + 1);
      }
      const score = this.score(node, order[tried], known);
      if (score > bestScore) {
        best = order[tried];
        bestScore = score;
      }
    }
    return best;
  }

  /** The features that can split the node, or none if a canary blocks it. `known` has NaN where it has no score. */
  candidates(node: Node, known?: Float64Array): Candidate[] {
    const { featuresPerNode, featureCount, redraw } = this.search.rules;
    const { canaryFilter } = this.search.inputs;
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
    const { search, absolute } = this;
    search.load(node, feature);
    const score = absolute ? absolute.scan(node, feature) : search.scan(node, feature);
    return score > -Infinity ? currentSplit(search, node, feature, absolute && score) : undefined;
  }

  /** The split of the first best candidate. */
  greedySplit(node: Node, candidates: readonly Candidate[]): Split | undefined {
    let best = candidates[0];
    for (const candidate of candidates) if (candidate.score > best.score) best = candidate;
    return best && this.splitOn(node, best.feature);
  }
}
