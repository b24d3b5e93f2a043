// Exact TreeSHAP. A feature that is left out of a coalition sends a row down every branch, by shares of cover.
//
// For one leaf, let a be 1 if the row passes all of the path's tests of a feature, and b the product of those tests'
// shares. Feature i's Shapley value is the leaf's value times (a_i - b_i) times the integral, over t from 0 to 1, of the
// product over the other features of b + (a - b) t. That is a polynomial, so Gauss-Legendre quadrature is exact, and
// the products and sums are shared between leaves: one pass down the tree and one up.

import { gaussLegendre } from "../base/numeric/quadrature.js";
import { EDGE_BYTES, ShapleySplit, ShapleyTree, SPLIT_BYTES } from "../generated/kernels.js";
import { NodeKind, type Tree } from "../tree/tree.js";
import { coverShares, depthOf, expectedValues } from "../tree/walk.js";
import type { Heap } from "../wasm/heap.js";

/** Adds one tree's part of a row's contributions to `out`: for each output from `at`, the features and then the bias. */
export type Explainer = (row: Float64Array, out: Float64Array, at: number) => void;

// How a row that does not follow the edge into a node stands to it, and to the earlier edges on the same feature.
const LEAVES_HERE = 1;
const LEFT_EARLIER = 2;

/** For each edge, named by the node below it: the nearest earlier edge on its feature, or 0. */
function linkEdges(tree: Tree): Int32Array {
  const parents = new Int32Array(tree.kind.length);
  const earlier = new Int32Array(tree.kind.length);
  for (let node = 0; node < parents.length; node++) {
    if (tree.kind[node] === NodeKind.Leaf) continue;
    let edge = node;
    while (edge > 0 && tree.feature[parents[edge]] !== tree.feature[node]) edge = parents[edge];
    parents.fill(node, tree.firstChild[node], tree.firstChild[node] + tree.childCount[node]);
    earlier.fill(edge, tree.firstChild[node], tree.firstChild[node] + tree.childCount[node]);
  }
  return earlier;
}

/** The kernel takes points four at a time. More points than are needed are just as exact. */
const GROUP = 4;
const ENTRY = 2 * GROUP;

/**
 * A table for each group of points. For each edge and state it holds what the products are multiplied by, and then
 * what the sums below are worth to the feature.
 */
function tabulate(tree: Tree, earlier: Int32Array, groups: number, tables: Float64Array): void {
  const [points, weights] = gaussLegendre(GROUP * groups);
  const shares = coverShares(tree);
  const products = shares.slice();
  for (let edge = 1; edge < shares.length; edge++) products[edge] *= products[earlier[edge]];
  for (let group = 0; group < groups; group++) {
    const table = tables.subarray(group * shares.length * 3 * ENTRY);
    for (let edge = 1; edge < shares.length; edge++) {
      const before = products[earlier[edge]];
      const after = products[edge];
      for (let q = GROUP * group, at = edge * 3 * ENTRY; q < GROUP * (group + 1); q++, at++) {
        const t = points[q];
        const old = before + (1 - before) * t;
        const factor = after + (1 - after) * t;
        table[at] = factor / old;
        table[at + GROUP] = weights[q] * ((1 - after) / factor - (1 - before) / old);
        table[at + LEAVES_HERE * ENTRY] = (after * (1 - t)) / old;
        table[at + LEAVES_HERE * ENTRY + GROUP] = weights[q] * (-1 / (1 - t) - (1 - before) / old);
        table[at + LEFT_EARLIER * ENTRY] = shares[edge];
        table[at + LEFT_EARLIER * ENTRY + GROUP] = 0;
      }
    }
  }
}

/** For a tree with no oblique split. Its rows and results are in the heap, and `reserve` gives room there for its tables. */
export function shapleyExplainer(
  tree: Tree,
  features: number,
  heap: Heap,
  reserve: (bytes: number) => number,
): Explainer {
  const { kind, firstChild, width } = tree;
  const nodes = kind.length;
  const earlier = linkEdges(tree);
  const groups = Math.ceil(Math.min(depthOf(tree), new Set(tree.feature).size) / 2 / GROUP);
  let listed = 0;
  for (const { length } of tree.routes.values()) listed += length;
  const tables = reserve(nodes * (groups * EDGE_BYTES + 40 + 8 * width + SPLIT_BYTES) + 4 * listed + ShapleyTree.size);
  const work = tables + nodes * groups * EDGE_BYTES;
  const scales = work + 40 * nodes;
  const splits = scales + 8 * width * nodes;
  const header = splits + SPLIT_BYTES * nodes;
  tabulate(tree, earlier, groups, heap.doubles(tables, (work - tables) / 8));
  let splitCount = 0;
  for (let node = 0, routes = header + ShapleyTree.size; node < nodes; node++) {
    const leaf = kind[node] === NodeKind.Leaf;
    for (let output = 0; output < width; output++)
      heap.f64[scales / 8 + output * nodes + node] = leaf ? tree.value[node * width + output] : 1;
    if (leaf) continue;
    const own = tree.routes.get(node);
    if (own) heap.u32.set(own, routes / 4);
    ShapleySplit.write(heap.view, splits + SPLIT_BYTES * splitCount++, {
      threshold: tree.threshold[node],
      node,
      feature: tree.feature[node],
      firstChild: firstChild[node],
      endChild: firstChild[node] + tree.childCount[node],
      missingChild: tree.missingChild[node],
      earlier: earlier[firstChild[node]],
      routes,
      routeCount: own?.length ?? -1,
    });
    routes += own?.byteLength ?? 0;
  }
  ShapleyTree.write(heap.view, header, { splits, splitCount, nodes, tables, groups, scales, width, work });
  const mean = expectedValues(tree).slice(0, width);
  const { addShapley } = heap.kernels;
  return (row, out, at) => {
    const first = at + tree.output * (features + 1);
    addShapley(header, row.byteOffset, out.byteOffset + 8 * first, 8 * (features + 1));
    for (let output = 0; output < width; output++) out[first + output * (features + 1) + features] += mean[output];
  };
}
