// Guesses each node's split from its features' bounds, and gives the host what it needs to find the true one. One
// workgroup takes one of the step's nodes.
//
// Out: the node's guess, `rest` and checks, and a lead for each feature that may hold the best cut. Word 0 of `leads`
// counts the words taken. A lead is [the node's next lead or 0, feature, entries], and an entry is [bin, gradient,
// hessian, count]: six words. A feature whose lead does not fit counts towards `rest`, so the host will ask for it.

#include "gain.inc"
#include "random.inc"

@group(0) @binding(1) var<storage, read> control: array<u32>;
@group(0) @binding(2) var<storage, read> features: array<Feature>;
@group(0) @binding(3) var<storage, read> histograms: array<Sum>;
@group(0) @binding(4) var<storage, read> summaries: array<Summary>;
@group(0) @binding(5) var<storage, read_write> orders: array<u32>;
@group(0) @binding(6) var<storage, read_write> nodes: array<Node>;
@group(0) @binding(7) var<storage, read_write> leads: array<atomic<i32>>;

const THREADS = 64u;
const ENTRY_WORDS = 6u;

var<workgroup> leaders: array<u32, THREADS>;
var<workgroup> rests: array<f32, THREADS>;
var<workgroup> lastLead: atomic<i32>;
var<workgroup> tried: atomic<u32>;
var<workgroup> unequal: atomic<u32>;

// Of two features or NONE, the one that gains more, or else the earlier.
fn leaderOf(first: u32, a: u32, b: u32) -> u32 {
  if (a == NONE || b == NONE) { return min(a, b); }
  let gains = vec2(summaries[first + a].bound.gain, summaries[first + b].bound.gain);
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

// The first bin from `start` that has rows, or the feature's count of bins.
fn nextFilled(node: Node, feature: Feature, start: u32) -> u32 {
  var bin = start;
  while (bin < feature.bins && isEmpty(binAt(firstSumOf(node, feature), bin))) { bin++; }
  return bin;
}

// The bins below the window go into its first, and those above into the first of their own. Says whether it fitted.
fn writeLead(node: Node, column: u32, summary: u32) -> bool {
  let bound = summaries[summary].bound;
  let first = firstSumOf(node, features[column]);
  var words = 3u + 2u * ENTRY_WORDS;
  for (var bin = bound.firstBin; bin < bound.endBin; bin++) { words += select(ENTRY_WORDS, 0u, isEmpty(binAt(first, bin))); }
  let start = 1u + u32(atomicAdd(&leads[0], i32(words)));
  if (start + words > launch.leadWords) { return false; }
  writeEntry(start + 3u, 0u, binAt(first, 0u));
  var entries = 1u;
  var held = summaries[summary].below;
  var remaining = without(summaries[summary].total, binAt(first, 0u));
  for (var bin = bound.firstBin; bin < bound.endBin; bin++) {
    let own = binAt(first, bin);
    if (isEmpty(own)) { continue; }
    held = together(held, own);
    writeEntry(start + 3u + entries * ENTRY_WORDS, bin, held);
    entries++;
    remaining = without(remaining, held);
    held = Bin();
  }
  let above = nextFilled(node, features[column], bound.endBin);
  writeEntry(start + 3u + entries * ENTRY_WORDS, above, remaining);
  atomicStore(&leads[start], atomicExchange(&lastLead, i32(start)));
  atomicStore(&leads[start + 1u], i32(column));
  atomicStore(&leads[start + 2u], i32(entries + u32(above < features[column].bins)));
  return true;
}

// Gives a split of categories a child for each bin, and returns the checksum of the bins that do not go with missing.
fn writeTable(table: u32, bins: u32, summary: u32, missingChild: u32) -> u32 {
  var checksum = 0u;
  var word = 0u;
  for (var bin = 0u; bin < bins; bin++) {
    let child = (summaries[summary].sides[bin >> 5u] >> (bin & 31u)) & 1u;
    word = select(word, 0u, (bin & 3u) == 0u) | (child << (8u * (bin & 3u)));
    orders[table + (bin >> 2u)] = word;
    if (child != missingChild) { checksum += hash(0u, bin); }
  }
  return checksum;
}

fn writeGuess(index: u32, column: u32, summary: u32) {
  let node = nodes[index];
  let bound = summaries[summary].bound;
  let feature = features[column];
  let missingChild = u32(bound.order < MISSING_ALONE);
  var cut = bound.order % MISSING_ALONE + 1u;
  var table = NONE;
  if (feature.categorical != 0u) {
    table = scratchOf(index);
    cut = writeTable(table, feature.bins, summary, missingChild);
  } else if (bound.order > MISSING_ALONE) {
    // Across empty bins the cut lies where the host will put it: by the side that missing values do not take.
    cut = nextFilled(node, feature, cut);
  }
  nodes[index].childCount = 2u;
  nodes[index].feature = column;
  nodes[index].cell = features[column].cell;
  nodes[index].cut = cut;
  nodes[index].table = table;
  nodes[index].missingChild = missingChild;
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
    if (isTried(node, column)) { leader = leaderOf(first, leader, column); }
  }
  leaders[thread] = leader;
  workgroupBarrier();
  for (var other = 0u; other < min(THREADS, launch.features); other++) { leader = leaderOf(first, leader, leaders[other]); }
  var rest = LOWEST;
  for (var column = thread; column < launch.features; column += THREADS) {
    if (!isTried(node, column)) { continue; }
    let bound = summaries[first + column].bound;
    let sent = bound.most >= summaries[first + leader].bound.threshold && bound.firstBin != NONE && writeLead(node, column, first + column);
    rest = max(rest, select(bound.most, bound.outside, sent));
    atomicAdd(&tried, hash(0u, column));
    if (!isEmpty(without(summaries[first + column].total, summaries[first + leader].total))) { atomicAdd(&unequal, 1u); }
  }
  rests[thread] = rest;
  storageBarrier();
  workgroupBarrier();
  if (thread != 0u) { return; }
  for (var other = 1u; other < THREADS; other++) { rest = max(rest, rests[other]); }
  nodes[index].rest = rest;
  nodes[index].leads = u32(atomicLoad(&lastLead));
  nodes[index].tried = atomicLoad(&tried);
  nodes[index].unequal = atomicLoad(&unequal);
  if (leader != NONE && summaries[first + leader].bound.gain > LOWEST) { writeGuess(index, leader, first + leader); } else { nodes[index].priority = LOWEST; }
}
