// The order in which leaves are split. Depthwise and lossguide are two orderings of one queue.

import type { Pacer } from "../base/platform.js";
import type { Node, Split } from "../split/node.js";
import type { Frontier } from "./frontier.js";

/** Leaves that can split: first come first served, or by gain and then by arrival. */
class Queue {
  private readonly nodes: Node[] = [];
  private head = 0;

  constructor(private readonly byGain: boolean) {}

  push(node: Node): void {
    const { nodes } = this;
    let low = this.byGain ? this.head : nodes.length;
    for (let high = nodes.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((nodes[middle].split as Split).gain >= (node.split as Split).gain) low = middle + 1;
      else high = middle;
    }
    if (low === nodes.length) nodes.push(node);
    else nodes.splice(low, 0, node);
  }

  pop(): Node | undefined {
    return this.nodes[this.head++];
  }

  /** The next `count` nodes. */
  peek(count: number): Node[] {
    return this.nodes.slice(this.head, this.head + count);
  }
}

/** With no limit on leaves the order does not matter, and depth first keeps a subtree's rows in cache. */
async function finishOnHost(frontier: Frontier, roots: Node[], pacer: Pacer): Promise<void> {
  for (let node = roots.pop(), steps = 0; node; node = roots.pop()) {
    frontier.expandOnHost(node);
    node.grown = true;
    for (const child of node.children as Node[]) if (child.split) roots.push(child);
    if (node.count > 1000 || ++steps % 64 === 0) await pacer.breathe();
  }
}

/** Splits every leaf that can be. What the backend foresaw goes first, so that all that it did not shares one trip. */
async function growFully(frontier: Frontier, root: Node, pacer: Pacer): Promise<void> {
  const hostRoots: Node[] = [];
  let waiting: Node[] = [];
  const meet = (node: Node): void => {
    if (frontier.onBackend(node)) waiting.push(node);
    else if (node.split) {
      frontier.release(node);
      hostRoots.push(node);
    }
  };
  for (meet(root); waiting.length > 0; ) {
    const earlier = waiting;
    const foreseen = earlier.filter((node) => frontier.foreseen(node));
    await frontier.expand(foreseen.length > 0 ? foreseen : earlier);
    waiting = earlier.filter(({ children }) => !children);
    for (const node of earlier) {
      node.grown = node.children !== undefined;
      for (const child of node.children ?? []) meet(child);
    }
  }
  await finishOnHost(frontier, hostRoots, pacer);
}

/** Grows the tree from a searched root, a leaf at a time. */
export async function growByLeaves(frontier: Frontier, root: Node, pacer: Pacer): Promise<void> {
  const { maxLeaves, policy } = frontier.chooser.search.rules;
  if (maxLeaves === Infinity) return growFully(frontier, root, pacer);
  const byGain = policy === "lossguide";
  const queue = new Queue(byGain);
  let room = maxLeaves - 1;
  for (let node = root.split && root; node && room > 0; node = queue.pop()) {
    const added = (node.split as Split).sums.length - 1;
    if (added > room) continue;
    if (node.children) {
      // It was expanded along with an earlier node.
    } else if (added === room) frontier.close(node);
    else if (!frontier.onBackend(node)) {
      frontier.expandOnHost(node);
      await pacer.breathe();
    } else if (frontier.foreseen(node)) await frontier.expand([node]);
    else {
      const { speculation = 1, batchSize = 1 } = frontier.link?.lockstep.backend ?? {};
      // By gain, a waiting leaf may yet be overtaken, so only the likeliest are expanded ahead of their turn.
      const ahead = byGain ? Math.min(speculation, Math.ceil(room / 4)) : Math.min(batchSize, room);
      const waiting = queue
        .peek(byGain ? 2 * ahead : ahead)
        .filter((next) => !next.children && frontier.onBackend(next));
      await frontier.expand([node, ...waiting.slice(0, ahead - 1)]);
    }
    node.grown = true;
    room -= added;
    for (const child of node.children as Node[]) if (child.split) queue.push(child);
  }
}
