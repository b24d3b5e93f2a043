// What rows add to histograms, and the fixed-point scale at which they do.

import { invalidData } from "../base/errors.js";
import { addInto, exponentOf, powerOfTwo } from "../base/numeric/math.js";
import { MEASURE_BYTES, MeasureJob, TASK_ROWS } from "../generated/kernels.js";
import type { Heap } from "./heap.js";
import type { Pool } from "./pool.js";

/** What a row's float32 record and a histogram's bin hold, as `Statistics` in the kernels describes. */
export interface Channels {
  readonly recordBytes: number;
  readonly values: number;
  readonly channels: number;
  readonly classes: boolean;
}

export function denseChannels(values: number, counted: boolean): Channels {
  return { recordBytes: 4 * (values + 1), values, channels: values + (counted || values > 1 ? 2 : 1), classes: false };
}

export function classChannels(classes: number): Channels {
  return { recordBytes: 8, values: classes, channels: classes + 2, classes: true };
}

/**
 * For the records' values and then their weights, for each float32 exponent: how many numbers other than zero have it,
 * and the sum of their fraction bits. These are integers, so those of any parts of a table add.
 */
export type Magnitudes = Float64Array;
export const MAGNITUDES = 2 * 256 * 2;

/** A number enters a histogram as the integer nearest to it times 2 ** its shift. */
export interface Scale {
  readonly valueShift: number;
  readonly weightShift: number;
  /** The sums of the sizes of all values, and of all weights. */
  readonly valueTotal: number;
  readonly weightTotal: number;
  /** The mean weight of the rows that have any. */
  readonly rowWeight: number;
}

/** Bits of a typical row, and of the sum of all rows. Doubles add integers exactly below 2 ** 53. */
export const TYPICAL_BITS = 24;
export const TOTAL_BITS = 51;

/**
 * "Typical" is the geometric mean, so that a few huge rows do not round the others to nothing. shaders/records.wgsl
 * finds the same shift.
 */
function measureColumn(magnitudes: Magnitudes, from: number): { shift: number; total: number; count: number } {
  if (magnitudes[from + 2 * 255] > 0) {
    throw invalidData(
      "A row's gradient or weight is not a number, or is beyond float32. Scale the target or the weights down.",
    );
  }
  let [count, exponents, total] = [0, 0, 0];
  // The total so far, rounded down to integer units of the last place at the exponent `top`.
  let [integer, top] = [0, 1];
  for (let exponent = 0; exponent < 255; exponent++) {
    const numbers = magnitudes[from + 2 * exponent];
    if (numbers === 0) continue;
    const place = Math.max(exponent, 1);
    const units = magnitudes[from + 2 * exponent + 1] + (exponent > 0 ? numbers * 2 ** 23 : 0);
    count += numbers;
    exponents += numbers * exponent;
    total += units * powerOfTwo(place - 150);
    integer = Math.floor(integer * powerOfTwo(top - place)) + units;
    top = place;
  }
  if (count === 0) return { shift: 0, total, count };
  const typical = Math.floor(exponents / count) - 127;
  return { shift: Math.min(TYPICAL_BITS - typical, TOTAL_BITS - (exponentOf(integer) + top - 150) - 1), total, count };
}

export function scaleOf(magnitudes: Magnitudes, { classes }: Channels): Scale {
  const weights = measureColumn(magnitudes, MAGNITUDES / 2);
  const values = classes ? weights : measureColumn(magnitudes, 0);
  return {
    valueShift: values.shift,
    weightShift: weights.shift,
    valueTotal: values.total,
    weightTotal: weights.total,
    rowWeight: weights.total / weights.count || 0,
  };
}

/** Measures records that lie in the heap: on a pool, or on this thread alone. */
export class RecordMeter {
  private readonly job: number;
  private readonly scratch: number;
  private readonly threads: Magnitudes[];

  constructor(
    private readonly heap: Heap,
    private readonly channels: Channels,
    private readonly pool?: Pool,
  ) {
    const length = pool?.threads ?? 1;
    this.job = heap.allocate(MeasureJob.size);
    this.scratch = heap.allocate(length * MEASURE_BYTES);
    this.threads = Array.from({ length }, (_, i) => heap.doubles(this.scratch + i * MEASURE_BYTES, MAGNITUDES));
  }

  /** The result lasts until the next call. `within` is given a `MeasureJob`, to do as part of its own kernel. */
  async measure(records: Float32Array, within?: (job: number) => Promise<void>): Promise<Magnitudes> {
    const { heap, job, scratch, threads } = this;
    const width = this.channels.recordBytes / 4;
    const rows = records.length / width;
    const tasks = Math.ceil(rows / TASK_ROWS);
    for (const own of threads) own.fill(0);
    MeasureJob.write(heap.view, job, { records: records.byteOffset, width, rows, scratch });
    if (within) await within(job);
    else if (this.pool) await this.pool.run("measureRecords", job, tasks, rows);
    else for (let task = 0; task < tasks; task++) heap.kernels.measureRecords(job, task, 0);
    return threads.reduce(addInto);
  }
}
