// Fills in a tree's values, impurities and gains from its rows, in doubles. Fixed-point sums chose its splits, but
// a leaf must give back a target exactly.

import { log } from "../../base/numeric/math.js";
import { quantileOfRows } from "../../base/numeric/quantile.js";
import type { Tree } from "../../tree/tree.js";
import type { SettledSettings } from "./rules.js";

export interface Sample {
  /** The class number of each row, or the values of each target. */
  readonly targets: readonly Float64Array[];
  /** 0 for a row that the tree did not see. */
  readonly weights: Float64Array;
  /** The node of each row that it did. */
  readonly leaves: Uint32Array;
  /** Those rows in any node, in any order, where leaves are medians. */
  readonly rowsOf?: (node: number) => Uint32Array;
}

/** Adds each node's `width` sums to its parent's, from the leaves up. */
export function addUp(tree: Tree, sums: Float64Array | Uint32Array, width: number): void {
  for (let node = tree.kind.length - 1; node >= 0; node--) {
    const first = tree.firstChild[node];
    for (let child = first; child < first + tree.childCount[node]; child++) {
      for (let i = 0; i < width; i++) sums[node * width + i] += sums[child * width + i];
    }
  }
}

function fillClasses(tree: Tree, impurity: Float64Array, { targets, weights, leaves }: Sample, entropy: boolean): void {
  const { value, width, cover } = tree;
  const [classes] = targets;
  for (let row = 0; row < weights.length; row++)
    if (weights[row] > 0) value[leaves[row] * width + classes[row]] += weights[row];
  addUp(tree, value, width);
  for (let node = 0; node < cover.length; node++) {
    for (let at = node * width; at < (node + 1) * width; at++) {
      if (value[at] === 0) continue;
      const share = Math.min(1, value[at] / cover[node]);
      value[at] = share;
      impurity[node] += entropy ? -share * log(share) * Math.LOG2E : share * (1 - share);
    }
  }
}

function fillMeans(tree: Tree, impurity: Float64Array, { targets, weights, leaves }: Sample): void {
  const { value, width, cover } = tree;
  for (const [index, target] of targets.entries()) {
    // Welford's update within leaves, and Chan's between them.
    const seen = new Float64Array(cover.length);
    const squares = new Float64Array(cover.length);
    const add = (node: number, mean: number, weight: number): void => {
      const step = mean - value[node * width + index];
      const share = weight / (seen[node] + weight);
      value[node * width + index] += step * share;
      squares[node] += step * step * seen[node] * share;
      seen[node] += weight;
    };
    for (let row = 0; row < weights.length; row++) if (weights[row] > 0) add(leaves[row], target[row], weights[row]);
    for (let node = cover.length - 1; node >= 0; node--) {
      const first = tree.firstChild[node];
      for (let child = first; child < first + tree.childCount[node]; child++) {
        if (seen[child] > 0) add(node, value[child * width + index], seen[child]);
        squares[node] += squares[child];
      }
      if (seen[node] > 0) impurity[node] += squares[node] / seen[node] / width;
    }
  }
}

function fillMedians(tree: Tree, impurity: Float64Array, { targets, weights, rowsOf }: Sample): void {
  const { value, width, cover } = tree;
  for (let node = 0; node < cover.length; node++) {
    const rows = rowsOf?.(node).toSorted() ?? [];
    for (const [index, target] of targets.entries()) {
      const median = quantileOfRows(rows, (row) => target[row], weights, 0.5);
      value[node * width + index] = median;
      for (const row of rows) impurity[node] += (weights[row] * Math.abs(target[row] - median)) / cover[node] / width;
    }
  }
}

/** `inherits` says whether a node takes its parent's value. One that no row reached always does. */
export function fillTree(
  tree: Tree,
  sample: Sample,
  criterion: SettledSettings["criterion"],
  inherits: (node: number) => boolean,
): Tree {
  const { cover, gain, value, width } = tree;
  const { weights, leaves } = sample;
  const impurity = new Float64Array(cover.length);
  const samples = new Uint32Array(cover.length);
  for (let row = 0; row < weights.length; row++) {
    if (weights[row] === 0) continue;
    cover[leaves[row]] += weights[row];
    samples[leaves[row]]++;
  }
  addUp(tree, cover, 1);
  addUp(tree, samples, 1);
  if (criterion === "absolute") fillMedians(tree, impurity, sample);
  else if (criterion === "squared") fillMeans(tree, impurity, sample);
  else fillClasses(tree, impurity, sample, criterion === "entropy");
  for (let node = 0; node < cover.length; node++) {
    const first = tree.firstChild[node];
    let fall = first > 0 && !inherits(first) ? cover[node] * impurity[node] : 0;
    for (let child = first; child < first + tree.childCount[node]; child++) {
      fall -= cover[child] * impurity[child];
      if (samples[child] === 0 || inherits(child)) value.copyWithin(child * width, node * width, (node + 1) * width);
    }
    gain[node] = Math.max(0, fall);
  }
  return { ...tree, impurity, samples };
}
