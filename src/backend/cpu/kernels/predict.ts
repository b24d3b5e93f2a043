// Evaluates trees. One task covers `taskRows` rows, and adds the trees to them in order. The rows are a multiple of 8, or of
// RANK_ROWS if any tree has a top.

import { PackedTree, PredictJob, TREE_KEYED, TREE_SETS, TREE_TOP } from "./predict-job";
import { RANK_ROWS, rankRows, rankStored } from "./ranks";
import { makeKeys, placeStored } from "./row-keys";
import { addExits, descendTop, exitsFrom, Top } from "./top";
import { addLeaf, findLeaf, walkSets, walkThresholds } from "./walk";

export function predictRows(job: PredictJob, task: i32, thread: i32): void {
  if (job.single) predictAs<f32, i32>(job, task, thread);
  else predictAs<f64, i64>(job, task, thread);
}

/** The first of a thread's groups of ranks is that of a sparse table's absent cells. */
function makeRanks<T>(job: PredictJob, start: i32, count: i32, ranks: usize, spare: usize, first: bool): void {
  const groupBytes = job.rankBytes * RANK_ROWS;
  const rowBytes = (job.columns * sizeof<T>()) as u32;
  if (job.rowStarts && first) rankRows<T>(job, job.chunk, 0, ranks - groupBytes, spare);
  for (let row = 0, to = ranks; row < count; row += RANK_ROWS, to += groupBytes) {
    if (job.rowStarts) {
      memory.copy(to, ranks - groupBytes, groupBytes);
      rankStored<T>(job, start + row, min(RANK_ROWS, count - row), to);
    } else rankRows<T>(job, job.chunk + (start + row) * rowBytes, rowBytes, to, spare);
  }
}

/** Takes the rows through a tree's top. It adds their leaves' values, or else lists the nodes that they have reached. */
function walkTop(job: PredictJob, tree: PackedTree, count: i32, ranks: usize, nodes: usize, sums: usize): void {
  const top = changetype<Top>(tree.top);
  const states = nodes + (job.taskRows << 2);
  const stride = job.outputs << 3;
  const exits = exitsFrom(top, 4);
  const shift = tree.kind === TREE_SETS ? 5 : 4;
  for (let row = 0; row < count; row += RANK_ROWS) {
    descendTop(top, ranks + row * job.rankBytes, states);
    if (tree.kind === TREE_TOP) addExits(top, states, tree.width, sums + row * stride, stride);
    else {
      for (let i = 0, to = nodes + (row << 2), root = tree.nodes; i < RANK_ROWS; i++, to += 4)
        store<usize>(to, root + (load<u32>(exits + ((load<u8>(states + i) as u32) << 1)) << shift));
    }
  }
}

function predictAs<T, K>(job: PredictJob, task: i32, thread: i32): void {
  const start = task * job.taskRows;
  const count = min(job.taskRows, job.rows - start);
  const groups = (count + 7) >> 3;
  const rowBytes = job.columns * sizeof<T>();
  const rows = job.chunk + start * rowBytes;
  const own = job.scratch + thread * job.scratchBytes;
  const groupBytes = (job.slotCount << 3) * sizeof<K>();
  const keys = job.keys ? job.keys + (start >> 3) * groupBytes : own + 64;
  const ranks = own + 64 + (job.taskRows >> 3) * groupBytes + RANK_ROWS * job.rankBytes;
  const nodes = ranks + job.taskRows * job.rankBytes;
  const stride = job.outputs << 3;
  const first = !load<u32>(own);
  store<u32>(own, 1);
  if (job.rankBytes) makeRanks<T>(job, start, count, ranks, nodes, first);
  if (job.slotCount && job.rowStarts) {
    if (first) makeKeys<T, K>(job, job.chunk, 0, job.taskRows >> 3, keys);
    placeStored<T, K>(job, start, count, keys, false);
  } else if (job.slotCount && job.chunk) makeKeys<T, K>(job, rows, rowBytes, groups, keys);
  for (let index = 0; index < job.treeCount; index++) {
    const tree = changetype<PackedTree>(job.trees + index * offsetof<PackedTree>());
    const sums = job.sums + start * stride + (tree.output << 3);
    if (tree.top) walkTop(job, tree, count, ranks, nodes, sums);
    if (tree.kind === TREE_KEYED) walkThresholds<K>(tree, keys, groupBytes, groups, nodes, sums, stride);
    else if (tree.kind === TREE_SETS) walkSets<K>(tree, keys, groupBytes, groups, nodes, sums, stride);
    else if (tree.kind !== TREE_TOP) {
      for (let row = 0; row < count; row++) {
        addLeaf(sums + row * stride, tree.values, findLeaf<T>(tree, rows + row * rowBytes), tree.width);
      }
    }
  }
  if (job.slotCount && job.rowStarts) placeStored<T, K>(job, start, count, keys, true);
}
