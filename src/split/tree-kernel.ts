// Grows a forest's ordinary tree in one kernel, with no object for each node. It is the tree that `Grower` would grow.

import { joinBytes } from "../base/bytes.js";
import type { Pacer } from "../base/platform.js";
import { mostBins } from "../binning/table.js";
import { PAUSE_WORDS, PENDING_BYTES, Pending, Route, SearchNode, SPLIT_WORDS, TreeJob } from "../generated/kernels.js";
import type { Condition, Tree } from "../tree/tree.js";
import { createTree } from "../tree/tree.js";
import type { Heap } from "../wasm/heap.js";
import { Node } from "./node.js";
import type { GrowthRules, TrainingTable, TreeInputs } from "./rules.js";
import { SplitSearch } from "./search.js";
import { thresholdBetween } from "./thresholds.js";

/** The most nodes that wait at once. */
const STACK_NODES = 34;

/** Whether each of a forest's nodes takes its best two-way split, whatever the others do. */
export function growsInKernel(rules: GrowthRules, { table }: TrainingTable): boolean {
  const { criterion, treeType, maxLeaves, obliquePairs, beam, optimal, featureCount } = rules;
  const twoWay = (treeType === "cart" || treeType === "randomized") && obliquePairs === 0;
  const greedy = !beam && !optimal && maxLeaves === Infinity && table.features.length === featureCount;
  return twoWay && greedy && (criterion === "variance" || criterion === "entropy");
}

type Fixed = Omit<Parameters<typeof TreeJob.write>[2], "minGain" | "spare" | "sizes">;

export class TreeKernel {
  private readonly search: SplitSearch;
  private readonly job: number;
  private readonly fixed: Fixed;

  constructor(
    heap: Heap,
    training: TrainingTable,
    rules: GrowthRules,
    private readonly pacer: Pacer,
  ) {
    const { table, channels, targets = [] } = training;
    this.search = new SplitSearch(heap, training, rules);
    this.job = heap.allocate(TreeJob.size);
    this.fixed = {
      ...rules,
      rules: this.search.rulesAddress,
      work: this.search.work,
      node: heap.allocate(SearchNode.size),
      minRowsSplit: Math.max(rules.minSamplesSplit, 2 * rules.minSamplesLeaf),
      targets: heap.copy(Uint32Array.from(targets, ({ byteOffset }) => byteOffset)),
      targetCount: targets.length,
      stack: heap.allocate(STACK_NODES * (PENDING_BYTES + 8 * channels.channels)),
      pending: 1,
      splits: 0,
      order: heap.copy(Uint32Array.from(table.features.keys())),
      pairs: heap.allocate(16 * table.rows),
      marks: heap.allocate(mostBins(table) + 64),
      route: heap.allocate(Route.size),
      table: heap.allocate(mostBins(table)),
      leaves: heap.allocate(4 * table.rows),
      out: heap.allocate(4 * (PAUSE_WORDS + SPLIT_WORDS + mostBins(table))),
    };
  }

  /** The splits, as the kernel writes them. */
  private async findSplits(inputs: TreeInputs): Promise<Uint32Array> {
    const { search, job, fixed } = this;
    const { heap, rows } = search;
    const root = new Node(undefined, []);
    search.begin(inputs);
    search.sumRoot(root, 0);
    const list = rows.addressOf(root);
    Pending.write(heap.view, fixed.stack, { id: 0, key: inputs.key, depth: 0, rows: list, count: root.count });
    heap.f64.set(root.sums, (fixed.stack + PENDING_BYTES) / 8);
    TreeJob.write(heap.view, job, { ...fixed, minGain: inputs.minGain, spare: rows.spare, sizes: rows.sizes });
    const parts: Uint8Array[] = [];
    for (let words = heap.kernels.growTree(job); words > 0; words = heap.kernels.growTree(job)) {
      parts.push(heap.u8.slice(fixed.out, fixed.out + 4 * words));
      await this.pacer.breathe();
    }
    return new Uint32Array(joinBytes(parts).buffer);
  }

  private conditionAt(words: Uint32Array, at: number, takeRoutes: (count: number) => Uint32Array): Condition {
    const { training } = this.search;
    const feature = words[at + 1];
    const routes = training.table.features[feature].categorical ? takeRoutes(words[at + 5]) : undefined;
    for (let i = 0; routes && i < routes.length; i++) routes[i] = words[at + SPLIT_WORDS + i];
    if (routes && routes.length > 1) routes.sort();
    const threshold = routes ? 0 : thresholdBetween(training, feature, words[at + 3], words[at + 4]);
    return { feature, childCount: 2, missingChild: words[at + 2], threshold, routes };
  }

  /** The tree's structure. It writes the node of each row that takes part to `leaves`. */
  async grow(inputs: TreeInputs, leaves: Uint32Array): Promise<Tree> {
    const { heap, training } = this.search;
    const words = await this.findSplits(inputs);
    const starts: number[] = [];
    for (let at = 0; at < words.length; at += SPLIT_WORDS + words[at + 5]) starts.push(at);
    const size = 2 * starts.length + 1;
    // By the kernel's numbers, each node's split and its place in level order; and by place, its number.
    const [splits, places, ids] = [new Int32Array(size).fill(-1), new Int32Array(size), new Int32Array(size)];
    for (let split = 0; split < starts.length; split++) splits[words[starts[split]]] = split;
    // Views of one buffer take half the memory of as many arrays.
    const routes = new ArrayBuffer(4 * (words.length - SPLIT_WORDS * starts.length));
    let taken = 0;
    const takeRoutes = (count: number): Uint32Array => {
      taken += count;
      return new Uint32Array(routes, 4 * (taken - count), count);
    };
    const conditions = new Array<Condition | undefined>(size);
    for (let place = 0, next = 1; place < size; place++) {
      const split = splits[ids[place]];
      places[ids[place]] = place;
      if (split < 0) continue;
      conditions[place] = this.conditionAt(words, starts[split], takeRoutes);
      ids[next++] = 2 * split + 1;
      ids[next++] = 2 * split + 2;
    }
    const found = heap.words(this.fixed.leaves, leaves.length);
    for (let row = 0; row < leaves.length; row++) leaves[row] = places[found[row]];
    found.fill(0);
    return createTree(conditions, 0, training.channels.values);
  }
}
