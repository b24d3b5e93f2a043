// Expands nodes, on the backend or the host, and finds their children's splits. Where a node is expanded never
// changes its split: both ways give the same sums.

import type { Backend, NodeAnswer, Query } from "../backend/contract.js";
import { argmax } from "../base/numeric/math.js";
import type { SplitChooser } from "../split/chooser.js";
import { makeChildren, Node, type Split } from "../split/node.js";
import type { GrowthRules } from "../split/rules.js";
import type { HistogramScorer, Scoring } from "../split/scores.js";
import type { Route } from "../wasm/route.js";
import type { QueryBatcher } from "./batcher.js";
import { chooseSplit } from "./builders.js";
import type { Requests } from "./requests.js";

/** A tree's tie to a backend. A tree can also grow with none, on the host alone. */
export interface BackendLink {
  readonly batcher: QueryBatcher;
  /** Which of the backend's trees it is. */
  readonly tree: number;
  readonly root: NodeAnswer;
  readonly requests: Requests;
  readonly scorer: HistogramScorer;
  /** A node with fewer rows than this is finished on the host. */
  readonly hostBelow: number;
}

/** Leaves to split now. Those that do not fit one batch are left without children, to be offered again. */
export interface Step {
  readonly leaves: readonly Node[];
  /** Whether their children will stay leaves, and so need no search. */
  readonly last?: boolean;
  /** Leaves to expand in the same trip, though their turn may never come. */
  readonly ahead?: readonly Node[];
}

/** More than the error in a gain, as a share of the scores that it is the difference of. */
const GAIN_TOLERANCE = 1e-9;

export class NodeExpander {
  private nextId = 1;

  constructor(
    readonly chooser: SplitChooser,
    readonly link?: BackendLink,
  ) {}

  get rules(): GrowthRules {
    return this.chooser.search.rules;
  }

  get backend(): Backend | undefined {
    return this.link?.batcher.backend;
  }

  /** The root, with its sums and its best split. */
  async root(): Promise<Node> {
    const { chooser, link } = this;
    const { search } = chooser;
    const root = new Node(undefined, []);
    root.key = search.inputs.key;
    if (link) {
      root.id = 0;
      root.size = Infinity;
      root.summed = link.root.sums;
    }
    search.sumRoot(root, root.summed?.columns?.[0] ?? search.inputs.features[0]);
    if (link) await this.search(this.wantsSums(root) ? [{ node: root, columns: chooser.firstColumns(root) }] : []);
    else if (this.wantsSearch(root)) root.split = chooseSplit(chooser, root);
    return root;
  }

  private get levelWise(): boolean {
    return this.rules.treeType === "oblivious";
  }

  private wantsSearch(node: Node): boolean {
    return !this.levelWise && this.chooser.canSplit(node);
  }

  private wantsSums(node: Node): boolean {
    return this.levelWise || this.chooser.canSplit(node);
  }

  onBackend({ id, size, split }: Node): boolean {
    const { link } = this;
    if (id < 0 || !link || !split?.route) return false;
    return size >= link.hostBelow && split.sums.length <= link.batcher.backend.batchSize;
  }

  /** Whether the backend already has the children of a node that is on it. */
  isSpeculated({ id, split }: Node): boolean {
    const { batcher, tree } = this.link as BackendLink;
    return batcher.backend.hasSpeculated(tree, id, split?.route as Route);
  }

  release(node: Node): void {
    if (node.id >= 0) this.link?.batcher.backend.release(this.link.tree, node.id);
    node.summed = undefined;
  }

  /** Gives the step's leaves their children, each with its best split. */
  expand({ leaves, last, ahead }: Step): Promise<void> | undefined {
    const [first] = leaves;
    // It may have been expanded ahead of its turn.
    if (first.children) return undefined;
    if (last) for (const leaf of leaves) this.close(leaf);
    else if (!this.onBackend(first)) this.expandOnHost(first);
    else return this.expandOnBackend(ahead ? [...leaves, ...ahead] : leaves);
    return undefined;
  }

  /** Gives the node children that will not be split. */
  private close(node: Node): void {
    node.children = makeChildren(node, node.split as Split, this.rules);
    this.release(node);
  }

  private expandOnHost(node: Node): void {
    this.close(node);
    for (const child of node.children as Node[])
      if (this.wantsSearch(child)) child.split = chooseSplit(this.chooser, child);
  }

