// Grows one tree after another from per-row statistics. It knows histograms, and no device.

import type { Backend } from "../backend/contract.js";
import type { Pool } from "../backend/cpu/pool.js";
import type { Pacer } from "../base/platform.js";
import { Finder } from "./finder.js";
import { type Device, Frontier } from "./frontier.js";
import { Histograms } from "./histograms.js";
import { HostRows } from "./host-rows.js";
import { levelOrder, type Node } from "./node.js";
import { growByLevels, LevelSearch } from "./oblivious.js";
import { growByLeaves } from "./policy.js";
import type { Ground, GrowthRules, Seed } from "./rules.js";
import { Scanner } from "./scanner.js";

export interface Grown {
  /** In level order. */
  readonly nodes: readonly Node[];
  /** Writes a number for each row to u32 `rowNodes`, and returns the leaf that each number stands for. */
  assignRows(rowNodes: number): Promise<Node[]>;
}

/** The most histograms that one step of a tree can use. */
export function widestLevel({ maxDepth, maxLeaves, missingBranch, treeType }: GrowthRules): number {
  if (treeType === "multiway") return Infinity;
  return Math.min(maxLeaves, missingBranch ? 2 * 3 ** (maxDepth - 2) : 2 ** (maxDepth - 2));
}

export class Grower {
  readonly rows: HostRows;
  private readonly finder: Finder;
  private readonly levels?: LevelSearch;
  private device?: Device;

  constructor(
    ground: Ground,
    rules: GrowthRules,
    private readonly pacer: Pacer,
  ) {
    this.rows = new HostRows(ground, rules.criterion === "secondOrder");
    this.finder = new Finder(new Scanner(ground, rules, this.rows));
    if (rules.treeType === "oblivious") this.levels = new LevelSearch(this.finder);
  }

  /** From now on, builds nodes of at least `hostBelow` rows on `backend`. Until then all are built on the host. */
  attach(pool: Pool, backend: Backend, hostBelow: number): void {
    const { scanner } = this.finder;
    const histograms = this.device?.histograms ?? new Histograms(pool, scanner);
    this.device = { backend, histograms, hostBelow, wanted: pool.heap.allocate(scanner.ground.table.features.length) };
  }

  async grow(seed: Seed): Promise<Grown> {
    const { finder, levels, pacer } = this;
    finder.seed = seed;
    finder.scanner.begin(seed.statistics);
    this.rows.begin(seed.statistics);
    const frontier = new Frontier(finder, this.device);
    const root = await frontier.root();
    await (levels ? growByLevels(frontier, levels, root, pacer) : growByLeaves(frontier, root, pacer));
    const nodes = levelOrder(root);
    return { nodes, assignRows: (rowNodes) => frontier.assignRows(nodes, rowNodes) };
  }
}
