// Quantiles of each leaf's residuals by radix selection, for rows that are not all in one place.
//
// A residual's key is its 64 bits, made to order as unsigned integers do. A leaf has two selections, one for each of
// `quantileShares`. Each step weighs the rows that match a selection's prefix by their next byte, and the prefix then
// takes the byte at which the weight passes the share. shaders/residuals.wgsl does both halves on a device.

import { sum } from "../base/numeric/math.js";
import { midQuantile, quantileShares } from "../base/numeric/quantile.js";
import { NodeKind, type Tree } from "../tree/tree.js";

export const DIGITS = 8;
/** A leaf's two prefixes, each a low and a high word. */
export const PREFIX_WORDS = 4;
/** A leaf's weights by byte, for each selection. */
export const BUCKETS = 512;

const double = new Float64Array(1);
const words = new Int32Array(double.buffer);

export function leafCount({ kind }: Tree): number {
  return kind.reduce((count, own) => count + Number(own === NodeKind.Leaf), 0);
}

/** The tree with `unit` times each leaf's place among the leaves as its value, so that adding it finds rows' leaves. */
export function numberLeaves(tree: Tree, unit: number): Tree {
  let leaves = 0;
  return {
    ...tree,
    output: 0,
    value: Float64Array.from(tree.kind, (kind) => (kind === NodeKind.Leaf ? unit * leaves++ : 0)),
  };
}

/** Adds a row to the buckets of each of its leaf's selections whose prefix it has. */
export function weighResidual(
  buckets: Float64Array,
  prefixes: Uint32Array,
  leaf: number,
  digit: number,
  residual: number,
  weight: number,
): void {
  double[0] = residual + 0;
  const flip = words[1] >> 31;
  const low = words[0] ^ flip;
  const high = words[1] ^ (flip | 0x80000000);
  const shift = 24 - 8 * (digit & 3);
  for (let selection = 2 * leaf; selection < 2 * leaf + 2; selection++) {
    const lowDiffers = low ^ prefixes[2 * selection];
    const highDiffers = high ^ prefixes[2 * selection + 1];
    const differs = digit < 4 ? (highDiffers >>> shift) >>> 8 : highDiffers | ((lowDiffers >>> shift) >>> 8);
    if (differs === 0) buckets[256 * selection + (((digit < 4 ? high : low) >>> shift) & 255)] += weight;
  }
}

/** The quantiles that complete prefixes stand for. A leaf of no weight has keys of 0, which are NaN. */
export function quantilesOfKeys(prefixes: Uint32Array): Float64Array {
  const valueAt = (at: number): number => {
    const flip = ~prefixes[at + 1] >> 31;
    words[0] = prefixes[at] ^ flip;
    words[1] = prefixes[at + 1] ^ (flip | 0x80000000);
    return double[0];
  };
  return new Float64Array(prefixes.length / PREFIX_WORDS).map((_, leaf) =>
    midQuantile(valueAt(PREFIX_WORDS * leaf), valueAt(PREFIX_WORDS * leaf + 2)),
  );
}

/** A radix selection under way. */
class Selection {
  readonly prefixes: Uint32Array;
  private readonly wanted: Float64Array;
  private readonly below: Float64Array;

  constructor(
    leaves: number,
    private readonly level: number,
  ) {
    this.prefixes = new Uint32Array(PREFIX_WORDS * leaves);
    [this.wanted, this.below] = [new Float64Array(2 * leaves), new Float64Array(2 * leaves)];
  }

  /** Settles a digit, from the buckets of all rows. */
  take(digit: number, buckets: Float64Array): void {
    const { prefixes, wanted, below } = this;
    const shares = quantileShares(this.level);
    for (let selection = 0; selection < wanted.length; selection++) {
      const own = buckets.subarray(256 * selection, 256 * (selection + 1));
      if (digit === 0) wanted[selection] = sum(own) * shares[selection & 1];
      let byte = 0;
      for (; byte < 256 && below[selection] + own[byte] <= wanted[selection]; byte++) below[selection] += own[byte];
      prefixes[2 * selection + Number(digit < 4)] |= (byte & 255) << (24 - 8 * (digit & 3));
    }
  }
}

/** The quantiles of `leaves` leaves. `weigh` gives the buckets of all rows for a digit. */
export async function selectQuantiles(
  leaves: number,
  level: number,
  weigh: (prefixes: Uint32Array, digit: number) => Promise<Float64Array>,
): Promise<Float64Array> {
  const selection = new Selection(leaves, level);
  for (let digit = 0; digit < DIGITS; digit++) selection.take(digit, await weigh(selection.prefixes, digit));
  return quantilesOfKeys(selection.prefixes);
}

/** The quantile of a shard's values and all the others', whose buckets `add` brings in. */
export function selectAcross(
  values: Float64Array,
  weights: Float64Array | undefined,
  level: number,
  add: (own: Float64Array) => Float64Array,
): number {
  const selection = new Selection(1, level);
  for (let digit = 0; digit < DIGITS; digit++) {
    const buckets = new Float64Array(BUCKETS);
    for (let row = 0; row < values.length; row++)
      weighResidual(buckets, selection.prefixes, 0, digit, values[row], weights ? weights[row] : 1);
    selection.take(digit, add(buckets));
  }
  return quantilesOfKeys(selection.prefixes)[0];
}
