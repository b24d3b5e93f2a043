// Guesses the best split of each categorical feature of each of the step's nodes, as `scanList` in
// src/split/kernels/scan.ts finds it. It bounds nothing: the host gets these features' histograms in full. One workgroup
// takes one feature of a node, of at most 256 bins.

#include "score.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
@group(0) @binding(3) var<storage, read> orders: array<u32>;
@group(0) @binding(4) var<storage, read> features: array<Feature>;
@group(0) @binding(5) var<storage, read> histograms: array<Sum>;
@group(0) @binding(6) var<storage, read> scales: array<Scale>;
// The columns of the categorical features.
@group(0) @binding(7) var<storage, read> categorical: array<u32>;
@group(0) @binding(8) var<storage, read_write> summaries: array<Summary>;

const THREADS = 64u;
const FEW_CATEGORIES = ${fewCategories}u;
// The key of a bin that is empty, or that goes with the missing one.
const UNLISTED = 3e38;

var<workgroup> keys: array<f32, 256>;
// The listed bins, in the order of their keys.
var<workgroup> sorted: array<u32, 256>;
var<workgroup> bests: array<Bound, THREADS>;

// A feature's histogram, and the guards that apply if it has many categories.
struct List { first: u32, total: Bin, missing: Bin, count: u32, rareWeight: f32, sideWeight: f32, extraL2: f32 }

fn isListed(list: List, own: Bin) -> bool {
  return !isEmpty(own) & (toFloat(own.hessian) >= list.rareWeight);
}

fn listOf(node: Node, feature: Feature, smoothing: f32) -> List {
  var list = List();
  list.first = firstSumOf(node, feature);
  if (feature.bins > FEW_CATEGORIES + 1u) {
    let rowWeight = scales[node.tree].rowWeight * (1.0 - 1e-4);
    list.rareWeight = bitcast<f32>(launch.minCategoryRows) * rowWeight;
    list.sideWeight = bitcast<f32>(launch.minCategorySideRows) * rowWeight;
    list.extraL2 = smoothing;
  }
  for (var bin = 0u; bin < feature.bins; bin++) {
    let own = binAt(list.first, bin);
    list.total = together(list.total, own);
    if (bin > 0u && isListed(list, own)) { list.count++; } else { list.missing = together(list.missing, own); }
  }
  return list;
}

// Tries a run of the places at which the sorted list can be cut, each with missing on either side.
fn searchRun(node: Node, list: List, run: vec2<u32>) -> Bound {
  let terms = termsOf(node);
  var rules = terms.rules;
  rules.l2 += list.extraL2;
  let parent = leafOf(list.total, terms.rules);
  let leastHessian = max(terms.leastHessian, list.sideWeight);
  var best = Bound(LOWEST, NONE, 0.0, 0.0, parent.score - parent.error + terms.leastGain, LOWEST, NONE, 0u, LOWEST);
  var left = Bin();
  for (var position = 0u; position < run.y; position++) {
    let inReach = min(position, list.count - position) <= launch.maxCategories;
    for (var way = u32(position == 0u); way < select(2u, 1u, isEmpty(list.missing)) && position >= run.x && inReach; way++) {
      var sums = left;
      if (way == 1u) { sums = together(left, list.missing); }
      let others = without(list.total, sums);
      if (!isLargeEnough(sums, leastHessian) | !isLargeEnough(others, leastHessian)) { continue; }
      let a = leafOf(sums, rules);
      let b = leafOf(others, rules);
      var cut = best;
      cut.gain = gainOf(a, b, parent, terms.rules, rules.l2);
      cut.order = position + way * MISSING_ALONE;
      cut.leftWeight = a.weight;
      cut.rightWeight = b.weight;
      cut.threshold = a.score + b.score - 2.0 * (a.error + b.error);
      if ((cut.gain > terms.leastGain) & ((position > 0u) | (launch.allowMissingSplits != 0u)) & isBetter(cut, best)) { best = cut; }
    }
    left = together(left, binAt(list.first, sorted[position]));
  }
  return best;
}

fn writeSummary(at: u32, list: List) {
  var best = bests[0];
  for (var other = 1u; other < THREADS; other++) {
    if (isBetter(bests[other], best)) { best = bests[other]; }
  }
  let position = min(best.order % MISSING_ALONE, list.count);
  var left = Bin();
  for (var i = 0u; i < position; i++) { left = together(left, binAt(list.first, sorted[i])); }
  // If the node has no missing value, one would go to the heavier side.
  let heavier = toFloat(without(list.total, together(left, left)).hessian) >= 0.0;
  let missingRight = select(best.order < MISSING_ALONE, heavier, isEmpty(list.missing));
  best.order = select(MISSING_ALONE, 0u, missingRight);
  summaries[at].bound = best;
  summaries[at].total = list.total;
  for (var word = 0u; word < 8u; word++) { summaries[at].sides[word] = select(0u, NONE, missingRight); }
  for (var i = select(position, 0u, missingRight); i < select(list.count, position, missingRight); i++) {
    summaries[at].sides[sorted[i] >> 5u] ^= 1u << (sorted[i] & 31u);
  }
}

@compute @workgroup_size(THREADS)
fn categories(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  let nth = workgroup / launch.categorical;
  let index = control[ENDS + launch.step + 1u] + nth;
  if (workgroup == NONE || index >= control[ENDS + launch.step + 2u]) { return; }
  let node = nodes[index];
  let column = categorical[workgroup % launch.categorical];
  if (!isTried(node, column)) { return; }
  let bins = features[column].bins;
  let smoothing = inUnits(launch.categorySmoothing, scales[node.tree].shifts[1], 0.0);
  let list = listOf(node, features[column], smoothing);
  let mean = toFloat(list.total.gradient) / max(toFloat(list.total.hessian), 1.0);
  for (var bin = thread; bin < bins; bin += THREADS) {
    let own = binAt(list.first, bin);
    let hessian = toFloat(own.hessian);
    let key = (toFloat(own.gradient) - hessian * mean) / max(hessian + smoothing, 1.0);
    keys[bin] = select(UNLISTED, key, bin > 0u && isListed(list, own));
  }
  workgroupBarrier();
  for (var bin = thread; bin < bins; bin += THREADS) {
    var rank = 0u;
    for (var other = 0u; other < bins; other++) { rank += u32((keys[other] < keys[bin]) | ((keys[other] == keys[bin]) & (other < bin))); }
    sorted[rank] = bin;
  }
  workgroupBarrier();
  let length = (list.count + THREADS - 1u) / THREADS;
  bests[thread] = searchRun(node, list, min(vec2(thread, thread + 1u) * length, vec2(list.count)));
  workgroupBarrier();
  if (thread == 0u) { writeSummary(nth * launch.features + column, list); }
}
