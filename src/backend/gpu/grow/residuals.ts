// Launches shaders/residuals.wgsl.

import { quantileShares } from "../../../base/numeric/quantile.js";
import { residualsLaunch, residualsShader } from "../../../generated/shaders.js";
import type { Tree } from "../../../tree/tree.js";
import { BUCKETS, DIGITS, leafCount, numberLeaves, PREFIX_WORDS, quantilesOfKeys } from "../../residuals.js";
import type { Workload } from "../../workload.js";
import { columnOfOutput } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { GpuContext } from "../device/context.js";
import type { Kernel, Pipeline } from "../device/kernel.js";
import type { Walker } from "../predict/walker.js";
import { readSums, wordsOf } from "./layout.js";
import { leavesAtOnce, type RowBuffers, residualBufferSizes, type Shape } from "./shape.js";

const THREADS = 64;

export function residualPipelines(): Pipeline[] {
  return ["weigh", "extend"].map((name) => [name, residualsShader({})]);
}

export class GpuResiduals {
  private readonly own: Record<keyof ReturnType<typeof residualBufferSizes>, DeviceBuffer>;
  private readonly weighing: Kernel;
  private readonly extending: Kernel;

  /** `walker` adds to the records' buffer. */
  constructor(
    private readonly context: GpuContext,
    private readonly workload: Workload,
    private readonly shape: Shape,
    private readonly buffers: Pick<RowBuffers, "records" | "margins" | "targets" | "weights">,
    private readonly walker: Walker,
  ) {
    const { records, margins, targets, weights } = buffers;
    this.own = context.storages(residualBufferSizes(shape));
    const { prefixes, progress, buckets } = this.own;
    [this.weighing, this.extending] = residualPipelines().map(([name, code]) =>
      context.kernel(name, code, [records, margins, targets, weights], [prefixes, progress, buckets]),
    );
  }

  /** The least double's multiples have the leaf's place as their low word. */
  findLeaves(rows: number, tree: Tree): void {
    const { output } = tree;
    this.context.clear(this.buffers.records, 8 * rows, 8 * output * this.shape.rows);
    this.walker.setTrees([{ ...numberLeaves(tree, Number.MIN_VALUE), output }]).walk(rows, 1, this.shape.rows);
  }

  private launch(
    rows: number,
    output: number,
    firstLeaf: number,
    leaves: number,
    digit: number,
    extend: boolean,
  ): void {
    const { context, workload, shape } = this;
    const refit = workload.refit as NonNullable<Workload["refit"]>;
    const [lowShare, highShare] = quantileShares(refit.levels[output]).map(wordsOf);
    const weighted = Number(shape.weighted);
    const numbers = residualsLaunch({
      rows,
      outputAt: output * shape.rows,
      columnAt: columnOfOutput(workload, output) * shape.rows,
      weighted,
      weightShift: refit.weightShift,
      firstLeaf,
      leaves,
      digit,
      lowShare,
      highShare,
    });
    context.launch(this.weighing, Math.ceil(rows / THREADS), 16 * THREADS, numbers);
    if (extend) context.launch(this.extending, Math.ceil((2 * leaves) / THREADS), 2048 * THREADS, numbers);
  }

  /** The whole selection, in one trip for as many leaves as there is room for. */
  async quantiles(rows: number, tree: Tree): Promise<Float64Array> {
    const { context, own } = this;
    const quantiles = new Float64Array(leafCount(tree));
    this.findLeaves(rows, tree);
    for (let first = 0; first < quantiles.length; first += leavesAtOnce(this.shape)) {
      const leaves = Math.min(leavesAtOnce(this.shape), quantiles.length - first);
      const bytes = 4 * PREFIX_WORDS * leaves;
      context.clear(own.prefixes, bytes);
      for (let digit = 0; digit < DIGITS; digit++) this.launch(rows, tree.output, first, leaves, digit, true);
      const keys = await context.read([{ from: own.prefixes, bytes }], (all) => new Uint32Array(all.slice(0, bytes)));
      quantiles.set(quantilesOfKeys(keys), first);
    }
    return quantiles;
  }

  async weigh(
    rows: number,
    output: number,
    firstLeaf: number,
    prefixes: Uint32Array,
    digit: number,
  ): Promise<Float64Array> {
    const { context, own } = this;
    const count = prefixes.length / PREFIX_WORDS;
    const buckets = new Float64Array(BUCKETS * count);
    for (let first = 0; first < count; first += leavesAtOnce(this.shape)) {
      const leaves = Math.min(leavesAtOnce(this.shape), count - first);
      context.upload(own.prefixes, 0, prefixes.subarray(PREFIX_WORDS * first, PREFIX_WORDS * (first + leaves)));
      context.clear(own.buckets, 8 * BUCKETS * leaves);
      this.launch(rows, output, firstLeaf + first, leaves, digit, false);
      await context.read([{ from: own.buckets, bytes: 8 * BUCKETS * leaves }], (bytes) =>
        readSums(new Int32Array(bytes), 0, buckets, BUCKETS * first, BUCKETS * leaves),
      );
    }
    return buckets;
  }
}
