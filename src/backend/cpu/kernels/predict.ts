// Evaluates trees. One task covers `taskRows` rows, a multiple of 8, and adds the trees to them in order.

import { PackedTree, PredictJob, TREE_KEYED, TREE_OBLIVIOUS, TREE_SETS } from "./predict-job";
import { makeKeys, placeStored } from "./row-keys";
import { addLeaf, findLeaf, walkOblivious, walkSets, walkThresholds } from "./walk";

export function predictRows(job: PredictJob, task: i32, thread: i32): void {
  if (job.single) predictAs<f32, i32>(job, task, thread);
  else predictAs<f64, i64>(job, task, thread);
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
  const nodes = own + 64 + (job.taskRows >> 3) * groupBytes;
  const stride = job.outputs << 3;
  if (job.rowStarts) {
    if (!load<u32>(own)) makeKeys<T, K>(job, job.chunk, 0, job.taskRows >> 3, keys);
    store<u32>(own, 1);
    placeStored<T, K>(job, start, count, keys, false);
  } else if (job.chunk) makeKeys<T, K>(job, rows, rowBytes, groups, keys);
  for (let index = 0; index < job.treeCount; index++) {
    const tree = changetype<PackedTree>(job.trees + index * offsetof<PackedTree>());
    const sums = job.sums + start * stride + (tree.output << 3);
    if (tree.kind === TREE_KEYED) walkThresholds<K>(tree, keys, groupBytes, groups, nodes, sums, stride);
    else if (tree.kind === TREE_SETS) walkSets<K>(tree, keys, groupBytes, groups, nodes, sums, stride);
    else if (tree.kind === TREE_OBLIVIOUS) walkOblivious<K>(tree, keys, groupBytes, groups, sums, stride);
    else {
      for (let row = 0; row < count; row++) {
        addLeaf(sums + row * stride, tree.values, findLeaf<T>(tree, rows + row * rowBytes), tree.width);
      }
    }
  }
  if (job.rowStarts) placeStored<T, K>(job, start, count, keys, true);
}
