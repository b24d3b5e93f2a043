// How far a trip should run ahead. A step that finds nothing to split costs the host its launches, and one too few
// costs a trip.

import { clamp } from "../../../base/numeric/math.js";
import type { SumsRequest } from "../../contract.js";
import type { TreeLimits, Workload } from "../../workload.js";
import { triedColumns } from "./choices.js";
import { MOST_STEPS } from "./layout.js";
import { type DeviceNode, forEachBelow, LOWEST } from "./nodes.js";
import type { NodeTask, Speculation } from "./trip.js";

/** Splits that a tree limited in leaves may try, for each that it keeps. */
export const SPLITS_TRIED = 3;
const SPARE_STEPS = 3;

export const NO_SPECULATION: Speculation = { steps: 1, guesses: 0, trees: [] };

export class SpeculationPlanner {
  /** How deep the host has asked of late, and in the trees now growing. */
  private recentDepth: number;
  private depth = 0;

  private readonly limits: TreeLimits;

  constructor(private readonly workload: Workload) {
    const { limits } = workload;
    this.limits = limits;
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

  /** `trees` has each growing tree's root, and the request of a node that tries all its columns. */
  plan(tasks: readonly NodeTask[], trees: readonly { root: DeviceNode; forAll: SumsRequest }[]): Speculation {
    const { maxDepth } = this.limits;
    const standings = trees.map(({ root }) => this.standingOf(root));
    const guesses = trees.map(() => 0);
    let shallowest = Infinity;
    for (const { node, route, requests } of tasks) {
      const depth = node.depth + (route ? 1 : 0);
      for (const request of requests) {
        if (!request || depth >= maxDepth || triedColumns(this.workload, request).length === 0) continue;
        shallowest = Math.min(shallowest, depth);
        guesses[node.tree] += Math.min(2 ** (maxDepth - 1 - depth) - 1, node.size);
      }
    }
    const expected = Math.ceil(Math.max(this.recentDepth, this.depth, shallowest + 1)) + SPARE_STEPS;
    return {
      steps: shallowest < Infinity ? clamp(Math.min(maxDepth, expected) - shallowest, 1, MOST_STEPS) : 1,
      guesses: guesses.reduce((total, own, tree) => total + Math.min(own, SPLITS_TRIED * standings[tree].room), 0),
      trees: standings.map(({ floor }, tree) => ({ floor, forAll: trees[tree].forAll })),
    };
  }
}
