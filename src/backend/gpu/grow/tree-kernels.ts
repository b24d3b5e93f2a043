// The kernels of a trip, which shaders/nodes.inc lists, and their buffers.

import { clamp, exponentOf, powerOfTwo } from "../../../base/numeric/math.js";
import { binCount, mostBins } from "../../../binning/table.js";
import {
  boundShader,
  chooseShader,
  deriveShader,
  histogramShader,
  nodesLaunch,
  partitionShader,
  planShader,
  sparseShader,
} from "../../../generated/shaders.js";
import { histogramBytes, type Workload } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import { bindingBytes, type GpuContext } from "../device/context.js";
import type { Kernel } from "../device/kernel.js";
import { bitsOf, cellMask, featureWords, type Groups, groupFeatures } from "./layout.js";
import { Slots } from "./nodes.js";
import { binsWidth } from "./rows.js";
import {
  BOUND_BYTES,
  CONTROL_WORDS,
  LEAST_SLICE_ROWS,
  MOST_STEPS,
  type RowBuffers,
  RUNS,
  SCALE_BYTES,
  type Shape,
  TILE_ROWS,
  tripBufferSizes,
} from "./shape.js";

/** Enough workgroups to fill a large GPU several times over, and the most rows that one sums before it flushes. */
const WANTED_WORKGROUPS = 2048;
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
}

/** A rule as nodes.inc takes it. */
function amountOf(rule: number): number[] {
  const exponent = clamp(exponentOf(rule), -1000, 1000);
  return [bitsOf(Math.min(rule * powerOfTwo(-exponent), 2)), exponent];
}

export class TreeKernels {
  readonly buffers: Record<keyof ReturnType<typeof tripBufferSizes>, DeviceBuffer>;
  readonly histograms: DeviceBuffer;
  readonly scales: DeviceBuffer;
  readonly slots: Slots;
  /** The most room that a trip may give to leads. */
  readonly mostLeadBytes: number;
  private readonly groups: Groups;
  private readonly kernels: Record<"plan" | "divide" | "settle" | "histogram" | "derive", Kernel>;
  private readonly counting?: Kernel;
  private readonly guessing?: Record<"bound" | "choose", Kernel>;
  private readonly rules: Omit<
    Parameters<typeof nodesLaunch>[0],
    "step" | "across" | "sliceRows" | "listed" | "offered" | "slotsAt" | "leadWords"
  >;

  constructor(
    private readonly context: GpuContext,
    private readonly workload: Workload,
    private readonly shape: Shape,
    { bins, fixed, evenList, oddList }: RowBuffers,
  ) {
    const { layout, channels, gain, limits } = workload;
    this.buffers = context.storages(tripBufferSizes(workload, shape), "scratch");
    this.histograms = context.storage("histograms", shape.slots * histogramBytes(layout, channels));
    this.scales = context.storage("scales", shape.trees * SCALE_BYTES);
    this.slots = new Slots(shape.slots);
    const roomy =
      context.access.memoryLimit === Infinity ? Math.min(MOST_LEAD_BYTES, bindingBytes(context.access.device)) : 0;
    this.mostLeadBytes = Math.max(roomy, tripBufferSizes(workload, shape).leads);
    this.groups = groupFeatures(layout, shape.rows, channels.channels, context.access.device);
    const { histograms, scales, groups } = this;
    const { nodes, cursors, control, orders, bounds, leads, fullHistograms } = this.buffers;
    const features = context.constant("features", featureWords(layout, shape.rows, gain?.monotone));
    const strips = context.constant("feature groups", groups.words);
    const common = { mostSteps: MOST_STEPS, channels: channels.channels };
    const planning = (name: string): Kernel =>
      context.kernel(
        name,
        planShader({ ...common, tileRows: TILE_ROWS }),
        [orders, features, cursors],
        [nodes, control],
      );
    const partition = partitionShader({
      ...common,
      rowsPerThread: TILE_ROWS / 256,
      cellMask: cellMask(layout),
      sparse: layout.deviceSparse !== undefined,
    });
    const partitioning = (name: string): Kernel =>
      context.kernel(name, partition, [nodes, control, orders, bins], [evenList, oddList, cursors]);
    const summing = { ...common, ...channels, recordWords: channels.recordBytes / 4 };
    const histogram = layout.deviceSparse
      ? sparseShader(summing)
      : histogramShader({ ...summing, ...groups, cellBits: 8 << layout.cellShift });
    const known = [nodes, control, orders, features];
    this.kernels = {
      histogram: context.kernel(
        "histogram",
        histogram,
        [nodes, control, ...(layout.deviceSparse ? [] : [strips]), bins, evenList, oddList, fixed],
        [histograms],
      ),
      plan: planning("plan"),
      settle: planning("settle"),
      divide: partitioning("divide"),
      derive: context.kernel("derive", deriveShader(common), known, [histograms, fullHistograms]),
    };
    if (limits.mostChildren > 2) this.counting = partitioning("count");
    this.guessing = gain && {
      bound: context.kernel("bound", boundShader({ ...common, runs: RUNS }), [...known, histograms, scales], [bounds]),
      choose: context.kernel(
        "choose",
        chooseShader(common),
        [control, orders, features, histograms, bounds],
        [nodes, leads],
      ),
    };
    this.rules = {
      room: shape.rows,
      panelWidth: binsWidth(layout),
      features: layout.features.length,
      histogramSums: binCount(layout) * channels.channels,
      groups: groups.count,
      maxDepth: Math.min(limits.maxDepth, 2 ** 30),
      mostSplits: Math.min(limits.maxLeaves - 1, 2 ** 30),
      byGain: Number(limits.byGain),
      minSamplesLeaf: Math.min(gain?.minSamplesLeaf ?? 1, 2 ** 30),
      allowMissingSplits: Number(gain?.allowMissingSplits ?? true),
      l1: amountOf(gain?.l1 ?? 0),
      l2: amountOf(gain?.l2 ?? 0),
      maxDeltaStep: amountOf(gain?.maxDeltaStep ?? 0),
      minLeafWeight: amountOf(gain?.minLeafWeight ?? 0),
      minGain: amountOf(gain?.minGain ?? 0),
    };
  }

