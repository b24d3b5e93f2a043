// Launches shaders/records.wgsl, and reads what it finds.

import { recordsLaunch, recordsShader } from "../../../generated/shaders.js";
import { MAGNITUDES, type Magnitudes, TOTAL_BITS, TYPICAL_BITS } from "../../../wasm/records.js";
import type { TreeStart } from "../../contract.js";
import { rankedRows, rankOf } from "../../sampling.js";
import type { Rows, Workload } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { Download, GpuContext } from "../device/context.js";
import type { Kernel, Pipeline } from "../device/kernel.js";
import { bitsOf } from "./layout.js";
import { MAGNITUDE_BYTES, rankBytes, SCALE_BYTES, type Shape } from "./shape.js";

const ROWS_PER_THREAD = 8;
const TILE_ROWS = 256 * ROWS_PER_THREAD;

export function readMagnitudes(bytes: ArrayBuffer, offset: number): Magnitudes {
  const words = new Uint32Array(bytes, offset, MAGNITUDE_BYTES / 4);
  const magnitudes = new Float64Array(MAGNITUDES);
  for (let i = 0; i < MAGNITUDES / 2; i++) {
    magnitudes[2 * i] = words[3 * i];
    magnitudes[2 * i + 1] = words[3 * i + 1] + words[3 * i + 2] * 4294967296;
  }
  return magnitudes;
}

/** What a tree's `Scale` of scale.inc has. */
export function readScale(
  bytes: ArrayBuffer,
  offset: number,
): Record<"valueShift" | "weightShift" | "topRank", number> {
  const [valueShift, weightShift, low, high] = new Int32Array(bytes, offset, 4);
  return { valueShift, weightShift, topRank: rankOf(high, low >>> 16) };
}

export function readRanks(bytes: ArrayBuffer, offset: number, size: number): Float64Array {
  const words = new Uint32Array(bytes, offset, size / 4);
  return new Float64Array(size / 8).map((_, i) => rankOf(words[2 * i + 1], words[2 * i] >>> 16));
}

type RowRange = Pick<Rows, "firstRow" | "count">;
type Start = Pick<TreeStart, "tree" | "output" | "sampleKey" | "topRank" | "scale">;
type Stage = "rank" | "cutOff" | "measure" | "scale" | "quantize";

export function recordsPipelines({ channels, sampling }: Workload, { boosted }: Shape): Pipeline[] {
  const code = recordsShader({
    rowsPerThread: ROWS_PER_THREAD,
    recordWords: channels.recordBytes / 4,
    classes: channels.classes,
    typicalBits: TYPICAL_BITS,
    totalBits: TOTAL_BITS,
  });
  const stages: Stage[] = ["quantize"];
  if (boosted) stages.push("measure", "scale");
  if (sampling?.top) stages.push("rank", "cutOff");
  return stages.map((stage) => [stage, code]);
}

export class GpuRecords {
  private readonly kernels: Partial<Record<Stage, Kernel>> = {};
  private readonly ranks: DeviceBuffer;
  private readonly magnitudes: DeviceBuffer;
  private readonly scales: DeviceBuffer;

  constructor(
    private readonly context: GpuContext,
    private readonly workload: Workload,
    private readonly shape: Shape,
    private readonly buffers: Record<"records" | "fixed" | "evenList" | "scales" | "cursors", DeviceBuffer>,
  ) {
    const { records, fixed, evenList } = buffers;
    this.ranks = context.storage("ranks", rankBytes(workload, shape));
    this.magnitudes = context.storage("magnitudes", shape.trees * MAGNITUDE_BYTES);
    this.scales = buffers.scales;
    const writes = [records, this.ranks, this.magnitudes, this.scales, fixed, evenList, buffers.cursors];
    for (const [stage, code] of recordsPipelines(workload, shape))
      this.kernels[stage as Stage] = context.kernel(stage, code, [], writes);
  }

  /** Where an output's records lie. */
  recordsOf({ count }: RowRange, output: number): Required<Download> {
    const { recordBytes } = this.workload.channels;
    return { from: this.buffers.records, offset: output * this.shape.rows * recordBytes, bytes: count * recordBytes };
  }

  private ranked({ firstRow, count }: RowRange): { first: number; length: number } {
    const top = this.workload.sampling?.top;
    return top ? rankedRows(top.step, firstRow + (this.workload.origin ?? 0), count) : { first: 0, length: 0 };
  }

  private launch(stage: Stage, workgroups: number, rows: RowRange, start: Start, samples = false, root = 0): void {
    const { sampling } = this.workload;
    const { first, length } = this.ranked(rows);
    const numbers = recordsLaunch({
      rows: rows.count,
      firstRow: rows.firstRow + (this.workload.origin ?? 0),
      tree: start.tree,
      room: this.shape.rows,
      recordsAt: this.recordsOf(rows, start.output).offset / 4,
      root,
      key: start.sampleKey,
      sampling: samples && sampling ? (sampling.top ? 2 : 1) : 0,
      highestDraw: sampling?.highestDraw ?? 0,
      boost: bitsOf(sampling?.boost ?? 1),
      firstRanked: first,
      rankStep: sampling?.top?.step ?? 0,
      ranked: length,
      topCount: sampling?.top?.count ?? 0,
    });
    this.context.launch(this.kernels[stage] as Kernel, workgroups, 8 * TILE_ROWS, numbers);
  }

  rank(rows: RowRange, start: Start): Download {
    const { length } = this.ranked(rows);
    this.launch("rank", Math.ceil(length / 256), rows, start);
    return { from: this.ranks, offset: 8 * start.tree * length, bytes: 8 * length };
  }

  /** Measures each tree's records, after sampling those for which `samples` says so. */
  measure(rows: RowRange, starts: readonly Start[], samples: readonly boolean[]): Download[] {
    const { context, magnitudes } = this;
    context.clear(magnitudes, this.shape.trees * MAGNITUDE_BYTES);
    return starts.map((start, i) => {
      const { tree, topRank } = start;
      if (topRank !== undefined) {
        context.upload(this.scales, tree * SCALE_BYTES + 8, Uint32Array.of((topRank % 65536) << 16, topRank / 65536));
      } else if (samples[i] && this.workload.sampling?.top) {
        this.rank(rows, start);
        this.launch("cutOff", 1, rows, start);
      }
      this.launch("measure", Math.ceil(rows.count / TILE_ROWS), rows, start, samples[i]);
      return { from: magnitudes, offset: tree * MAGNITUDE_BYTES, bytes: MAGNITUDE_BYTES };
    });
  }

  /** Rounds each tree's records, at its given scale or its measured one, and lists the rows of node `i` of a trip. */
  quantize(rows: RowRange, starts: readonly Start[]): Download {
    for (const { tree, scale } of starts)
      if (scale)
        this.context.upload(this.scales, tree * SCALE_BYTES, Int32Array.of(scale.valueShift, scale.weightShift));
    for (const [root, start] of starts.entries()) {
      if (!start.scale) this.launch("scale", 1, rows, start);
      this.launch("quantize", Math.ceil(rows.count / TILE_ROWS), rows, start, false, root);
    }
    return { from: this.scales, bytes: this.shape.trees * SCALE_BYTES };
  }
}
