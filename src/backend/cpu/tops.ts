// Lays out the tops of trees, as kernels/top.ts describes. The layout holds no address, so a model's is made only once.

import { TOP_NODES, Top, TopChunk, TopTest } from "../../generated/kernels.js";
import { NodeKind, type Tree } from "../../tree/tree.js";
import { depthOf, nodeDepths } from "../../tree/walk.js";
import { tableBytesOf } from "./pack-sets.js";
import { type ByteTest, RankColumns } from "./rank-columns.js";

const CHUNK_NODES = 8;
const CHUNK_BYTES = TopChunk.size + 16;
const MOST_OBLIVIOUS_DEPTH = 7;

export interface Tops {
  readonly columns: RankColumns;
  readonly bytes: Uint8Array;
  /** For each tree: where its top starts in `bytes`, or -1 if it has none; and the most levels that lie below it. */
  readonly starts: Int32Array;
  readonly levelsBelow: Int32Array;
}

interface Plan {
  /** The nodes that are tested, in order. */
  readonly nodes: readonly number[];
  readonly oblivious: boolean;
  readonly levelsBelow: number;
}

function isOblivious({ kind, feature, threshold, missingChild, routes }: Tree, depth: number): boolean {
  if (kind.length !== 2 ** (depth + 1) - 1 || depth > MOST_OBLIVIOUS_DEPTH || depth === 0 || routes.size > 0)
    return false;
  for (let node = 1; node < 2 ** depth - 1; node++) {
    const first = 2 ** (31 - Math.clz32(node + 1)) - 1;
    if (feature[node] !== feature[first] || threshold[node] !== threshold[first]) return false;
    if (missingChild[node] !== missingChild[first]) return false;
  }
  return true;
}

function planTop(tree: Tree): Plan | undefined {
  if (tableBytesOf(tree) < 0) return undefined;
  const { kind } = tree;
  const depth = depthOf(tree);
  if (isOblivious(tree, depth))
    return {
      nodes: Array.from({ length: depth }, (_, i) => 2 ** (depth - 1 - i) - 1),
      oblivious: true,
      levelsBelow: 0,
    };
  const nodes: number[] = [];
  for (let node = 0; node < kind.length; node++) {
    if (kind[node] === NodeKind.Leaf) continue;
    if (nodes.length === TOP_NODES) return { nodes, oblivious: false, levelsBelow: depth - nodeDepths(tree)[node] };
    nodes.push(node);
  }
  return { nodes, oblivious: false, levelsBelow: 0 };
}

function exitsStart({ nodes }: Plan): number {
  return Top.size + Math.ceil(nodes.length / CHUNK_NODES) * CHUNK_BYTES + nodes.length * TopTest.size;
}

function bytesOf(tree: Tree, plan: Plan): number {
  const exits = plan.oblivious ? 2 ** plan.nodes.length : plan.nodes.length + 1;
  return exitsStart(plan) + exits * (plan.levelsBelow > 0 ? 4 : 8 * tree.width);
}

/** The state of each of the first nodes of a tree, and for a tested node its step within its chunk. */
const states = new Int32Array(2 * TOP_NODES + 1);
const steps = new Int32Array(2 * TOP_NODES + 1);

/** Sets `states`, and writes the exits. */
function writeExits(view: DataView, start: number, tree: Tree, { nodes, oblivious, levelsBelow }: Plan): void {
  const { width, value } = tree;
  const [first, end] = oblivious ? [tree.kind.length >> 1, tree.kind.length] : [0, 2 * nodes.length + 1];
  for (let node = first, tested = 0, at = start; node < end; node++) {
    if (!oblivious && node === nodes[tested]) {
      states[node] = 2 * tested++;
      continue;
    }
    if (!oblivious) states[node] = 2 * (nodes.length + node - tested);
    if (levelsBelow > 0) view.setUint32(at, node, true);
    else for (let i = 0; i < width; i++) view.setFloat64(at + 8 * i, value[node * width + i], true);
    at += levelsBelow > 0 ? 4 : 8 * width;
  }
}

function writeTop(view: DataView, start: number, tree: Tree, plan: Plan, columns: RankColumns): void {
  const { nodes, oblivious } = plan;
  const exits = exitsStart(plan);
  const test: ByteTest = { offset: 0, limit: 0, mask: 0 };
  const [nodeCount, masked] = [oblivious ? 0 : nodes.length, Number(tree.routes.size > 0)];
  Top.write(view, start, { nodeCount, exits, masked, oblivious: Number(oblivious) });
  writeExits(view, start + exits, tree, plan);
  // The first chunk is the short one. Then a full tree's levels below the third fill whole chunks, of one step each.
  for (let first = 0, tests = 0, at = start + Top.size; first < nodes.length; first += tests) {
    tests = (nodes.length - first) % CHUNK_NODES || CHUNK_NODES;
    let longest = 0;
    steps.fill(1);
    for (let i = 0; i < tests; i++) {
      const node = nodes[first + i];
      columns.describe(tree, node, test);
      TopTest.write(view, at + CHUNK_BYTES + i * TopTest.size, test);
      if (oblivious) continue;
      const [left, moves] = [tree.firstChild[node], at + TopChunk.size + 2 * (CHUNK_NODES - tests + i)];
      view.setUint8(moves, states[left] - states[node]);
      view.setUint8(moves + 1, states[left + 1] - states[node]);
      longest = Math.max(longest, steps[node]);
      steps[left] = steps[left + 1] = steps[node] + 1;
    }
    TopChunk.write(view, at, { tests, steps: longest, firstState: 2 * (first + tests - CHUNK_NODES) });
    at += CHUNK_BYTES + tests * TopTest.size;
  }
}

export function layOutTops(trees: readonly Tree[]): Tops {
  const columns = new RankColumns();
  const plans = trees.map(planTop);
  const starts = new Int32Array(trees.length).fill(-1);
  let size = 0;
  for (const [index, plan] of plans.entries()) {
    if (!plan) continue;
    for (let i = 0; i < plan.nodes.length; i++) columns.note(trees[index], plan.nodes[i]);
    starts[index] = size;
    size += bytesOf(trees[index], plan);
  }
  columns.settle();
  const view = new DataView(new ArrayBuffer(size));
  for (const [index, plan] of plans.entries()) if (plan) writeTop(view, starts[index], trees[index], plan, columns);
  const levelsBelow = Int32Array.from(plans, (plan) => plan?.levelsBelow ?? 0);
  return { columns, bytes: new Uint8Array(view.buffer), starts, levelsBelow };
}
