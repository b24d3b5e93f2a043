// Which rows a booster's tree sees. cpu/kernels/sample.ts and shaders/records.wgsl apply it.

import type { Sampling } from "./workload.js";

/** GOSS finds its cut-off among at most this many evenly spaced rows. */
const RANKED_ROWS = 16384;

export function highestDrawAt(chance: number): number {
  return Math.min(Math.ceil(chance * 2 ** 32), 2 ** 32) - 1;
}

export function uniformSampling(share: number): Sampling | undefined {
  return share < 1 ? { highestDraw: highestDrawAt(share), boost: 1 } : undefined;
}

export function gradientSampling(rows: number, topRate: number, otherRate: number): Sampling {
  const chance = otherRate / (1 - topRate);
  const step = Math.ceil(rows / RANKED_ROWS);
  const count = Math.ceil(topRate * Math.ceil(rows / step));
  return { highestDraw: highestDrawAt(chance), boost: 1 / chance, top: { step, count } };
}

/** Of `count` rows from `firstRow`, the first that is ranked, counted from there, and how many are. */
export function rankedRows(step: number, firstRow: number, count: number): { first: number; length: number } {
  const first = (step - (firstRow % step)) % step;
  return { first, length: Math.max(0, Math.ceil((count - first) / step)) };
}

/** A row's rank: by the bits of its gradient's size, and then by its draw. */
export function rankOf(gradientBits: number, draw: number): number {
  return (gradientBits & 0x7fffffff) * 65536 + (draw & 0xffff);
}

/** The least of the `count` highest ranks. It sorts them. */
export function topRankOf(ranks: Float64Array, count: number): number {
  return ranks.sort()[ranks.length - count];
}
