// Turns rows into keys, so that trees of two-way splits never see a float.
//
// Each pair of a feature and a way for its missing values is a slot, and each row gets an ordered integer key for each
// slot, with missing as the least or greatest.

import { loadFour } from "../../../binning/kernels/grid";
import { orderKey, wordAt } from "../../../wasm/kernels/shared";
import { PredictJob, SLOT_CODE, SLOT_LEFT } from "./predict-job";

// @inline
function greatest<K>(): K {
  return ((-1 as K) >>> (1 as K)) as K;
}

// @inline
function keyOf<T, K>(value: T, kind: u32): K {
  const missing = (kind === SLOT_LEFT ? ~greatest<K>() : greatest<K>() - 1) as K;
  const key = (kind === SLOT_CODE ? (value as i32 as K) : orderKey<T, K>(value)) as K;
  return (key ^ ((key ^ missing) & -(isNaN<T>(value) as K))) as K;
}

/** `keyOf` for the float32 of four rows. */
// @inline
function fourKeys(at: usize, stride: u32, kind: u32): v128 {
  const values = f32x4.add(loadFour(at, stride), f32x4.splat(0));
  const keys =
    kind === SLOT_CODE ? i32x4.trunc_sat_f32x4_s(values) : v128.xor(values, i32x4.shr_u(i32x4.shr_s(values, 31), 1));
  return v128.bitselect(
    keys,
    i32x4.splat(kind === SLOT_LEFT ? i32.MIN_VALUE : i32.MAX_VALUE - 1),
    f32x4.eq(values, values),
  );
}

/** Keys lie in groups of 8 rows, slot after slot. */
export function makeKeys<T, K>(job: PredictJob, rows: usize, stride: u32, groups: i32, keys: usize): void {
  const slots = job.slots;
  const end = slots + (job.slotCount << 2);
  let to = keys;
  for (let group = 0; group < groups; group++) {
    for (let slot = slots; slot < end; slot += 4, to += 8 * sizeof<K>()) {
      const kind = load<u32>(slot) & 3;
      const at = rows + (group << 3) * stride + (load<u32>(slot) >> 2) * sizeof<T>();
      if (sizeof<K>() === 4) {
        v128.store(to, fourKeys(at, stride, kind));
        v128.store(to, fourKeys(at + (stride << 2), stride, kind), 16);
      } else {
        for (let row: u32 = 0; row < 8; row++)
          store<K>(to + row * sizeof<K>(), keyOf<T, K>(load<T>(at + row * stride), kind));
      }
    }
  }
}

/** Puts the keys of `count` rows' stored cells in among the absent ones, or with `undo` takes them out again. */
export function placeStored<T, K>(job: PredictJob, start: i32, count: i32, keys: usize, undo: bool): void {
  const groupBytes = (job.slotCount << 3) * sizeof<K>();
  const columns = job.storedColumns;
  const firstSlots = job.firstSlots;
  for (let row = 0; row < count; row++) {
    const own = keys + (row >> 3) * groupBytes + (row & 7) * sizeof<K>();
    const end = wordAt(job.rowStarts, start + row + 1);
    for (let cell = wordAt(job.rowStarts, start + row); cell < end; cell++) {
      const column = wordAt(columns, cell);
      for (let slot = wordAt(firstSlots, column); slot; slot = wordAt(job.nextSlots, slot - 1)) {
        const value = load<T>(undo ? job.chunk + column * sizeof<T>() : job.storedValues + cell * sizeof<T>());
        store<K>(own + ((slot - 1) << 3) * sizeof<K>(), keyOf<T, K>(value, wordAt(job.slots, slot - 1) & 3));
      }
    }
  }
}
