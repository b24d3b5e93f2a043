// Makes a tree of the splits that the kernel wrote.

import { SplitWeights, WrittenSplit } from "../../generated/kernels.js";
import { type Condition, createTree, type Tree } from "../../tree/tree.js";
import type { TrainingTable, TreeInputs } from "../rules.js";
import { spreadThreshold, thresholdBetween } from "../thresholds.js";

export interface ReadTree {
  /** A booster's has each node's weight as its value, its gain and its cover, but for the root's. */
  readonly tree: Tree;
  /** By the kernel's numbers, each node's place in the tree. */
  readonly places: Int32Array;
}

const { at: SPLIT } = WrittenSplit;
const { at: WEIGHTS } = SplitWeights;

/** With `weighted`, each split has its `SplitWeights`. */
export function readSplits(
  written: DataView,
  count: number,
  training: TrainingTable,
  { spread }: TreeInputs,
  weighted: boolean,
): ReadTree {
  const word = (at: number): number => written.getInt32(at, true);
  const headBytes = WrittenSplit.size + (weighted ? SplitWeights.size : 0);
  const size = 2 * count + 1;
  // By the kernel's numbers, each node's split and its place in level order; and by place, its number.
  const [splits, places, ids] = [new Int32Array(size).fill(-1), new Int32Array(size), new Int32Array(size)];
  const starts = new Uint32Array(count);
  for (let split = 0, at = 0; split < count; split++, at += headBytes + 4 * word(at + SPLIT.routes)) {
    starts[split] = at;
    splits[word(at + SPLIT.node)] = split;
  }
  // Views of one buffer take half the memory of as many arrays.
  const allRoutes = new ArrayBuffer(written.byteLength - count * headBytes);
  let taken = 0;

  function conditionAt(at: number): Condition {
    const [feature, missingChild] = [word(at + SPLIT.feature), word(at + SPLIT.missingChild)];
    const bins = training.table.features[feature];
    if (bins.categorical) {
      const routes = new Uint32Array(allRoutes, taken, word(at + SPLIT.routes));
      for (let i = 0; i < routes.length; i++, taken += 4) routes[i] = word(at + headBytes + 4 * i);
      return { feature, childCount: 2, missingChild, threshold: 0, routes };
    }
    const [lastLeft, firstRight] = [word(at + SPLIT.lastLeft), word(at + SPLIT.firstRight)];
    const threshold =
      spread !== undefined && lastLeft > 0
        ? spreadThreshold(bins, lastLeft, firstRight, spread)[1]
        : thresholdBetween(training, feature, lastLeft, firstRight);
    return { feature, childCount: 2, missingChild, threshold, routes: undefined };
  }

  const conditions = new Array<Condition | undefined>(size);
  for (let place = 0, next = 1; place < size; place++) {
    const split = splits[ids[place]];
    places[ids[place]] = place;
    if (split < 0) continue;
    conditions[place] = conditionAt(starts[split]);
    ids[next++] = 2 * split + 1;
    ids[next++] = 2 * split + 2;
  }
  const tree = createTree(conditions, 0, training.channels.values);
  for (let split = 0; weighted && split < count; split++) {
    const at = starts[split] + WrittenSplit.size;
    const left = places[2 * split + 1];
    tree.gain[places[word(starts[split] + SPLIT.node)]] = written.getFloat64(at + WEIGHTS.gain, true);
    tree.value[left] = written.getFloat64(at + WEIGHTS.leftWeight, true);
    tree.value[left + 1] = written.getFloat64(at + WEIGHTS.rightWeight, true);
    tree.cover[left] = written.getFloat64(at + WEIGHTS.leftCover, true);
    tree.cover[left + 1] = written.getFloat64(at + WEIGHTS.rightCover, true);
  }
  return { tree, places };
}
