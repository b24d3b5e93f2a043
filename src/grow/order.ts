// The order in which a tree's leaves are split. Depthwise and lossguide are two orderings of one queue.

import type { LevelSearch } from "../split/level.js";
import type { Node, Split } from "../split/node.js";
import type { NodeExpander, Step } from "./expander.js";

export interface GrowthOrder {
  /** Takes a new leaf, which has been searched. It has a `split` if it can be split. */
  add(leaf: Node): void;
  /** Nothing, once the tree is finished. */
  next(): Step | undefined | Promise<Step | undefined>;
}

/** With no limit on leaves every split is made, so the order is free to be the quickest. */
class AnyOrder implements GrowthOrder {
  private onBackend: Node[] = [];
  private readonly onHost: Node[] = [];

  constructor(private readonly expander: NodeExpander) {}

  add(leaf: Node): void {
    if (this.expander.onBackend(leaf)) this.onBackend.push(leaf);
    else if (leaf.split) {
      this.expander.release(leaf);
      this.onHost.push(leaf);
    }
  }

  next(): Step | undefined {
    if (this.onBackend.length > 0) this.onBackend = this.onBackend.filter(({ children }) => !children);
    // What the backend has speculated goes first, so that all the rest shares one trip.
    const speculated = this.onBackend.filter((leaf) => this.expander.isSpeculated(leaf));
    if (this.onBackend.length > 0) return { leaves: speculated.length > 0 ? speculated : [...this.onBackend] };
    // Depth first keeps a subtree's rows in cache.
    const leaf = this.onHost.pop();
    return leaf && { leaves: [leaf] };
  }
}

/** Up to `maxLeaves`: first come first served, or for lossguide by gain and then by arrival. */
class QueueOrder implements GrowthOrder {
  private readonly queue: Node[] = [];
  private head = 0;
  private readonly byGain: boolean;
  /** How many more leaves the tree may gain. */
  private room: number;

  constructor(private readonly expander: NodeExpander) {
    this.byGain = expander.rules.policy === "lossguide";
    this.room = expander.rules.maxLeaves - 1;
  }

  add(leaf: Node): void {
    const { queue } = this;
    if (!leaf.split) return;
    let low = this.byGain ? this.head : queue.length;
    for (let high = queue.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((queue[middle].split as Split).gain >= leaf.split.gain) low = middle + 1;
      else high = middle;
    }
    if (low === queue.length) queue.push(leaf);
    else queue.splice(low, 0, leaf);
  }

  next(): Step | undefined {
    while (this.room > 0 && this.head < this.queue.length) {
      const leaf = this.queue[this.head++];
      const added = (leaf.split as Split).sums.length - 1;
      if (added > this.room) continue;
      const step = { leaves: [leaf], last: added === this.room, ahead: this.likelyNext(leaf) };
      this.room -= added;
      return step;
    }
    return undefined;
  }

  /** The waiting leaves that are worth expanding in the trip that `leaf` needs. */
  private likelyNext(leaf: Node): Node[] | undefined {
    const { expander, byGain, room, head } = this;
    const { backend } = expander;
    if (!backend || leaf.children || !expander.onBackend(leaf) || expander.isSpeculated(leaf)) return undefined;
    // By gain, a waiting leaf may yet be overtaken, so only the likeliest are expanded ahead of their turn.
    const count = byGain ? Math.min(backend.speculation, Math.ceil(room / 4)) : Math.min(backend.batchSize, room);
    return this.queue
      .slice(head, head + (byGain ? 2 * count : count))
      .filter((next) => !next.children && expander.onBackend(next))
      .slice(0, count - 1);
  }
}

/** An oblivious tree: all the leaves of a level take the same split. */
class LevelOrder implements GrowthOrder {
  private level: Node[] = [];
  /** The leaves of the level before this place have been split. */
  private done = 0;

  constructor(
    private readonly expander: NodeExpander,
    private readonly search: LevelSearch,
  ) {}

  add(leaf: Node): void {
    if (leaf.parent) return;
    this.search.rankCategories(leaf);
    this.level = [leaf];
  }

  private hasRoom(depth: number): boolean {
    const { maxDepth, maxLeaves } = this.expander.rules;
    return depth < maxDepth && 2 ** (depth + 1) <= maxLeaves;
  }

  async next(): Promise<Step | undefined> {
    const { expander, search } = this;
    while (this.level[this.done]?.children) this.done++;
    if (this.done === this.level.length)
      [this.level, this.done] = [this.level.flatMap(({ children }) => children ?? []), 0];
    const { level, done } = this;
    const { depth } = level[0];
    if (!level[0].split) {
      const split = this.hasRoom(depth) && (await search.best(level, expander.link?.scorer));
      if (!split) return undefined;
      for (const leaf of level) leaf.split = search.splitAt(leaf, split);
    }
    if (!this.hasRoom(depth + 1)) return { leaves: level, last: true };
    if (!expander.onBackend(level[done])) return { leaves: [level[done]] };
    return { leaves: level.slice(done).filter((leaf) => !leaf.children && expander.onBackend(leaf)) };
  }
}

/** `levels` is given for an oblivious tree. */
export function growthOrder(expander: NodeExpander, levels: LevelSearch | undefined): GrowthOrder {
  if (levels) return new LevelOrder(expander, levels);
  return expander.rules.maxLeaves === Infinity ? new AnyOrder(expander) : new QueueOrder(expander);
}
