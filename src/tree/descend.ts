// The hot loop of a `Walker`: eight trees walk together without a branch, so that their loads overlap.

export const ABREAST = 8;

export interface Descent {
  /** For each node: its slot in the low `slotBits`, and above them how far on its left child is. A leaf is 0 nodes on. */
  readonly steps: Int32Array;
  readonly slotBits: number;
  readonly thresholds: Float64Array;
  /** The row's value for each slot. */
  readonly keys: Float64Array;
  /** For each tree, and as many more as fill the last eight: its root, and out, the node that the row reached. */
  readonly roots: Int32Array;
  readonly reached: Int32Array;
  /** For each eight trees, how many steps they take. */
  readonly levels: Int32Array;
}

/** A function that walks the first `count` trees. V8 can take a closure's arrays for constants, and a method's not. */
export function descender({
  steps,
  slotBits,
  thresholds,
  keys,
  roots,
  reached,
  levels,
}: Descent): (count: number) => void {
  const mask = (1 << slotBits) - 1;
  return (count) => {
    for (let tree = 0; tree < count; tree += 8) {
      let a = roots[tree];
      let b = roots[tree + 1];
      let c = roots[tree + 2];
      let d = roots[tree + 3];
      let e = roots[tree + 4];
      let f = roots[tree + 5];
      let g = roots[tree + 6];
      let h = roots[tree + 7];
      for (let level = levels[tree >> 3]; level > 0; level--) {
        a = (a + (steps[a] >> slotBits) + +(keys[steps[a] & mask] >= thresholds[a])) | 0;
        b = (b + (steps[b] >> slotBits) + +(keys[steps[b] & mask] >= thresholds[b])) | 0;
        c = (c + (steps[c] >> slotBits) + +(keys[steps[c] & mask] >= thresholds[c])) | 0;
        d = (d + (steps[d] >> slotBits) + +(keys[steps[d] & mask] >= thresholds[d])) | 0;
        e = (e + (steps[e] >> slotBits) + +(keys[steps[e] & mask] >= thresholds[e])) | 0;
        f = (f + (steps[f] >> slotBits) + +(keys[steps[f] & mask] >= thresholds[f])) | 0;
        g = (g + (steps[g] >> slotBits) + +(keys[steps[g] & mask] >= thresholds[g])) | 0;
        h = (h + (steps[h] >> slotBits) + +(keys[steps[h] & mask] >= thresholds[h])) | 0;
      }
      reached[tree] = a;
      reached[tree + 1] = b;
      reached[tree + 2] = c;
      reached[tree + 3] = d;
      reached[tree + 4] = e;
      reached[tree + 5] = f;
      reached[tree + 6] = g;
      reached[tree + 7] = h;
    }
  };
}
