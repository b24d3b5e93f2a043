// How far a trip should run ahead. A step that finds nothing to split costs the host its launches, and one too few
// costs a trip.

import { clamp } from "../../../base/numeric/math.js";
import type { TreeLimits } from "../../workload.js";
import { type DeviceNode, forEachBelow } from "./nodes.js";
import { MOST_STEPS } from "./shape.js";
import { LOWEST, type NodeTask, type Speculation } from "./trip.js";

/** Splits that a tree limited in leaves may try, for each that it keeps. */
export const SPLITS_TRIED = 3;
const SPARE_STEPS = 3;

export const NO_SPECULATION: Speculation = { steps: 1, guesses: 0, floors: [0] };

export class SpeculationPlanner {
  /** How deep the host has asked of late, and in the trees now growing. */
  private recentDepth: number;
  private depth = 0;

  constructor(private readonly limits: TreeLimits) {
    this.recentDepth = 2 * Math.log2(Math.min(limits.maxLeaves, 1024));
  }

  noteDepth(depth: number): void {
    this.depth = Math.max(this.depth, depth);
  }

  beginTrees(): void {
    if (this.depth > 0) this.recentDepth = Math.max(this.depth, this.recentDepth - 0.5);
    this.depth = 0;
  }

  /** The priority of the last node that a tree would keep, among those known, and how many may yet be split. */
  private standingOf(root: DeviceNode): { floor: number; room: number } {
    const mostSplits = this.limits.maxLeaves - 1;
    if (!root.children || mostSplits === Infinity) return { floor: LOWEST, room: mostSplits };
    const priorities = [root.priority];
    let agreed = 0;
    forEachBelow(root, ({ priority, children, guessed }) => {
      if (priority < Infinity) priorities.push(priority);
      if (children && !guessed) agreed++;
    });
    const floor = Float32Array.from(priorities).sort()[priorities.length - mostSplits] ?? LOWEST;
    return { floor: Math.min(floor, -LOWEST), room: Math.max(mostSplits - agreed, 8) };
  }

  /** `roots` has each growing tree's. */
  plan(tasks: readonly NodeTask[], roots: readonly DeviceNode[]): Speculation {
    const { maxDepth } = this.limits;
    const standings = roots.map((root) => this.standingOf(root));
    const guesses = roots.map(() => 0);
    let shallowest = Infinity;
    for (const { node, route, requests } of tasks) {
      const depth = node.depth + (route ? 1 : 0);
      for (const request of requests) {
        if (!request?.bounded.length) continue;
        shallowest = Math.min(shallowest, depth);
        guesses[node.tree] += Math.min(2 ** (maxDepth - 1 - depth) - 1, node.size);
      }
    }
    const expected = Math.ceil(Math.max(this.recentDepth, this.depth, shallowest + 1)) + SPARE_STEPS;
    return {
      steps: shallowest < Infinity ? clamp(Math.min(maxDepth, expected) - shallowest, 1, MOST_STEPS) : 1,
      guesses: guesses.reduce((total, own, tree) => total + Math.min(own, SPLITS_TRIED * standings[tree].room), 0),
      floors: standings.map(({ floor }) => floor),
    };
  }
}
