// A backend over shards of the rows, which can be a shard itself. It merges what they find, and keeps the histograms so that they need not.

import { joinDoubles } from "../../base/bytes.js";
import { SUM_LIMBS } from "../../base/numeric/exact-sum.js";
import { addInto } from "../../base/numeric/math.js";
import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";
import type { Magnitudes, Scale } from "../../wasm/records.js";
import { MAGNITUDES, scaleOf } from "../../wasm/records.js";
import type { NodeAnswer, Query, RootAnswer, Shard, SumsRequest, TreeStart } from "../contract.js";
import { type HistogramStore, type HoldsHistogram, planChildren } from "../histogram-store.js";
import { BUCKETS, leafCount, PREFIX_WORDS, selectQuantiles } from "../residuals.js";
import { topRankOf } from "../sampling.js";
import { addsUp } from "../totals.js";
import type { Workload } from "../workload.js";

export interface Part {
  readonly shard: Shard;
  readonly firstRow: number;
  readonly count: number;
}

interface MergedNode extends HoldsHistogram {
  size: number;
}

/** The most leaves whose residuals are weighed together. */
const LEAVES_AT_ONCE = 1024;

function answerOf({ size, histogram }: MergedNode): NodeAnswer {
  return { size, sums: histogram && { histogram } };
}

export class ShardedBackend implements Shard {
  readonly treesAtOnce: number;
  readonly batchSize: number;
  readonly speculation = 64;
  /** For each tree: its nodes, and what every shard is asked of those that are built. */
  private readonly trees: { nodes: MergedNode[]; request: SumsRequest; scale: Scale }[] = [];
  /** For each output, GOSS's cut-off in the round for which it was last found. */
  private readonly cutOffs: { round: number; topRank: number }[] = [];
  private records?: Float32Array;

  /** With `takeTurns` the shards share memory, and so work one after another. With `unequal`, sums that do not add up are its error. */
  constructor(
    private readonly heap: Heap,
    private readonly store: HistogramStore,
    private readonly workload: Workload,
    private readonly parts: readonly Part[],
    private readonly takeTurns: boolean,
    private readonly unequal?: () => Error,
  ) {
    this.treesAtOnce = parts.reduce((least, { shard }) => Math.min(least, shard.treesAtOnce), Infinity);
    this.batchSize = parts.reduce((least, { shard }) => Math.min(least, shard.batchSize), store.batchSize);
  }

  get crowded(): boolean {
    return this.store.crowded;
  }

  private async each<T>(work: (shard: Shard, part: Part) => Promise<T>): Promise<T[]> {
    const results: T[] = [];
    if (this.takeTurns) {
      for (const part of this.parts) results.push(await work(part.shard, part));
      return results;
    }
    // All must settle before any failure is passed on, since the others still write to the heap.
    for (const result of await Promise.allSettled(this.parts.map((part) => work(part.shard, part)))) {
      if (result.status === "rejected") throw result.reason;
      results.push(result.value);
    }
    return results;
  }

  /** The starts with only a part's share of any records. */
  private startsFor({ firstRow, count }: Part, starts: readonly TreeStart[]): TreeStart[] {
    const width = this.workload.channels.recordBytes / 4;
    return starts.map((start) => ({
      ...start,
      records: start.records?.subarray(firstRow * width, (firstRow + count) * width),
    }));
  }

  async rankRows(starts: readonly TreeStart[]): Promise<Float64Array[]> {
    const ranks = await this.each((shard, part) => shard.rankRows(this.startsFor(part, starts)));
    return starts.map((_, index) => joinDoubles(ranks.map((own) => own[index])));
  }

  private async withCutOffs(starts: readonly TreeStart[]): Promise<readonly TreeStart[]> {
    const top = this.workload.sampling?.top;
    if (!top || starts.every(({ topRank }) => topRank !== undefined)) return starts;
    // A tree that starts again has been sampled, which changed its rows' ranks.
    if (starts.some(({ output, round }) => this.cutOffs[output]?.round !== round)) {
      const ranks = await this.rankRows(starts);
      for (const [index, { output, round }] of starts.entries())
        this.cutOffs[output] = { round, topRank: topRankOf(ranks[index], top.count) };
    }
    return starts.map((start) => ({ ...start, topRank: this.cutOffs[start.output].topRank }));
  }

  async measure(starts: readonly TreeStart[]): Promise<Magnitudes[]> {
    const totals = starts.map(() => new Float64Array(MAGNITUDES));
    await this.each(async (shard, part) => {
      for (const [index, own] of (await shard.measure(this.startsFor(part, starts))).entries())
        addInto(totals[index], own);
    });
    return totals;
  }

  private async withScales(starts: readonly TreeStart[]): Promise<readonly TreeStart[]> {
    if (starts.every(({ scale }) => scale)) return starts;
    const totals = await this.measure(starts);
    return starts.map((start, index) => ({ ...start, scale: scaleOf(totals[index], this.workload.channels) }));
  }

  private newNode(built: boolean): MergedNode {
    return { size: 0, histogram: built ? this.store.take().fill(0) : undefined };
  }

