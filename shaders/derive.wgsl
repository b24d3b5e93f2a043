// Finishes the step's histograms. One workgroup takes one feature of a node.
//
// The largest child holds its parent's histogram, from which its siblings' are taken. A feature that the host wants
// in full is then copied to `fullHistograms`.

#include "nodes.inc"
#include "sums.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
@group(0) @binding(3) var<storage, read> orders: array<u32>;
@group(0) @binding(4) var<storage, read> features: array<Feature>;
@group(0) @binding(5) var<storage, read_write> histograms: array<Sum>;
@group(0) @binding(6) var<storage, read_write> fullHistograms: array<Sum>;

const THREADS = 64u;
const CHANNELS = ${channels}u;

@compute @workgroup_size(THREADS)
fn derive(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let column = workgroup % launch.features;
  let feature = features[column];
  let end = control[ENDS + launch.step + 2u];
  for (var index = control[ENDS + launch.step + 1u] + workgroup / launch.features; index < end; index += launch.across) {
    let node = nodes[index];
    var copyTo = 0u;
    if (node.fullAt != NONE) { copyTo = orders[node.choices + column] >> 1u; }
    var siblings = vec2(0u);
    if (node.source == DERIVED) { siblings = vec2(0u, nodes[node.parent].childCount) + nodes[node.parent].firstChild; }
    if (copyTo == 0u && node.source != DERIVED) { continue; }
    for (var i = thread; i < feature.bins * CHANNELS; i += THREADS) {
      let at = feature.firstBin * CHANNELS + i;
      var total = histograms[node.slot * launch.histogramSums + at];
      for (var sibling = siblings.x; sibling < siblings.y; sibling++) {
        if (sibling != index) { total = minus(total, histograms[nodes[sibling].slot * launch.histogramSums + at]); }
      }
      if (node.source == DERIVED) { histograms[node.slot * launch.histogramSums + at] = total; }
      if (copyTo != 0u) { fullHistograms[node.fullAt + copyTo - 1u + i] = total; }
    }
  }
}
