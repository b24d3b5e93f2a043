// Finds a workgroup's rows among the tiles that `control` lists. The includer declares `nodes` and `control`.

#include "nodes.inc"

// Places in a node's rows, from `first` up to `end`.
struct Slice { node: u32, first: u32, end: u32 }

fn firstTileOf(entry: u32) -> u32 {
  return control[ENTRIES + 2u * entry + 1u];
}

fn entryOfTile(counter: u32, tile: u32) -> u32 {
  var low = 0u;
  for (var high = entriesIn(counter); low + 1u < high;) {
    let middle = (low + high) / 2u;
    if (firstTileOf(middle) <= tile) { low = middle; } else { high = middle; }
  }
  return low;
}

// The entry's rows in the tiles from `first` up to `end`.
fn sliceOf(entry: u32, first: u32, end: u32) -> Slice {
  let node = control[ENTRIES + 2u * entry];
  let places = (vec2(first, end) - firstTileOf(entry)) * TILE_ROWS;
  return Slice(node, places.x, min(places.y, nodes[node].size));
}

// The rows that a workgroup sums, which may be none. The first `launch.slices` workgroups take equal runs of tiles, but
// each stops where its node does. One more for each later node takes that node's rows up to the start of the next run.
fn summedSlice(index: u32) -> Slice {
  let counter = control[SUMMED + launch.step];
  let tiles = tilesIn(counter);
  let runs = min(launch.slices, tiles);
  if (index < runs) {
    let first = index * tiles / runs;
    return sliceOf(entryOfTile(counter, first), first, (index + 1u) * tiles / runs);
  }
  let entry = index - runs + 1u;
  if (entry >= entriesIn(counter)) { return Slice(0u, 0u, 0u); }
  let nextRun = (firstTileOf(entry) * runs + tiles - 1u) / tiles;
  return sliceOf(entry, firstTileOf(entry), nextRun * tiles / runs);
}
