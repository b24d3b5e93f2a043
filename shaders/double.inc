// IEEE 754 doubles on integers, as single.inc has float32.

#include "single.inc"

alias Double = vec2<u32>;

const DOUBLE_SIGN = Double(0u, SIGN);
const DOUBLE_INFINITE = Double(0u, 0x7ff00000u);
const DOUBLE_NAN = Double(0u, 0x7ff80000u);
const DOUBLE_ONE = Double(0u, 0x3ff00000u);

// Where loops start. A kernel can set it to a zero from its launch, which stops a compiler from unrolling them into many
// thousands of instructions.
var<private> loopStart = 0u;

fn sizeOf(a: Double) -> Double { return a & ~DOUBLE_SIGN; }
fn isZero(a: Double) -> bool { return (a.x | (a.y << 1u)) == 0u; }
fn isFinite(a: Double) -> bool { return (a.y & DOUBLE_INFINITE.y) != DOUBLE_INFINITE.y; }
fn isNotANumber(a: Double) -> bool { return wideBelow(DOUBLE_INFINITE, sizeOf(a)); }

// A finite number's size is doubleMantissa(a) * 2^(doubleExponent(a) - 1075).
fn doubleExponent(a: Double) -> i32 { return max(i32((a.y >> 20u) & 0x7ffu), 1); }
fn doubleMantissa(a: Double) -> Wide {
  return Wide(a.x, (a.y & 0xfffffu) | select(0x100000u, 0u, (a.y & DOUBLE_INFINITE.y) == 0u));
}

// Rounds mantissa * 2^exponent. If the mantissa's lowest bit stands for bits that were lost, it has 55 bits or more.
fn packDouble(signBit: u32, exponent: i32, mantissa: Wide) -> Double {
  let zeros = wideZeros(mantissa);
  let biased = exponent + 1086 - i32(zeros);
  let top = wideRightSticky(wideLeft(mantissa, zeros), u32(max(1 - biased, 0)));
  let truncated = Wide((top.x >> 11u) | (top.y << 21u), top.y >> 11u);
  let rounded = wideAdd(truncated, Wide(u32((top.x & 2047u) + (truncated.x & 1u) > 1024u), u32(max(biased, 1) - 1) << 20u));
  return select(select(rounded, DOUBLE_INFINITE, biased >= 2047), Double(0u), zeros == 64u) | Double(0u, signBit);
}

fn addDoubles(a: Double, b: Double) -> Double {
  let large = select(a, b, wideBelow(sizeOf(a), sizeOf(b)));
  let small = a ^ b ^ large;
  let first = wideLeft(doubleMantissa(large), 10u);
  let apart = u32(doubleExponent(large) - doubleExponent(small));
  let second = wideRightSticky(wideLeft(doubleMantissa(small), 10u), apart);
  let total = select(wideAdd(first, second), wideSubtract(first, second), (a.y ^ b.y) >= SIGN);
  let signBit = select(large.y, a.y & b.y, (total.x | total.y) == 0u) & SIGN;
  let finite = packDouble(signBit, doubleExponent(large) - 1085, total);
  return select(select(large, DOUBLE_NAN, all((a ^ b) == DOUBLE_SIGN)), finite, isFinite(large));
}

fn subtractDoubles(a: Double, b: Double) -> Double { return addDoubles(a, b ^ DOUBLE_SIGN); }

fn multiplyDoubles(a: Double, b: Double) -> Double {
  let signBit = (a.y ^ b.y) & SIGN;
  let large = sizeOf(select(a, b, wideBelow(sizeOf(a), sizeOf(b))));
  let small = sizeOf(a ^ b ^ large);
  let zeros = wideZeros(doubleMantissa(small));
  let x = wideLeft(doubleMantissa(large), 11u);
  let y = wideLeft(doubleMantissa(small), zeros);
  let least = wideProduct(x.x, y.x);
  let middle = wideAdd(wideProduct(x.y, y.x), Wide(least.y, 0u));
  let other = wideAdd(wideProduct(x.x, y.y), Wide(middle.x, 0u));
  let top = wideAdd(wideAdd(wideProduct(x.y, y.y), Wide(middle.y, 0u)), Wide(other.y, 0u));
  let exponent = doubleExponent(a) + doubleExponent(b) - 2097 - i32(zeros);
  let finite = packDouble(signBit, exponent, Wide(top.x | u32((least.x | other.x) != 0u), top.y));
  return select(select(large | Double(0u, signBit), DOUBLE_NAN, isZero(small)), finite, isFinite(large));
}

fn divideDoubles(a: Double, b: Double) -> Double {
  let signBit = (a.y ^ b.y) & SIGN;
  if (isNotANumber(a) | isNotANumber(b) | (isZero(a) & isZero(b)) | !(isFinite(a) | isFinite(b))) { return DOUBLE_NAN; }
  if (!isFinite(a) | isZero(b)) { return DOUBLE_INFINITE | Double(0u, signBit); }
  if (!isFinite(b)) { return Double(0u, signBit); }
  let ups = vec2(wideZeros(doubleMantissa(a)), wideZeros(doubleMantissa(b))) - 11u;
  let divisor = wideLeft(doubleMantissa(b), ups.y);
  var rest = wideLeft(doubleMantissa(a), ups.x);
  var quotient = Wide(0u);
  for (var bit = loopStart; bit < 57u; bit++) {
    let goes = !wideBelow(rest, divisor);
    quotient = wideLeft(quotient, 1u) | Wide(u32(goes), 0u);
    rest = wideLeft(select(rest, wideSubtract(rest, divisor), goes), 1u);
  }
  let exponent = doubleExponent(a) - doubleExponent(b) - i32(ups.x) + i32(ups.y) - 56;
  return packDouble(signBit, exponent, quotient | Wide(u32((rest.x | rest.y) != 0u), 0u));
}

// An unsigned integer that orders as the number does, with both zeros alike.
fn doubleKey(a: Double) -> Wide {
  return select(select(a | DOUBLE_SIGN, ~a, a.y >= SIGN), DOUBLE_SIGN, isZero(a));
}

fn doubleBelow(a: Double, b: Double) -> bool {
  return !(isNotANumber(a) | isNotANumber(b)) & wideBelow(doubleKey(a), doubleKey(b));
}

fn narrow(a: Double) -> u32 {
  let top = wideRightSticky(doubleMantissa(a), 21u).x;
  let endless = select((a.y & SIGN) | INFINITE, NOT_A_NUMBER, isNotANumber(a));
  return select(endless, packSingle(a.y & SIGN, doubleExponent(a) - 1054, top), isFinite(a));
}

fn widen(a: u32) -> Double {
  let endless = Double(a & 0x7fffffu, a | DOUBLE_INFINITE.y) & Double(0xffffffffu, SIGN | DOUBLE_INFINITE.y);
  return select(endless, packDouble(a & SIGN, exponentOf(a) - 150, Wide(mantissaOf(a), 0u)), absolute(a) < INFINITE);
}
