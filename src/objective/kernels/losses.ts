// Sums a validation set's weighted losses, to the limbs that `sumLosses` in objective/metric.ts gives. One task covers
// LOSS_ROWS rows, in stages, so that exponentials and logarithms are taken eight at a time.

export const LOSS_ROWS = 1024;
/** For each thread: its limbs as i64, and two doubles for each row of a task. */
export const LOSS_BYTES = 17536;

export const LOSS_SQUARED = 0;
export const LOSS_ABSOLUTE = 1;
export const LOSS_PINBALL = 2;
export const LOSS_SQUARED_LOG = 3;
export const LOSS_POISSON = 4;
export const LOSS_LOG = 5;
export const LOSS_ERROR = 6;

@unmanaged
export class LossJob {
  loss: i32;
  /** Whether the link is the exponential. Classes have the logistic link for one output, and softmax for more. */
  exponential: i32;
  level: f64;
  rows: i32;
  outputs: i32;
  /** f64. Margins are each row's in turn, and `weights` may be 0. */
  margins: usize;
  targets: usize;
  weights: usize;
  scratch: usize;
}

const LN2_HIGH = 0.6931471803691238;
const LN2_LOW = 1.9082149292705877e-10;
/** Adding it to a small integer leaves that number in the low bits. */
const MAGIC = 6755399441055744.0;

// @inline
function all(value: f64): v128 {
  return f64x2.splat(value);
}

/** Math.round of x / ln 2. */
// @inline
function twosOf(x: v128): v128 {
  const exact = f64x2.mul(x, all(Math.LOG2E));
  const above = f64x2.ceil(exact);
  return f64x2.sub(above, v128.and(all(1), f64x2.gt(f64x2.sub(above, all(0.5)), exact)));
}

// @inline
function restOf(x: v128): v128 {
  const twos = twosOf(x);
  return f64x2.sub(f64x2.sub(x, f64x2.mul(twos, all(LN2_HIGH))), f64x2.mul(twos, all(LN2_LOW)));
}

// @inline
function finishExp(at: usize, series: v128): void {
  const x = v128.load(at);
  const power = i64x2.shl(i64x2.add(f64x2.add(twosOf(x), all(MAGIC)), i64x2.splat(1023)), 52);
  const value = v128.bitselect(all(Infinity), f64x2.mul(series, power), f64x2.gt(x, all(709)));
  v128.store(at, v128.andnot(value, f64x2.lt(x, all(-708))));
}

/** `exp` of base/math.ts, in place, up to the next multiple of 8. */
function expAll(values: usize, count: i32): void {
  const one = all(1);
  for (let at = values; at < values + (count << 3); at += 64) {
    const a = restOf(v128.load(at));
    const b = restOf(v128.load(at, 16));
    const c = restOf(v128.load(at, 32));
    const d = restOf(v128.load(at, 48));
    let first = one;
    let second = one;
    let third = one;
    let fourth = one;
    for (let term = 13.0; term > 0; term--) {
      const factor = all(1 / term);
      first = f64x2.add(one, f64x2.mul(f64x2.mul(first, a), factor));
      second = f64x2.add(one, f64x2.mul(f64x2.mul(second, b), factor));
      third = f64x2.add(one, f64x2.mul(f64x2.mul(third, c), factor));
      fourth = f64x2.add(one, f64x2.mul(f64x2.mul(fourth, d), factor));
    }
    finishExp(at, first);
    finishExp(at + 16, second);
    finishExp(at + 32, third);
    finishExp(at + 48, fourth);
  }
}

// @inline
function isTiny(x: v128): v128 {
  return f64x2.lt(x, all(1e-300));
}

// @inline
function enlarged(x: v128): v128 {
  return v128.bitselect(f64x2.mul(x, i64x2.splat((1223 as i64) << 52)), x, isTiny(x));
}

// @inline
function mantissaOf(x: v128): v128 {
  return v128.or(v128.and(enlarged(x), i64x2.splat(0xfffffffffffff)), all(1));
}

