// Walks rows down one tree. On keys, eight rows walk together without a branch. Any other tree is walked a row at a time.

import { GeneralNode, PackedTree } from "./predict-job";

// @inline
function step(node: usize, right: bool): usize {
  return load<usize>(node, 12) + ((right as u32) << 4);
}

// @inline
export function addLeaf(sums: usize, values: usize, leaf: u32, width: i32): void {
  if (width === 1) {
    store<f64>(sums, load<f64>(sums) + load<f64>(values + (leaf << 3)));
  } else {
    const from = values + leaf * (width << 3);
    for (let i = 0; i < width << 3; i += 8) store<f64>(sums + i, load<f64>(sums + i) + load<f64>(from + i));
  }
}

/** The child for a row, given its key in the node's slot. */
// @inline
function descend<K>(node: usize, key: K, sets: bool): usize {
  if (!sets) return step(node, key >= load<K>(node));
  // The low word of the key of a missing value is at least 2^31 - 2.
  const bit = min<u32>(key as u32, load<u32>(node, 20));
  const listed = ((load<u8>(load<usize>(node, 16) + (bit >> 3)) as u32) >> (bit & 7)) & 1;
  return load<usize>(node, 12) + ((listed | ((key >= load<K>(node)) as u32)) << 5);
}

/** Takes 8 rows down `levels` more levels, from the nodes listed at `nodes`. */
// @inline
function walkEight<K>(at: usize, nodes: usize, levels: i32, sets: bool): void {
  let n0 = load<usize>(nodes, 0);
  let n1 = load<usize>(nodes, 4);
  let n2 = load<usize>(nodes, 8);
  let n3 = load<usize>(nodes, 12);
  let n4 = load<usize>(nodes, 16);
  let n5 = load<usize>(nodes, 20);
  let n6 = load<usize>(nodes, 24);
  let n7 = load<usize>(nodes, 28);
  for (let depth = levels; depth > 0; depth--) {
    n0 = descend<K>(n0, load<K>(at + load<u32>(n0, 8), 0 * sizeof<K>()), sets);
    n1 = descend<K>(n1, load<K>(at + load<u32>(n1, 8), 1 * sizeof<K>()), sets);
    n2 = descend<K>(n2, load<K>(at + load<u32>(n2, 8), 2 * sizeof<K>()), sets);
    n3 = descend<K>(n3, load<K>(at + load<u32>(n3, 8), 3 * sizeof<K>()), sets);
    n4 = descend<K>(n4, load<K>(at + load<u32>(n4, 8), 4 * sizeof<K>()), sets);
    n5 = descend<K>(n5, load<K>(at + load<u32>(n5, 8), 5 * sizeof<K>()), sets);
    n6 = descend<K>(n6, load<K>(at + load<u32>(n6, 8), 6 * sizeof<K>()), sets);
    n7 = descend<K>(n7, load<K>(at + load<u32>(n7, 8), 7 * sizeof<K>()), sets);
  }
  store<usize>(nodes, n0, 0);
  store<usize>(nodes, n1, 4);
  store<usize>(nodes, n2, 8);
  store<usize>(nodes, n3, 12);
  store<usize>(nodes, n4, 16);
  store<usize>(nodes, n5, 20);
  store<usize>(nodes, n6, 24);
  store<usize>(nodes, n7, 28);
}

/** To this depth, walking on past the leaves costs less than asking which rows have arrived. */
const SHALLOW = 11;
const SHALLOW_AFTER_TOP = 5;
/** The rows that `walkRest` takes at a time, whose keys stay in the nearest cache. */
const REST_ROWS = 128;

/** Walks the rows from `first` to `end` on to their leaves. It lists those not there yet, with their keys, at `list`. */
function walkRest<K>(keys: usize, groupBytes: u32, nodes: usize, first: i32, end: i32, list: usize, sets: bool): void {
  let listEnd = list;
  for (let row = first; row < end; row++, listEnd += 8) {
    store<usize>(listEnd, nodes + (row << 2));
    store<usize>(listEnd, keys + (row >> 3) * groupBytes + (row & 7) * sizeof<K>(), 4);
  }
  while (listEnd > list) {
    let unfinished = list;
    for (let at = list; at < listEnd; at += 8) {
      const own = load<usize>(at, 4);
      const node = load<usize>(load<usize>(at));
      const next = descend<K>(node, load<K>(own + load<u32>(node, 8)), sets);
      store<usize>(load<usize>(at), next);
      store<u64>(unfinished, load<u64>(at));
      unfinished += ((next !== node) as u32) << 3;
    }
    listEnd = unfinished;
  }
}

