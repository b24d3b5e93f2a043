// Sends nodes' rows to their children, in the other list. One workgroup takes one tile of one node's rows.
//
// Two children fill the node's range from its two ends, in one pass. More need their sizes first, from `count`.
// Out: each child's size, in `cursors`. The order within a child is up to the device, which no sum depends on.

#include "tiles.inc"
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
const ROWS_PER_THREAD = TILE_ROWS / THREADS;

var<workgroup> tallies: array<atomic<u32>, THREADS>;
var<workgroup> starts: array<u32, THREADS>;

fn splitSlice(tile: u32) -> Slice {
  return sliceOf(entryOfTile(control[SPLIT + launch.step], tile), tile, tile + 1u);
}

// The row at a place in the node, and its child over its rank among this tile's rows of that child.
fn take(node: Node, place: u32) -> vec2<u32> {
  var row = 0u;
  if (node.list == 0u) { row = evenList[node.start + place]; } else { row = oddList[node.start + place]; }
  let bin = binAt(node.cell, row, launch.routeWidth);
  var child = select(u32(bin >= node.cut), node.missingChild, bin == 0u);
  if (node.table != NONE) { child = (orders[node.table + (bin >> 2u)] >> ((bin & 3u) * 8u)) & 255u; }
  return vec2(row, (child << 16u) | atomicAdd(&tallies[child], 1u));
}

@compute @workgroup_size(THREADS)
fn count(place: Place, @builtin(local_invocation_index) thread: u32) {
  let tile = workgroupAt(place);
  if (tile >= tilesIn(control[SPLIT + launch.step])) { return; }
  let slice = splitSlice(tile);
  let node = nodes[slice.node];
  if (node.childCount == 2u) { return; }
  for (var at = slice.first + thread; at < slice.end; at += THREADS) { _ = take(node, at); }
  workgroupBarrier();
  if (thread < node.childCount) { atomicAdd(&cursors[2u * (node.firstChild + thread)], atomicLoad(&tallies[thread])); }
}

@compute @workgroup_size(THREADS)
fn divide(place: Place, @builtin(local_invocation_index) thread: u32) {
  let tile = workgroupAt(place);
  if (tile >= tilesIn(control[SPLIT + launch.step])) { return; }
  let slice = splitSlice(tile);
  let node = nodes[slice.node];
  let first = slice.first + thread;
  var taken: array<vec2<u32>, ROWS_PER_THREAD>;
  for (var i = 0u; i < ROWS_PER_THREAD; i++) {
    if (first + i * THREADS < slice.end) { taken[i] = take(node, first + i * THREADS); }
  }
  workgroupBarrier();
  if (thread < node.childCount) {
    let tally = atomicLoad(&tallies[thread]);
    var start = atomicAdd(&cursors[2u * (node.firstChild + thread) + 1u], tally);
    for (var earlier = 0u; earlier < thread; earlier++) { start += atomicLoad(&cursors[2u * (node.firstChild + earlier)]); }
    starts[thread] = node.start + select(start, node.size - start - tally, node.childCount == 2u && thread == 1u);
  }
  workgroupBarrier();
  for (var i = 0u; i < ROWS_PER_THREAD; i++) {
    if (first + i * THREADS >= slice.end) { continue; }
    let at = starts[taken[i].y >> 16u] + (taken[i].y & 0xffffu);
    if (node.list == 0u) { oddList[at] = taken[i].x; } else { evenList[at] = taken[i].x; }
  }
}
