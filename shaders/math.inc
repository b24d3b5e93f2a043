// The exponential and logarithm of src/base/numeric/math.ts, operation for operation. The host supplies their constants.

#include "double.inc"

${constants}

fn fromInteger(value: i32) -> Double {
  return packDouble(u32(value < 0) << 31u, 0, Wide(u32(abs(value)), 0u));
}

fn twoTo(exponent: i32) -> Double {
  return Double(0u, u32(exponent + 1023) << 20u);
}

// (a * b) * c, with one copy of the multiplication.
fn productOf(a: Double, b: Double, c: Double) -> Double {
  var product = a;
  for (var i = loopStart; i < 2u; i++) { product = multiplyDoubles(product, select(c, b, i == 0u)); }
  return product;
}

// Math.round, for a size below 2^20.
fn nearestInteger(a: Double) -> i32 {
  let fixed = wideRightSticky(doubleMantissa(a), u32(1067 - doubleExponent(a))).x;
  return select(i32((fixed + 128u) >> 8u), -i32((fixed + 127u) >> 8u), a.y >= SIGN);
}

fn expOf(x: Double) -> Double {
  if (isNotANumber(x)) { return x; }
  if (doubleBelow(MOST_POWER, x)) { return DOUBLE_INFINITE; }
  if (doubleBelow(x, LEAST_POWER)) { return Double(0u); }
  let power = nearestInteger(multiplyDoubles(x, LOG2E));
  let twos = fromInteger(power);
  var rest = x;
  for (var part = loopStart; part < 2u; part++) {
    rest = subtractDoubles(rest, multiplyDoubles(twos, select(LN2_LOW, LN2_HIGH, part == 0u)));
  }
  var series = DOUBLE_ONE;
  for (var term = loopStart; term < 13u; term++) {
    series = addDoubles(DOUBLE_ONE, productOf(series, rest, reciprocals[term]));
  }
  return multiplyDoubles(series, twoTo(power));
}

fn logOf(given: Double) -> Double {
  if (isZero(given)) { return DOUBLE_INFINITE | DOUBLE_SIGN; }
  if (given.y >= SIGN) { return DOUBLE_NAN; }
  if (!isFinite(given)) { return given; }
  let tiny = wideBelow(given, TINY);
  let x = packDouble(0u, doubleExponent(given) - select(1075, 875, tiny), doubleMantissa(given));
  let fraction = Double(x.x, (x.y & 0xfffffu) | DOUBLE_ONE.y);
  let halved = wideBelow(SQRT2, fraction);
  let mantissa = fraction - Double(0u, u32(halved) << 20u);
  let twos = fromInteger(doubleExponent(x) - 1023 + i32(halved));
  let z = divideDoubles(subtractDoubles(mantissa, DOUBLE_ONE), addDoubles(mantissa, DOUBLE_ONE));
  var series = Double(0u);
  for (var term = loopStart; term < 12u; term++) {
    series = addDoubles(productOf(series, z, z), oddReciprocals[term]);
  }
  var total = multiplyDoubles(addDoubles(z, z), series);
  // The third part takes back what a tiny number was multiplied by.
  for (var part = loopStart; part < select(2u, 3u, tiny); part++) {
    let term = multiplyDoubles(twos, select(LN2_HIGH, LN2_LOW, part == 0u));
    total = addDoubles(total, select(term, LN2_TIMES_200 ^ DOUBLE_SIGN, part == 2u));
  }
  return total;
}
