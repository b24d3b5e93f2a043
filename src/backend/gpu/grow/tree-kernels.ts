// The kernels of a trip, which shaders/nodes.inc lists, and their buffers.

import { clamp, exponentOf, powerOfTwo } from "../../../base/numeric/math.js";
import { binCount, mostBins } from "../../../binning/table.js";
import { FEW_CATEGORIES } from "../../../generated/kernels.js";
import {
  boundShader,
  categoriesShader,
  chooseShader,
  deriveShader,
  drawShader,
  nodesLaunch,
  partitionShader,
  planShader,
} from "../../../generated/shaders.js";
import { sameColumns } from "../../contract.js";
import { histogramBytes, type Workload } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import { bindingBytes, type GpuContext } from "../device/context.js";
import type { Kernel, Pipeline } from "../device/kernel.js";
import { groupFeatures, histogramCode, STRIP_WORDS } from "./groups.js";
import { bitsOf, cellMask, featureWords, TILE_ROWS, TRIP_CONSTANTS } from "./layout.js";
import { Slots } from "./nodes.js";
import { binsWidth } from "./rows.js";
import {
  CONTROL_WORDS,
  groupBytes,
  guessedCategories,
  type RowBuffers,
  RUNS,
  SCALE_BYTES,
  type Shape,
  SUMMARY_BYTES,
  scratchWords,
  tripBufferSizes,
} from "./shape.js";

/** Enough workgroups to fill a large GPU several times over, and to give each of its cores some. */
const WANTED_WORKGROUPS = 2048;
const LEAST_WORKGROUPS = 256;
/** A workgroup flushes once, which takes as long as some hundreds of rows. So it wants this many, and takes up to the most. */
const WANTED_SLICE_ROWS = 8192;
const MOST_SLICE_ROWS = 32768;
const NODE_THREADS = 64;
const MOST_LEAD_BYTES = 2 ** 24;

/** What the host knows of a trip before it starts. */
export interface TripOutline {
  readonly steps: number;
  /** The nodes that the host splits, and all that it lists. */
  readonly parents: number;
  readonly listed: number;
  readonly multiway: boolean;
  /** The most rows in those that are split, in those that are summed, and in all. */
  readonly splitRows: number;
  readonly summedRows: number;
  readonly rows: number;
  readonly bounded: boolean;
  readonly offered: number;
  readonly slotsAt: number;
  readonly leadWords: number;
  readonly scratchAt: number;
  readonly guessedFullAt: number;
  readonly guessedFullSums: number;
}

/** A rule as nodes.inc takes it. */
function amountOf(rule: number): number[] {
  const exponent = clamp(exponentOf(rule), -1000, 1000);
  return [bitsOf(Math.min(rule * powerOfTwo(-exponent), 2)), exponent];
}

type Stage =
  "plan" | "draw" | "count" | "divide" | "settle" | "histogram" | "derive" | "bound" | "categories" | "choose";

/** The code of each stage that a job needs. */
export function treePipelines(workload: Workload, shape: Shape): Pipeline[] {
  const { layout, channels, gain, limits } = workload;
  const common = { ...TRIP_CONSTANTS, channels: channels.channels };
  const plan = planShader(common);
  const partition = partitionShader({
    ...common,
    cellMask: cellMask(layout),
    sparse: layout.deviceSparse !== undefined,
  });
  const codes: Record<Stage, string | false | undefined> = {
    plan,
    draw: gain?.speculative?.draws && drawShader(common),
    count: limits.mostChildren > 2 && partition,
    divide: partition,
    settle: plan,
    histogram: histogramCode(workload, shape.histogram),
    derive: deriveShader(common),
    bound: gain && boundShader({ ...common, runs: RUNS }),
    categories:
      guessedCategories(workload).length > 0 && categoriesShader({ ...common, fewCategories: FEW_CATEGORIES }),
    choose: gain && chooseShader(common),
  };
  return Object.entries(codes).flatMap(([stage, code]) => (code ? [[stage, code] as const] : []));
}

/** How many equal runs the rows of a step are summed in, for each of `groups` groups of features. */
export function sliceCount(rows: number, groups: number): number {
  const long = Math.min(rows / WANTED_SLICE_ROWS, WANTED_WORKGROUPS / groups);
  const short = Math.min(rows / TILE_ROWS, LEAST_WORKGROUPS / groups);
  return Math.ceil(Math.max(rows / MOST_SLICE_ROWS, long, short, 1));
}

