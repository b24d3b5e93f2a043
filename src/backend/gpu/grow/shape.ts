// How much a GPU backend has room for, and the sizes of its buffers.

import { SUM_LIMBS } from "../../../base/numeric/exact-sum.js";
import { clamp, range, sum } from "../../../base/numeric/math.js";
import { mostBins } from "../../../binning/table.js";
import { NODE_WORDS } from "../../../generated/shaders.js";
import { BUCKETS, PREFIX_WORDS } from "../../residuals.js";
import { histogramBytes, type Workload, widestLevel } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { HistogramKernel } from "./groups.js";
import { STRIP_WORDS } from "./groups.js";
import type { BinsShape } from "./layout.js";
import { columnBytes, FEATURE_WORDS, MOST_STEPS } from "./layout.js";
import type { CellFormat, RowFormat } from "./rows.js";
import { binBytes, cellBytes } from "./rows.js";

export interface Shape extends BinsShape {
  /** Trees that grow side by side. */
  readonly trees: number;
  /** Histograms. */
  readonly slots: number;
  readonly histogram: HistogramKernel;
  /** The most groups of features that a tree has. */
  readonly groups: number;
  /** Whether the rows have targets and margins, and weights. */
  readonly boosted: boolean;
  readonly weighted: boolean;
  /** How many columns of targets they have. */
  readonly targets: number;
  /** The raw cells, if oblique trees will need them. */
  readonly cells: CellFormat | undefined;
  readonly validation: readonly (CellFormat & { readonly rows: number; readonly weighted: boolean })[];
}

/** The words of `control` before its entries. */
export const CONTROL_WORDS = 3 + 3 * MOST_STEPS;
/** A child for each of 256 bins. */
export const TABLE_WORDS = 64;
/** The runs that a feature's bins are cut into, to be bounded. A lead is at least one. */
export const RUNS = 32;
export const SUMMARY_BYTES = 120;
export const ENTRY_WORDS = 6;
export const MAGNITUDE_BYTES = 2 * 256 * 12;
export const SCALE_BYTES = 24;

/** Room for a trip's leads, which is enough unless many features tie: three for each two nodes, and some over. */
export function leadBytes({ layout }: Workload, nodes: number): number {
  const lead = 4 * (3 + ENTRY_WORDS * (2 + Math.ceil(mostBins(layout) / RUNS)));
  return 4 + lead * (Math.ceil(1.5 * nodes) + Math.min(layout.features.length, 512) + 8);
}

/** How many leaves' quantiles are selected together. */
export function leavesAtOnce({ slots }: Shape): number {
  return Math.min(2 * slots, 256);
}

/** What `packedBytes` is expected to give for a round's trees. */
export function modelBytes({ limits }: Workload, { trees, slots }: Shape): number[] {
  const leaves = trees * clamp(limits.mostChildren * widestLevel(limits), 4, Math.max(4 * slots, 128));
  return [32 * leaves + 16 * trees, 16 * leaves];
}

/** What trees read of the training rows. */
export function trainingFormat({ layout }: Workload, { cells, rows }: Shape): RowFormat {
  return cells ?? { layout, room: rows };
}

type RowBufferName =
  "bins" | "cells" | "targets" | "weights" | "margins" | "records" | "fixed" | "evenList" | "oddList";
export type RowBuffers = Record<RowBufferName, DeviceBuffer>;

export function rowBufferSizes(
  { layout, channels, outputs }: Workload,
  { rows, trees, byColumn, boosted, weighted, targets, cells }: Shape,
): Record<RowBufferName, number> {
  return {
    bins: binBytes(layout, rows) + (byColumn ? layout.features.length * columnBytes(layout, rows) : 0),
    cells: cells ? cellBytes(cells, rows) : 0,
    targets: 8 * rows * targets,
    weights: weighted ? 4 * rows : 0,
    margins: boosted ? 8 * rows * outputs : 0,
    records: rows * outputs * channels.recordBytes,
    fixed: 2 * rows * trees * channels.recordBytes,
    evenList: 4 * rows * trees,
    oddList: 4 * rows * trees,
  };
}

/** The categorical features whose splits the device guesses. */
export function guessedCategories({ layout: { features }, gain }: Workload): number[] {
  return gain?.speculative ? range(features.length).filter((column) => features[column].categorical) : [];
}

/** What the device writes to `orders` for each node. */
export function scratchWords({ layout: { features }, gain }: Workload): number {
  if (gain?.speculative?.draws) return TABLE_WORDS + 2 * features.length;
  return gain?.speculative && features.some(({ categorical }) => categorical) ? TABLE_WORDS : 0;
}

