// Sums a validation set's weighted losses, as `sumLosses` in src/objective/metric.ts does, to the same limbs. One
// thread takes one row, and a workgroup flushes once.
//
// In: each row's margins in turn; targets; and with `weighted`, weights. Out: added to `totals`.

#include "launch.inc"
#include "math.inc"
#include "sums.inc"

// `above` and `below` are the pinball loss's slopes. `zero` is 0.
struct Launch { first: u32, count: u32, rows: u32, outputs: u32, weighted: u32, zero: u32, above: Double, below: Double }

@group(0) @binding(1) var<storage, read> margins: array<Double>;
@group(0) @binding(2) var<storage, read> targets: array<Double>;
@group(0) @binding(3) var<storage, read> weights: array<Double>;
@group(0) @binding(4) var<storage, read_write> totals: array<atomic<i32>>;

const THREADS = 256u;
const LIMBS = ${limbs}u;

var<workgroup> limbs: array<atomic<i32>, LIMBS>;

fn atLeast(value: Double, least: Double) -> Double {
  return select(value, least, doubleBelow(value, least));
}

fn classOf(row: u32) -> u32 {
  return u32(bitcast<f32>(narrow(targets[row])));
}

fn likeliestClass(row: u32) -> u32 {
  if (launch.outputs == 1u) { return u32(doubleBelow(Double(0u), margins[row])); }
  let first = row * launch.outputs;
  var best = 0u;
  for (var k = 1u; k < launch.outputs; k++) {
    if (doubleBelow(margins[first + best], margins[first + k])) { best = k; }
  }
  return best;
}

// The probability of the row's own class.
fn chanceOf(row: u32) -> Double {
#if ${softmax}
  let highest = margins[row * launch.outputs + likeliestClass(row)];
  var total = Double(0u);
  var own = Double(0u);
  for (var k = 0u; k < launch.outputs; k++) {
    let odds = expOf(subtractDoubles(margins[row * launch.outputs + k], highest));
    total = addDoubles(total, odds);
    own = select(own, odds, k == classOf(row));
  }
  return divideDoubles(own, total);
#else
  let lesser = divideDoubles(DOUBLE_ONE, addDoubles(DOUBLE_ONE, expOf(sizeOf(margins[row]))));
  return select(lesser, subtractDoubles(DOUBLE_ONE, lesser), likeliestClass(row) == classOf(row));
#endif
}

fn lossOf(row: u32) -> Double {
  let truth = targets[row];
#if ${exponential}
  let value = expOf(margins[row]);
#else
  let value = margins[row];
#endif
#if ${errorRate}
  return select(Double(0u), DOUBLE_ONE, likeliestClass(row) != classOf(row));
#elif ${logLoss}
  let chance = atLeast(chanceOf(row), LEAST_CHANCE);
  return logOf(select(chance, MOST_CHANCE, doubleBelow(MOST_CHANCE, chance))) ^ DOUBLE_SIGN;
#elif ${poissonDeviance}
  var first = Double(0u);
  if (doubleBelow(Double(0u), truth)) { first = multiplyDoubles(truth, logOf(divideDoubles(truth, atLeast(value, TINY)))); }
  let half = addDoubles(subtractDoubles(first, truth), value);
  return addDoubles(half, half);
#elif ${rmsle}
  var logs = array(addDoubles(DOUBLE_ONE, truth), atLeast(addDoubles(DOUBLE_ONE, value), LEAST_SUCCESSOR));
  for (var i = loopStart; i < 2u; i++) { logs = array(logs[1], logOf(logs[0])); }
  let error = subtractDoubles(logs[0], logs[1]);
  return multiplyDoubles(error, error);
#elif ${pinball}
  return multiplyDoubles(subtractDoubles(truth, value), select(launch.below, launch.above, doubleBelow(value, truth)));
#elif ${mae}
  return sizeOf(subtractDoubles(truth, value));
#else
  let error = subtractDoubles(truth, value);
  return multiplyDoubles(error, error);
#endif
}

fn addToLimbs(term: Double) {
  let place = u32(doubleExponent(term) - 1);
  let mantissa = doubleMantissa(term);
  let shifted = wideLeft(mantissa, place & 15u);
  let words = vec3(shifted, (mantissa.y >> 1u) >> (31u - (place & 15u)));
  for (var i = 0u; i < 5u; i++) {
    let limb = i32((words[i >> 1u] >> (16u * (i & 1u))) & 0xffffu);
    if (limb != 0) { atomicAdd(&limbs[(place >> 4u) + i], select(limb, -limb, term.y >= SIGN)); }
  }
}

@compute @workgroup_size(THREADS)
fn loss(place: Place, @builtin(local_invocation_index) thread: u32) {
  let row = itemAt(place, thread, THREADS);
  loopStart = launch.zero;
  if (row < launch.rows) {
    var weight = DOUBLE_ONE;
    if (launch.weighted != 0u) { weight = weights[row]; }
    if (!isZero(weight)) { addToLimbs(multiplyDoubles(weight, lossOf(row))); }
  }
  workgroupBarrier();
  if (thread >= LIMBS) { return; }
  let limb = atomicLoad(&limbs[thread]);
  if (limb == 0) { return; }
  let at = 2u * thread;
  let high = carry(atomicAdd(&totals[at], limb), limb);
  if (high != 0) { atomicAdd(&totals[at + 1u], high); }
}