export class TreeKernels {
  readonly buffers: Record<keyof ReturnType<typeof tripBufferSizes>, DeviceBuffer>;
  readonly histograms: DeviceBuffer;
  readonly scales: DeviceBuffer;
  readonly slots: Slots;
  /** The most room that a trip may give to leads. */
  readonly mostLeadBytes: number;
  private readonly strips: DeviceBuffer;
  /** For each tree, the columns that it sums and how many groups they make. */
  private readonly summed: { readonly columns: readonly number[]; readonly groups: number }[] = [];
  private readonly kernels: Partial<Record<Stage, Kernel>> = {};
  private readonly rules: Omit<
    Parameters<typeof nodesLaunch>[0],
    "step" | "across" | "groups" | "slices" | keyof TripOutline
  >;

  constructor(
    private readonly context: GpuContext,
    private readonly workload: Workload,
    private readonly shape: Shape,
    { bins, fixed, evenList, oddList }: Pick<RowBuffers, "bins" | "fixed" | "evenList" | "oddList">,
  ) {
    const { layout, channels, gain, limits } = workload;
    this.buffers = context.storages(tripBufferSizes(workload, shape), "scratch");
    this.histograms = context.storage("histograms", shape.slots * histogramBytes(layout, channels));
    this.scales = context.storage("scales", shape.trees * SCALE_BYTES);
    this.strips = context.storage("feature groups", groupBytes(shape));
    this.slots = new Slots(shape.slots);
    const roomy =
      context.access.memoryLimit === Infinity ? Math.min(MOST_LEAD_BYTES, bindingBytes(context.access.device)) : 0;
    this.mostLeadBytes = Math.max(roomy, tripBufferSizes(workload, shape).leads);

    const { histograms, scales, strips } = this;
    const { nodes, cursors, control, orders, summaries, leads, fullHistograms } = this.buffers;
    const features = context.constant("features", featureWords(workload, shape));
    const guessed = guessedCategories(workload);
    const categorical = context.constant("categorical features", Uint32Array.from(guessed));
    const known = [nodes, control, orders, features];
    type Bindings = [reads: DeviceBuffer[], writes: DeviceBuffer[]];
    const planning: Bindings = [
      [orders, features, cursors],
      [nodes, control],
    ];
    const partitioning: Bindings = [
      [nodes, control, orders, bins],
      [evenList, oddList, cursors],
    ];
    const bindings: Record<Stage, Bindings> = {
      plan: planning,
      draw: [
        [control, features],
        [nodes, orders],
      ],
      count: partitioning,
      divide: partitioning,
      settle: planning,
      histogram: [[nodes, control, strips, bins, evenList, oddList, fixed], [histograms]],
      derive: [known, [histograms, fullHistograms]],
      bound: [[...known, histograms, scales], [summaries]],
      categories: [[...known, histograms, scales, categorical], [summaries]],
      choose: [
        [control, features, histograms, summaries],
        [orders, nodes, leads],
      ],
    };
    for (const [stage, code] of treePipelines(workload, shape) as [Stage, string][])
      this.kernels[stage] = context.kernel(stage, code, ...bindings[stage]);

    const guesses = gain?.speculative;
    this.rules = {
      room: shape.rows,
      panelWidth: binsWidth(layout),
      routeWidth: shape.byColumn ? 1 << layout.cellShift : binsWidth(layout),
      features: layout.features.length,
      categorical: guessed.length,
      histogramSums: binCount(layout) * channels.channels,
      groupRoom: shape.groups,
      scratchWords: scratchWords(workload),
      maxDepth: Math.min(limits.maxDepth, 2 ** 30),
      mostSplits: Math.min(limits.maxLeaves - 1, 2 ** 30),
      byGain: Number(limits.byGain),
      minSamplesLeaf: Math.min(gain?.minSamplesLeaf ?? 1, 2 ** 30),
      allowMissingSplits: Number(gain?.allowMissingSplits ?? true),
      featuresPerNode: guesses?.featuresPerNode ?? 0,
      maxCategories: Math.min(guesses?.maxCategories ?? 0, 2 ** 30),
      minCategoryRows: bitsOf(Math.min(guesses?.minCategoryRows ?? 0, 2 ** 30)),
      minCategorySideRows: bitsOf(Math.min(guesses?.minCategorySideRows ?? 0, 2 ** 30)),
      l1: amountOf(gain?.l1 ?? 0),
      l2: amountOf(gain?.l2 ?? 0),
      maxDeltaStep: amountOf(gain?.maxDeltaStep ?? 0),
      minLeafWeight: amountOf(gain?.minLeafWeight ?? 0),
      minGain: amountOf(gain?.minGain ?? 0),
      categorySmoothing: amountOf(guesses?.categorySmoothing ?? 0),
    };
  }