/** The most that a trip is expected to need of each buffer that is sized for it. */
export function tripBufferSizes(
  workload: Workload,
  { trees, slots }: Shape,
): Record<"nodes" | "cursors" | "control" | "orders" | "summaries" | "leads" | "fullHistograms", number> {
  const { layout, channels, gain } = workload;
  const features = layout.features.length;
  const nodes = 3 * slots;
  const guessedBins = sum(guessedCategories(workload).map((column) => layout.features[column].edges.length + 1));
  return {
    nodes: 4 * NODE_WORDS * nodes,
    cursors: 8 * nodes,
    control: 4 * CONTROL_WORDS + 8 * nodes,
    orders:
      4 * (trees * (2 + features) + slots * (features + 1) + nodes * scratchWords(workload)) +
      slots * (mostBins(layout) + 3),
    summaries: gain ? SUMMARY_BYTES * slots * features : 0,
    leads: gain ? leadBytes(workload, nodes) : 0,
    fullHistograms: slots * (histogramBytes(layout, channels) + 2 * 8 * guessedBins * channels.channels),
  };
}

export function validationBufferSizes(
  { outputs }: Workload,
  set: Shape["validation"][number],
): Record<"cells" | "margins" | "targets" | "weights", number> {
  const { rows } = set;
  return {
    cells: cellBytes(set, rows),
    margins: 8 * rows * outputs,
    targets: 8 * rows,
    weights: set.weighted ? 8 * rows : 0,
  };
}

export function residualBufferSizes(shape: Shape): Record<"prefixes" | "progress" | "buckets", number> {
  const leaves = leavesAtOnce(shape);
  return { prefixes: 4 * PREFIX_WORDS * leaves, progress: 32 * leaves, buckets: 8 * BUCKETS * leaves };
}

export function groupBytes({ trees, groups, histogram }: Shape): number {
  return 4 * STRIP_WORDS * histogram.strips * groups * trees;
}

/** What shaders/pairs.wgsl keeps of each row. */
export function pairBytes({ loss }: Workload, { rows }: Shape): number {
  return loss?.formula === "pairs" ? 32 * rows : 0;
}

export function rankBytes({ sampling }: Workload, { rows, trees }: Shape): number {
  return sampling?.top ? 8 * trees * Math.ceil(rows / sampling.top.step) : 0;
}

/** The most that one read is expected to bring back. A workspace that takes turns reads all that its rows change. */
export function readBytes(workload: Workload, shape: Shape, takesTurns: boolean): number {
  const { margins, records, fixed, evenList } = rowBufferSizes(workload, shape);
  const { nodes, leads, fullHistograms } = tripBufferSizes(workload, shape);
  const scored = shape.validation.map((set) => validationBufferSizes(workload, set).margins);
  const validation = scored.reduce((total, bytes) => total + (workload.metric ? 8 * SUM_LIMBS : bytes), 0);
  const trip = nodes + leads + fullHistograms + shape.trees * (MAGNITUDE_BYTES + SCALE_BYTES) + validation;
  const turn = takesTurns
    ? scored.reduce((total, bytes) => total + bytes, margins + records + fixed + 2 * evenList)
    : 0;
  const residuals = workload.refit ? residualBufferSizes(shape).buckets : 0;
  return 256 + Math.max(trip, turn, margins, records, residuals, rankBytes(workload, shape));
}

/** Every buffer of a workspace, but for the staging buffer. */
export function allBufferSizes(workload: Workload, shape: Shape): number[] {
  const { layout, channels, refit } = workload;
  const walkers = (shape.boosted ? 1 : 0) + (refit ? 1 : 0) + shape.validation.length;
  return [
    ...Object.values(rowBufferSizes(workload, shape)),
    ...Object.values(tripBufferSizes(workload, shape)),
    ...shape.validation.flatMap((set) => [...Object.values(validationBufferSizes(workload, set)), 8 * SUM_LIMBS]),
    ...(refit ? Object.values(residualBufferSizes(shape)) : []),
    ...Array.from({ length: walkers }, () => modelBytes(workload, shape)).flat(),
    shape.slots * histogramBytes(layout, channels),
    shape.trees * MAGNITUDE_BYTES,
    shape.trees * SCALE_BYTES,
    rankBytes(workload, shape),
    pairBytes(workload, shape),
    4 * FEATURE_WORDS * layout.features.length,
    4 * guessedCategories(workload).length,
    groupBytes(shape),
  ];
}