// @inline
function ratioOf(x: v128): v128 {
  const unhalved = mantissaOf(x);
  const mantissa = v128.bitselect(f64x2.mul(unhalved, all(0.5)), unhalved, f64x2.gt(unhalved, all(Math.SQRT2)));
  return f64x2.div(f64x2.sub(mantissa, all(1)), f64x2.add(mantissa, all(1)));
}

// @inline
function finishLog(at: usize, z: v128, series: v128): void {
  const x = v128.load(at);
  const exponent = f64x2.sub(v128.or(i64x2.shr_u(enlarged(x), 52), all(MAGIC)), all(MAGIC + 1023));
  const twos = f64x2.add(exponent, v128.and(all(1), f64x2.gt(mantissaOf(x), all(Math.SQRT2))));
  const small = f64x2.add(f64x2.mul(f64x2.add(z, z), series), f64x2.mul(twos, all(LN2_LOW)));
  const value = f64x2.sub(f64x2.add(f64x2.mul(twos, all(LN2_HIGH)), small), v128.and(all(200 * Math.LN2), isTiny(x)));
  // Anything else has no finite logarithm, which is all that matters of it.
  v128.store(at, v128.bitselect(value, all(Infinity), v128.and(f64x2.gt(x, all(0)), f64x2.lt(x, all(Infinity)))));
}

/** `log` of base/math.ts, likewise. */
function logAll(values: usize, count: i32): void {
  for (let at = values; at < values + (count << 3); at += 64) {
    const a = ratioOf(v128.load(at));
    const b = ratioOf(v128.load(at, 16));
    const c = ratioOf(v128.load(at, 32));
    const d = ratioOf(v128.load(at, 48));
    let first = all(0);
    let second = first;
    let third = first;
    let fourth = first;
    for (let odd = 23.0; odd > 0; odd -= 2) {
      const term = all(1 / odd);
      first = f64x2.add(f64x2.mul(f64x2.mul(first, a), a), term);
      second = f64x2.add(f64x2.mul(f64x2.mul(second, b), b), term);
      third = f64x2.add(f64x2.mul(f64x2.mul(third, c), c), term);
      fourth = f64x2.add(f64x2.mul(f64x2.mul(fourth, d), d), term);
    }
    finishLog(at, a, first);
    finishLog(at + 16, b, second);
    finishLog(at + 32, c, third);
    finishLog(at + 48, d, fourth);
  }
}

// @inline
function likeliest(margins: usize, outputs: i32): i32 {
  if (outputs === 1) return (load<f64>(margins) > 0) as i32;
  let best = 0;
  for (let k = 1; k < outputs; k++) if (load<f64>(margins + (k << 3)) > load<f64>(margins + (best << 3))) best = k;
  return best;
}

/** Writes the probability of each row's own class to `out`. `spare` has room for LOSS_ROWS doubles. */
function writeChances(margins: usize, targets: usize, count: i32, outputs: i32, out: usize, spare: usize): void {
  if (outputs === 1) {
    for (let i = 0; i < count << 3; i += 8) store<f64>(out + i, abs(load<f64>(margins + i)));
    expAll(out, count);
    for (let i = 0; i < count << 3; i += 8) {
      const lesser = 1 / (1 + load<f64>(out + i));
      const agrees = (likeliest(margins + i, 1) === (load<f64>(targets + i) as i32)) as i32;
      store<f64>(out + i, abs((agrees as f64) - lesser));
    }
    return;
  }
  const rowBytes = outputs << 3;
  for (let first = 0, step = LOSS_ROWS / outputs; first < count; first += step) {
    const rows = min(step, count - first);
    for (let row = 0; row < rows; row++) {
      const own = margins + (first + row) * rowBytes;
      const highest = load<f64>(own + (likeliest(own, outputs) << 3));
      for (let i = 0; i < rowBytes; i += 8) store<f64>(spare + row * rowBytes + i, load<f64>(own + i) - highest);
    }
    expAll(spare, rows * outputs);
    for (let row = 0, odds = spare; row < rows; row++, odds += rowBytes) {
      let total = 0.0;
      for (let i = 0; i < rowBytes; i += 8) total += load<f64>(odds + i);
      const at = (first + row) << 3;
      store<f64>(out + at, load<f64>(odds + ((load<f64>(targets + at) as i32) << 3)) / total);
    }
  }
}

