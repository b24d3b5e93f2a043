// Sends nodes' rows to their children, in the other list. One workgroup takes one tile of one node's rows.
//
// Two children fill the node's range from its two ends, in one pass. More need their sizes first, from `count`.
// Out: each child's size, in `cursors`. The order within a child is up to the device, which no sum depends on.

#include "nodes.inc"
#include "bins.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
@group(0) @binding(3) var<storage, read> orders: array<u32>;
@group(0) @binding(4) var<storage, read> cells: array<u32>;
@group(0) @binding(5) var<storage, read_write> evenList: array<u32>;
@group(0) @binding(6) var<storage, read_write> oddList: array<u32>;
// For each node, how many rows were counted and how many placed.
@group(0) @binding(7) var<storage, read_write> cursors: array<atomic<u32>>;

const THREADS = 256u;
const ROWS_PER_THREAD = ${rowsPerThread}u;

var<workgroup> tallies: array<atomic<u32>, THREADS>;
var<workgroup> starts: array<u32, THREADS>;

// The row at a place in the node, and its child over its rank among this tile's rows of that child.
fn take(node: Node, place: u32) -> vec2<u32> {
  var row = 0u;
  if (node.list == 0u) { row = evenList[node.start + place]; } else { row = oddList[node.start + place]; }
  let bin = binAt(node.cell, row, launch.panelWidth);
  var child = select(u32(bin >= node.cut), node.missingChild, bin == 0u);
  if (node.table != 0u) { child = (orders[node.table + (bin >> 2u)] >> ((bin & 3u) * 8u)) & 255u; }
  return vec2(row, (child << 16u) | atomicAdd(&tallies[child], 1u));
}

@compute @workgroup_size(THREADS)
fn count(place: Place, @builtin(local_invocation_index) thread: u32) {
  let task = workgroupAt(place);
  if (task >= control[TILES + launch.step]) { return; }
  let node = nodes[control[TASKS + 2u * task]];
  if (node.childCount == 2u) { return; }
  let first = control[TASKS + 2u * task + 1u];
  for (var at = first + thread; at < min(node.size, first + THREADS * ROWS_PER_THREAD); at += THREADS) { _ = take(node, at); }
  workgroupBarrier();
  if (thread < node.childCount) { atomicAdd(&cursors[2u * (node.firstChild + thread)], atomicLoad(&tallies[thread])); }
}

@compute @workgroup_size(THREADS)
fn divide(place: Place, @builtin(local_invocation_index) thread: u32) {
  let task = workgroupAt(place);
  if (task >= control[TILES + launch.step]) { return; }
  let node = nodes[control[TASKS + 2u * task]];
  let first = control[TASKS + 2u * task + 1u] + thread;
  var taken: array<vec2<u32>, ROWS_PER_THREAD>;
  var rows = 0u;
  for (; rows < ROWS_PER_THREAD && first + rows * THREADS < node.size; rows++) { taken[rows] = take(node, first + rows * THREADS); }
  workgroupBarrier();
  if (thread < node.childCount) {
    let tally = atomicLoad(&tallies[thread]);
    var start = atomicAdd(&cursors[2u * (node.firstChild + thread) + 1u], tally);
    for (var earlier = 0u; earlier < thread; earlier++) { start += atomicLoad(&cursors[2u * (node.firstChild + earlier)]); }
    starts[thread] = node.start + select(start, node.size - start - tally, node.childCount == 2u && thread == 1u);
  }
  workgroupBarrier();
  for (var i = 0u; i < rows; i++) {
    let at = starts[taken[i].y >> 16u] + (taken[i].y & 0xffffu);
    if (node.list == 0u) { oddList[at] = taken[i].x; } else { evenList[at] = taken[i].x; }
  }
}
