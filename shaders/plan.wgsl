// The bookkeeping of a step, for the nodes that it may split.
//
// plan    One workgroup decides whether to split a node on its guess, makes its children, and lists it for the partition.
// settle  One thread gives a node's children their rows, gives the largest the parent's histogram, and lists the others
//         to be summed. In step 0 it also does so for the nodes that have no parent.

#include "nodes.inc"
#include "random.inc"

@group(0) @binding(1) var<storage, read> orders: array<u32>;
@group(0) @binding(2) var<storage, read> features: array<Feature>;
// For each node, how many rows were counted and how many placed.
@group(0) @binding(3) var<storage, read> cursors: array<u32>;
@group(0) @binding(4) var<storage, read_write> nodes: array<Node>;
@group(0) @binding(5) var<storage, read_write> control: array<atomic<u32>>;

const THREADS = 64u;
const WIDENING = 1e-6;

// How many nodes of its tree have a higher priority than the workgroup's.
var<workgroup> ahead: atomic<u32>;

fn endOf(step: u32) -> u32 {
  return atomicLoad(&control[ENDS + step]);
}

fn listTiles(counter: u32, node: u32) {
  let tiles = (nodes[node].size + TILE_ROWS - 1u) / TILE_ROWS;
  if (tiles == 0u) { return; }
  let before = atomicAdd(&control[counter + launch.step], (tiles << ENTRY_BITS) | 1u);
  atomicStore(&control[ENTRIES + 2u * entriesIn(before)], node);
  atomicStore(&control[ENTRIES + 2u * entriesIn(before) + 1u], tilesIn(before));
}

fn countAhead(index: u32, thread: u32) {
  let end = endOf(launch.step + 1u);
  var count = 0u;
  for (var other = endOf(1u) + thread; other < end && end > launch.mostSplits; other += THREADS) {
    count += u32(nodes[other].tree == nodes[index].tree && nodes[other].priority > nodes[index].priority);
  }
  atomicAdd(&ahead, count);
}

// A tree that is limited in leaves is made of the nodes of highest priority. More may yet be found, so this can say
// yes wrongly, which wastes work, but not no.
fn mayBeSplit(node: Node) -> bool {
  if (node.priority <= LOWEST || node.priority < bitcast<f32>(orders[TREE_WORDS * node.tree])) { return false; }
  return node.depth + 1u < launch.maxDepth && atomicLoad(&ahead) < launch.mostSplits;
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
  child.choices = orders[TREE_WORDS * node.tree + 1u];
  child.openGroups &= features[node.feature].groups;
  if (direction != 0) { child.widened += WIDENING * (abs(node.leftWeight) + abs(node.rightWeight)); }
  for (var side = 0u; side < 2u; side++) {
    let lesser = rising == (side == 0u);
    child.lower = select(node.lower, middle - child.widened, direction != 0 && !lesser);
    child.upper = select(node.upper, middle + child.widened, direction != 0 && lesser);
    child.key = hash(node.key, side);
    child.fullAt = select(launch.guessedFullAt + (2u * guess + side) * launch.guessedFullSums, NONE, launch.guessedFullSums == 0u);
    child.slot = select(orders[launch.slotsAt + guess], node.slot, side == 1u);
    nodes[launch.listed + 2u * guess + side] = child;
  }
  nodes[index].firstChild = launch.listed + 2u * guess;
}

@compute @workgroup_size(THREADS)
fn plan(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  let exists = workgroup < endOf(launch.step + 1u) - endOf(launch.step);
  let index = endOf(launch.step) + workgroup;
  if (exists && launch.step > 0u) { countAhead(index, thread); }
  workgroupBarrier();
  if (!exists || thread != 0u) { return; }
  if (launch.step > 0u) {
    if (!mayBeSplit(nodes[index])) { return; }
    let guess = atomicAdd(&control[GUESSES], 1u);
    if (guess >= launch.offered) { return; }
    makeChildren(index, guess);
  }
  listTiles(SPLIT, index);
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
    if (nodes[child].slot != NONE && nodes[child].source == BUILT) { listTiles(SUMMED, child); }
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
    if (nodes[item].source != PRESENT) { listTiles(SUMMED, item); }
  }
}
