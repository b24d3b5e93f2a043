/**
 * Lists, as u32, the cells of 4 << `shift` bytes in which `cells` and `usual` differ, and returns how many they are. Both are
 * read in steps of 64 bytes, so some past `bytes` may be listed.
 */
export function listDifferent(cells: usize, usual: usize, bytes: u32, shift: u32, places: usize): u32 {
  let count: u32 = 0;
  for (let at: u32 = 0; at < bytes; at += 64) {
    let mask: u32 = 0;
    for (let part: u32 = 0; part < 4; part++) {
      const offset = at + (part << 4);
      mask |= (i32x4.bitmask(i32x4.ne(v128.load(cells + offset), v128.load(usual + offset))) as u32) << (part << 2);
    }
    if (shift) mask = (mask | (mask >> 1)) & 0x5555;
    for (; mask !== 0; mask &= mask - 1) store<u32>(places + (count++ << 2), ((at >> 2) + ctz(mask)) >> shift);
  }
  return count;
}
