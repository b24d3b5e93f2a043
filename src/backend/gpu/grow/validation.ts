// Validation rows on the device: their raw cells, their margins, and the sums of their losses.

import { SUM_LIMBS } from "../../../base/numeric/exact-sum.js";
import { LN2_HIGH, LN2_LOW, RECIPROCALS, range } from "../../../base/numeric/math.js";
import { lossLaunch, lossShader } from "../../../generated/shaders.js";
import type { SummedMetric } from "../../../objective/metric.js";
import type { Tree } from "../../../tree/tree.js";
import type { ValidationRows, Workload } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { Download, GpuContext } from "../device/context.js";
import type { Kernel } from "../device/kernel.js";
import { Walker } from "../predict/walker.js";
import { readSums, wordsOf } from "./layout.js";
import { uploadCells } from "./rows.js";
import { modelBytes, type Shape, validationBufferSizes } from "./shape.js";

const THREADS = 256;
/** A logarithm and an exponential, counted as memory accesses. */
const LOSS_STEPS = 512;

/** The numbers of base/math.ts and metrics/losses.ts, for math.inc and loss.wgsl. */
export function mathConstants(): string {
  const literal = (value: number): string => `Double(${wordsOf(value).map((word) => `${word}u`)})`;
  const numbers = {
    LN2_HIGH,
    LN2_LOW,
    LN2_TIMES_200: 200 * Math.LN2,
    LOG2E: Math.LOG2E,
    SQRT2: Math.SQRT2,
    MOST_POWER: 709,
    LEAST_POWER: -708,
    TINY: 1e-300,
    LEAST_CHANCE: Number.EPSILON,
    MOST_CHANCE: 1 - Number.EPSILON,
    LEAST_SUCCESSOR: 1e-6,
  };
  const lists = { reciprocals: [...RECIPROCALS], oddReciprocals: range(12).map((term) => 1 / (23 - 2 * term)) };
  return [
    ...Object.entries(numbers).map(([name, value]) => `const ${name} = ${literal(value)};`),
    ...Object.entries(lists).map(([name, values]) => `var<private> ${name} = array(${values.map(literal)});`),
  ].join("");
}

export function lossCode({ name, link }: SummedMetric): string {
  return lossShader({
    constants: mathConstants(),
    limbs: SUM_LIMBS,
    softmax: link === "softmax",
    exponential: link === "exp",
    errorRate: name === "errorRate",
    logLoss: name === "logLoss",
    poissonDeviance: name === "poissonDeviance",
    rmsle: name === "rmsle",
    pinball: name === "pinball",
    mae: name === "mae",
  });
}

/** Sums the losses into the limbs that `kernel` writes. */
export function launchLoss(
  context: GpuContext,
  kernel: Kernel,
  { level }: SummedMetric,
  { rows, outputs, weighted }: { rows: number; outputs: number; weighted: boolean },
): void {
  const [above, below] = [level, level - 1].map(wordsOf);
  context.clear(kernel.writes[0], 8 * SUM_LIMBS);
  const numbers = lossLaunch({ rows, outputs, weighted: Number(weighted), zero: 0, above, below });
  context.launch(kernel, Math.ceil(rows / THREADS), THREADS * LOSS_STEPS * outputs, numbers);
}

interface DeviceSet extends Record<keyof ReturnType<typeof validationBufferSizes>, DeviceBuffer> {
  readonly walker: Walker;
  readonly limbs: DeviceBuffer;
  readonly loss: Kernel | undefined;
}

export class GpuValidation {
  readonly margins: readonly DeviceBuffer[];
  private readonly sets: readonly DeviceSet[];

  constructor(
    private readonly context: GpuContext,
    private readonly workload: Workload,
    private readonly shape: Shape,
  ) {
    const { metric } = workload;
    this.sets = shape.validation.map((set) => {
      const buffers = context.storages(validationBufferSizes(workload, set));
      const { cells, margins, targets, weights } = buffers;
      const limbs = context.storage("losses", 8 * SUM_LIMBS);
      const walker = new Walker(context, set, shape.cells !== undefined, modelBytes(workload, shape), cells, margins);
      const loss = metric && context.kernel("loss", lossCode(metric), [margins, targets, weights], [limbs]);
      return { ...buffers, walker, limbs, loss };
    });
    this.margins = this.sets.map(({ margins }) => margins);
  }

  upload(given: readonly ValidationRows[]): void {
    const { context } = this;
    for (const [index, { cells, margins, targets, weights }] of given.entries()) {
      const set = this.sets[index];
      uploadCells(context, set.cells, cells, this.shape.validation[index]);
      context.upload(set.margins, 0, margins);
      context.upload(set.targets, 0, targets);
      if (weights) context.upload(set.weights, 0, new Float64Array(weights));
    }
  }

  addTrees(given: readonly ValidationRows[], trees: readonly Tree[]): void {
    for (const [index, { cells }] of given.entries())
      this.sets[index].walker.setTrees(trees).walk(cells.rows, this.workload.outputs, 1);
  }

  /** Where each set's part of `Backend.validate` will be. */
  score(given: readonly ValidationRows[]): Download[] {
    const { context } = this;
    const { outputs, metric } = this.workload;
    return given.map(({ cells: { rows }, weights }, index) => {
      const { margins, limbs, loss } = this.sets[index];
      if (!loss || !metric) return { from: margins, bytes: 8 * rows * outputs };
      launchLoss(context, loss, metric, { rows, outputs, weighted: weights !== undefined });
      return { from: limbs, bytes: 8 * SUM_LIMBS };
    });
  }

  read(bytes: ArrayBuffer, offset: number, download: Download): Float64Array {
    if (!this.workload.metric) return new Float64Array(bytes.slice(offset, offset + download.bytes));
    return readSums(new Int32Array(bytes), offset / 4, new Float64Array(SUM_LIMBS));
  }
}
