// A keyed tree's sets of categories, as tables of bits.

import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";

/** A tree's sets of categories become tables of bits while those take no more than this for each node or listed category. */
const TABLE_BYTES = 512;

function lastBitOf(routes: Uint32Array): number {
  return routes.length > 0 ? (routes[routes.length - 1] >>> 8) + 1 : 0;
}

/** The bytes of the tree's tables, or -1 if it cannot be keyed. */
export function tableBytesOf({ kind, childCount, routes, oblique }: Tree): number {
  let [bytes, listed] = [0, 0];
  for (const own of routes.values()) {
    bytes += (lastBitOf(own) >> 3) + 1;
    listed += own.length;
  }
  for (let node = 0; node < childCount.length; node++) if (childCount[node] > 2) return -1;
  return oblique.size === 0 && bytes <= TABLE_BYTES * (listed + kind.length) ? bytes : -1;
}

export function packSets({ u8, u32 }: Heap, { routes, missingChild }: Tree, nodes: number, tables: number): void {
  let table = tables;
  for (const [node, own] of routes) {
    const last = lastBitOf(own);
    const end = table + (last >> 3) + 1;
    if (missingChild[node] === 1) u8.fill(255, table, end);
    for (let i = 0; i < own.length; i++)
      if ((own[i] & 255) !== missingChild[node]) u8[table + (own[i] >>> 11)] ^= 1 << ((own[i] >>> 8) & 7);
    u32[nodes / 4 + 8 * node + 4] = table;
    u32[nodes / 4 + 8 * node + 5] = last;
    table = end;
  }
}
