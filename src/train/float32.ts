// XGBoost compares in float32. Only training knows the values beside each threshold, so it is here that a model comes to
// list the features whose thresholds cannot be exported.

import { leastAlike, nextSingle, singleBetween } from "../base/numeric/float32.js";
import { firstAtLeast } from "../base/numeric/math.js";
import type { Pacer } from "../base/platform.js";
import type { FeatureBins } from "../binning/edges.js";
import { treeFeatures } from "../features/derived.js";
import { type Definition, singleThreshold } from "../model/definition.js";
import { forEachCell, forEachRow } from "../table/storage/cells.js";
import { NodeKind, type Tree } from "../tree/tree.js";
import { nextNode } from "../tree/walk.js";
import type { TrainingRows } from "./source/source.js";

function forEachThreshold(trees: readonly Tree[], visit: (tree: Tree, node: number) => void): void {
  for (const tree of trees) {
    for (let node = 0; node < tree.kind.length; node++)
      if (tree.kind[node] === NodeKind.Threshold && Number.isFinite(tree.threshold[node])) visit(tree, node);
  }
}

const ascending = (features: Iterable<number>): number[] => [...features].sort((a, b) => a - b);

/** A booster's `needsDoubles`. The trees after those of `start` were grown on `bins`. */
export function joinedFeatures(
  start: Definition,
  trees: readonly Tree[],
  bins: readonly FeatureBins[],
): number[] | undefined {
  const joined = new Set(start.needsDoubles);
  forEachThreshold(trees.slice(start.trees.length), (tree, node) => {
    const [feature, threshold] = [tree.feature[node], tree.threshold[node]];
    const { edges, joined: known } = bins[feature];
    const next = firstAtLeast(edges, threshold);
    const single = singleThreshold(start, threshold);
    if (known?.includes(threshold) || Math.fround(edges[next - 1]) >= single || Math.fround(edges[next]) < single)
      joined.add(feature);
  });
  return joined.size > 0 ? ascending(joined) : undefined;
}

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** The least and greatest values that round to each of a set of float32s. It is a hash table with open addressing. */
class Extremes {
  private keys = new Int32Array(64);
  private size = 0;
  least = new Float64Array(0);
  greatest = new Float64Array(0);

  /** The slot that has the value's float32, or else the complement of the one that would. */
  find(value: number): number {
    single[0] = value;
    // The one NaN that `single` never holds is stored as 0, which marks an empty slot.
    const key = single[0] === 0 ? -1 : ~singleBits[0];
    const { keys } = this;
    for (let slot = (Math.imul(key, 0x9e3779b1) >>> 7) & (keys.length - 1); ; slot = (slot + 1) & (keys.length - 1)) {
      if (keys[slot] === key) return slot;
      if (keys[slot] === 0) return ~slot;
    }
  }

  watch(value: number): void {
    const slot = this.find(value);
    if (slot >= 0) return;
    this.keys[~slot] = single[0] === 0 ? -1 : ~singleBits[0];
    if (4 * ++this.size < this.keys.length) return;
    const old = new Float32Array(this.keys.filter(Boolean).map((key) => ~key).buffer);
    [this.keys, this.size] = [new Int32Array(4 * this.keys.length), 0];
    for (const own of old) this.watch(own);
  }

  seal(): void {
    this.least = new Float64Array(this.keys.length).fill(Infinity);
    this.greatest = new Float64Array(this.keys.length).fill(-Infinity);
  }

  add(value: number): void {
    const slot = Number.isNaN(value) ? -1 : this.find(value);
    if (slot < 0) return;
    if (value < this.least[slot]) this.least[slot] = value;
    if (value > this.greatest[slot]) this.greatest[slot] = value;
  }
}

const [LEFT, RIGHT] = [1, 2];

/** Moves a threshold within its float32, or to the start of the next, so that an export sends that float32 to `side`. */
function place(tree: Tree, node: number, side: number): void {
  const threshold = tree.threshold[node];
  const near = Math.fround(threshold);
  if (!Number.isFinite(nextSingle(near, 1) + near)) return;
  if (side === LEFT && singleBetween(threshold) === near) tree.threshold[node] = leastAlike(nextSingle(near, 1));
  if (side === RIGHT && singleBetween(threshold) > near) tree.threshold[node] = Number(threshold.toPrecision(12));
}

/**
 * A forest's threshold lies midway between the rows that its tree saw, and may share its float32 with another row's
 * value. This moves such thresholds by a hair, past no row that reaches them, and returns the forest's `needsDoubles`.
 */
export async function fitForestToSingles(
  trees: readonly Tree[],
  data: TrainingRows,
  pacer: Pacer,
): Promise<number[] | undefined> {
  const features = treeFeatures(data.schema).map(() => new Extremes());
  forEachThreshold(trees, (tree, node) => features[tree.feature[node]].watch(tree.threshold[node]));
  for (const own of features) own.seal();
  await data.forEachBatch((cells) => forEachCell(cells, pacer, (feature, value) => features[feature]?.add(value)));
  // Where a float32 has values on both sides of a threshold, it matters which of them reach the node.
  const reachedSides = new Map<Tree, Uint8Array>();
  const straddling = new Map<number, Set<number>>();
  let close = false;
  forEachThreshold(trees, (tree, node) => {
    const [feature, threshold] = [tree.feature[node], tree.threshold[node]];
    const own = features[feature];
    const slot = own.find(threshold);
    const side = (own.least[slot] < threshold ? LEFT : 0) + (own.greatest[slot] >= threshold ? RIGHT : 0);
    close ||=
      (side & LEFT) !== 0 ||
      (side === RIGHT && Math.abs(own.least[slot] - threshold) > 1e-14 * Math.abs(threshold)) ||
      Math.abs(threshold) >= 2 ** 24;
    if (side === LEFT + RIGHT) {
      if (!reachedSides.has(tree)) reachedSides.set(tree, new Uint8Array(tree.kind.length));
      straddling.set(feature, (straddling.get(feature) ?? new Set<number>()).add(Math.fround(threshold)));
    } else if (side) place(tree, node, side);
  });
  const joined = new Set<number>();
  const walk = (values: Float64Array): void => {
    if (![...straddling].some(([feature, singles]) => singles.has(Math.fround(values[feature])))) return;
    for (const [tree, reached] of reachedSides) {
      for (let node = 0; tree.kind[node] !== NodeKind.Leaf; node = nextNode(tree, node, values)) {
        const [feature, threshold] = [tree.feature[node], tree.threshold[node]];
        if (tree.kind[node] !== NodeKind.Threshold || Math.fround(values[feature]) !== Math.fround(threshold)) continue;
        reached[node] |= values[feature] < threshold ? LEFT : RIGHT;
        if (reached[node] === LEFT + RIGHT && joined.add(feature)) straddling.delete(feature);
      }
    }
  };
  if (straddling.size > 0) await data.forEachBatch(async (cells) => forEachRow(cells, walk));
  for (const [tree, reached] of reachedSides)
    for (const [node, side] of reached.entries()) if (side && !joined.has(tree.feature[node])) place(tree, node, side);
  // An empty list tells an export that thresholds which are large or close to values have been checked.
  return close ? ascending(joined) : undefined;
}
