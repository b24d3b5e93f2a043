// Guesses each node's split from its features' bounds, and gives the host what it needs to find the true one. One
// workgroup takes one of the step's nodes.
//
// Out: the node's guess and `rest`, and a lead for each feature that may hold the best cut. Word 0 of `leads` counts
// the words taken. A lead is [the node's next lead or 0, feature, entries], and an entry is [bin, gradient, hessian,
// count]: six words. A feature whose lead does not fit counts towards `rest`, so the host will ask for it.

#include "gain.inc"

@group(0) @binding(1) var<storage, read> control: array<u32>;
@group(0) @binding(2) var<storage, read> orders: array<u32>;
@group(0) @binding(3) var<storage, read> features: array<Feature>;
@group(0) @binding(4) var<storage, read> histograms: array<Sum>;
@group(0) @binding(5) var<storage, read> bounds: array<Bound>;
@group(0) @binding(6) var<storage, read_write> nodes: array<Node>;
@group(0) @binding(7) var<storage, read_write> leads: array<atomic<i32>>;

const THREADS = 64u;
const ENTRY_WORDS = 6u;

var<workgroup> leaders: array<u32, THREADS>;
var<workgroup> rests: array<f32, THREADS>;
var<workgroup> lastLead: atomic<i32>;

// Of two features or NONE, the one that gains more, or else the earlier.
fn leaderOf(first: u32, a: u32, b: u32) -> u32 {
  if (a == NONE || b == NONE) { return min(a, b); }
  let gains = vec2(bounds[first + a].gain, bounds[first + b].gain);
  return select(select(b, a, gains.x > gains.y), min(a, b), gains.x == gains.y);
}

fn writeEntry(at: u32, bin: u32, sums: Bin) {
  atomicStore(&leads[at], i32(bin));
  atomicStore(&leads[at + 1u], sums.gradient.x);
  atomicStore(&leads[at + 2u], sums.gradient.y);
  atomicStore(&leads[at + 3u], sums.hessian.x);
  atomicStore(&leads[at + 4u], sums.hessian.y);
  atomicStore(&leads[at + 5u], sums.count);
}

// The bins below the window go into its first, and those above into the first of their own. Says whether it fitted.
fn writeLead(node: Node, column: u32, bound: Bound) -> bool {
  let first = firstSumOf(node, features[column]);
  var words = 3u + 2u * ENTRY_WORDS;
  for (var bin = bound.firstBin; bin < bound.endBin; bin++) { words += select(ENTRY_WORDS, 0u, isEmpty(binAt(first, bin))); }
  let start = 1u + u32(atomicAdd(&leads[0], i32(words)));
  if (start + words > launch.leadWords) { return false; }
  writeEntry(start + 3u, 0u, binAt(first, 0u));
  var entries = 1u;
  var held = Bin();
  var above = 0u;
  for (var bin = 1u; bin < features[column].bins; bin++) {
    let own = binAt(first, bin);
    held = together(held, own);
    if (isEmpty(own) | (bin < bound.firstBin) | (above != 0u)) { continue; }
    if (bin >= bound.endBin) {
      above = bin;
      continue;
    }
    writeEntry(start + 3u + entries * ENTRY_WORDS, bin, held);
    entries++;
    held = Bin();
  }
  writeEntry(start + 3u + entries * ENTRY_WORDS, above, held);
  atomicStore(&leads[start], atomicExchange(&lastLead, i32(start)));
  atomicStore(&leads[start + 1u], i32(column));
  atomicStore(&leads[start + 2u], i32(entries + u32(above != 0u)));
  return true;
}

// Across empty bins the cut lies where the host will put it: by the side that missing values do not take.
fn writeGuess(index: u32, column: u32, bound: Bound) {
  let node = nodes[index];
  var cut = bound.order % MISSING_ALONE + 1u;
  while (bound.order > MISSING_ALONE && cut + 1u < features[column].bins && isEmpty(binAt(firstSumOf(node, features[column]), cut))) { cut++; }
  nodes[index].childCount = 2u;
  nodes[index].feature = column;
  nodes[index].cell = features[column].cell;
  nodes[index].cut = cut;
  nodes[index].missingChild = u32(bound.order < MISSING_ALONE);
  nodes[index].leftWeight = bound.leftWeight;
  nodes[index].rightWeight = bound.rightWeight;
  nodes[index].priority = min(node.priority, select(-f32(node.depth), bound.gain, launch.byGain != 0u));
}

@compute @workgroup_size(THREADS)
fn choose(place: Place, @builtin(local_invocation_index) thread: u32) {
  let workgroup = workgroupAt(place);
  if (workgroup >= control[ENDS + launch.step + 2u] - control[ENDS + launch.step + 1u]) { return; }
  let index = control[ENDS + launch.step + 1u] + workgroup;
  let node = nodes[index];
  let first = workgroup * launch.features;
  var leader = NONE;
  for (var column = thread; column < launch.features; column += THREADS) {
    if (isBounded(node, column)) { leader = leaderOf(first, leader, column); }
  }
  leaders[thread] = leader;
  workgroupBarrier();
  for (var other = 0u; other < min(THREADS, launch.features); other++) { leader = leaderOf(first, leader, leaders[other]); }
  var rest = LOWEST;
  for (var column = thread; column < launch.features; column += THREADS) {
    if (!isBounded(node, column)) { continue; }
    let bound = bounds[first + column];
    let sent = bound.most >= bounds[first + leader].threshold && bound.firstBin != NONE && writeLead(node, column, bound);
    rest = max(rest, select(bound.most, bound.outside, sent));
  }
  rests[thread] = rest;
  storageBarrier();
  workgroupBarrier();
  if (thread != 0u) { return; }
  for (var other = 1u; other < THREADS; other++) { rest = max(rest, rests[other]); }
  nodes[index].rest = rest;
  nodes[index].leads = u32(atomicLoad(&lastLead));
  if (leader != NONE && bounds[first + leader].gain > LOWEST) { writeGuess(index, leader, bounds[first + leader]); } else { nodes[index].priority = LOWEST; }
}