  /** Expands the first of `nodes`, which are all on the backend, and as many more as fit in one batch. */
  private async expandOnBackend(nodes: readonly Node[]): Promise<void> {
    const { chooser } = this;
    const { batcher, tree, requests } = this.link as BackendLink;
    const { rules, training } = chooser.search;
    const parents: Node[] = [];
    const queries: Query[] = [];
    const scorings: Scoring[] = [];
    let room = batcher.backend.batchSize;
    let speculated = true;
    for (const node of nodes) {
      const split = node.split as Split;
      const builds = split.sums.length - Number(node.summed !== undefined);
      if (builds > room) break;
      node.children = makeChildren(node, split, rules);
      const asked = node.children.map((child) => {
        if (!this.wantsSums(child)) return undefined;
        const columns = chooser.firstColumns(child);
        scorings.push({ node: child, columns });
        return requests.of(child, columns);
      });
      if (!asked.some(Boolean)) {
        this.release(node);
        continue;
      }
      room -= builds;
      speculated &&= this.isSpeculated(node);
      const likelyLargest = argmax(split.sums.map((sums) => sums[training.channels.channels - 1]));
      const division = { route: split.route as Route, firstChild: this.nextId, likelyLargest };
      parents.push(node);
      queries.push({ tree, node: node.id, split: division, requests: asked });
      for (const child of node.children) child.id = this.nextId++;
    }
    if (queries.length === 0) return;
    const answers = await (speculated ? batcher.backend.answer(queries) : batcher.ask(queries));
    for (let index = 0; index < parents.length; index++) {
      parents[index].summed = undefined;
      for (const child of parents[index].children as Node[]) {
        const { size, sums } = answers[index][child.index];
        child.size = size;
        if (queries[index].requests[child.index]) child.summed = sums;
        else this.release(child);
      }
    }
    await this.search(scorings);
  }

  private async chooseSplits(scorings: readonly Scoring[]): Promise<void> {
    const { chooser } = this;
    const choose = (scores: readonly Float64Array[]): void => {
      for (let i = 0; i < scorings.length; i++)
        scorings[i].node.split = chooseSplit(chooser, scorings[i].node, scores[i]);
    };
    const fromHistograms = scorings.map(({ node, columns }): Scoring => {
      const { leads, columns: held = [] } = node.summed ?? {};
      if (!leads) return { node, columns };
      const { features } = chooser.search.training.table;
      return { node, columns: held.filter((column) => features[column].categorical && columns.includes(column)) };
    });
    if (fromHistograms.every(({ columns }) => columns.length === 0)) choose([]);
    else await (this.link as BackendLink).scorer.score(chooser.search, fromHistograms, choose);
  }

  /** Whether a cut that the backend left out could be the node's best. It would win a tie if it came first. */
  private mayHaveMissedBest(node: Node): boolean {
    const { search } = this.chooser;
    const rest = node.summed?.rest ?? -Infinity;
    if (rest === -Infinity) return false;
    return (
      search.gainOfScore(node, rest + GAIN_TOLERANCE * Math.abs(rest)) >= (node.split?.gain ?? search.inputs.minGain)
    );
  }

  private async search(scorings: readonly Scoring[]): Promise<void> {
    const { chooser, levelWise } = this;
    const { batcher, tree, requests } = this.link as BackendLink;
    if (!levelWise) await this.chooseSplits(scorings);
    const unsure = scorings.filter(({ node }) => this.mayHaveMissedBest(node));
    if (unsure.length > 0) {
      const answers = await batcher.ask(
        unsure.map(({ node, columns }) => ({ tree, node: node.id, requests: [requests.inFull(node, columns)] })),
      );
      for (const [index, { node }] of unsure.entries()) node.summed = answers[index][0].sums;
      await this.chooseSplits(unsure);
    }
    const { maxDepth } = chooser.search.rules;
    // An oblivious level needs all its histograms, unless it can be searched from its rows.
    const canDrop = !levelWise || chooser.search.inputs.records !== undefined;
    for (const { node } of scorings) {
      const needed = levelWise || (node.split !== undefined && node.depth + 1 < maxDepth);
      if (!needed || (canDrop && node.parent && batcher.backend.crowded)) this.release(node);
    }
  }
}
