// The hash of src/base/random.ts.
fn hash(key: u32, value: u32) -> u32 {
  var x = (key ^ (key >> 15u)) * 0x2c1b3c6du + (value + 1u) * 0x9e3779b1u;
  x = (x ^ (x >> 16u)) * 0x85ebca6bu;
  x = (x ^ (x >> 13u)) * 0xc2b2ae35u;
  return x ^ (x >> 16u);
}
