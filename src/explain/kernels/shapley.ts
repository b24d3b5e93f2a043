// The two passes of exact TreeSHAP, as explain/shapley.ts describes them, for four points of the quadrature at a time.

/** For each edge, named by the node below it, and each of its three states: what the products are multiplied by at four points, and then what the sums below are worth. */
export const EDGE_BYTES = 192;
export const SPLIT_BYTES = 40;

/** An inner node. They are listed in level order. */
@unmanaged
export class ShapleySplit {
  threshold: f64;
  node: i32;
  feature: i32;
  firstChild: i32;
  endChild: i32;
  missingChild: i32;
  /** The nearest edge above on the same feature, or 0. */
  earlier: i32;
  /** The u32 routes of a split of categories, and their count, or else -1. */
  routes: usize;
  routeCount: i32;
}

@unmanaged
export class ShapleyTree {
  splits: usize;
  splitCount: i32;
  nodes: i32;
  /** A table of edges for each group of points. */
  tables: usize;
  groups: i32;
  /** For each output, f64 for each node: a leaf's value, or 1. */
  scales: usize;
  width: i32;
  /** Room for 32 bytes and then a u32 for each node. */
  work: usize;
}

// @inline
function childOf(split: ShapleySplit, row: usize): i32 {
  const value = load<f64>(row + (split.feature << 3));
  if (isNaN(value)) return split.missingChild;
  if (split.routeCount < 0) return (value >= split.threshold) as i32;
  if (split.routeCount === 0) return split.missingChild;
  const code = value as u32;
  let at = split.routes;
  for (let left = split.routeCount; left > 1; left -= left >> 1) {
    const step = (left >> 1) << 2;
    at += step & -((load<u32>(at + step) >> 8 <= code) as i32);
  }
  return load<u32>(at) >> 8 === code ? load<u32>(at) & 255 : split.missingChild;
}

/** Leaves each node's products in `work`. With `fresh`, it first finds each edge's state: 0 if the row follows it, 1 if it leaves here, and 2 if it left at an earlier edge on the feature. */
// @inline
function passDown(tree: ShapleyTree, table: usize, row: usize, fresh: bool): void {
  const work = tree.work;
  const states = work + (tree.nodes << 5);
  const end = tree.splits + tree.splitCount * SPLIT_BYTES;
  v128.store(work, f64x2.splat(1));
  v128.store(work, f64x2.splat(1), 16);
  store<u32>(states, 0);
  for (let at = tree.splits; at < end; at += SPLIT_BYTES) {
    const split = changetype<ShapleySplit>(at);
    const low = v128.load(work + (split.node << 5));
    const high = v128.load(work + (split.node << 5), 16);
    const gone = (load<u32>(states + (split.earlier << 2)) !== 0) as u32;
    const taken = fresh ? split.firstChild + childOf(split, row) : 0;
    const endChild = split.endChild;
    for (let child = split.firstChild; child < endChild; child++) {
      const state = fresh ? (((child !== taken) as u32) | gone) + gone : load<u32>(states + (child << 2));
      const entry = table + child * EDGE_BYTES + (state << 6);
      if (fresh) store<u32>(states + (child << 2), state);
      v128.store(work + (child << 5), f64x2.mul(low, v128.load(entry)));
      v128.store(work + (child << 5), f64x2.mul(high, v128.load(entry, 16)), 16);
    }
  }
}

/** Turns the products into sums of the leaves below, and credits each split's feature. */
// @inline
function passUp(tree: ShapleyTree, table: usize, scales: usize, out: usize): void {
  const work = tree.work;
  const states = work + (tree.nodes << 5);
  const splits = tree.splits;
  for (let index = tree.splitCount - 1; index >= 0; index--) {
    const split = changetype<ShapleySplit>(splits + index * SPLIT_BYTES);
    const endChild = split.endChild;
    let low = f64x2.splat(0);
    let high = low;
    let credit = low;
    for (let child = split.firstChild; child < endChild; child++) {
      const entry = table + child * EDGE_BYTES + (load<u32>(states + (child << 2)) << 6);
      const scale = v128.load64_splat(scales + (child << 3));
      const first = f64x2.mul(v128.load(work + (child << 5)), scale);
      const second = f64x2.mul(v128.load(work + (child << 5), 16), scale);
      credit = f64x2.add(
        credit,
        f64x2.add(f64x2.mul(first, v128.load(entry, 32)), f64x2.mul(second, v128.load(entry, 48))),
      );
      low = f64x2.add(low, first);
      high = f64x2.add(high, second);
    }
    v128.store(work + (split.node << 5), low);
    v128.store(work + (split.node << 5), high, 16);
    const to = out + (split.feature << 3);
    store<f64>(to, load<f64>(to) + (f64x2.extract_lane(credit, 0) + f64x2.extract_lane(credit, 1)));
  }
}

/** Adds a tree's credits for a row of doubles to `out`, whose outputs are `outputBytes` apart. */
export function addShapley(tree: ShapleyTree, row: usize, out: usize, outputBytes: u32): void {
  for (let output = 0; output < tree.width; output++) {
    for (let group = 0; group < tree.groups; group++) {
      const table = tree.tables + group * tree.nodes * EDGE_BYTES;
      if (output + group === 0) passDown(tree, table, row, true);
      else passDown(tree, table, row, false);
      passUp(tree, table, tree.scales + ((output * tree.nodes) << 3), out + output * outputBytes);
    }
  }
}
