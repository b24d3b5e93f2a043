// The bookkeeping of a step. One thread takes one of the nodes that the step may split.
//
// plan    Decides whether to split the node on its guess, makes its children, and lists the tasks of its partition.
// settle  Gives the children their rows, gives the largest the parent's histogram, and lists the tasks that sum the
//         others. In step 0 it also does so for the nodes that have no parent.

#include "nodes.inc"

// First, for each tree, the priority below which no node can be part of it.
@group(0) @binding(1) var<storage, read> orders: array<u32>;
@group(0) @binding(2) var<storage, read> features: array<Feature>;
// For each node, how many rows were counted and how many placed.
@group(0) @binding(3) var<storage, read> cursors: array<u32>;
@group(0) @binding(4) var<storage, read_write> nodes: array<Node>;
@group(0) @binding(5) var<storage, read_write> control: array<atomic<u32>>;

const THREADS = 64u;
const TILE_ROWS = ${tileRows}u;
const WIDENING = 1e-6;

fn endOf(step: u32) -> u32 {
  return atomicLoad(&control[ENDS + step]);
}

fn listTasks(counter: u32, node: u32, rowsEach: u32) {
  let count = (nodes[node].size + rowsEach - 1u) / rowsEach;
  let first = atomicAdd(&control[counter + launch.step], count);
  for (var task = 0u; task < count; task++) {
    atomicStore(&control[TASKS + 2u * (first + task)], node);
    atomicStore(&control[TASKS + 2u * (first + task) + 1u], task * rowsEach);
  }
}

// A tree that is limited in leaves is made of the nodes of highest priority. More may yet be found, so this can say
// yes wrongly, which wastes work, but not no.
fn mayBeSplit(node: Node) -> bool {
  if (node.priority <= LOWEST || node.priority < bitcast<f32>(orders[node.tree])) { return false; }
  if (node.depth + 1u >= launch.maxDepth) { return false; }
  let end = endOf(launch.step + 1u);
  if (end <= launch.mostSplits) { return true; }
  var ahead = 0u;
  for (var other = endOf(1u); other < end; other++) {
    ahead += u32(nodes[other].tree == node.tree && nodes[other].priority > node.priority);
  }
  return ahead < launch.mostSplits;
}

fn makeChildren(index: u32, guess: u32) {
  let node = nodes[index];
  let direction = features[node.feature].monotone;
  let rising = select(node.rightWeight > node.leftWeight, direction > 0, node.leftWeight == node.rightWeight);
  let middle = (node.leftWeight + node.rightWeight) / 2.0;
  var child = node;
  child.parent = index;
  child.depth++;
  child.source = BUILT;
  child.fullAt = NONE;
  if (direction != 0) { child.widened += WIDENING * (abs(node.leftWeight) + abs(node.rightWeight)); }
  for (var side = 0u; side < 2u; side++) {
    let lesser = rising == (side == 0u);
    child.lower = select(node.lower, middle - child.widened, direction != 0 && !lesser);
    child.upper = select(node.upper, middle + child.widened, direction != 0 && lesser);
    child.slot = select(orders[launch.slotsAt + guess], node.slot, side == 1u);
    nodes[launch.listed + 2u * guess + side] = child;
  }
  nodes[index].firstChild = launch.listed + 2u * guess;
}

@compute @workgroup_size(THREADS)
fn plan(place: Place, @builtin(local_invocation_index) thread: u32) {
  let item = itemAt(place, thread, THREADS);
  if (item >= endOf(launch.step + 1u) - endOf(launch.step)) { return; }
  let index = endOf(launch.step) + item;
  if (launch.step > 0u) {
    if (!mayBeSplit(nodes[index])) { return; }
    let guess = atomicAdd(&control[GUESSES], 1u);
    if (guess >= launch.offered) { return; }
    makeChildren(index, guess);
  }
  listTasks(TILES, index, TILE_ROWS);
}

// If the parent has a histogram, its last child comes with that slot.
fn settleChildren(index: u32) {
  let node = nodes[index];
  let last = node.firstChild + node.childCount - 1u;
  var start = node.start;
  var largest = node.firstChild;
  for (var child = node.firstChild; child <= last; child++) {
    nodes[child].list = 1u - node.list;
    nodes[child].start = start;
    nodes[child].size = cursors[2u * child + 1u];
    start += nodes[child].size;
    if (nodes[child].size > nodes[largest].size) { largest = child; }
  }
  if (node.slot != NONE) {
    nodes[last].slot = nodes[largest].slot;
    nodes[largest].slot = node.slot;
    nodes[largest].source = DERIVED;
    nodes[index].slot = NONE;
  }
  for (var child = node.firstChild; child <= last; child++) {
    if (nodes[child].slot != NONE && nodes[child].source == BUILT) { listTasks(SLICES, child, launch.sliceRows); }
  }
}

@compute @workgroup_size(THREADS)
fn settle(place: Place, @builtin(local_invocation_index) thread: u32) {
  let item = itemAt(place, thread, THREADS);
  if (item == 0u) {
    let guesses = min(atomicLoad(&control[GUESSES]), launch.offered);
    atomicStore(&control[ENDS + launch.step + 2u], launch.listed + 2u * guesses);
  }
  if (item < endOf(launch.step + 1u) - endOf(launch.step)) {
    let index = endOf(launch.step) + item;
    if (nodes[index].firstChild != NONE) { settleChildren(index); }
  } else if (launch.step == 0u && item < launch.listed && nodes[item].parent == NONE) {
    if (nodes[item].source == ROOT) { nodes[item].size = cursors[2u * item + 1u]; }
    if (nodes[item].source != PRESENT) { listTasks(SLICES, item, launch.sliceRows); }
  }
}
