// Random draws are hashes of what they are for, not a stream, so they do not depend on the order of work.

/** Mixes `value` into the 32-bit `key`. The kernels hold the same function. */
export function hash(key: number, value: number): number {
  let x = Math.imul(key ^ (key >>> 15), 0x2c1b3c6d) + Math.imul(value + 1, 0x9e3779b1);
  x = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  x = Math.imul(x ^ (x >>> 13), 0xc2b2ae35);
  return x ^ (x >>> 16);
}

/** A draw from [0, 1). */
export function uniform(key: number, value: number): number {
  return (hash(key, value) >>> 0) / 4294967296;
}

/** Keeps apart the draws made for different ends from one key. Children of a node take the values from 0 up. */
export const Purpose = {
  Rows: -2,
  Features: -3,
  TreeFeatures: -4,
  Canaries: -5,
  Sample: -6,
  Permutation: -7,
  Audit: -8,
  Derivation: -9,
  Sketch: -10,
} as const;

/** Fixes places `from` to `to` of a random permutation of `items`, in place. Later calls can carry on from `to`. */
export function shuffle<T extends { length: number; [index: number]: number }>(
  items: T,
  key: number,
  from = 0,
  to = items.length,
): T {
  for (let i = from; i < to; i++) {
    const j = i + Math.floor(uniform(key, i) * (items.length - i));
    const item = items[i];
    items[i] = items[j];
    items[j] = item;
  }
  return items;
}

/** 0 to count - 1 in a random order. */
export function shuffledRange(count: number, key: number): Uint32Array {
  return shuffle(
    new Uint32Array(count).map((_, i) => i),
    key,
  );
}

/** `allowed`, with the `count` features that the node of this key tries at its front. shaders/draw.wgsl draws the same. */
export function drawFeatures(allowed: readonly number[], key: number, count: number): readonly number[] {
  return count >= allowed.length ? allowed : shuffle(allowed.slice(), hash(key, Purpose.Features), 0, count);
}
