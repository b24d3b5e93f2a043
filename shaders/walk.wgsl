// Adds trees' leaf values to rows' totals, in doubles and in order, so that they are the CPU's to the bit. One thread
// takes one row through the trees of the launch.

#include "launch.inc"
#include "trees.inc"

// A row starts `rowSize` bytes of bins, or raw cells, after the last.
struct Launch { first: u32, count: u32, rows: u32, rowSize: u32, rowsApart: u32, outputsApart: u32, firstTree: u32, endTree: u32 }

@group(0) @binding(4) var<storage, read_write> totals: array<Double>;

const THREADS = 64u;

@compute @workgroup_size(THREADS)
fn walk(place: Place, @builtin(local_invocation_index) thread: u32) {
  let row = itemAt(place, thread, THREADS);
  if (row >= launch.rows) { return; }
  for (var index = launch.firstTree; index < launch.endTree; index++) {
    let tree = nodes[index];
    var node = nodes[tree.x];
    while (node.z >> 28u != 0u) { node = nodes[tree.x + node.w + childOf(node, row, (node.z >> 20u) & 255u)]; }
    for (var i = 0u; i < tree.w; i++) {
      let at = row * launch.rowsApart + (tree.z + i) * launch.outputsApart;
      totals[at] = addDoubles(totals[at], doubleAt(node.y + 2u * i));
    }
  }
}
