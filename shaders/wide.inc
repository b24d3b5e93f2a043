// Unsigned 64-bit integers, as (low, high).

alias Wide = vec2<u32>;

fn wideAdd(a: Wide, b: Wide) -> Wide {
  let low = a.x + b.x;
  return Wide(low, a.y + b.y + u32(low < a.x));
}

fn wideSubtract(a: Wide, b: Wide) -> Wide {
  return Wide(a.x - b.x, a.y - b.y - u32(a.x < b.x));
}

fn wideBelow(a: Wide, b: Wide) -> bool {
  return select(a.y < b.y, a.x < b.x, a.y == b.y);
}

// `by` is below 64. Counts are masked as WGSL says they are, since SPIR-V leaves a longer shift undefined.
fn wideLeft(a: Wide, by: u32) -> Wide {
  let low = a.x << (by & 31u);
  return select(Wide(low, (a.y << (by & 31u)) | ((a.x >> 1u) >> (~by & 31u))), Wide(0u, low), by >= 32u);
}

fn wideRight(a: Wide, by: u32) -> Wide {
  let high = a.y >> (by & 31u);
  return select(Wide((a.x >> (by & 31u)) | ((a.y << 1u) << (~by & 31u)), high), Wide(high, 0u), by >= 32u);
}

// By any count. The lowest bit is set if any set bit was lost, which is all that rounding needs to know of them.
fn wideRightSticky(a: Wide, by: u32) -> Wide {
  let most = min(by, 63u);
  let truncated = wideRight(a, most);
  return Wide(truncated.x | u32(any(wideLeft(truncated, most) != a)), truncated.y);
}

fn wideZeros(a: Wide) -> u32 {
  return countLeadingZeros(select(a.y, a.x, a.y == 0u)) + select(0u, 32u, a.y == 0u);
}

fn wideProduct(a: u32, b: u32) -> Wide {
  let middle = (a >> 16u) * (b & 0xffffu) + (((a & 0xffffu) * (b & 0xffffu)) >> 16u);
  let other = (a & 0xffffu) * (b >> 16u) + (middle & 0xffffu);
  return Wide(a * b, (a >> 16u) * (b >> 16u) + (middle >> 16u) + (other >> 16u));
}
