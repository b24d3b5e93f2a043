// IEEE 754 float32 on integers, rounding to nearest even, with subnormals. A device may fuse, reorder and flush its own
// floats, but its integers are exact.

#include "wide.inc"

const SIGN = 0x80000000u;
const INFINITE = 0x7f800000u;
const NOT_A_NUMBER = 0x7fc00000u;

fn fromBits(bits: u32) -> u32 { return bits; }
fn negate(a: u32) -> u32 { return a ^ SIGN; }
fn absolute(a: u32) -> u32 { return a & ~SIGN; }

fn rightSticky(a: u32, by: u32) -> u32 {
  let most = min(by, 31u);
  return (a >> most) | u32(((a >> most) << most) != a);
}

// Rounds mantissa * 2^exponent. If the mantissa's lowest bit stands for bits that were lost, it has 26 bits or more.
fn packSingle(signBit: u32, exponent: i32, mantissa: u32) -> u32 {
  let zeros = countLeadingZeros(mantissa);
  let biased = exponent + 158 - i32(zeros);
  let top = rightSticky(mantissa << (zeros & 31u), u32(max(1 - biased, 0)));
  let rounded = (top >> 8u) + u32((top & 255u) + ((top >> 8u) & 1u) > 128u);
  return signBit | select(min((u32(clamp(biased, 1, 255) - 1) << 23u) + rounded, INFINITE), 0u, mantissa == 0u);
}

// A finite number's size is mantissaOf(a) * 2^(exponentOf(a) - 150).
fn exponentOf(a: u32) -> i32 { return max(i32((a >> 23u) & 255u), 1); }
fn mantissaOf(a: u32) -> u32 { return (a & 0x7fffffu) | select(0x800000u, 0u, (a & INFINITE) == 0u); }

fn addExactly(a: u32, b: u32) -> u32 {
  let large = select(a, b, absolute(a) < absolute(b));
  let small = a ^ b ^ large;
  let first = mantissaOf(large) << 6u;
  let second = rightSticky(mantissaOf(small) << 6u, u32(exponentOf(large) - exponentOf(small)));
  let total = select(first + second, first - second, (a ^ b) >= SIGN);
  let finite = packSingle(select(large, a & b, total == 0u) & SIGN, exponentOf(large) - 156, total);
  return select(finite, select(large, NOT_A_NUMBER, (a ^ b) == SIGN), absolute(large) >= INFINITE);
}

fn multiplyExactly(a: u32, b: u32) -> u32 {
  let signBit = (a ^ b) & SIGN;
  let large = max(absolute(a), absolute(b));
  let small = min(absolute(a), absolute(b));
  // If the larger is subnormal too, the product rounds to zero whatever its bits.
  let zeros = countLeadingZeros(mantissaOf(small));
  let product = wideProduct(mantissaOf(large) << 8u, mantissaOf(small) << (zeros & 31u));
  let exponent = exponentOf(a) + exponentOf(b) - 276 - i32(zeros);
  let finite = packSingle(signBit, exponent, product.y | u32(product.x != 0u));
  return select(finite, select(signBit | large, NOT_A_NUMBER, small == 0u), large >= INFINITE);
}

fn divide(a: u32, b: u32) -> u32 {
  let signBit = (a ^ b) & SIGN;
  let large = max(absolute(a), absolute(b));
  if (large > INFINITE || large == 0u || min(absolute(a), absolute(b)) == INFINITE) { return NOT_A_NUMBER; }
  if (absolute(a) == INFINITE || absolute(b) == 0u) { return signBit | INFINITE; }
  if (absolute(b) == INFINITE) { return signBit; }
  let ups = countLeadingZeros(vec2(mantissaOf(a), mantissaOf(b))) - 8u;
  let divisor = mantissaOf(b) << ups.y;
  var rest = mantissaOf(a) << ups.x;
  var quotient = 0u;
  for (var step = 0; step < 4; step++) {
    let digit = (rest << 7u) / divisor;
    quotient = (quotient << 7u) + digit;
    rest = (rest << 7u) - digit * divisor;
  }
  return packSingle(signBit, exponentOf(a) - exponentOf(b) - i32(ups.x) + i32(ups.y) - 28, quotient | u32(rest != 0u));
}

fn keyOf(a: u32) -> i32 { return select(i32(absolute(a)), -i32(absolute(a)), a >= SIGN); }
fn areNumbers(a: u32, b: u32) -> bool { return max(absolute(a), absolute(b)) <= INFINITE; }
fn isBelow(a: u32, b: u32) -> bool { return areNumbers(a, b) & (keyOf(a) < keyOf(b)); }
fn ifBelow(a: u32, b: u32, value: u32) -> u32 { return select(0u, value, isBelow(a, b)); }
fn ifEqual(a: u32, b: u32, value: u32) -> u32 { return select(0u, value, areNumbers(a, b) & (keyOf(a) == keyOf(b))); }
fn larger(a: u32, b: u32) -> u32 { return select(a, b, isBelow(a, b)); }
fn smaller(a: u32, b: u32) -> u32 { return select(a, b, isBelow(b, a)); }
fn timesPowerOfTwo(value: u32, twos: u32) -> u32 { return value + (twos << 23u); }

fn exponentOfTwo(value: u32) -> u32 { return (value - 0x3f3504f3u) >> 23u; }
fn twosOf(value: u32) -> u32 { return packSingle(0u, 0, exponentOfTwo(value)); }
fn nearOne(value: u32) -> u32 { return value - (exponentOfTwo(value) << 23u); }
