// Histograms in the job's shared memory, which every backend of the job takes and gives back.

import type { Heap } from "../wasm/heap.js";

/** Past this, a waiting node gives up its histogram, and all its children's are built instead of all but one. */
export const CACHE_BYTES = 2 ** 28;
/** The most that the histograms being built at one time may take. */
export const BATCH_BYTES = 2 ** 27;
const MOST_BATCH = 2048;
/** A three-way split of a node whose histogram was dropped needs three. */
const LEAST_BATCH = 3;

export interface HoldsHistogram {
  histogram: Float64Array | undefined;
}

export class HistogramStore {
  /** How many histograms one call should build at most. */
  readonly batchSize: number;
  private readonly all: Float64Array[] = [];
  private free: Float64Array[] = [];

  constructor(
    private readonly heap: Heap,
    private readonly bytes: number,
  ) {
    this.batchSize = Math.max(LEAST_BATCH, Math.min(Math.floor(BATCH_BYTES / bytes), MOST_BATCH));
  }

  /** It holds whatever was last left in it. */
  take(): Float64Array {
    return this.free.pop() ?? this.all[this.all.push(this.heap.newDoubles(this.bytes / 8)) - 1];
  }

  release(holder: HoldsHistogram): void {
    if (holder.histogram) this.free.push(holder.histogram);
    holder.histogram = undefined;
  }

  /** Takes every histogram back, from a backend that has been given up. */
  reset(): void {
    this.free = this.all.toReversed();
  }

  get crowded(): boolean {
    return (this.all.length - this.free.length) * this.bytes > CACHE_BYTES;
  }
}

/**
 * Which children of a split are summed from their rows. If the parent has a histogram and the largest child's is
 * wanted, that one is `derived` by subtracting all the others.
 */
export function planChildren(
  parent: HoldsHistogram,
  requests: readonly unknown[],
  largest: number,
): { derived: number; built: number[] } {
  const derived = parent.histogram && requests[largest] ? largest : -1;
  const built: number[] = [];
  for (let child = 0; child < requests.length; child++) {
    if (derived < 0 ? requests[child] : child !== derived) built.push(child);
  }
  return { derived, built };
}