/** Turns the predictions at `out` into losses. */
function writeValueLosses(job: LossJob, targets: usize, count: i32, out: usize, spare: usize): void {
  const loss = job.loss;
  const level = job.level;
  if (loss === LOSS_SQUARED_LOG || loss === LOSS_POISSON) {
    for (let i = 0; i < count << 3; i += 8) {
      const target = load<f64>(targets + i);
      const value = load<f64>(out + i);
      store<f64>(spare + i, loss === LOSS_POISSON ? target / max(value, 1e-300) : 1 + target);
      if (loss === LOSS_SQUARED_LOG) store<f64>(out + i, max(1 + value, 1e-6));
    }
    logAll(spare, count);
    if (loss === LOSS_SQUARED_LOG) logAll(out, count);
  }
  for (let i = 0; i < count << 3; i += 8) {
    const target = load<f64>((loss === LOSS_SQUARED_LOG ? spare : targets) + i);
    const value = load<f64>(out + i);
    const error = target - value;
    if (loss === LOSS_POISSON)
      store<f64>(out + i, 2 * ((target > 0 ? target * load<f64>(spare + i) : 0) - target + value));
    else if (loss === LOSS_PINBALL) store<f64>(out + i, error * (level - ((target > value ? 0 : 1) as f64)));
    else store<f64>(out + i, loss === LOSS_ABSOLUTE ? abs(error) : error * error);
  }
}

/** `addExactly` of base/exact-sum.ts, into i64 limbs. */
// @inline
function addExactly(limbs: usize, term: f64): void {
  const bits = reinterpret<u64>(term);
  const exponent = ((bits >> 52) as u32) & 0x7ff;
  const place = max<u32>(exponent, 1) - 1;
  const mantissa = (bits & 0xfffffffffffff) | (((exponent > 0) as u64) << 52);
  const shifted = mantissa << ((place & 15) as u64);
  const sign = ((bits as i64) >> 63) | 1;
  const at = limbs + ((place >> 4) << 3);
  store<i64>(at, load<i64>(at) + sign * (shifted & 0xffff));
  store<i64>(at, load<i64>(at, 8) + sign * ((shifted >> 16) & 0xffff), 8);
  store<i64>(at, load<i64>(at, 16) + sign * ((shifted >> 32) & 0xffff), 16);
  store<i64>(at, load<i64>(at, 24) + sign * (shifted >> 48), 24);
  store<i64>(at, load<i64>(at, 32) + sign * ((mantissa >> 1) >> ((63 - (place & 15)) as u64)), 32);
}

export function sumLosses(job: LossJob, task: i32, thread: i32): void {
  const first = task * LOSS_ROWS;
  const count = min(LOSS_ROWS, job.rows - first);
  const outputs = job.outputs;
  const margins = job.margins + ((first * outputs) << 3);
  const targets = job.targets + (first << 3);
  const limbs = job.scratch + thread * LOSS_BYTES;
  const out = limbs + 1088;
  const spare = out + (LOSS_ROWS << 3);
  if (job.loss === LOSS_ERROR) {
    for (let i = 0; i < count << 3; i += 8)
      store<f64>(
        out + i,
        (likeliest(margins + i * outputs, outputs) !== (load<f64>(targets + i) as i32)) as i32 as f64,
      );
  } else if (job.loss === LOSS_LOG) {
    writeChances(margins, targets, count, outputs, out, spare);
    for (let at = out; at < out + (count << 3); at += 16)
      v128.store(at, f64x2.pmin(f64x2.pmax(v128.load(at), all(f64.EPSILON)), all(1 - f64.EPSILON)));
    logAll(out, count);
    for (let at = out; at < out + (count << 3); at += 16) v128.store(at, f64x2.neg(v128.load(at)));
  } else {
    memory.copy(out, margins, count << 3);
    if (job.exponential) expAll(out, count);
    writeValueLosses(job, targets, count, out, spare);
  }
  const weights = job.weights;
  for (let i = 0; i < count << 3; i += 8) {
    const weight = weights ? load<f64>(weights + (first << 3) + i) : 1;
    if (weight !== 0) addExactly(limbs, weight * load<f64>(out + i));
  }
}
