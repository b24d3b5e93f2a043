// Bounds what each feature of each of the step's nodes can score, and finds its best cut. One workgroup takes one
// feature of a node, and each thread a run of its bins.
//
// A score is that of src/split/kernels/criteria.ts, for both sides together, in float32 and fixed-point units. The sums
// are exact until they enter it. Every rule is rounded, and kept within range, the way that can only raise a score.

#include "gain.inc"
#include "scale.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
@group(0) @binding(3) var<storage, read> orders: array<u32>;
@group(0) @binding(4) var<storage, read> features: array<Feature>;
@group(0) @binding(5) var<storage, read> histograms: array<Sum>;
@group(0) @binding(6) var<storage, read> scales: array<Scale>;
// For each of the step's nodes, one for each feature.
@group(0) @binding(7) var<storage, read_write> bounds: array<Bound>;

const THREADS = ${runs}u;
// Sixteen units in the last place: several times the error that any order of a score's operations can make.
const TOLERANCE = 1.91e-6;

struct Rules { l1: f32, l2: f32, lower: f32, upper: f32, largest: f32 }
struct Leaf { gradient: f32, curvature: f32, weight: f32, score: f32, error: f32 }

var<workgroup> runSums: array<Bin, THREADS>;
var<workgroup> runBests: array<Bound, THREADS>;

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

fn searchRun(node: Node, feature: Feature, thread: u32, run: vec2<u32>) -> Bound {
  let first = firstSumOf(node, feature);
  let missing = binAt(first, 0u);
  var left = Bin();
  var total = missing;
  for (var other = 0u; other < THREADS; other++) {
    if (other == thread) { left = without(total, missing); }
    total = together(total, runSums[other]);
  }
  let shifts = scales[node.tree].shifts;
  var largest = 1e18;
  if (launch.maxDeltaStep.x != 0u) { largest = inUnits(launch.maxDeltaStep, shifts[0] - shifts[1], 2e-18); }
  let l1 = inUnits(launch.l1, shifts[0], 0.0);
  let rules = Rules(l1, inUnits(launch.l2, shifts[1], 0.0), min(node.lower, 1e9), max(node.upper, -1e9), largest);
  let leastHessian = inUnits(launch.minLeafWeight, shifts[1], 0.0) * (1.0 - TOLERANCE);
  let leastGain = inUnits(launch.minGain, 2 * shifts[0] - shifts[1], 0.0) * (1.0 - TOLERANCE);
  let parent = leafOf(total, rules);
  let penalty = rules.l2 * parent.weight * parent.weight + 2.0 * l1 * abs(parent.weight);
  // Sides whose weights are the wrong way round for a constraint can do no better than to share one weight.
  let level = leafOf(total, Rules(2.0 * l1, 2.0 * rules.l2, rules.lower, rules.upper, largest));
  let least = parent.score - parent.error + leastGain;

  var best = Bound(LOWEST, NONE, 0.0, 0.0, least, LOWEST, run.x, run.y, LOWEST);
  for (var bin = run.x; bin < run.y; bin++) {
    let own = binAt(first, bin);
    if (isEmpty(own)) { continue; }
    left = together(left, own);
    for (var way = 0u; way < select(2u, 1u, isEmpty(missing)); way++) {
      var sums = left;
      if (way == 1u) { sums = together(left, missing); }
      let others = without(total, sums);
      if (!isLargeEnough(sums, leastHessian) | !isLargeEnough(others, leastHessian)) { continue; }
      let a = leafOf(sums, rules);
      let b = leafOf(others, rules);
      let alone = (way == 0u) & isEmpty(without(others, missing));
      if (!alone & (f32(feature.monotone) * (b.weight - a.weight) < 0.0)) {
        best.most = max(best.most, level.score + level.error + a.error + b.error);
        continue;
      }
      best.most = max(best.most, a.score + b.score + a.error + b.error);
      // Sorted, so that a cut and its mirror image tie however the device fuses operations.
      let parts = vec2(improvement(a, parent.weight, l1), improvement(b, parent.weight, l1));
      var cut = best;
      cut.gain = min(parts.x, parts.y) + max(parts.x, parts.y) - penalty;
      cut.order = select(bin + way * MISSING_ALONE, MISSING_ALONE, alone);
      cut.leftWeight = select(a.weight, b.weight, alone);
      cut.rightWeight = select(b.weight, a.weight, alone);
      cut.threshold = max(least, a.score + b.score - 2.0 * (a.error + b.error));
      if ((cut.gain > leastGain) & (!alone | (launch.allowMissingSplits != 0u)) & isBetter(cut, best)) { best = cut; }
    }
  }
  return best;
}

fn mergeRuns() -> Bound {
  var best = runBests[0];
  for (var run = 1u; run < THREADS; run++) {
    if (isBetter(runBests[run], best)) { best = runBests[run]; }
  }
  best.firstBin = NONE;
  best.endBin = 0u;
  for (var run = 0u; run < THREADS; run++) {
    let own = runBests[run];
    best.most = max(best.most, own.most);
    if (own.most >= best.threshold) {
      best.firstBin = min(best.firstBin, own.firstBin);
      best.endBin = own.endBin;
    } else {
      best.outside = max(best.outside, own.most);
    }
  }
  return best;
}

@compute @workgroup_size(THREADS)
fn bound(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let column = workgroup % launch.features;
  let feature = features[column];
  let length = (feature.bins + THREADS - 2u) / THREADS;
  let run = min(vec2(thread, thread + 1u) * length + 1u, vec2(feature.bins));
  let first = control[ENDS + launch.step + 1u];
  for (var index = first + workgroup / launch.features; index < control[ENDS + launch.step + 2u]; index += launch.across) {
    let node = nodes[index];
    if (!isBounded(node, column)) { continue; }
    var sums = Bin();
    for (var bin = run.x; bin < run.y; bin++) { sums = together(sums, binAt(firstSumOf(node, feature), bin)); }
    runSums[thread] = sums;
    workgroupBarrier();
    runBests[thread] = searchRun(node, feature, thread, run);
    workgroupBarrier();
    if (thread == 0u) { bounds[(index - first) * launch.features + column] = mergeRuns(); }
  }
}
