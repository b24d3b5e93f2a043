// Lays trees out in the heap for the kernel in predict.ts, each in the fastest form that fits it.

import {
  GeneralNode,
  PackedTree,
  PackJob,
  TREE_GENERAL,
  TREE_KEYED,
  TREE_OBLIVIOUS,
  TREE_SETS,
} from "../../generated/kernels.js";
import { NodeKind, type Tree } from "../../tree/tree.js";
import { depthOf } from "../../tree/walk.js";
import { type Heap, Scratch } from "../../wasm/heap.js";

export interface PackedTrees {
  readonly trees: number;
  readonly treeCount: number;
  /** Whether some tree reads cells, and not keys. */
  readonly readsCells: boolean;
}

/** A tree's sets of categories become tables of bits while those take no more than this for each node or listed category. */
const TABLE_BYTES = 512;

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

function lastBitOf(routes: Uint32Array): number {
  return routes.length > 0 ? (routes[routes.length - 1] >>> 8) + 1 : 0;
}

/** The bytes of the tree's tables, or -1 if it cannot be keyed. */
function tableBytesOf({ kind, childCount, routes, oblique }: Tree): number {
  let [bytes, listed] = [0, 0];
  for (const own of routes.values()) {
    bytes += (lastBitOf(own) >> 3) + 1;
    listed += own.length;
  }
  for (let node = 0; node < childCount.length; node++) if (childCount[node] > 2) return -1;
  return oblique.size === 0 && bytes <= TABLE_BYTES * (listed + kind.length) ? bytes : -1;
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

function packSets({ u8, u32 }: Heap, { routes, missingChild }: Tree, nodes: number, tables: number): void {
  let table = tables;
  for (const [node, own] of routes) {
    const last = lastBitOf(own);
    const end = table + (last >> 3) + 1;
    if (missingChild[node] === 1) u8.fill(255, table, end);
    for (let i = 0; i < own.length; i++)
      if ((own[i] & 255) !== missingChild[node]) u8[table + (own[i] >>> 11)] ^= 1 << ((own[i] >>> 8) & 7);
    u32[nodes / 4 + 8 * node + 4] = table;
    u32[nodes / 4 + 8 * node + 5] = last;
    table = end;
  }
}

export function packTrees(heap: Heap, trees: readonly Tree[], slots: Slots, single: boolean): PackedTrees {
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

  let readsCells = false;
  for (let index = 0; index < trees.length; index++) {
    const tree = trees[index];
    const { output, width } = tree;
    const depth = depthOf(tree);
    const tableBytes = tableBytesOf(tree);
    const kind =
      tableBytes < 0
        ? TREE_GENERAL
        : tableBytes > 0
          ? TREE_SETS
          : isOblivious(tree, depth)
            ? TREE_OBLIVIOUS
            : TREE_KEYED;
    const nodes =
      kind === TREE_GENERAL ? packGeneral(heap, tree) : packKeyed(tree, kind === TREE_SETS ? 32 : 16, tableBytes);
    // An oblivious tree keeps the first node of each level.
    for (let level = 1; kind === TREE_OBLIVIOUS && level < depth; level++)
      heap.u8.copyWithin(nodes + 16 * level, nodes + 16 * (2 ** level - 1), nodes + 16 * 2 ** level);
    const values = heap.allocate(8 * tree.value.length);
    heap.f64.set(tree.value, values / 8);
    const first = kind === TREE_OBLIVIOUS ? 8 * (2 ** depth - 1) * width : 0;
    PackedTree.write(heap.view, packed + index * PackedTree.size, {
      kind,
      depth,
      nodes,
      values: values + first,
      output,
      width,
    });
    readsCells ||= kind === TREE_GENERAL;
  }
  return { trees: packed, treeCount: trees.length, readsCells };
}
