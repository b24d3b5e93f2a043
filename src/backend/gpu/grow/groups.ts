// Which histogram kernel a job takes, and how its features are grouped to fit workgroup memory.

import { range, sum } from "../../../base/numeric/math.js";
import { binCount } from "../../../binning/table.js";
import { histogramShader, sparseShader, windowsShader } from "../../../generated/shaders.js";
import type { Workload } from "../../workload.js";
import { cellAddress, TRIP_CONSTANTS } from "./layout.js";

/** Larger workgroup memory holds more features, but past this it leaves too few workgroups resident. */
const MOST_LOCAL_BYTES = 32768;
/** A group's strips are held in registers. */
const MOST_STRIPS = 4;
export const STRIP_WORDS = 16;
/** A feature with few bins is repeated in workgroup memory until it fills its slots, up to 2 ** MOST_SHIFT times. */
const BYTE_SLOTS = 256;
const WINDOW_SLOTS = 128;
const MOST_SHIFT = 5;

/** What a histogram kernel is compiled for. There are few of these, so that jobs can share pipelines. */
export interface HistogramKernel {
  /** shaders/histogram.wgsl, windows.wgsl or sparse.wgsl. */
  readonly kind: "bytes" | "windows" | "sparse";
  /** The most words of a row in a group. */
  readonly strips: number;
  readonly localSums: number;
}

export function histogramKernelFor({ layout, channels }: Workload, { limits }: GPUDevice): HistogramKernel {
  const room = Math.floor(Math.min(limits.maxComputeWorkgroupStorageSize, MOST_LOCAL_BYTES) / 1024) * 256;
  const fitting = (sums: number): number => Math.min(room, 2 ** Math.ceil(Math.log2(sums)));
  if (layout.deviceSparse) {
    const localSums = Math.max(3 * channels.channels, fitting((binCount(layout) + 2) * channels.channels));
    return { kind: "sparse", strips: 0, localSums };
  }
  const words = Math.ceil((layout.features.length << layout.cellShift) / 4);
  const stripSums = 4 * BYTE_SLOTS * channels.channels;
  if (layout.cellShift === 0 && channels.values === 1 && !channels.classes && stripSums <= room) {
    const groups = Math.ceil(words / Math.min(MOST_STRIPS, Math.floor(room / stripSums)));
    const strips = Math.ceil(words / groups);
    return { kind: "bytes", strips, localSums: strips * stripSums };
  }
  const slots = sum(layout.features.map(({ edges }) => Math.max(edges.length + 1, WINDOW_SLOTS)));
  return { kind: "windows", strips: Math.min(MOST_STRIPS, words), localSums: fitting(slots * channels.channels) };
}

export function histogramCode({ layout, channels }: Workload, kernel: HistogramKernel): string {
  const shader = { bytes: histogramShader, windows: windowsShader, sparse: sparseShader }[kernel.kind];
  const recordWords = channels.recordBytes / 4;
  return shader({ ...TRIP_CONSTANTS, ...channels, ...kernel, recordWords, cellBits: 8 << layout.cellShift });
}

/**
 * Packs the bins of `columns`, which ascend, into groups. It gives summing.inc's `Strip`s, `kernel.strips` for each
 * group. `room` is the rows that a panel has room for.
 */
export function groupFeatures(
  { layout, channels: { channels } }: Workload,
  { kind, strips, localSums }: HistogramKernel,
  room: number,
  columns: readonly number[],
): Uint32Array {
  if (kind === "sparse") return new Uint32Array(0);
  const mostBins = Math.floor(localSums / channels);
  const slots = kind === "bytes" ? BYTE_SLOTS : Math.min(WINDOW_SLOTS, mostBins);
  const groups: number[][][] = [[]];
  let used = 0;
  for (const feature of columns) {
    const bins = layout.firstBins[feature + 1] - layout.firstBins[feature];
    const shift = Math.min(31 - Math.clz32(Math.max(slots / bins, 1)), MOST_SHIFT);
    const address = cellAddress(layout, room, feature);
    const [word, cell] = [Math.floor(address / 4), (address % 4) >> layout.cellShift];
    for (let first = 0; first < bins; first += mostBins) {
      const count = Math.min(mostBins, bins - first);
      const sums = (count * channels) << shift;
      let group = groups[groups.length - 1];
      const isOpen = (): boolean => group.at(-1)?.[12] === word;
      if (used + sums > localSums || (!isOpen() && group.length === strips)) {
        group = [];
        groups.push(group);
        used = 0;
      }
      if (!isOpen()) group.push(new Array<number>(STRIP_WORDS).fill(0).fill(word, 12, 13));
      const strip = group[group.length - 1];
      strip[cell] = first + count * 65536;
      strip[4 + cell] = used + shift * 65536;
      strip[8 + cell] = (layout.firstBins[feature] + first) * channels;
      used += sums;
    }
  }
  const words = new Uint32Array(groups.length * strips * STRIP_WORDS);
  for (const [index, group] of groups.entries()) words.set(group.flat(), index * strips * STRIP_WORDS);
  return words;
}

/** How many groups all the features make. No fewer of them make more. */
export function mostGroups(workload: Workload, kernel: HistogramKernel): number {
  if (kernel.kind === "sparse") return 1;
  const words = groupFeatures(workload, kernel, 1, range(workload.layout.features.length));
  return words.length / (kernel.strips * STRIP_WORDS);
}
