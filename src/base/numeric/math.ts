// Math.exp and Math.log differ between JavaScript engines. These use only the operations that IEEE 754 fixes to the
// bit, so whatever they feed into a model or a prediction is the same everywhere.

export const LN2_HIGH = 0.6931471803691238;
export const LN2_LOW = 1.9082149292705877e-10;
const bits = new DataView(new ArrayBuffer(8));

/** 2 to an integer power from -1022 to 1023, exactly. */
export function powerOfTwo(exponent: number): number {
  bits.setUint32(0, (exponent + 1023) << 20);
  bits.setUint32(4, 0);
  return bits.getFloat64(0);
}

/** floor(log2(|x|)) of a normal number. */
export function exponentOf(x: number): number {
  bits.setFloat64(0, x);
  return ((bits.getUint32(0) >>> 20) & 0x7ff) - 1023;
}

export function exp(x: number): number {
  if (x > 709) return Infinity;
  if (x < -708) return 0;
  const twos = Math.round(x * Math.LOG2E);
  const rest = x - twos * LN2_HIGH - twos * LN2_LOW;
  let series = 1;
  for (let term = 0; term < RECIPROCALS.length; term++) series = 1 + series * rest * RECIPROCALS[term];
  return series * powerOfTwo(twos);
}

const TILE = 256;
let expTiles: Record<"rests" | "series" | "powers", Float64Array> | undefined;

/** Replaces each value by its `exp`, to the bit. Taking each term for many values at once hides the wait for the last. */
export function expOfEach(values: Float64Array): Float64Array {
  expTiles ??= {
    rests: new Float64Array(TILE),
    series: new Float64Array(TILE),
    powers: new Float64Array(2048).map((_, biased) => powerOfTwo(biased - 1023)),
  };
  const { rests, series, powers } = expTiles;
  for (let first = 0; first < values.length; first += TILE)
    expOfTile(values, first, Math.min(TILE, values.length - first), rests, series, powers);
  return values;
}

function expOfTile(
  values: Float64Array,
  first: number,
  count: number,
  rests: Float64Array,
  series: Float64Array,
  powers: Float64Array,
): void {
  for (let i = 0; i < count; i++) {
    const x = values[first + i];
    const inRange = x >= -708 && x <= 709;
    const twos = inRange ? Math.round(x * Math.LOG2E) : 0;
    rests[i] = inRange ? x - twos * LN2_HIGH - twos * LN2_LOW : 0;
    values[first + i] = inRange ? powers[(twos | 0) + 1023] : exp(x);
    series[i] = 1 + rests[i] * RECIPROCALS[0];
  }
  for (let term = 1; term < RECIPROCALS.length; term += 4) {
    const [a, b, c, d] = [RECIPROCALS[term], RECIPROCALS[term + 1], RECIPROCALS[term + 2], RECIPROCALS[term + 3]];
    for (let i = 0; i < count; i++) {
      const rest = rests[i];
      series[i] = 1 + (1 + (1 + (1 + series[i] * rest * a) * rest * b) * rest * c) * rest * d;
    }
  }
  for (let i = 0; i < count; i++) values[first + i] *= series[i];
}

/** The factors of the exponential's series, innermost first. */
export const RECIPROCALS: Float64Array = Float64Array.from({ length: 13 }, (_, i) => 1 / (13 - i));

let sixtyFourths: Float64Array | undefined;

/** Writes for each of `values` e ** (value - `top`), but no less than e ** -256. It is quicker than `exp`, and good to 13 digits. */
export function expBelow(values: Float64Array, top: number, out: Float64Array): void {
  sixtyFourths ??= new Float64Array(256 * 64 + 1).map((_, step) => exp(-step / 64));
  const table = sixtyFourths;
  for (let i = 0; i < values.length; i++) {
    const depth = top - values[i] < 256 ? top - values[i] : 256;
    const step = (depth * 64 + 0.5) | 0;
    const rest = step / 64 - depth;
    const square = rest * rest;
    out[i] = table[step] * (1 + rest + square * (0.5 + rest * (1 / 6) + square * (1 / 24 + rest * (1 / 120))));
  }
}

export function log(x: number): number {
  if (!(x > 0 && x < Infinity)) return x === 0 ? -Infinity : x > 0 ? x : NaN;
  if (x < 1e-300) return log(x * powerOfTwo(200)) - 200 * Math.LN2;
  let twos = exponentOf(x);
  let mantissa = x / powerOfTwo(twos);
  if (mantissa > Math.SQRT2) {
    mantissa /= 2;
    twos++;
  }
  const z = (mantissa - 1) / (mantissa + 1);
  let series = 0;
  for (let odd = 23; odd > 0; odd -= 2) series = series * z * z + 1 / odd;
  return twos * LN2_HIGH + (2 * z * series + twos * LN2_LOW);
}

export function sigmoid(x: number): number {
  return 1 / (1 + exp(-x));
}

export function clamp(x: number, lower: number, upper: number): number {
  return x < lower ? lower : x > upper ? upper : x;
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

/** Adds `terms` to `totals`, item by item. */
export function addInto(totals: Float64Array, terms: ArrayLike<number>): Float64Array {
  for (let i = 0; i < terms.length; i++) totals[i] += terms[i];
  return totals;
}

/** The integer nearest to `x`, which is from 0 to 2 ** 52, with ties to even as the kernels round. */
export function nearest(x: number): number {
  return x + 2 ** 52 - 2 ** 52;
}

/** The position of the first largest among `count` values from `start`, counted from `start`. */
export function argmax(values: ArrayLike<number>, start = 0, count = values.length): number {
  let best = 0;
  for (let i = 1, most = values[start]; i < count; i++) {
    if (!(values[start + i] > most)) continue;
    best = i;
    most = values[start + i];
  }
  return best;
}

/** 0, 1, ... count - 1. */
export function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

/** The least double above `x`. */
export function nextUp(x: number): number {
  if (x === 0) return Number.MIN_VALUE;
  bits.setFloat64(0, x);
  bits.setBigInt64(0, bits.getBigInt64(0) + (x > 0 ? 1n : -1n));
  return x < Infinity ? bits.getFloat64(0) : x;
}

/** The position of the first of `sorted` that is at least `value`. */
export function firstAtLeast(sorted: ArrayLike<number>, value: number): number {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
