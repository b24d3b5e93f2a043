// The host's record of the nodes that are on the device, guessed ones included.

import { hash } from "../../../base/random.js";
import type { Route } from "../../../wasm/route.js";

export const NO_SLOT = -1;
/** As in nodes.inc. */
export const LOWEST: number = Math.fround(-3e38);

/** What `choose` found of a node. Its leads are read only if the host comes to it. */
export interface Report {
  readonly words: Int32Array;
  readonly firstLead: number;
  /** These three are in the tree's fixed-point units. */
  readonly rest: number;
  readonly lower: number;
  readonly upper: number;
  /** As in nodes.inc. */
  readonly tried: number;
  readonly unequal: number;
}

/** Histograms that a trip brought back in full: those of `columns` in turn, from the sum `at`. */
export interface FullHistograms {
  readonly words: Int32Array;
  readonly at: number;
  readonly columns: readonly number[];
}

export class DeviceNode {
  /** Its rows, which are in its `children` instead once it has any. */
  list = 0;
  start = 0;
  size = 0;
  slot = NO_SLOT;
  /** How its rows were sent to `children`, and whether the host has yet to agree. */
  route: Route | undefined = undefined;
  children: DeviceNode[] | undefined = undefined;
  guessed = false;
  /** As in nodes.inc, but Infinity for a node with no guess. */
  priority = Infinity;
  report: Report | undefined = undefined;
  /** The host's copy of the columns that were wanted in full. */
  histogram: Float64Array | undefined = undefined;
  /** Those of a guess's child, which are read only if the host comes to it. */
  unread: FullHistograms | undefined = undefined;

  /** `key` and `openGroups` are as in nodes.inc. */
  constructor(
    readonly tree: number,
    readonly depth: number,
    readonly key: number,
    readonly openGroups = -1,
  ) {}

  /** A new child for its `route`. */
  child(index: number, groupMasks: readonly number[] | undefined): DeviceNode {
    const groups = groupMasks?.[(this.route as Route).feature] ?? -1;
    return new DeviceNode(this.tree, this.depth + 1, hash(this.key, index), this.openGroups & groups);
  }
}

export function forEachBelow(node: DeviceNode, visit: (node: DeviceNode) => void): void {
  for (const waiting = [...(node.children ?? [])]; waiting.length > 0; ) {
    const next = waiting.pop() as DeviceNode;
    visit(next);
    if (next.children) waiting.push(...next.children);
  }
}

/** The places for histograms on the device. Any histogram can be built again, so any can be taken from its node. */
export class Slots {
  private readonly owners: (DeviceNode | undefined)[];

  constructor(count: number) {
    this.owners = new Array(count).fill(undefined);
  }

  assign(node: DeviceNode, slot: number): void {
    node.slot = slot;
    if (slot !== NO_SLOT) this.owners[slot] = node;
  }

  release(node: DeviceNode): void {
    if (this.owners[node.slot] === node) this.owners[node.slot] = undefined;
    node.slot = NO_SLOT;
  }

  /** The free slots in order, after freeing any but those of `pinned` until there are `needed`. */
  vacate(needed: number, pinned: ReadonlySet<DeviceNode>): number[] {
    const { owners } = this;
    let free = owners.reduce((count, owner) => count + Number(!owner), 0);
    const slots: number[] = [];
    for (let slot = 0; slot < owners.length; slot++) {
      const owner = owners[slot];
      if (owner && free < needed && !pinned.has(owner)) {
        this.release(owner);
        free++;
      }
      if (!owners[slot]) slots.push(slot);
    }
    return slots;
  }
}
