// What all the CPU backends of a job share, since only one works at a time.

import { clamp } from "../../base/numeric/math.js";
import type { BinnedTable } from "../../binning/table.js";
import {
  BATCH_ROWS,
  BlockJob,
  GradientJob,
  HistogramJob,
  PairJob,
  SampleJob,
  Statistics,
} from "../../generated/kernels.js";
import { Scratch } from "../../wasm/heap.js";
import type { Pool } from "../../wasm/pool.js";
import { RecordMeter } from "../../wasm/records.js";
import type { HistogramStore } from "../histogram-store.js";
import type { StageClock } from "../run.js";
import type { Workload } from "../workload.js";

/** Tasks for each thread, so that one slow task does not leave the other threads idle. */
export const TASKS_PER_THREAD = 4;

/**
 * Under so many cells, histograms cost more to move between cores than to build, and workers fall asleep between kernels.
 * Then only kernels of so many nanoseconds are shared out.
 */
const SMALL_TABLE = 200_000;
const SMALL_TABLE_KERNEL = 1e6;

/** `BlockJob.orders`. */
function laneOrders(): Uint16Array {
  const orders = new Uint16Array(256 * 8);
  for (let mask = 0; mask < 256; mask++) {
    for (let lane = 0, left = 0, right = 7; lane < 8; lane++)
      orders[8 * mask + ((mask >> lane) & 1 ? right-- : left++)] = 0x100 + 0x202 * lane;
  }
  return orders;
}

export class CpuWorkspace {
  readonly blockRows: number;
  /** The list 0, 1, 2 and so on, which is the root's in every block. */
  readonly identity: number;
  readonly orders: number;
  /** How many threads a tree is worth. */
  readonly threads: number;
  readonly job: number;
  /** For `LentRows`. */
  readonly blockJob: number;
  readonly histogramJob: number;
  readonly statistics: number;
  /** u8 for each bundle: whether the tree may use it. */
  readonly wanted: Uint8Array;
  readonly threadBytes: number;
  readonly threadScratch: number;
  readonly descriptors: Scratch;
  readonly partials: Scratch;
  readonly meter: RecordMeter;
  /** `HistogramJob.packed`, if records are counted pairs. */
  readonly packed: number;
  readonly packedBytes: number;

  /** `table` is a page, if there are several. */
  constructor(
    readonly pool: Pool,
    readonly stages: StageClock,
    readonly store: HistogramStore,
    readonly workload: Workload,
    { rows, panels }: BinnedTable,
  ) {
    const { heap, threads } = pool;
    const { layout, channels } = workload;
    const small = rows * layout.features.length < SMALL_TABLE;
    if (small) pool.leastShared = SMALL_TABLE_KERNEL;
    this.threads = small || !pool.shares ? 1 : threads;
    const wantedBlocks = this.threads === 1 ? 1 : 2 * TASKS_PER_THREAD * threads;
    this.blockRows = clamp(Math.ceil(rows / wantedBlocks / 64) * 64, 1024, 65536);
    this.identity = heap.copy(new Uint16Array(this.blockRows).map((_, row) => row));
    this.orders = heap.copy(laneOrders());
    this.job = heap.allocate(
      Math.max(BlockJob.size, HistogramJob.size, GradientJob.size, PairJob.size, SampleJob.size),
    );
    this.blockJob = heap.allocate(BlockJob.size);
    this.histogramJob = heap.allocate(HistogramJob.size);
    this.statistics = heap.allocate(Statistics.size);
    this.wanted = heap.bytes(heap.allocate(layout.features.length), layout.features.length);
    this.threadBytes = Math.max(
      (BATCH_ROWS + 8) * (32 + 2 * channels.recordBytes + 10),
      6 * this.blockRows + 64,
      32 * channels.channels,
    );
    this.threadScratch = heap.allocate(threads * this.threadBytes);
    this.descriptors = new Scratch(heap);
    this.partials = new Scratch(heap);
    this.packedBytes = 16 * panels.mostBins + 64;
    this.packed = channels.channels === 3 && !channels.classes ? heap.allocate(threads * this.packedBytes) : 0;
    this.meter = new RecordMeter(heap, channels, pool);
  }
}
