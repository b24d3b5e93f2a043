// The nodes of a tree while it grows.

import type { NodeSums } from "../backend/contract.js";
import { hash } from "../base/random.js";
import type { Condition } from "../tree/tree.js";
import type { Route } from "../wasm/route.js";
import type { GrowthRules } from "./rules.js";

export interface Split {
  readonly condition: Condition;
  /** The same split on bins. An oblique split has none. */
  readonly route?: Route;
  readonly gain: number;
  /** Each child's sums, and in a booster its leaf weight. */
  readonly sums: readonly number[][];
  readonly weights: readonly number[];
  /** Set when a level's shared split breaks a rule at this node, so that the children keep its value. */
  readonly idle?: boolean;
  /** The children's splits, where they were settled together with this one. */
  readonly plan?: readonly (Split | undefined)[];
}

export class Node {
  /** Seeds the node's random draws. It follows from the path, so not from the order of growth. */
  key = 0;
  depth = 0;
  /** Its place among its siblings. */
  index = 0;
  /** Its place in the finished tree, for a learner that needs it. */
  place = 0;
  /** Its leaf weight, and the bounds on all weights below it. */
  weight = 0;
  lower = -Infinity;
  upper = Infinity;
  /** The best split, once searched, if there is one. */
  split: Split | undefined = undefined;
  /** Made when the node is expanded, which may be before it is known that the split is wanted. */
  children: Node[] | undefined = undefined;
  /** Whether the split is part of the tree. */
  grown = false;
  /** Whether a canary beat its best split. */
  blocked = false;
  /** Its number in the backend, or -1; its size there; and what the backend has summed of it and still holds. */
  id = -1;
  size = 0;
  summed: NodeSums | undefined = undefined;
  /** Its range of the host's row list, or a start of -1 if the host has not needed it. */
  start = -1;
  count = 0;

  constructor(
    readonly parent: Node | undefined,
    public sums: number[],
  ) {}
}

export function makeChildren(node: Node, split: Split, rules: GrowthRules): Node[] {
  const children = new Array<Node>(split.sums.length);
  for (let index = 0; index < split.sums.length; index++) {
    const child = new Node(node, split.sums[index]);
    child.key = hash(node.key, index);
    child.depth = node.depth + 1;
    child.index = index;
    child.weight = split.weights[index];
    child.lower = node.lower;
    child.upper = node.upper;
    children[index] = child;
  }
  const direction = rules.monotone[split.condition.feature % rules.featureCount];
  if (direction !== 0) {
    // No leaf on one side may pass any on the other. A missing branch is on neither side.
    const [left, right] = children;
    const rising = left.weight === right.weight ? direction > 0 : left.weight < right.weight;
    (rising ? left : right).upper = (rising ? right : left).lower = (left.weight + right.weight) / 2;
  }
  return children;
}
