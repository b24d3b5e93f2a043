// The exponential and logarithm of src/base/numeric/math.ts, operation for operation. The host supplies their constants.

#include "double.inc"

${constants}

fn fromInteger(value: i32) -> Double {
  return packDouble(u32(value < 0) << 31u, 0, Wide(u32(abs(value)), 0u));
}

fn twoTo(exponent: i32) -> Double {
  return Double(0u, u32(exponent + 1023) << 20u);
}

// Math.round, for a size below 2^20.
fn nearestInteger(a: Double) -> i32 {
  let fixed = wideRightSticky(doubleMantissa(a), u32(1067 - doubleExponent(a))).x;
  return select(i32((fixed + 128u) >> 8u), -i32((fixed + 127u) >> 8u), a.y >= SIGN);
}

fn expOf(x: Double) -> Double {
  if (isNotANumber(x)) { return x; }
  if (doubleBelow(MOST_POWER, x)) { return DOUBLE_INFINITE; }
  if (doubleBelow(x, LEAST_POWER)) { return Double(); }
  let power = nearestInteger(multiplyDoubles(x, LOG2E));
  let twos = fromInteger(power);
  var rest = x;
  for (var part = 0; part < 2; part++) {
    rest = subtractDoubles(rest, multiplyDoubles(twos, select(LN2_LOW, LN2_HIGH, part == 0)));
  }
  var series = DOUBLE_ONE;
  for (var term = 0; term < 13; term++) {
    series = addDoubles(DOUBLE_ONE, multiplyDoubles(multiplyDoubles(series, rest), reciprocals[term]));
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
  var series = Double();
  for (var term = 0; term < 12; term++) {
    series = addDoubles(multiplyDoubles(multiplyDoubles(series, z), z), oddReciprocals[term]);
  }
  var total = multiplyDoubles(addDoubles(z, z), series);
  for (var part = 0; part < 2; part++) {
    total = addDoubles(total, multiplyDoubles(twos, select(LN2_HIGH, LN2_LOW, part == 0)));
  }
  return select(total, subtractDoubles(total, LN2_TIMES_200), tiny);
}
