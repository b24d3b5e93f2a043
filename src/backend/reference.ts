// The CPU's gradients and records for a few rows, which a device's are compared with.

import { nearest, powerOfTwo, range } from "../base/numeric/math.js";
import { hash } from "../base/random.js";
import { GradientJob, PairJob } from "../generated/kernels.js";
import type { Loss } from "../objective/objective.js";
import type { Heap } from "../wasm/heap.js";
import type { Pool } from "../wasm/pool.js";
import type { Channels, Scale } from "../wasm/records.js";
import { CpuGradients } from "./cpu/gradients.js";
import { rankOf } from "./sampling.js";
import type { RowState, Sampling } from "./workload.js";

/** Room for some rows on this thread, and the CPU backend's own kernel for their gradients. */
export class ReferenceGradients {
  /** The caller fills these in. */
  readonly state: RowState;
  private readonly gradients: CpuGradients;

  constructor(
    heap: Heap,
    loss: Loss,
    { rows, outputs, columns, weighted }: Record<"rows" | "outputs" | "columns", number> & { weighted: boolean },
  ) {
    const doubles = (count: number): Float64Array[] => range(count).map(() => heap.newDoubles(rows));
    const weights = weighted ? heap.newSingles(rows) : undefined;
    this.state = { margins: doubles(outputs), targets: doubles(columns), weights, cells: undefined };
    const run: Pool["run"] = async (kernel, job, tasks) => {
      for (let task = 0; task < tasks; task++) heap.kernels[kernel](job, task, 0);
    };
    const job = heap.allocate(Math.max(GradientJob.size, PairJob.size));
    this.gradients = new CpuGradients({ pool: { heap, threads: 1, run }, job }, loss, {
      count: rows,
      state: this.state,
    });
  }

  /** Each output's pairs of gradient and hessian for the first `rows` rows. They last until the next call. */
  async compute(key: number, rows: number): Promise<Float32Array[]> {
    await this.gradients.compute(key, 0, rows);
    return this.gradients.records.map((records) => records.subarray(0, 2 * rows));
  }
}

/** The pairs of rows from `firstRow` of the whole table, as `sampleRecords` in cpu/kernels/sample.ts leaves them. */
export function sampledRecords(
  records: Float32Array,
  { highestDraw, boost, top }: Sampling,
  { key, firstRow, topRank }: Record<"key" | "firstRow" | "topRank", number>,
): Float32Array {
  const bits = new Uint32Array(records.buffer, records.byteOffset, records.length);
  return records.map((value, at) => {
    const draw = hash(key, firstRow + (at >> 1)) >>> 0;
    if (top && rankOf(bits[at & ~1], draw) >= topRank) return value;
    return draw <= highestDraw ? value * Math.fround(boost) : 0;
  });
}

/** The integers that records enter histograms as. */
export function fixedRecords(
  records: Float32Array,
  { recordBytes, classes }: Channels,
  { valueShift, weightShift }: Pick<Scale, "valueShift" | "weightShift">,
): Float64Array {
  const width = recordBytes / 4;
  return Float64Array.from(records, (value, at) => {
    const shift = at % width === width - 1 ? weightShift : classes ? 0 : valueShift;
    return Math.sign(value) * nearest(Math.abs(value) * powerOfTwo(shift));
  });
}
