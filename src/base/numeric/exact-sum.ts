// Sums of doubles that do not depend on the order of their terms, nor on how the terms were shared out.

import { powerOfTwo } from "./math.js";

/** Limb `i` counts units of 2 ** (16 * i - 1074), so that every double is a few integer limbs. */
export const SUM_LIMBS = 132;

const double = new Float64Array(1);
const words = new Int32Array(double.buffer);

/** Adds to limbs, which hold 2 ** 37 terms exactly. loss.wgsl does the same. A NaN counts as an infinity. */
export function addExactly(limbs: Float64Array, term: number): void {
  double[0] = term;
  const exponent = (words[1] >>> 20) & 0x7ff;
  const place = Math.max(exponent, 1) - 1;
  const first = place >> 4;
  const shift = place & 15;
  const sign = words[1] < 0 ? -1 : 1;
  const top = (words[1] & 0xfffff) | (exponent > 0 ? 0x100000 : 0);
  const low = words[0] << shift;
  const middle = (top << shift) | ((words[0] >>> 1) >>> (31 - shift));
  limbs[first] += sign * (low & 0xffff);
  limbs[first + 1] += sign * (low >>> 16);
  limbs[first + 2] += sign * (middle & 0xffff);
  limbs[first + 3] += sign * (middle >>> 16);
  limbs[first + 4] += sign * ((top >>> 1) >>> (31 - shift));
}

export function valueOfLimbs(limbs: Float64Array): number {
  let total = 0;
  for (let i = 0; i < SUM_LIMBS; i++) {
    if (limbs[i] !== 0) total += limbs[i] * powerOfTwo(8 * i - 537) * powerOfTwo(8 * i - 537);
  }
  return total;
}

/** The limbs of the sum of `valueAt(row)` times the row's weight. A row of weight 0 is not looked at. */
export function weightedLimbs(
  rows: number,
  valueAt: (row: number) => number,
  weights: ArrayLike<number> | undefined,
): Float64Array {
  const limbs = new Float64Array(SUM_LIMBS);
  for (let row = 0; row < rows; row++) {
    const weight = weights ? weights[row] : 1;
    if (weight !== 0) addExactly(limbs, weight * valueAt(row));
  }
  return limbs;
}

export function totalWeight(rows: number, weights: ArrayLike<number> | undefined): number {
  return weights ? valueOfLimbs(weightedLimbs(rows, () => 1, weights)) : rows;
}
