// What a backend is made from: the shape of the job, and its rows.

import type { Binned } from "../binning/bin-rows.js";
import { binCount, type RowLayout } from "../binning/table.js";
import type { ScoredRows, SummedMetric } from "../objective/metric.js";
import type { Loss } from "../objective/objective.js";
import { type Cells, sliceRows } from "../table/storage/cells.js";
import type { Channels } from "../wasm/records.js";

/** Which rows a tree sees. A row's draw is the hash of its index in the whole table. */
export interface Sampling {
  /** A row stays if its draw is at most this, and its record is multiplied by `boost`. */
  readonly highestDraw: number;
  readonly boost: number;
  /** For GOSS: a row stays as it is if it ranks with the `count` highest among every `step`th row of the table. */
  readonly top?: { readonly step: number; readonly count: number };
}

/** The rules that a bound on a second-order gain must know to be tight. Any others can only lower a gain. */
export interface GainRules {
  readonly l1: number;
  readonly l2: number;
  readonly maxDeltaStep: number;
  readonly minLeafWeight: number;
  readonly minSamplesLeaf: number;
  readonly minGain: number;
  readonly allowMissingSplits: boolean;
  readonly monotone: readonly number[];
  /** Given if a backend can run ahead on guesses. */
  readonly speculative?: GuessRules;
}

/** What a backend must also know to guess the host's splits. A wrong guess costs only time. */
export interface GuessRules {
  /** Whether a tree's nodes try different features. */
  readonly draws: boolean;
  readonly featuresPerNode: number;
  /** For each feature, a bit for each group of interaction constraints that has it. */
  readonly groupMasks?: readonly number[];
  readonly categorySmoothing: number;
  readonly maxCategories: number;
  readonly minCategoryRows: number;
  readonly minCategorySideRows: number;
}

/** How large a tree can be, and whether its leaves are split in order of gain or of depth. */
export interface TreeLimits {
  readonly maxDepth: number;
  readonly maxLeaves: number;
  readonly mostChildren: number;
  readonly byGain: boolean;
}

export interface Workload {
  readonly layout: RowLayout;
  readonly channels: Channels;
  readonly outputs: number;
  /** The most trees that the host can grow side by side. */
  readonly mostTrees: number;
  readonly limits: TreeLimits;
  readonly loss?: Loss;
  readonly sampling?: Sampling;
  /** Where the rows start in a table that is larger still. Draws go by their places there. */
  readonly origin?: number;
  readonly gain?: GainRules;
  readonly metric?: SummedMetric;
  /** Each output's leaves are refitted to its quantile, by weights that are made integers at this power of two. */
  readonly refit?: { readonly levels: readonly number[]; readonly weightShift: number };
}

/** The arrays are in shared memory. */
export interface ValidationRows extends ScoredRows {
  readonly weights: Float64Array | undefined;
  readonly cells: Cells;
}

/** What a booster has for each row, in shared memory. The CPU backend works on it in place; a device takes a copy. */
export interface RowState {
  /** The targets, or the columns that the objective makes of them. */
  readonly targets: readonly Float64Array[];
  readonly weights: Float32Array | undefined;
  /** For each output. */
  readonly margins: readonly Float64Array[];
  /** Raw values, if trees may have oblique splits. */
  readonly cells: Cells | undefined;
}

/** Consecutive rows of the whole table. */
export interface Rows {
  readonly firstRow: number;
  readonly count: number;
  /** Of the whole table. A CPU backend's rows are one page. */
  readonly bins: Binned;
  readonly state: RowState | undefined;
  readonly validation: readonly ValidationRows[];
}

/** Which of `RowState.targets` an output is fitted to. */
export function columnOfOutput({ loss }: Workload, output: number): number {
  return loss?.ownColumns ? output : 0;
}

export function histogramBytes(layout: RowLayout, { channels }: Channels): number {
  return binCount(layout) * channels * 8;
}

/** The most nodes of a tree that have histograms at once, if each child but one needs a new one. */
export function widestLevel({ maxDepth, maxLeaves, mostChildren }: TreeLimits): number {
  return Math.min(maxLeaves, mostChildren ** Math.max(0, maxDepth - 1));
}

function sliceState({ targets, weights, margins, cells }: RowState, start: number, count: number): RowState {
  return {
    targets: targets.map((own) => own.subarray(start, start + count)),
    weights: weights?.subarray(start, start + count),
    margins: margins.map((own) => own.subarray(start, start + count)),
    cells: cells && sliceRows(cells, start, count),
  };
}

/** The `index`th of `parts` equal runs of a validation set. */
function shareOfSet(
  { cells, targets, weights, margins }: ValidationRows,
  index: number,
  parts: number,
): ValidationRows {
  const [start, end] = [index, index + 1].map((part) => Math.ceil((part * cells.rows) / parts));
  const outputs = margins.length / cells.rows;
  return {
    cells: sliceRows(cells, start, end - start),
    targets: targets.subarray(start, end),
    weights: weights?.subarray(start, end),
    margins: margins.subarray(start * outputs, end * outputs),
  };
}

/** Cuts a whole table into `parts` runs of `size` rows. The last may be shorter, or empty. */
export function cutRows({ count: all, bins, state, validation }: Rows, parts: number, size: number): Rows[] {
  return Array.from({ length: parts }, (_, index) => {
    const firstRow = Math.min(index * size, all);
    const count = Math.min(size, all - firstRow);
    const sets = validation.map((set) => shareOfSet(set, index, parts));
    return { firstRow, count, bins, state: state && sliceState(state, firstRow, count), validation: sets };
  });
}
