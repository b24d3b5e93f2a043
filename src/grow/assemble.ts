// Turns a grown tree's nodes into plain data.

import type { Node, Split } from "../split/node.js";
import { createTree, type Tree } from "../tree/tree.js";

/** The nodes that are part of the tree, in level order. */
export function levelOrder(root: Node): Node[] {
  const nodes = [root];
  for (let i = 0; i < nodes.length; i++) {
    if (nodes[i].grown) for (const child of nodes[i].children as Node[]) nodes.push(child);
  }
  return nodes;
}

/** The tree that `nodes`, in level order, make. Only its structure and gains are filled in. */
export function toTree(nodes: readonly Node[], output: number, width: number): Tree {
  const tree = createTree(
    nodes.map(({ grown, split }) => (grown ? split?.condition : undefined)),
    output,
    width,
  );
  for (let i = 0; i < nodes.length; i++) if (nodes[i].grown) tree.gain[i] = (nodes[i].split as Split).gain;
  return tree;
}
