// Where things lie on the device, as the shaders describe.

import type { RowLayout } from "../../../binning/table.js";
import type { Workload } from "../../workload.js";

export const FEATURE_WORDS = 6;
export const TILE_ROWS = 1024;
export const MOST_STEPS = 64;
/** What shaders/nodes.inc takes. */
export const TRIP_CONSTANTS = { mostSteps: MOST_STEPS, tileRows: TILE_ROWS };

export interface BinsShape {
  readonly rows: number;
  /** Whether the bins are there by column too, so that a partition reads no more than it needs. */
  readonly byColumn: boolean;
}

/** A feature as `binAt` takes it, when each panel has room for `room` rows. */
export function cellAddress(
  { perPanel, panelWidth, cellShift, deviceSparse }: RowLayout,
  room: number,
  feature: number,
): number {
  if (deviceSparse) return feature;
  return Math.floor(feature / perPanel) * room * panelWidth + ((feature % perPanel) << cellShift);
}

export function cellMask({ cellShift }: RowLayout): number {
  return cellShift ? 0xffff : 0xff;
}

/** The bytes of one feature's column of bins, as the host pads it. */
export function columnBytes({ cellShift }: RowLayout, room: number): number {
  return (Math.ceil(room / 64) + 1) * (64 << cellShift);
}

/** A feature as the partition's `binAt` takes it: in its column if the device has those after the panels. */
export function routeAddress(layout: RowLayout, { rows, byColumn }: BinsShape, feature: number): number {
  if (!byColumn) return cellAddress(layout, rows, feature);
  return rows * layout.panelWidth * layout.panelCount + feature * columnBytes(layout, rows);
}

/** A `Feature` for each. */
export function featureWords({ layout, gain }: Workload, shape: BinsShape): Int32Array {
  const { features, firstBins } = layout;
  const words = new Int32Array(FEATURE_WORDS * features.length);
  for (const [i, { edges, categorical }] of features.entries()) {
    const rules = [gain?.monotone[i] ?? 0, Number(categorical), gain?.speculative?.groupMasks?.[i] ?? -1];
    words.set([firstBins[i], edges.length + 1, routeAddress(layout, shape, i), ...rules], FEATURE_WORDS * i);
  }
  return words;
}

const double = new Float64Array(1);
const single = new Float32Array(1);

/** A double's low and high words. */
export function wordsOf(value: number): number[] {
  double[0] = value;
  return [...new Uint32Array(double.buffer)];
}

/** The bits of the nearest float32. */
export function bitsOf(value: number): number {
  single[0] = value;
  return new Uint32Array(single.buffer)[0];
}

/** Reads `Sum`s into doubles. */
export function readSums(
  words: Int32Array,
  from: number,
  sums: Float64Array,
  to = 0,
  count = sums.length,
): Float64Array {
  for (let i = 0; i < count; i++) sums[to + i] = words[from + 2 * i + 1] * 4294967296 + words[from + 2 * i];
  return sums;
}