  private merge(shard: Shard, tree: number, id: number, { size, sums }: NodeAnswer): void {
    const node = this.trees[tree].nodes[id];
    node.size += size;
    if (sums?.histogram) addInto(node.histogram as Float64Array, sums.histogram);
    shard.release(tree, id);
  }

  async startTrees(given: readonly TreeStart[]): Promise<RootAnswer[]> {
    const starts = (await this.withScales(await this.withCutOffs(given))).map((start) => {
      const request = { full: start.columns, bounded: [], lower: -Infinity, upper: Infinity };
      for (const node of this.trees[start.tree]?.nodes ?? []) this.store.release(node);
      this.trees[start.tree] = { nodes: [this.newNode(true)], request, scale: start.scale as Scale };
      return { ...start, request };
    });
    await this.each(async (shard, part) => {
      for (const [index, root] of (await shard.startTrees(this.startsFor(part, starts))).entries())
        this.merge(shard, starts[index].tree, 0, root);
    });
    return starts.map(({ tree, scale }) => ({ ...answerOf(this.trees[tree].nodes[0]), scale }) as RootAnswer);
  }

  private check({ tree, requests }: Query, family: readonly MergedNode[]): void {
    const { unequal, workload } = this;
    const { request, scale } = this.trees[tree];
    const isRight = ({ histogram }: MergedNode, child: number): boolean =>
      !histogram || addsUp(workload, { histogram, columns: request.full.slice(0, 1) }, scale, requests[child]?.totals);
    if (unequal && !family.every(isRight)) throw unequal();
  }

  hasSpeculated(): boolean {
    return false;
  }

  async answer(queries: readonly Query[]): Promise<NodeAnswer[][]> {
    const plans = queries.map(({ tree, node: id, split, requests }) => {
      const { nodes, request } = this.trees[tree];
      const parent = nodes[id];
      const { derived, built } = planChildren(parent, requests, split?.likelyLargest ?? -1);
      const family = requests.map((_, child) => this.newNode(built.includes(child)));
      const first = split?.firstChild ?? id;
      for (const [child, node] of family.entries()) nodes[first + child] = node;
      const query = { tree, node: id, split, requests: family.map(({ histogram }) => histogram && request) };
      return { parent, family, first, derived, query };
    });
    await this.each(async (shard) => {
      for (const [index, answers] of (await shard.answer(plans.map(({ query }) => query))).entries()) {
        for (const [child, own] of answers.entries())
          this.merge(shard, queries[index].tree, plans[index].first + child, own);
      }
    });
    return plans.map(({ parent, family, derived }, index) => {
      const rest = parent.histogram;
      if (rest && derived >= 0) {
        for (const { histogram = [] } of family) for (let i = 0; i < histogram.length; i++) rest[i] -= histogram[i];
        [family[derived].histogram, parent.histogram] = [rest, undefined];
      }
      this.store.release(parent);
      this.check(queries[index], family);
      return family.map(answerOf);
    });
  }

  release(tree: number, node: number): void {
    this.store.release(this.trees[tree].nodes[node]);
  }

  async findLeaves(tree: Tree): Promise<void> {
    await this.each((shard) => shard.findLeaves(tree));
  }

  async weighResiduals(firstLeaf: number, prefixes: Uint32Array, digit: number): Promise<Float64Array> {
    const buckets = new Float64Array((BUCKETS * prefixes.length) / PREFIX_WORDS);
    await this.each(async (shard) => addInto(buckets, await shard.weighResiduals(firstLeaf, prefixes, digit)));
    return buckets;
  }

  async residualQuantiles(tree: Tree): Promise<Float64Array> {
    await this.findLeaves(tree);
    const quantiles = new Float64Array(leafCount(tree));
    for (let first = 0; first < quantiles.length; first += LEAVES_AT_ONCE) {
      const count = Math.min(LEAVES_AT_ONCE, quantiles.length - first);
      const weigh = (prefixes: Uint32Array, digit: number): Promise<Float64Array> =>
        this.weighResiduals(first, prefixes, digit);
      quantiles.set(await selectQuantiles(count, this.workload.refit?.levels[tree.output] as number, weigh), first);
    }
    return quantiles;
  }

  async addTrees(trees: readonly Tree[], grown: boolean): Promise<void> {
    await this.each((shard) => shard.addTrees(trees, grown));
  }

  async validate(): Promise<Float64Array[]> {
    const found = await this.each((shard) => shard.validate());
    return found[0].map((_, set) => {
      const runs = found.map((own) => own[set]);
      if (runs.length === 1) return runs[0];
      return this.workload.metric ? runs.reduce(addInto, new Float64Array(SUM_LIMBS)) : joinDoubles(runs);
    });
  }

  async readMargins(): Promise<readonly Float64Array[]> {
    const found = await this.each((shard) => shard.readMargins());
    return found[0].map((_, output) => joinDoubles(found.map((own) => own[output])));
  }

  async readRecords(start: TreeStart): Promise<Float32Array> {
    const width = this.workload.channels.recordBytes / 4;
    const { firstRow, count } = this.parts[this.parts.length - 1];
    this.records ??= this.heap.newSingles((firstRow + count) * width);
    const { records } = this;
    await this.each(async (shard, part) =>
      records.set(await shard.readRecords(this.startsFor(part, [start])[0]), part.firstRow * width),
    );
    return records;
  }
}
