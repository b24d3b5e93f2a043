// Lays trees out in the heap for the kernel in predict.ts, each in the fastest form that fits it.

import { GeneralNode, PackedTree, TREE_GENERAL, TREE_KEYED, TREE_OBLIVIOUS } from "../../generated/kernels.js";
import { NodeKind, type Tree } from "../../tree/tree.js";
import { depthOf } from "../../tree/walk.js";
import type { Heap } from "../../wasm/heap.js";
import { singleKey, writeDoubleKey } from "../ensemble.js";

export interface PackedTrees {
  readonly trees: number;
  readonly treeCount: number;
  readonly slots: number;
  readonly slotCount: number;
}

function isKeyed({ kind, childCount }: Tree): boolean {
  for (let node = 0; node < kind.length; node++)
    if (kind[node] > NodeKind.Threshold || childCount[node] > 2) return false;
  return true;
}

function isOblivious({ kind, feature, threshold, missingChild }: Tree, depth: number): boolean {
  if (kind.length !== 2 ** (depth + 1) - 1) return false;
  for (let node = 1; node < 2 ** depth - 1; node++) {
    const first = 2 ** (31 - Math.clz32(node + 1)) - 1;
    if (feature[node] !== feature[first] || threshold[node] !== threshold[first]) return false;
    if (missingChild[node] !== missingChild[first]) return false;
  }
  return true;
}

function packGeneral(heap: Heap, tree: Tree): number {
  const nodes = heap.allocate(tree.kind.length * 32);
  for (let node = 0; node < tree.kind.length; node++) {
    const routes = tree.routes.get(node);
    const oblique = tree.oblique.get(node);
    const detail = routes ? heap.copy(routes) : oblique ? heap.allocate(20) : 0;
    if (oblique) {
      heap.f64.set([oblique.weight, oblique.secondWeight], detail / 8);
      heap.i32[detail / 4 + 4] = oblique.secondFeature;
    }
    GeneralNode.write(heap.view, nodes + node * 32, {
      threshold: tree.threshold[node],
      feature: tree.kind[node] === NodeKind.Leaf ? -1 : tree.feature[node],
      firstChild: tree.firstChild[node],
      missingChild: tree.missingChild[node],
      routeCount: routes?.length ?? (oblique ? -2 : -1),
      detail,
    });
  }
  return nodes;
}

export function packTrees(heap: Heap, trees: readonly Tree[], columns: number, single: boolean): PackedTrees {
  // Slot 0 is always there, for leaves to read.
  const slots = [0];
  const slotOf = new Int32Array(2 * columns).fill(-1, 1);

  function writeSplit(tree: Tree, node: number, word: number): void {
    const code = 2 * tree.feature[node] + tree.missingChild[node];
    if (slotOf[code] < 0) slotOf[code] = slots.push(code) - 1;
    if (single) heap.i32[word] = singleKey(tree.threshold[node]);
    else writeDoubleKey(heap.i32, word, tree.threshold[node]);
    heap.i32[word + 2] = slotOf[code] * (single ? 32 : 64);
  }

  function packKeyed(tree: Tree): number {
    const nodes = heap.allocate(tree.kind.length * 16);
    const { u32 } = heap;
    for (let node = 0, word = nodes / 4; node < tree.kind.length; node++, word += 4) {
      const leaf = tree.kind[node] === NodeKind.Leaf;
      if (leaf) {
        u32[word] = single ? 0x7fffffff : 0xffffffff;
        u32[word + 1] = 0x7fffffff;
      } else writeSplit(tree, node, word);
      u32[word + 3] = nodes + 16 * (leaf ? node : tree.firstChild[node]);
    }
    return nodes;
  }

  function packOblivious(tree: Tree, depth: number): number {
    const nodes = heap.allocate(depth * 16);
    for (let level = 0; level < depth; level++) writeSplit(tree, 2 ** level - 1, nodes / 4 + 4 * level);
    return nodes;
  }

  const packed = heap.allocate(trees.length * PackedTree.size);
  for (const [index, tree] of trees.entries()) {
    const { output, width } = tree;
    const depth = depthOf(tree);
    const kind = !isKeyed(tree) ? TREE_GENERAL : isOblivious(tree, depth) ? TREE_OBLIVIOUS : TREE_KEYED;
    const oblivious = kind === TREE_OBLIVIOUS;
    const nodes = oblivious
      ? packOblivious(tree, depth)
      : kind === TREE_KEYED
        ? packKeyed(tree)
        : packGeneral(heap, tree);
    const values = heap.copy(tree.value.subarray(oblivious ? (2 ** depth - 1) * width : 0));
    PackedTree.write(heap.view, packed + index * PackedTree.size, { kind, depth, nodes, values, output, width });
  }
  return { trees: packed, treeCount: trees.length, slots: heap.copy(Uint32Array.from(slots)), slotCount: slots.length };
}
