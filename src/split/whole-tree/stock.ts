// The host's side of a `Stock` in the kernels.

import { LINK_BYTES, Stock as StockStruct } from "../../generated/kernels.js";
import type { Heap } from "../../wasm/heap.js";

const CACHE_LINE = 64;
/** Small items are added about so many bytes at a time. */
const BATCH_BYTES = 2 ** 15;

export class Stock {
  readonly address: number;

  constructor(
    private readonly heap: Heap,
    private readonly itemBytes: number,
  ) {
    this.address = heap.allocate(StockStruct.size);
  }

  /** Makes sure of `least` spare items, and adds as many as the kernel has lacked since the last call. */
  refill(least = 0): void {
    const { heap, address, itemBytes } = this;
    const noted = (address + StockStruct.at.lacking) / 4;
    const lacking = Math.max(least - heap.i32[(address + StockStruct.at.count) / 4], heap.i32[noted]);
    heap.i32[noted] = 0;
    if (lacking <= 0) return;
    // Items start on a cache line, so that no two threads write to one.
    const apart = Math.ceil((itemBytes + LINK_BYTES) / CACHE_LINE) * CACHE_LINE;
    const count = Math.max(lacking, Math.floor(BATCH_BYTES / apart));
    const first = heap.allocate(count * apart + CACHE_LINE) + CACHE_LINE;
    for (let item = count - 1; item >= 0; item--) heap.kernels.stockUp(address, first + item * apart);
  }
}
