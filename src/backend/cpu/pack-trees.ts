// Lays trees out in the heap for the kernel in predict.ts, each in the fastest form that fits it.

import {
  GeneralNode,
  PackedTree,
  PackJob,
  TREE_GENERAL,
  TREE_KEYED,
  TREE_SETS,
  TREE_TOP,
} from "../../generated/kernels.js";
import { NodeKind, type Tree } from "../../tree/tree.js";
import { depthOf } from "../../tree/walk.js";
import { type Heap, Scratch } from "../../wasm/heap.js";
import { packSets, tableBytesOf } from "./pack-sets.js";
import type { Tops } from "./tops.js";

export interface PackedTrees {
  readonly trees: number;
  readonly treeCount: number;
  /** Whether some tree reads cells, and not keys. */
  readonly readsCells: boolean;
  readonly readsKeys: boolean;
  readonly hasTops: boolean;
}

/** The slots that trees read, as `PackJob` has them. Slot 0 is always there, for leaves to read. */
export class Slots {
  readonly slotOf: Uint32Array;
  private readonly list: Uint32Array;

  constructor(heap: Heap, columns: number) {
    [this.slotOf, this.list] = [4 * columns, 4 * columns + 1].map((count) =>
      heap.words(heap.allocate(4 * count), count),
    );
    this.add(0);
  }

  add(code: number): void {
    if (this.slotOf[code] > 0) return;
    this.slotOf[code] = ++this.list[0];
    this.list[this.list[0]] = code;
  }

  get codes(): Uint32Array {
    return this.list.subarray(1, 1 + this.list[0]);
  }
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

export function packTrees(heap: Heap, trees: readonly Tree[], slots: Slots, single: boolean, tops?: Tops): PackedTrees {
  const firstTop = tops ? heap.copy(tops.bytes) : 0;
  const packed = heap.allocate(trees.length * PackedTree.size);
  const job = heap.allocate(PackJob.size);
  const copy = new Scratch(heap);
  const places = { single: Number(single), slotOf: slots.slotOf.byteOffset, slots: slots.codes.byteOffset - 4 };

  function packKeyed(tree: Tree, bytes: number, tableBytes: number): number {
    const count = tree.kind.length;
    const nodes = heap.allocate(count * bytes + tableBytes);
    const threshold = copy.reserve(18 * count);
    const [feature, firstChild, missingChild, kind] = [
      threshold + 8 * count,
      threshold + 12 * count,
      threshold + 16 * count,
      threshold + 17 * count,
    ];
    heap.f64.set(tree.threshold, threshold / 8);
    heap.i32.set(tree.feature, feature / 4);
    heap.i32.set(tree.firstChild, firstChild / 4);
    heap.u8.set(tree.missingChild, missingChild);
    heap.u8.set(tree.kind, kind);
    PackJob.write(heap.view, job, {
      threshold,
      feature,
      firstChild,
      missingChild,
      kind,
      single: places.single,
      slotOf: places.slotOf,
      slots: places.slots,
    });
    heap.kernels.packNodes(job, count, nodes, bytes);
    if (tableBytes > 0) packSets(heap, tree, nodes, nodes + count * bytes);
    return nodes;
  }

  let [readsCells, readsKeys] = [false, false];
  for (let index = 0; index < trees.length; index++) {
    const tree = trees[index];
    const top = tops && tops.starts[index] >= 0 ? firstTop + tops.starts[index] : 0;
    const depth = tops && top ? tops.levelsBelow[index] : depthOf(tree);
    const fields = { kind: TREE_TOP, nodes: 0, top, depth, values: 0, output: tree.output, width: tree.width };
    if (!top || depth > 0) {
      const tableBytes = tableBytesOf(tree);
      fields.kind = tableBytes < 0 ? TREE_GENERAL : tableBytes > 0 ? TREE_SETS : TREE_KEYED;
      fields.nodes = tableBytes < 0 ? packGeneral(heap, tree) : packKeyed(tree, tableBytes > 0 ? 32 : 16, tableBytes);
      fields.values = heap.copy(tree.value);
      readsCells ||= tableBytes < 0;
      readsKeys ||= tableBytes >= 0;
    }
    PackedTree.write(heap.view, packed + index * PackedTree.size, fields);
  }
  return { trees: packed, treeCount: trees.length, readsCells, readsKeys, hasTops: tops !== undefined };
}