/** A tree that has a top starts from the nodes that are listed at `nodes`. */
// @inline
function walkKeyed<K>(
  tree: PackedTree,
  keys: usize,
  groupBytes: u32,
  groups: i32,
  nodes: usize,
  sums: usize,
  stride: u32,
  sets: bool,
): void {
  const root = tree.nodes;
  const end = nodes + (groups << 5);
  const values = tree.values;
  const width = tree.width;
  const levels = min(tree.depth, tree.top ? SHALLOW_AFTER_TOP : SHALLOW);
  const shift = sets ? 5 : 4;
  if (!tree.top) for (let at = nodes; at < end; at += 16) v128.store(at, i32x4.splat(root as i32));
  for (let first = 0; first < groups << 3; first += REST_ROWS) {
    const last = min(first + REST_ROWS, groups << 3);
    for (let row = first; row < last; row += 8)
      walkEight<K>(keys + (row >> 3) * groupBytes, nodes + (row << 2), levels, sets);
    if (tree.depth > levels) walkRest<K>(keys, groupBytes, nodes, first, last, end, sets);
  }
  if (stride > 8) {
    for (let at = nodes, to = sums; at < end; at += 4, to += stride)
      addLeaf(to, values, (load<usize>(at) - root) >> shift, width);
    return;
  }
  const base = values - (root >> (shift - 3));
  for (let at = nodes, to = sums; at < end; at += 16, to += 32) {
    const first = v128.load64_zero(base + (load<usize>(at) >> (shift - 3)));
    const third = v128.load64_zero(base + (load<usize>(at, 8) >> (shift - 3)));
    v128.store(to, f64x2.add(v128.load(to), v128.load64_lane(base + (load<usize>(at, 4) >> (shift - 3)), first, 1)));
    v128.store(
      to,
      f64x2.add(v128.load(to, 16), v128.load64_lane(base + (load<usize>(at, 12) >> (shift - 3)), third, 1)),
      16,
    );
  }
}

export function walkThresholds<K>(
  tree: PackedTree,
  keys: usize,
  groupBytes: u32,
  groups: i32,
  nodes: usize,
  sums: usize,
  stride: u32,
): void {
  walkKeyed<K>(tree, keys, groupBytes, groups, nodes, sums, stride, false);
}

export function walkSets<K>(
  tree: PackedTree,
  keys: usize,
  groupBytes: u32,
  groups: i32,
  nodes: usize,
  sums: usize,
  stride: u32,
): void {
  walkKeyed<K>(tree, keys, groupBytes, groups, nodes, sums, stride, true);
}

function routeOf(node: GeneralNode, code: u32): i32 {
  if (node.routeCount === 0) return node.missingChild;
  let at = node.detail;
  for (let left = node.routeCount; left > 1; left -= left >> 1) {
    const step = (left >> 1) << 2;
    at += step & -((load<u32>(at + step) >> 8 <= code) as i32);
  }
  return load<u32>(at) >> 8 === code ? load<u32>(at) & 255 : node.missingChild;
}

export function findLeaf<T>(tree: PackedTree, row: usize): u32 {
  let index = 0;
  while (true) {
    const node = changetype<GeneralNode>(tree.nodes + (index << 5));
    if (node.feature < 0) return index;
    let value = load<T>(row + node.feature * sizeof<T>()) as f64;
    if (node.routeCount === -2) {
      const second = load<T>(row + load<u32>(node.detail, 16) * sizeof<T>()) as f64;
      value = load<f64>(node.detail) * value + load<f64>(node.detail, 8) * second;
    }
    if (isNaN(value)) index = node.firstChild + node.missingChild;
    else if (node.routeCount >= 0) index = node.firstChild + routeOf(node, value as u32);
    else index = node.firstChild + ((value >= node.threshold) as i32);
  }
}
