// Exact sums, as a signed low word and a high word: high * 2^32 + low. A sum near zero then never carries.

alias Sum = vec2<i32>;

// Words wrap as unsigned integers, since Metal leaves signed overflow undefined.
fn wrappingAdd(a: i32, b: i32) -> i32 { return bitcast<i32>(bitcast<u32>(a) + bitcast<u32>(b)); }
fn wrappingSubtract(a: i32, b: i32) -> i32 { return bitcast<i32>(bitcast<u32>(a) - bitcast<u32>(b)); }

// What adding `added` to `old` carried out of a signed word.
fn carry(old: i32, added: i32) -> i32 {
  let sum = wrappingAdd(old, added);
  return select(0, select(1, -1, added < 0), ((old ^ sum) & (added ^ sum)) < 0);
}

fn plus(a: Sum, b: Sum) -> Sum {
  return Sum(wrappingAdd(a.x, b.x), a.y + b.y + carry(a.x, b.x));
}

fn minus(a: Sum, b: Sum) -> Sum {
  let low = wrappingSubtract(a.x, b.x);
  return Sum(low, a.y - b.y - carry(low, b.x));
}

// The integer nearest to a float32 times 2^shift, ties to even. It works on the bits, since a device may round its own
// way and flush small floats to zero.
fn toFixed(bits: u32, shift: i32) -> Sum {
  let exponent = (bits >> 23u) & 255u;
  let mantissa = (bits & 0x7fffffu) | select(0u, 0x800000u, exponent != 0u);
  let up = i32(max(exponent, 1u)) - 150 + shift;
  var low = 0u;
  var high = 0u;
  if (up >= 32) {
    high = mantissa << u32(up - 32);
  } else if (up >= 0) {
    low = mantissa << u32(up);
    high = (mantissa >> 1u) >> u32(31 - up);
  } else if (up > -26) {
    let down = u32(-up);
    low = (mantissa + (1u << (down - 1u)) - 1u + ((mantissa >> down) & 1u)) >> down;
  }
  if ((bits >> 31u) != 0u) {
    high = ~high + u32(low == 0u);
    low = 0u - low;
  }
  return Sum(bitcast<i32>(low), bitcast<i32>(high + (low >> 31u)));
}
