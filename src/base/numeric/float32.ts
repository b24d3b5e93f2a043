// How doubles fall into float32, to which XGBoost rounds every value and threshold before it compares them.

import { nextUp } from "./math.js";

const single = new Float32Array(1);
const bits = new Int32Array(single.buffer);

/** The float32 that is one step up (1) or down (-1) from the finite float32 nearest to `value`. */
export function nextSingle(value: number, direction: 1 | -1): number {
  single[0] = value;
  if (single[0] === 0) return direction * 2 ** -149;
  bits[0] += direction * Math.sign(single[0]);
  return single[0];
}

/** The least double that rounds to the same float32 as `value` does. */
export function leastAlike(value: number): number {
  const rounded = Math.fround(value + 0);
  if (!Number.isFinite(rounded)) return rounded;
  const middle = (rounded + Math.max(nextSingle(rounded, -1), -(2 ** 128))) / 2;
  return Math.fround(middle) === rounded ? middle : nextUp(middle);
}

/**
 * The float32 that stands for a threshold that was placed between two values. One that is a rounding error above a
 * short decimal sends that decimal left, so it takes the next float32.
 */
export function singleBetween(threshold: number): number {
  const near = Math.fround(threshold);
  const short = Number(threshold.toPrecision(12));
  const justAbove = short < threshold && threshold - short <= 1e-15 * Math.abs(short) && Math.fround(short) === near;
  return justAbove ? nextSingle(near, 1) : near;
}

/** The least float32 that is not below `value`, so that a float32 reaches the one just when it reaches the other. */
export function leastSingleAtOrAbove(value: number): number {
  single[0] = value;
  if (single[0] < value) bits[0] += bits[0] < 0 ? -1 : 1;
  return single[0];
}
