// Chooses the features that the children of guesses try, as src/split/chooser.ts does. One thread takes one child that
// `plan` has just made.
//
// In: the child's `choices`, which are its tree's. Out: its own, in its scratch, followed by its allowed features.

#include "nodes.inc"
#include "random.inc"
#include "wide.inc"

@group(0) @binding(1) var<storage, read> control: array<u32>;
@group(0) @binding(2) var<storage, read> features: array<Feature>;
@group(0) @binding(3) var<storage, read_write> nodes: array<Node>;
@group(0) @binding(4) var<storage, read_write> orders: array<u32>;

const THREADS = 64u;
// `Purpose.Features` of src/base/random.ts.
const FEATURES_PURPOSE = 0xfffffffdu;

@compute @workgroup_size(THREADS)
fn draw(place: Place, @builtin(local_invocation_index) thread: u32) {
  let item = itemAt(place, thread, THREADS);
  let first = control[ENDS + launch.step + 1u];
  if (item >= launch.listed + 2u * min(control[GUESSES], launch.offered) - first) { return; }
  let node = nodes[first + item];
  let choices = scratchOf(first + item) + TABLE_WORDS;
  let list = choices + launch.features;
  var allowed = 0u;
  for (var column = 0u; column < launch.features; column++) {
    let choice = orders[node.choices + column];
    orders[choices + column] = choice & ~1u;
    // A feature that is in no group goes with itself alone. A child still has its parent's `feature`.
    if ((choice & 1u) == 0u || ((features[column].groups & node.openGroups) == 0u && column != node.feature)) { continue; }
    orders[list + allowed] = column;
    allowed++;
  }
  let key = hash(node.key, FEATURES_PURPOSE);
  for (var i = 0u; i < min(allowed, launch.featuresPerNode); i++) {
    let drawn = list + i + wideProduct(hash(key, i), allowed - i).y;
    orders[choices + orders[drawn]] |= 1u;
    orders[drawn] = orders[list + i];
  }
  nodes[first + item].choices = choices;
}
