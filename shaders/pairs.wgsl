// LambdaRank's gradients, to the bit as src/objective/kernels/pairs.ts has them. The kernels run in this order, each with
// a thread for each row:
//
// rankRows    Counts the rows of its query that are ahead of it, and writes its entry at that rank.
// sumPairs    Sums an entry's pairs: with the entries before it in turn, and then four lanes of those after it.
// scalePairs  Scales an entry's sums by its query's total, and writes them to its row's record.
//
// In: margins; the three columns of src/objective/lambdarank.ts, each `room` rows long; and with `weighted`, weights.

#include "launch.inc"
#include "formula.inc"
#include "random.inc"

struct Launch { first: u32, count: u32, rows: u32, room: u32, weighted: u32, key: u32, highestDraw: u32, zero: u32 }

struct Entry { row: u32, gain: u32, discount: u32, score: u32, odds: u32, gradient: u32, hessian: u32, pulls: u32 }

@group(0) @binding(1) var<storage, read> margins: array<Double>;
@group(0) @binding(2) var<storage, read> columns: array<Double>;
@group(0) @binding(3) var<storage, read> weights: array<u32>;
@group(0) @binding(4) var<storage, read_write> records: array<vec2<u32>>;
@group(0) @binding(5) var<storage, read_write> entries: array<Entry>;

const THREADS = 128u;
const TOP_RANKS = ${topRanks}u;

${functions}

fn integerAt(column: u32, row: u32) -> u32 {
  let bits = narrow(columns[column * launch.room + row]);
  return select(mantissaOf(bits) >> u32(150 - exponentOf(bits)), 0u, bits == 0u);
}

// Where a row's query starts and ends. It is empty if there is no such row, or the query is not in the sample.
fn queryOf(row: u32) -> vec2<u32> {
  if (row >= launch.rows) { return vec2(0u); }
  let start = row - integerAt(1u, row);
  return select(vec2(0u), vec2(start, start + integerAt(2u, row)), hash(launch.key, start) <= launch.highestDraw);
}

@compute @workgroup_size(THREADS)
fn rankRows(place: Place, @builtin(local_invocation_index) thread: u32) {
  let row = itemAt(place, thread, THREADS);
  let query = queryOf(row);
  if (row < launch.rows) { records[row] = vec2(0u); }
  if (query.y == 0u) { return; }
  let score = narrow(margins[row]);
  var highest = score;
  var rank = 0u;
  for (var other = query.x; other < query.y; other++) {
    let theirs = narrow(margins[other]);
    highest = larger(highest, theirs);
    rank += u32(keyOf(theirs) > keyOf(score) || (keyOf(theirs) == keyOf(score) && other < row));
  }
  let discount = discountOf(packSingle(0u, 0, rank));
  entries[query.x + rank] = Entry(row, narrow(columns[row]), discount, score, oddsOf(score, highest), 0u, 0u, 0u);
}

// The pull and the curve of two entries.
fn pairOf(earlier: u32, later: u32, least: u32) -> vec2<u32> {
  let gain = entries[earlier].gain;
  let laterGain = entries[later].gain;
  if (gain == laterGain) { return vec2(0u); }
  let discount = entries[earlier].discount;
  let laterDiscount = entries[later].discount;
  let score = entries[earlier].score;
  let laterScore = entries[later].score;
  let odds = entries[earlier].odds;
  let laterOdds = entries[later].odds;
  ${pair}
  return vec2(pull, curve);
}

fn totalOf(lanes: vec4<u32>) -> u32 { return add(add(lanes.x, lanes.y), add(lanes.z, lanes.w)); }

fn sumPairsOf(own: u32, query: vec2<u32>) {
  let least = leastGap(entries[query.x].score, entries[query.y - 1u].score);
  let topEnd = query.x + TOP_RANKS;
  var sums = vec2(0u);
  var pulls = vec4(0u);
  var curves = vec4(0u);
  var sizes = vec4(0u);
  for (var other = query.x; other < select(topEnd, query.y, own < topEnd); other++) {
    let pair = pairOf(min(own, other), max(own, other), least);
    if (other < own) {
      sums = vec2(add(sums.x, pair.x), add(sums.y, pair.y));
    } else {
      // FXC cannot store to a vector at a computed index.
      let lane = (other - query.x) & 3u;
      let isLane = vec4(0u, 1u, 2u, 3u) == vec4(lane);
      pulls = select(pulls, vec4(add(pulls[lane], pair.x)), isLane);
      curves = select(curves, vec4(add(curves[lane], pair.y)), isLane);
      sizes = select(sizes, vec4(add(sizes[lane], absolute(pair.x))), isLane);
    }
  }
  entries[own].gradient = subtract(sums.x, totalOf(pulls));
  entries[own].hessian = add(sums.y, totalOf(curves));
  entries[own].pulls = totalOf(sizes);
}

@compute @workgroup_size(THREADS)
fn sumPairs(place: Place, @builtin(local_invocation_index) thread: u32) {
  let own = itemAt(place, thread, THREADS);
  let query = queryOf(own);
  if (query.y == 0u) { return; }
  beginNative();
  sumPairsOf(own, query);
  if (!endNative()) { sumPairsOf(own, query); }
}

@compute @workgroup_size(THREADS)
fn scalePairs(place: Place, @builtin(local_invocation_index) thread: u32) {
  let own = itemAt(place, thread, THREADS);
  let query = queryOf(own);
  if (query.y == 0u) { return; }
  var pulls = 0u;
  for (var other = query.x; other < min(query.y, query.x + TOP_RANKS); other++) { pulls = add(pulls, entries[other].pulls); }
  let row = entries[own].row;
  var factor = scaleOf(pulls);
  if (launch.weighted != 0u) { factor = multiply(factor, weights[row]); }
  records[row] = vec2(multiply(entries[own].gradient, factor), multiply(entries[own].hessian, factor));
}