  /** Says which columns a tree has drawn. Of dense rows, only those are summed. */
  setColumns(tree: number, columns: readonly number[]): void {
    const { context, workload, shape, summed } = this;
    if (summed[tree] && sameColumns(summed[tree].columns, columns)) return;
    const words = groupFeatures(workload, shape.histogram, shape.rows, columns);
    const padded = new Uint32Array(groupBytes(shape) / 4 / shape.trees);
    padded.set(words);
    context.upload(this.strips, tree * padded.byteLength, padded);
    summed[tree] = { columns, groups: words.length / (shape.histogram.strips * STRIP_WORDS) || 1 };
  }

  /** Sizes the buffers that only the device fills, and sets them for a trip. */
  prepare({ parents, listed, offered, bounded, leadWords }: TripOutline): void {
    const { context, rules, shape } = this;
    const { control, cursors, summaries, leads } = this.buffers;
    const nodes = listed + 2 * offered;
    const header = new Uint32Array(CONTROL_WORDS);
    header.set([0, 0, parents, listed]);
    context.upload(control.reserve(4 * CONTROL_WORDS + 8 * nodes), 0, header);
    context.clear(cursors.reserve(8 * nodes), 8 * nodes);
    if (!bounded) return;
    summaries.reserve(SUMMARY_BYTES * rules.features * Math.max(listed - parents, Math.min(2 * offered, shape.slots)));
    context.clear(leads.reserve(4 * leadWords), 4);
  }

  /** Only the device will know how many nodes and rows each step has, so every launch is sized for the most. */
  launch(trip: TripOutline): void {
    const { context, kernels, rules, shape } = this;
    const { layout, channels } = this.workload;
    const { listed, offered } = trip;
    const { deviceSparse } = layout;
    const groups = this.summed.reduce((most, own) => Math.max(most, own.groups), 1);
    const rowSteps = deviceSparse
      ? channels.recordBytes * (1 + deviceSparse.longestRow)
      : (shape.histogram.strips * channels.recordBytes) >> layout.cellShift;
    // A slice of sparse rows ends by adding to every feature.
    const leastSliceRows = deviceSparse ? Math.min(rules.features / 8, MOST_SLICE_ROWS) : 1;
    const nodeSteps = 4 * (rules.features + mostBins(layout));
    const featureSteps = rules.histogramSums / rules.features;
    let { parents, splitRows, summedRows } = trip;
    let summed = listed - parents;
    for (let step = 0; step < trip.steps; step++) {
      const slices = Math.min(sliceCount(summedRows, groups), Math.ceil((summedRows + 1) / leastSliceRows));
      const across = Math.min(summed, Math.ceil(WANTED_WORKGROUPS / rules.features));
      const numbers = nodesLaunch({ ...rules, ...trip, step, across, groups, slices });
      const launch = (stage: Stage, workgroups: number, steps: number): void => {
        const kernel = kernels[stage];
        if (kernel) context.launch(kernel, workgroups, steps, numbers);
      };
      const split = step === 0 ? parents : summed / 2;
      const tiles = split > 0 ? Math.floor(splitRows / TILE_ROWS) + split : 0;
      launch("plan", parents, NODE_THREADS + listed + 2 * offered);
      if (step > 0) launch("draw", Math.ceil(summed / NODE_THREADS), 8 * NODE_THREADS * rules.features);
      if (step === 0 && trip.multiway) launch("count", tiles, 4 * TILE_ROWS);
      launch("divide", tiles, 4 * TILE_ROWS);
      launch("settle", Math.ceil((step === 0 ? listed : parents) / NODE_THREADS), 64 * NODE_THREADS);
      // Each node but the first may start within a run.
      const heads = Math.max(0, (step === 0 ? summed : split) - 1);
      const sliceSteps = Math.ceil(summedRows / slices + TILE_ROWS) * rowSteps + shape.histogram.localSums;
      launch("histogram", (slices + heads) * groups, sliceSteps);
      const columnSteps = Math.ceil(summed / across) * featureSteps;
      launch("derive", across * rules.features, 2 * columnSteps);
      if (trip.bounded) {
        launch("bound", across * rules.features, 8 * columnSteps + RUNS * RUNS);
        launch("categories", summed * rules.categorical, 4 * NODE_THREADS * Math.min(mostBins(layout), 256));
        launch("choose", summed, nodeSteps);
      }
      parents = summed;
      summed = 2 * Math.min(parents, offered, Math.floor(shape.slots / 2));
      [splitRows, summedRows] = [trip.rows, Math.floor(trip.rows / 2)];
    }
  }
}