  /** Sizes the buffers that only the device fills, and sets them for a trip. */
  prepare({ parents, listed, offered, rows, bounded, leadWords }: TripOutline): void {
    const { context, rules, shape } = this;
    const { control, cursors, bounds, leads } = this.buffers;
    const nodes = listed + 2 * offered;
    const header = new Uint32Array(CONTROL_WORDS);
    header.set([0, 0, parents, listed]);
    context.upload(control.reserve(4 * CONTROL_WORDS + 8 * (Math.ceil(rows / LEAST_SLICE_ROWS) + nodes)), 0, header);
    context.clear(cursors.reserve(8 * nodes), 8 * nodes);
    if (!bounded) return;
    bounds.reserve(BOUND_BYTES * rules.features * Math.max(listed - parents, Math.min(2 * offered, shape.slots)));
    context.clear(leads.reserve(4 * leadWords), 4);
  }

  /** Only the device will know how many nodes and rows each step has, so every launch is sized for the most. */
  launch(trip: TripOutline): void {
    const { context, kernels, groups, rules, guessing } = this;
    const { layout, channels } = this.workload;
    const { listed, offered, slotsAt, leadWords } = trip;
    const { deviceSparse } = layout;
    const rowSteps = deviceSparse
      ? channels.recordBytes * (1 + deviceSparse.longestRow)
      : (groups.strips * channels.recordBytes) >> layout.cellShift;
    // A slice of sparse rows ends by adding to every feature.
    const leastSliceRows = Math.max(LEAST_SLICE_ROWS, deviceSparse ? Math.ceil(rules.features / 8) : 0);
    const nodeSteps = 4 * (rules.features + mostBins(layout));
    const featureSteps = rules.histogramSums / rules.features;
    let [parents, summed, splitRows, summedRows] = [
      trip.parents,
      listed - trip.parents,
      trip.splitRows,
      trip.summedRows,
    ];
    for (let step = 0; step < trip.steps; step++) {
      const sliceRows = clamp(
        Math.ceil((summedRows * groups.count) / WANTED_WORKGROUPS),
        leastSliceRows,
        MOST_SLICE_ROWS,
      );
      const across = Math.min(summed, Math.ceil(WANTED_WORKGROUPS / rules.features));
      const numbers = nodesLaunch({ ...rules, step, across, sliceRows, listed, offered, slotsAt, leadWords });
      const split = step === 0 ? parents : summed / 2;
      const tiles = split > 0 ? Math.floor(splitRows / TILE_ROWS) + split : 0;
      context.launch(kernels.plan, Math.ceil(parents / NODE_THREADS), NODE_THREADS * (listed + 2 * offered), numbers);
      if (step === 0 && trip.multiway) context.launch(this.counting as Kernel, tiles, 4 * TILE_ROWS, numbers);
      context.launch(kernels.divide, tiles, 4 * TILE_ROWS, numbers);
      context.launch(
        kernels.settle,
        Math.ceil((step === 0 ? listed : parents) / NODE_THREADS),
        64 * NODE_THREADS,
        numbers,
      );
      const slices = Math.floor(summedRows / sliceRows) + (step === 0 ? summed : split);
      context.launch(kernels.histogram, slices * groups.count, sliceRows * rowSteps + groups.localSums, numbers);
      const columnSteps = Math.ceil(summed / across) * featureSteps;
      context.launch(kernels.derive, across * rules.features, 2 * columnSteps, numbers);
      if (trip.bounded && guessing) {
        context.launch(guessing.bound, across * rules.features, 8 * columnSteps + RUNS * RUNS, numbers);
        context.launch(guessing.choose, summed, nodeSteps, numbers);
      }
      parents = summed;
      summed = 2 * Math.min(parents, offered, Math.floor(this.shape.slots / 2));
      [splitRows, summedRows] = [trip.rows, Math.floor(trip.rows / 2)];
    }
  }
}
