// What the kernels that bound gains and guess splits share. No split is taken on their word.
// The includer declares `histograms` and `orders`.

#include "nodes.inc"
#include "sums.inc"

const CHANNELS = ${channels}u;

// What is found of one feature of one node.
struct Bound {
  // The best cut: its gain, its place in the order in which the host tries cuts, and its sides' weights.
  gain: f32, order: u32, leftWeight: f32, rightWeight: f32,
  // A score that the host's best is sure to reach, and the most that any cut scores.
  threshold: f32, most: f32,
  // The bins after which a cut may reach the threshold, and the most that any other cut scores.
  firstBin: u32, endBin: u32, outside: f32,
}

// A cut after bin b with missing on the right has the order b. Then comes missing alone, and then missing on the left.
const MISSING_ALONE = 0x10000u;

struct Bin { gradient: Sum, hessian: Sum, count: i32 }

// A feature's bound, the sums of its bins that are present and before `firstBin`, and those of all its bins. The best
// split of categories has a bit in `sides` for each bin that goes right, and says in `order` where missing goes.
struct Summary { bound: Bound, below: Bin, total: Bin, sides: array<u32, 8> }

fn binAt(first: u32, bin: u32) -> Bin {
  let at = first + bin * CHANNELS;
  var count = 0;
  if (CHANNELS > 2u) { count = histograms[at + 2u].x; }
  return Bin(histograms[at], histograms[at + 1u], count);
}

fn together(a: Bin, b: Bin) -> Bin {
  return Bin(plus(a.gradient, b.gradient), plus(a.hessian, b.hessian), a.count + b.count);
}

fn without(a: Bin, b: Bin) -> Bin {
  return Bin(minus(a.gradient, b.gradient), minus(a.hessian, b.hessian), a.count - b.count);
}

fn isEmpty(a: Bin) -> bool {
  return (a.gradient.x | a.gradient.y | a.hessian.x | a.hessian.y | a.count) == 0;
}

fn firstSumOf(node: Node, feature: Feature) -> u32 {
  return node.slot * launch.histogramSums + feature.firstBin * CHANNELS;
}

fn isTried(node: Node, column: u32) -> bool {
  return node.choices != NONE && (orders[node.choices + column] & 1u) != 0u;
}
