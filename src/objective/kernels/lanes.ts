// The words of formula.ts, on four float32 at once.

// @inline
export function fromBits(bits: u32): v128 {
  return i32x4.splat(bits);
}

// @inline
export function add(a: v128, b: v128): v128 {
  return f32x4.add(a, b);
}

// @inline
export function subtract(a: v128, b: v128): v128 {
  return f32x4.sub(a, b);
}

// @inline
export function multiply(a: v128, b: v128): v128 {
  return f32x4.mul(a, b);
}

// @inline
export function divide(a: v128, b: v128): v128 {
  return f32x4.div(a, b);
}

// @inline
export function negate(a: v128): v128 {
  return f32x4.neg(a);
}

// @inline
export function absolute(a: v128): v128 {
  return f32x4.abs(a);
}

// @inline
export function larger(a: v128, b: v128): v128 {
  return f32x4.pmax(a, b);
}

// @inline
export function smaller(a: v128, b: v128): v128 {
  return f32x4.pmin(a, b);
}

// @inline
export function ifBelow(a: v128, b: v128, value: v128): v128 {
  return v128.and(f32x4.lt(a, b), value);
}

// @inline
export function ifEqual(a: v128, b: v128, value: v128): v128 {
  return v128.and(f32x4.eq(a, b), value);
}

// @inline
export function timesPowerOfTwo(value: v128, twos: v128): v128 {
  return i32x4.add(value, i32x4.shl(twos, 23));
}

// @inline
function exponentOfTwo(value: v128): v128 {
  return i32x4.shr_s(i32x4.sub(value, i32x4.splat(0x3f3504f3)), 23);
}

/** A value of at least 1 is `nearOne`, which is within a factor of the root of 2, times 2 to `twosOf`. */
// @inline
export function twosOf(value: v128): v128 {
  return f32x4.convert_i32x4_s(exponentOfTwo(value));
}

// @inline
export function nearOne(value: v128): v128 {
  return i32x4.sub(value, i32x4.shl(exponentOfTwo(value), 23));
}
