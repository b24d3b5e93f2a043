// The threads' part of `contributions`: one task explains a block of rows, a tree at a time.

import type { Tree } from "../tree/tree.js";
import { Scratch } from "../wasm/heap.js";
import type { Script } from "../wasm/tasks.js";
import { coalitionExplainer } from "./coalitions.js";
import { interactionExplainer } from "./pairs.js";
import { type Explainer, shapleyExplainer } from "./shapley.js";
import { probabilityExplainer, type StepMethod, stepExplainer } from "./steps.js";

export interface Attribution {
  readonly method: "shapley" | "interactions" | "probabilityChange" | StepMethod;
  readonly trees: readonly Tree[];
  readonly baseMargin: readonly number[];
  readonly boosted: boolean;
  readonly features: number;
  readonly rows: number;
  readonly taskRows: number;
  /** Heap addresses of row-major doubles. */
  readonly cells: number;
  readonly out: number;
}

/** How many numbers an output has. The last is the bias. */
export function runLength(method: Attribution["method"], features: number): number {
  return (features + 1) ** (method === "interactions" ? 2 : 1);
}

/** A thread keeps the explainers of trees up to this many nodes in all, and makes the rest again for each task. */
const CACHED_NODES = 200_000;

export const attributeScript: Script<Attribution, void> = {
  name: "attribute",
  prepare({ method, trees, baseMargin, boosted, features, rows, taskRows, ...addresses }, heap, pacer) {
    const width = baseMargin.length * runLength(method, features);
    const out = heap.doubles(addresses.out, rows * width);
    const margins = new Map<number, number>();
    const cached: Explainer[] = [];
    let cachedNodes = 0;
    const spare = new Scratch(heap);

    function explainerOf(tree: Tree, keeps: boolean): Explainer {
      if (method === "probabilityChange") return probabilityExplainer(tree, features, margins, baseMargin[0]);
      if (method === "interactions") return interactionExplainer(tree, features);
      if (method !== "shapley") return stepExplainer(tree, features, method, boosted);
      if (tree.oblique.size > 0) return coalitionExplainer(tree, features);
      return shapleyExplainer(tree, features, heap, (bytes) => (keeps ? heap.allocate(bytes) : spare.reserve(bytes)));
    }

    return async (task) => {
      const first = task * taskRows;
      const block = Array.from({ length: Math.min(taskRows, rows - first) }, (_, i) =>
        heap.doubles(addresses.cells + 8 * (first + i) * features, features),
      );
      margins.clear();
      for (const [index, tree] of trees.entries()) {
        const keeps = index === cached.length && cachedNodes + tree.kind.length <= CACHED_NODES;
        const explain = cached[index] ?? explainerOf(tree, keeps);
        if (keeps) {
          cached.push(explain);
          cachedNodes += tree.kind.length;
        }
        for (let i = 0; i < block.length; i++) explain(block[i], out, (first + i) * width);
        if (pacer.due) await pacer.breathe();
      }
    };
  },
};
