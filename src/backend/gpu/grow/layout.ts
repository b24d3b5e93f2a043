// Where things lie on the device, as the shaders describe.

import { clamp } from "../../../base/numeric/math.js";
import type { RowLayout } from "../../../binning/table.js";

/** A feature with few bins is repeated in workgroup memory until it fills about this many, up to MOST_COPIES times. */
const SPREAD_BINS = 128;
const MOST_COPIES = 32;
/** A group's strips are held in registers. */
const MOST_STRIPS = 4;
const STRIP_WORDS = 16;
/** Larger workgroup memory holds more features, but past this it leaves too few workgroups resident. */
const MOST_LOCAL_BYTES = 32768;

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

/** A `Feature` for each. */
export function featureWords(layout: RowLayout, room: number, monotone: readonly number[] = []): Int32Array {
  const { features, firstBins } = layout;
  const words = new Int32Array(4 * features.length);
  for (let i = 0; i < features.length; i++)
    words.set([firstBins[i], firstBins[i + 1] - firstBins[i], cellAddress(layout, room, i), monotone[i] ?? 0], 4 * i);
  return words;
}

export interface Groups {
  /** `strips` of histogram.wgsl's `Strip` for each group. */
  readonly words: Uint32Array;
  readonly count: number;
  readonly strips: number;
  /** Room for the sums of any group. */
  readonly localSums: number;
}

/** Packs the features' bins into groups that fit workgroup memory. */
export function groupFeatures(layout: RowLayout, room: number, channels: number, { limits }: GPUDevice): Groups {
  if (layout.deviceSparse)
    return { words: new Uint32Array(0), count: 1, strips: 0, localSums: layout.features.length * channels };
  const localSums = Math.floor(Math.min(limits.maxComputeWorkgroupStorageSize, MOST_LOCAL_BYTES) / 1024) * 256;
  const mostBins = Math.floor(localSums / channels);
  const groups: number[][][] = [[]];
  let used = 0;
  let fullest = 0;
  for (let feature = 0; feature < layout.features.length; feature++) {
    const bins = layout.firstBins[feature + 1] - layout.firstBins[feature];
    const copies = 1 << (31 - Math.clz32(clamp(Math.min(SPREAD_BINS, mostBins) / bins, 1, MOST_COPIES)));
    const address = cellAddress(layout, room, feature);
    const [word, cell] = [Math.floor(address / 4), (address % 4) >> layout.cellShift];
    for (let first = 0; first < bins; first += mostBins) {
      const count = Math.min(mostBins, bins - first);
      let group = groups[groups.length - 1];
      const isOpen = (): boolean => group.at(-1)?.[12] === word;
      if (used + count * channels * copies > localSums || (!isOpen() && group.length === MOST_STRIPS)) {
        group = [];
        groups.push(group);
        used = 0;
      }
      if (!isOpen()) group.push(new Array<number>(STRIP_WORDS).fill(0).fill(word, 12, 13));
      const strip = group[group.length - 1];
      strip[cell] = first + count * 65536;
      strip[4 + cell] = used + copies * 65536;
      strip[8 + cell] = (layout.firstBins[feature] + first) * channels;
      used += count * channels * copies;
      fullest = Math.max(fullest, used);
    }
  }
  const strips = groups.reduce((most, { length }) => Math.max(most, length), 0);
  const words = new Uint32Array(groups.length * strips * STRIP_WORDS);
  for (const [index, group] of groups.entries()) words.set(group.flat(), index * strips * STRIP_WORDS);
  // Few sizes, so that jobs can share pipelines.
  return { words, count: groups.length, strips, localSums: Math.min(localSums, 2 ** Math.ceil(Math.log2(fullest))) };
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
