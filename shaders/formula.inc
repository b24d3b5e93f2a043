// The words of src/objective/formula.ts, on the bits of float32s. The kernel's `Launch` has `zero`, which is 0.
//
// They are exact on integers, which is slow. Between `beginNative` and `endNative`, sums and products use the device's
// own floats instead. That gives the same bits if the device rounds to nearest even, fuses nothing, and meets no number
// that it may flush or overflow. `endNative` says whether all that held. If not, the caller does its work again.

#include "double.inc"

// Operands are ordinary if they are zero or from 2^-60 to 2^60. No sum or product of two is subnormal or infinite.
const LEAST_ORDINARY = 0x21800000u;
const MOST_ORDINARY = 0x5d800000u;

var<private> native = false;
// Of the operands' sizes so far: the least, less 1 so that zero wraps around, and the largest.
var<private> leastOperand = 0u;
var<private> largestOperand = 0u;

// A compiler cannot see through this, so it cannot fuse or reorder the operations on either side.
fn opaque(bits: u32) -> u32 { return bits ^ launch.zero; }

fn noteOperands(a: u32, b: u32) {
  leastOperand = min(leastOperand, min(absolute(a) - 1u, absolute(b) - 1u));
  largestOperand = max(largestOperand, max(absolute(a), absolute(b)));
}

// A compiler may ignore the sign of a zero, so both of these work it out on integers.
fn add(a: u32, b: u32) -> u32 {
  if (!native) { return addExactly(a, b); }
  noteOperands(a, b);
  let sum = opaque(bitcast<u32>(bitcast<f32>(a) + bitcast<f32>(b)));
  return select(sum, a & b & SIGN, absolute(sum) == 0u);
}

fn multiply(a: u32, b: u32) -> u32 {
  if (!native) { return multiplyExactly(a, b); }
  noteOperands(a, b);
  return opaque(bitcast<u32>(bitcast<f32>(absolute(a)) * bitcast<f32>(absolute(b)))) | ((a ^ b) & SIGN);
}

fn subtract(a: u32, b: u32) -> u32 { return add(a, negate(b)); }

fn exponential(value: u32, limit: u32) -> u32 {
${exponential}
}

fn beginNative() {
  native = true;
  leastOperand = LEAST_ORDINARY;
  largestOperand = 0u;
}

// WGSL lets a device round either way, so each operation is tried on two ties: one that goes down, and one that goes up.
fn roundsToEven() -> bool {
  let halfUnit = 0x33800000u;
  let oneAndAHalf = 0x3fc00000u;
  let odd = opaque(0x3f800001u);
  let otherOdd = opaque(0x3f800003u);
  return (add(opaque(0x3f800002u), halfUnit) == 0x3f800002u) & (add(odd, halfUnit) == 0x3f800002u) &
    (multiply(otherOdd, oneAndAHalf) == 0x3fc00004u) & (multiply(odd, oneAndAHalf) == 0x3fc00002u);
}

fn endNative() -> bool {
  let held = (leastOperand >= LEAST_ORDINARY - 1u) & (largestOperand <= MOST_ORDINARY) & roundsToEven();
  native = false;
  return held;
}
