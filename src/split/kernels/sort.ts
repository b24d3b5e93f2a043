// Sorts the list in a workspace. An item is 16 bytes: an f64 key, and the i32 place of its entry, which breaks ties.

import { copyDoubles, hash, wordAt } from "../../wasm/kernels/shared";
import { Workspace } from "./list";

/** A run this short is sorted by insertion. */
const SHORT_BYTES: usize = 12 * 16;

// @inline
function precedes(item: usize, key: f64, place: i32): u32 {
  return (
    ((load<f64>(item) < key) as u32) | (((load<f64>(item) === key) as u32) & ((load<i32>(item, 8) < place) as u32))
  );
}

/** Quicksort, which leaves in any order the items that belong from `skipFrom` to `skipTo`. */
function sortItems(from: usize, to: usize, skipFrom: usize, skipTo: usize): void {
  let first = from;
  let end = to;
  while (end - first > SHORT_BYTES) {
    if (first >= skipFrom && end <= skipTo) return;
    const chosen = first + ((hash(first as u32, end as u32) % (((end - first) >> 4) as u32)) << 4);
    const pivot = v128.load(chosen);
    const key = f64x2.extract_lane(pivot, 0);
    const place = i32x4.extract_lane(pivot, 2);
    v128.store(chosen, v128.load(end - 16));
    let middle = first;
    // Every item is swapped, so that there is no branch to mispredict.
    for (let at = first; at < end - 16; at += 16) {
      const item = v128.load(at);
      const step = precedes(at, key, place) << 4;
      v128.store(at, v128.load(middle));
      v128.store(middle, item);
      middle += step;
    }
    v128.store(end - 16, v128.load(middle));
    v128.store(middle, pivot);
    if (middle - first < end - middle) {
      sortItems(first, middle, skipFrom, skipTo);
      first = middle + 16;
    } else {
      sortItems(middle + 16, end, skipFrom, skipTo);
      end = middle;
    }
  }
  for (let next = first + 16; next < end; next += 16) {
    const item = v128.load(next);
    let at = next;
    for (; at > first && !precedes(at - 16, f64x2.extract_lane(item, 0), i32x4.extract_lane(item, 2)); at -= 16)
      v128.store(at, v128.load(at - 16));
    v128.store(at, item);
  }
}

/** Sorts by the keys that start each item of `work.order`. The entries that are over `reach` from both ends are left in any order. */
export function sortList(work: Workspace, channels: i32, reach: i32): void {
  const order = work.order;
  const count = work.count;
  for (let i = 0; i < count; i++) store<i32>(order + (i << 4), i, 8);
  sortItems(order, order + (count << 4), order + (reach << 4), order + ((count - reach) << 4));
  const ids = work.spareIds;
  const sums = work.spareSums;
  for (let i = 0; i < count; i++) {
    const from = load<i32>(order + (i << 4), 8);
    store<u32>(ids + (i << 2), wordAt(work.ids, from));
    if (channels === 2) v128.store(sums + (i << 4), v128.load(work.sums + (from << 4)));
    else copyDoubles(sums + i * (channels << 3), work.sums + from * (channels << 3), channels);
  }
  work.spareIds = work.ids;
  work.spareSums = work.sums;
  work.ids = ids;
  work.sums = sums;
}
