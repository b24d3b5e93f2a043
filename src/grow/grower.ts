// Grows trees from per-row records. It knows histograms, and no device.

import type { Backend, NodeAnswer, TreeStart } from "../backend/contract.js";
import type { Pacer } from "../base/platform.js";
import { SplitChooser } from "../split/chooser.js";
import { LevelSearch } from "../split/level.js";
import type { Node } from "../split/node.js";
import type { NodeRows } from "../split/node-rows.js";
import type { GrowthRules, TrainingTable, TreeInputs } from "../split/rules.js";
import { HistogramScorer } from "../split/scores.js";
import { SplitSearch } from "../split/search.js";
import type { Heap } from "../wasm/heap.js";
import type { Pool } from "../wasm/pool.js";
import { levelOrder } from "./assemble.js";
import { QueryBatcher } from "./batcher.js";
import { type BackendLink, NodeExpander } from "./expander.js";
import { growthOrder } from "./order.js";
import type { Requests } from "./requests.js";

/** Grows one tree after another. */
export class Grower {
  readonly rows: NodeRows;
  private readonly chooser: SplitChooser;
  private readonly levels?: LevelSearch;

  constructor(
    memory: Heap,
    training: TrainingTable,
    rules: GrowthRules,
    private readonly pacer: Pacer,
  ) {
    this.chooser = new SplitChooser(new SplitSearch(memory, training, rules));
    this.rows = this.chooser.search.rows;
    if (rules.treeType === "oblivious") this.levels = new LevelSearch(this.chooser);
  }

  /** The growth loop. It gives the tree's nodes in level order. Without `link` all are summed on the host. */
  async grow(inputs: TreeInputs, link?: BackendLink): Promise<Node[]> {
    const { chooser, levels, pacer } = this;
    chooser.search.begin(inputs);
    const expander = new NodeExpander(chooser, link);
    const order = growthOrder(expander, levels);
    const root = await expander.root();
    order.add(root);
    for (let step = await order.next(); step; step = await order.next()) {
      // Partition the leaves' rows, sum their children's histograms, and find each child's best split.
      await expander.expand(step);
      for (const leaf of step.leaves) {
        if (!leaf.children) continue;
        leaf.grown = true;
        for (const child of leaf.children) order.add(child);
      }
      if (pacer.due) await pacer.breathe();
    }
    return levelOrder(root);
  }
}

/** A tree that a backend has started. */
export interface StartedTree {
  readonly start: TreeStart;
  readonly requests: Requests;
  readonly root: NodeAnswer;
  readonly inputs: TreeInputs;
}

/** Grows trees side by side on a backend. Nodes of fewer than `hostBelow` rows are left to the host. */
export class BackendGrowers {
  private readonly growers: Grower[] = [];
  private readonly scorer: HistogramScorer;

  constructor(
    private readonly pool: Pool,
    private readonly training: TrainingTable,
    private readonly rules: GrowthRules,
    private readonly hostBelow: number,
  ) {
    this.scorer = new HistogramScorer(pool, training);
  }

  growerOf(tree: number): Grower {
    this.growers[tree] ??= new Grower(this.pool.heap, this.training, this.rules, this.pool.pacer);
    return this.growers[tree];
  }

  /** Each tree's nodes, in level order. */
  async grow(backend: Backend, trees: readonly StartedTree[]): Promise<Node[][]> {
    const { scorer, hostBelow } = this;
    const batcher = new QueryBatcher(backend, trees.length);
    const growing = trees.map(({ start: { tree }, requests, root, inputs }) =>
      this.growerOf(tree)
        .grow(inputs, { batcher, tree, root, requests, scorer, hostBelow })
        .finally(() => batcher.leave()),
    );
    // None may still be at work when a failure is passed on.
    await Promise.allSettled(growing);
    return Promise.all(growing);
  }
}
