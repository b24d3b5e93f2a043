// Kernel times, from timestamp queries. A job goes without them if the device will not give any.

import { type Allocator, Usage } from "./buffer.js";
import { ErrorScope, quietly } from "./failure.js";

/** Dispatches that can be timed between two reads. Each has two timestamps of 8 bytes. */
const MOST_TIMED = 256;
export const STOPWATCH_BYTES = 16 * MOST_TIMED;
/** Metal allows 32 live query sets, and the device may be shared with the caller's own work. */
const MOST_SETS = 4;
/** A timed dispatch needs a pass of its own, which costs the host several times as much. So few trips are timed. */
const TIMED_FIRST = 8;
const TIMED_EVERY = 17;

const liveSets = new WeakMap<GPUDevice, number>();

export class Stopwatch {
  private trips = 0;
  /** The kernel of each dispatch that has been timed since the last read. */
  private timed: string[] = [];

  private constructor(
    private readonly device: GPUDevice,
    private readonly queries: GPUQuerySet,
    readonly results: GPUBuffer,
    private readonly timings: Record<string, number>,
  ) {}

  static async open(
    device: GPUDevice,
    allocator: Allocator,
    timings: Record<string, number>,
  ): Promise<Stopwatch | undefined> {
    const live = liveSets.get(device) ?? 0;
    if (!device.features.has("timestamp-query") || live >= MOST_SETS) return undefined;
    const results = allocator.create("timestamps", STOPWATCH_BYTES, Usage.QueryResolve | Usage.CopySource);
    const errorScope = new ErrorScope(device);
    let stopwatch: Stopwatch | undefined;
    try {
      const queries = errorScope.guard(() => device.createQuerySet({ type: "timestamp", count: 2 * MOST_TIMED }));
      stopwatch = new Stopwatch(device, queries, results, timings);
      liveSets.set(device, live + 1);
      await errorScope.settle(Promise.resolve());
      return stopwatch;
    } catch {
      stopwatch?.close();
      return undefined;
    }
  }

  /** How many trips this one's times stand for, or 0 if it is not timed. */
  private get weight(): number {
    return this.trips < TIMED_FIRST ? 1 : this.trips % TIMED_EVERY === 0 ? TIMED_EVERY : 0;
  }

  /** The timestamps for a pass of this kernel alone, if it is to be timed. */
  writesFor(kernel: string): GPUComputePassTimestampWrites | undefined {
    if (this.weight === 0 || this.timed.length === MOST_TIMED) return undefined;
    const end = 2 * this.timed.push(kernel) - 1;
    return { querySet: this.queries, beginningOfPassWriteIndex: end - 1, endOfPassWriteIndex: end };
  }

  /** Ends a trip. The caller hands `bytes` bytes of `results` to `record`. */
  resolve(encoder: GPUCommandEncoder): { bytes: number; record(results: ArrayBuffer): void } {
    const { timed, weight, timings } = this;
    this.timed = [];
    this.trips++;
    if (timed.length > 0) encoder.resolveQuerySet(this.queries, 0, 2 * timed.length, this.results, 0);
    const record = (results: ArrayBuffer): void => {
      const nanoseconds = new BigInt64Array(results);
      for (const [i, name] of timed.entries()) {
        // A device may reset its counter in between.
        const elapsed = Math.max(0, Number(nanoseconds[2 * i + 1] - nanoseconds[2 * i]));
        timings[`gpu.${name}`] = (timings[`gpu.${name}`] ?? 0) + (weight * elapsed) / 1e6;
      }
    };
    return { bytes: 16 * timed.length, record };
  }

  close(): void {
    liveSets.set(this.device, (liveSets.get(this.device) as number) - 1);
    quietly(() => this.queries.destroy());
  }
}
