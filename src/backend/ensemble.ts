// What batch prediction asks of a backend, and the forms of a threshold that both backends compare.

import type { Cells } from "../table/storage/cells.js";
import type { Tree } from "../tree/tree.js";

/** Trees to add up, in order, for each row of `cells`. */
export interface Evaluation {
  readonly trees: readonly Tree[];
  readonly cells: Cells;
  readonly outputs: number;
  /** `outputs` sums for each row, to add to. */
  readonly sums: Float64Array;
}

const bits = new DataView(new ArrayBuffer(8));

/** An int32 that orders as float32 values do, for the least float32 at or above `threshold`. */
export function singleKey(threshold: number): number {
  const nearest = Math.fround(threshold);
  bits.setFloat32(0, nearest + 0);
  const word = bits.getInt32(0);
  return (word ^ ((word >> 31) >>> 1)) + Number(nearest < threshold);
}

/** Writes the low and high words of an int64 that orders as doubles do. */
export function writeDoubleKey(words: Int32Array | Uint32Array, at: number, threshold: number): void {
  bits.setFloat64(0, threshold + 0);
  const sign = bits.getInt32(0) >> 31;
  words[at] = bits.getInt32(4) ^ sign;
  words[at + 1] = bits.getInt32(0) ^ (sign >>> 1);
}

export function nodeCount(trees: readonly Tree[]): number {
  return trees.reduce((total, tree) => total + tree.kind.length, 0);
}
