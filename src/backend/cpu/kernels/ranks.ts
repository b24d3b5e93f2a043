// Turns rows into bytes, so that `Top`s can test 16 rows in one instruction.
//
// A number's rank is 1 more than how many of up to 254 thresholds it reaches. Missing is 0, for the nodes that send it left.
// Those that send it right read a second byte: the rank less 1, in which missing wraps round to 255. Both have their top bit
// flipped, to be compared as signed. A category's byte has a bit for each of up to 7 nodes: whether it goes right there.
// The bytes lie in groups of RANK_ROWS rows, one byte of the row after another.

import { binValues, EdgeGrid, loadFour } from "../../../binning/kernels/grid";
import { wordAt } from "../../../wasm/kernels/shared";
import { PredictJob } from "./predict-job";

export const RANK_ROWS = 64;
/** Up to so many thresholds, it is quicker to compare float32 values with each than to search. */
const FEW_THRESHOLDS = 6;

/** A feature has one for each run of its thresholds or of its sets of categories, and they are consecutive. */
@unmanaged
export class RankedColumn {
  column: u32;
  /** A number's: its first edge stands for nothing, and the others are the thresholds. */
  grid: EdgeGrid;
  /** A category's: a byte for each code up to `lastCode`, which stands for all later ones and for missing. */
  table: usize;
  lastCode: u32;
  /** Which of a row's bytes it gives, times RANK_ROWS. `right` is -1 if no node sends missing values right. */
  left: u32;
  right: i32;
}

// @inline
function rankedAt(job: PredictJob, index: i32): RankedColumn {
  return changetype<RankedColumn>(job.ranked + index * offsetof<RankedColumn>());
}

/** Four vectors of masks as one of bytes. */
// @inline
function narrowMasks(a: v128, b: v128, c: v128, d: v128): v128 {
  return i8x16.narrow_i16x8_s(i16x8.narrow_i32x4_s(a, b), i16x8.narrow_i32x4_s(c, d));
}

function rankAmongFew(grid: EdgeGrid, values: usize, stride: u32, ranks: usize): void {
  const first = grid.edges;
  const end = first + (grid.count << 2);
  for (let to = ranks, at = values; to < ranks + RANK_ROWS; to += 16, at += stride << 4) {
    const a = loadFour(at, stride);
    const b = loadFour(at + (stride << 2), stride);
    const c = loadFour(at + (stride << 3), stride);
    const d = loadFour(at + 12 * stride, stride);
    let rank = i8x16.splat(0);
    // The first edge is -Infinity, which all but missing values reach.
    for (let edge = first; edge < end; edge += 4) {
      const limit = v128.load32_splat(edge);
      rank = i8x16.sub(
        rank,
        narrowMasks(f32x4.ge(a, limit), f32x4.ge(b, limit), f32x4.ge(c, limit), f32x4.ge(d, limit)),
      );
    }
    v128.store(to, rank);
  }
}

// @inline
function categoryByte<T>(ranked: RankedColumn, code: T): u32 {
  return load<u8>(ranked.table + (code < (ranked.lastCode as T) ? (code as u32) : ranked.lastCode));
}

/** Gives a run of categories their bytes. Their codes are read once, into `codes`. Returns the next index. */
function rankCategories<T>(job: PredictJob, first: i32, values: usize, stride: u32, ranks: usize, codes: usize): i32 {
  const column = rankedAt(job, first).column;
  const last = rankedAt(job, first).lastCode;
  for (let row = 0; row < RANK_ROWS; row++) {
    const code = load<T>(values + row * stride);
    store<u32>(codes + (row << 2), code < (last as T) ? (code as u32) : last);
  }
  let index = first;
  for (; index < job.rankedCount && rankedAt(job, index).column === column && rankedAt(job, index).table; index++) {
    const table = rankedAt(job, index).table;
    for (let to = ranks + rankedAt(job, index).left, at = codes; at < codes + 4 * RANK_ROWS; to += 4, at += 16) {
      store<u8>(to, load<u8>(table + load<u32>(at)));
      store<u8>(to, load<u8>(table + load<u32>(at, 4)), 1);
      store<u8>(to, load<u8>(table + load<u32>(at, 8)), 2);
      store<u8>(to, load<u8>(table + load<u32>(at, 12)), 3);
    }
  }
  return index;
}

/** Writes the bytes of a group of rows that are `stride` apart. `spare` is room for a u32 for each. */
export function rankRows<T>(job: PredictJob, rows: usize, stride: u32, ranks: usize, spare: usize): void {
  for (let index = 0; index < job.rankedCount; ) {
    const ranked = rankedAt(job, index);
    const values = rows + ranked.column * sizeof<T>();
    if (ranked.table) {
      index = rankCategories<T>(job, index, values, stride, ranks, spare);
      continue;
    }
    const left = ranks + ranked.left;
    if (sizeof<T>() === 4 && ranked.grid.count <= FEW_THRESHOLDS + 1) rankAmongFew(ranked.grid, values, stride, left);
    else binValues<T, u8>(ranked.grid, values, stride, RANK_ROWS, left);
    for (let i = 0; i < RANK_ROWS; i += 16) {
      const rank = v128.load(left + i);
      if (ranked.right >= 0) v128.store(ranks + ranked.right + i, i8x16.add(rank, i8x16.splat(127)));
      v128.store(left + i, v128.xor(rank, i8x16.splat(-128)));
    }
    index++;
  }
}

function rankOf<T>(grid: EdgeGrid, value: T): u32 {
  let reached = 0;
  for (let left = grid.count; left > 0; left >>= 1)
    reached += (left - (left >> 1)) & -((load<T>(grid.edges + (reached + (left >> 1)) * sizeof<T>()) <= value) as i32);
  return reached;
}

/** Puts the bytes of `count` rows' stored cells in among those of the absent ones. */
export function rankStored<T>(job: PredictJob, start: i32, count: i32, ranks: usize): void {
  const last = changetype<usize>(rankedAt(job, job.rankedCount));
  for (let row = 0; row < count; row++) {
    const end = wordAt(job.rowStarts, start + row + 1);
    for (let cell = wordAt(job.rowStarts, start + row); cell < end; cell++) {
      const column = wordAt(job.storedColumns, cell);
      let at = wordAt(job.firstRanked, column) as usize;
      for (; at && at < last && changetype<RankedColumn>(at).column === column; at += offsetof<RankedColumn>()) {
        const ranked = changetype<RankedColumn>(at);
        const value = load<T>(job.storedValues + cell * sizeof<T>());
        const rank = ranked.table ? categoryByte<T>(ranked, value) : rankOf<T>(ranked.grid, value) ^ 128;
        store<u8>(ranks + ranked.left + row, rank);
        if (ranked.right >= 0) store<u8>(ranks + ranked.right + row, rank - 1);
      }
    }
  }
}
