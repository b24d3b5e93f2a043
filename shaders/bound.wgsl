// Bounds what each numeric feature of each of the step's nodes can score, and finds its best cut. One workgroup takes one
// feature of a node, and each thread a run of its bins.

#include "score.inc"

@group(0) @binding(1) var<storage, read> nodes: array<Node>;
@group(0) @binding(2) var<storage, read> control: array<u32>;
@group(0) @binding(3) var<storage, read> orders: array<u32>;
@group(0) @binding(4) var<storage, read> features: array<Feature>;
@group(0) @binding(5) var<storage, read> histograms: array<Sum>;
@group(0) @binding(6) var<storage, read> scales: array<Scale>;
// For each of the step's nodes, one for each feature.
@group(0) @binding(7) var<storage, read_write> summaries: array<Summary>;

const THREADS = ${runs}u;

var<workgroup> runSums: array<Bin, THREADS>;
var<workgroup> runBests: array<Bound, THREADS>;

fn searchRun(node: Node, feature: Feature, thread: u32, run: vec2<u32>) -> Bound {
  let first = firstSumOf(node, feature);
  let missing = binAt(first, 0u);
  var left = Bin();
  var total = missing;
  for (var other = 0u; other < THREADS; other++) {
    if (other == thread) { left = without(total, missing); }
    total = together(total, runSums[other]);
  }
  let terms = termsOf(node);
  let rules = terms.rules;
  let parent = leafOf(total, rules);
  // Sides whose weights are the wrong way round for a constraint can do no better than to share one weight.
  let level = leafOf(total, Rules(2.0 * rules.l1, 2.0 * rules.l2, rules.lower, rules.upper, rules.largest));
  let least = parent.score - parent.error + terms.leastGain;

  var best = Bound(LOWEST, NONE, 0.0, 0.0, least, LOWEST, run.x, run.y, LOWEST);
  for (var bin = run.x; bin < run.y; bin++) {
    let own = binAt(first, bin);
    if (isEmpty(own)) { continue; }
    left = together(left, own);
    for (var way = 0u; way < select(2u, 1u, isEmpty(missing)); way++) {
      var sums = left;
      if (way == 1u) { sums = together(left, missing); }
      let others = without(total, sums);
      if (!isLargeEnough(sums, terms.leastHessian) | !isLargeEnough(others, terms.leastHessian)) { continue; }
      let a = leafOf(sums, rules);
      let b = leafOf(others, rules);
      let alone = (way == 0u) & isEmpty(without(others, missing));
      if (!alone & (f32(feature.monotone) * (b.weight - a.weight) < 0.0)) {
        best.most = max(best.most, level.score + level.error + a.error + b.error);
        continue;
      }
      best.most = max(best.most, a.score + b.score + a.error + b.error);
      var cut = best;
      cut.gain = gainOf(a, b, parent, rules, rules.l2);
      cut.order = select(bin + way * MISSING_ALONE, MISSING_ALONE, alone);
      cut.leftWeight = select(a.weight, b.weight, alone);
      cut.rightWeight = select(b.weight, a.weight, alone);
      cut.threshold = max(least, a.score + b.score - 2.0 * (a.error + b.error));
      if ((cut.gain > terms.leastGain) & (!alone | (launch.allowMissingSplits != 0u)) & isBetter(cut, best)) { best = cut; }
    }
  }
  return best;
}

fn mergeRuns(missing: Bin) -> Summary {
  var best = runBests[0];
  for (var run = 1u; run < THREADS; run++) {
    if (isBetter(runBests[run], best)) { best = runBests[run]; }
  }
  best.firstBin = NONE;
  best.endBin = 0u;
  var summary = Summary();
  summary.total = missing;
  for (var run = 0u; run < THREADS; run++) {
    let own = runBests[run];
    best.most = max(best.most, own.most);
    if (own.most >= best.threshold) {
      best.firstBin = min(best.firstBin, own.firstBin);
      best.endBin = own.endBin;
    } else {
      best.outside = max(best.outside, own.most);
    }
    if (best.firstBin == NONE) { summary.below = together(summary.below, runSums[run]); }
    summary.total = together(summary.total, runSums[run]);
  }
  summary.bound = best;
  return summary;
}

@compute @workgroup_size(THREADS)
fn bound(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup == NONE) { return; }
  let column = workgroup % launch.features;
  let feature = features[column];
  if (feature.categorical != 0u) { return; }
  let length = (feature.bins + THREADS - 2u) / THREADS;
  let run = min(vec2(thread, thread + 1u) * length + 1u, vec2(feature.bins));
  let first = control[ENDS + launch.step + 1u];
  for (var index = first + workgroup / launch.features; index < control[ENDS + launch.step + 2u]; index += launch.across) {
    let node = nodes[index];
    if (!isTried(node, column)) { continue; }
    var sums = Bin();
    for (var bin = run.x; bin < run.y; bin++) { sums = together(sums, binAt(firstSumOf(node, feature), bin)); }
    runSums[thread] = sums;
    workgroupBarrier();
    runBests[thread] = searchRun(node, feature, thread, run);
    workgroupBarrier();
    if (thread == 0u) { summaries[(index - first) * launch.features + column] = mergeRuns(binAt(firstSumOf(node, feature), 0u)); }
    workgroupBarrier();
  }
}
