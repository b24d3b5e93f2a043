// The score of src/split/kernels/criteria.ts, in float32 and fixed-point units. The sums are exact until they enter it.
// Every rule is rounded, and kept within range, the way that can only raise a score. The includer declares `scales`.

#include "gain.inc"
#include "scale.inc"

// Sixteen units in the last place: several times the error that any order of a score's operations can make.
const TOLERANCE = 1.91e-6;

struct Rules { l1: f32, l2: f32, lower: f32, upper: f32, largest: f32 }
struct Leaf { gradient: f32, curvature: f32, weight: f32, score: f32, error: f32 }

// A rule times 2^shift. Beyond 2^60 either way, it is `tiny` or 2^60.
fn inUnits(rule: vec2<u32>, shift: i32, tiny: f32) -> f32 {
  let exponent = bitcast<i32>(rule.y) + shift;
  return select(ldexp(bitcast<f32>(rule.x), clamp(exponent, -60, 60)), tiny, exponent < -60);
}

fn toFloat(a: Sum) -> f32 {
  return f32(a.y) * 4294967296.0 + f32(a.x);
}

fn leafOf(sums: Bin, rules: Rules) -> Leaf {
  let gradient = toFloat(sums.gradient);
  let curvature = max(toFloat(sums.hessian), 1.0) + rules.l2;
  let free = -sign(gradient) * max(abs(gradient) - rules.l1, 0.0) / curvature;
  let weight = min(max(clamp(free, -rules.largest, rules.largest), rules.lower), rules.upper);
  let square = curvature * weight * weight;
  let score = -(2.0 * (gradient * weight + rules.l1 * abs(weight)) + square);
  // The last term is for the weight itself being a little off the best.
  let terms = 2.0 * (abs(gradient) + rules.l1) * abs(weight) + square + TOLERANCE * gradient * gradient / curvature;
  return Leaf(gradient, curvature, weight, score, TOLERANCE * terms + 1e-30);
}

// The leaf's score less what it would score at its parent's weight. It keeps digits that the scores would cancel.
fn improvement(leaf: Leaf, parent: f32, l1: f32) -> f32 {
  let slope = 2.0 * leaf.gradient + leaf.curvature * (leaf.weight + parent);
  return (parent - leaf.weight) * slope + 2.0 * l1 * (abs(parent) - abs(leaf.weight));
}

fn isLargeEnough(side: Bin, leastHessian: f32) -> bool {
  let hessian = toFloat(side.hessian);
  return (hessian > 0.0) & (hessian >= leastHessian) & ((CHANNELS == 2u) | (side.count >= launch.minSamplesLeaf));
}

fn isBetter(a: Bound, b: Bound) -> bool {
  return (a.gain > b.gain) | ((a.gain == b.gain) & (a.order < b.order));
}

// A node's rules, and the least hessian of a side and gain of a split.
struct Terms { rules: Rules, leastHessian: f32, leastGain: f32 }

fn termsOf(node: Node) -> Terms {
  let shifts = scales[node.tree].shifts;
  var largest = 1e18;
  if (launch.maxDeltaStep.x != 0u) { largest = inUnits(launch.maxDeltaStep, shifts[0] - shifts[1], 2e-18); }
  let l1 = inUnits(launch.l1, shifts[0], 0.0);
  let rules = Rules(l1, inUnits(launch.l2, shifts[1], 0.0), min(node.lower, 1e9), max(node.upper, -1e9), largest);
  let leastHessian = inUnits(launch.minLeafWeight, shifts[1], 0.0) * (1.0 - TOLERANCE);
  return Terms(rules, leastHessian, inUnits(launch.minGain, 2 * shifts[0] - shifts[1], 0.0) * (1.0 - TOLERANCE));
}

// What two sides gain over their parent, whose own penalties they pay twice. `l2` is the sides'.
fn gainOf(a: Leaf, b: Leaf, parent: Leaf, rules: Rules, l2: f32) -> f32 {
  let penalty = (2.0 * l2 - rules.l2) * parent.weight * parent.weight + 2.0 * rules.l1 * abs(parent.weight);
  // Sorted, so that a cut and its mirror image tie however the device fuses operations.
  let parts = vec2(improvement(a, parent.weight, rules.l1), improvement(b, parent.weight, rules.l1));
  return min(parts.x, parts.y) + max(parts.x, parts.y) - penalty;
}
