// Shapley values on the GPU, with shaders/shapley.wgsl. The trees go up once, and their paths in batches for each chunk of rows.

import { addInto, clamp, range, sum } from "../../../base/numeric/math.js";
import { gaussLegendre } from "../../../base/numeric/quadrature.js";
import type { Pacer } from "../../../base/platform.js";
import { shapleyLaunch, shapleyShader } from "../../../generated/shaders.js";
import type { Cells } from "../../../table/storage/cells.js";
import { sliceRows } from "../../../table/storage/cells.js";
import { pathsOf } from "../../../tree/paths.js";
import type { Tree } from "../../../tree/tree.js";
import { NodeKind } from "../../../tree/tree.js";
import { depthOf, expectedValues } from "../../../tree/walk.js";
import type { DeviceBuffer } from "../device/buffer.js";
import { bindingBytes, contextBytes, type GpuContext } from "../device/context.js";
import { wrongResult } from "../device/failure.js";
import type { Kernel, Pipeline } from "../device/kernel.js";
import { bitsOf } from "../grow/layout.js";
import type { CellFormat } from "../grow/rows.js";
import { cellBytes, packCells } from "../grow/rows.js";
import { packTrees } from "./walker.js";

const THREADS = 64;
const PATHS_PER_THREAD = 8;
const CHUNK_BYTES = 2 ** 24;
/** Keeps a launch's threads countable in 32 bits. */
const MOST_ROWS = 65536;
const MOST_PATHS = 2 ** 17;
const UNIT = 2 ** -29;
/** For each tree, as a share of the largest leaf. */
const TOLERANCE = 2e-5;

interface Batch {
  readonly words: Uint32Array;
  readonly paths: number;
}

/** The points and then the weights for 1 point, for 2, and so on. */
function ruleWords(mostPoints: number): number[] {
  return range(mostPoints).flatMap((count) =>
    gaussLegendre(count + 1).flatMap((numbers) => Array.from(numbers, bitsOf)),
  );
}

/** How many points integrate the longest path exactly. */
export function pointsFor(trees: readonly Tree[], features: number): number {
  return Math.ceil(
    Math.min(
      trees.reduce((most, tree) => Math.max(most, depthOf(tree)), 1),
      features,
    ) / 2,
  );
}

export function explainPipeline({ single, deviceSparse }: CellFormat, mostPoints: number): Pipeline {
  const layout = { cellMask: 0, wide: !single, sparse: deviceSparse !== undefined, oblique: false };
  return ["explain", shapleyShader({ ...layout, mostPoints, pathsPerThread: PATHS_PER_THREAD })];
}

export class GpuExplainer {
  private readonly chunkRows: number;
  private readonly batchWords: number;
  private readonly rules: readonly number[];
  private readonly buffers: Record<"cells" | "paths" | "totals", DeviceBuffer>;
  private readonly kernel: Kernel;
  private readonly depth: number;
  /** A constant does not change a tree's Shapley values, so leaves are taken from their mean, over the output's scale. */
  private readonly means: readonly Float64Array[];
  private readonly scales: Float64Array;
  private readonly biases: Float64Array;
  /** The one batch, if one holds every path. */
  private only?: Batch;

  /** The trees have no oblique split. `cells` shows what the rows will be like. */
  constructor(
    private readonly context: GpuContext,
    private readonly trees: readonly Tree[],
    private readonly outputs: number,
    cells: Cells,
    private readonly format: CellFormat,
    mostPoints: number,
  ) {
    const { access } = context;
    const model = packTrees(trees, this.format);
    const room = access.memoryLimit - contextBytes(access) - sum(model.map(({ byteLength }) => byteLength));
    const mostBytes = Math.min(CHUNK_BYTES, bindingBytes(access.device), room / 6);
    const rowBytes = Math.max(cellBytes(this.format, 1) - cellBytes(this.format, 0), 8 * outputs * cells.columns);
    this.chunkRows = clamp(
      Math.floor((mostBytes - cellBytes(this.format, 0)) / rowBytes),
      1,
      clamp(cells.rows, 1, MOST_ROWS),
    );
    this.batchWords = mostBytes / 4;
    this.depth = trees.reduce((most, tree) => Math.max(most, depthOf(tree)), 1);
    this.rules = ruleWords(mostPoints);
    this.means = trees.map((tree) => expectedValues(tree).slice(0, tree.width));
    [this.scales, this.biases] = [new Float64Array(outputs), new Float64Array(outputs)];
    for (const [index, { kind, value, width, output }] of trees.entries()) {
      const mean = this.means[index];
      addInto(this.biases.subarray(output), mean);
      for (let at = 0; at < value.length; at++) {
        const own = output + (at % width);
        if (kind[Math.floor(at / width)] === NodeKind.Leaf)
          this.scales[own] = Math.max(this.scales[own], Math.abs(value[at] - mean[at % width]));
      }
    }
    const packed = model.map((words) => context.storage("the model", words.byteLength));
    for (const [i, buffer] of packed.entries()) context.upload(buffer, 0, model[i]);
    this.buffers = {
      cells: context.storage("rows", cellBytes(this.format, this.chunkRows)),
      paths: context.scratch("paths", 4 * this.rules.length),
      totals: context.storage("totals", this.chunkRows * 8 * outputs * cells.columns),
    };
    const reads = [...packed, this.buffers.cells, this.buffers.paths];
    this.kernel = context.kernel(...explainPipeline(this.format, mostPoints), reads, [this.buffers.totals]);
  }

  async ready(): Promise<this> {
    await this.context.ready(this.buffers.totals.bytes);
    return this;
  }

  /** Fails unless some of what `explain` wrote is within the accuracy of float32 of the CPU's values. */
  expectClose(found: Float64Array, expected: Float64Array): void {
    const run = this.format.columns + 1;
    for (const [at, value] of expected.entries()) {
      const output = Math.floor(at / run) % this.outputs;
      // The CPU does not take leaves from their mean, so its own rounding grows with that.
      const tolerance =
        TOLERANCE * (this.trees.length + 4) * this.scales[output] + 1e-12 * Math.abs(this.biases[output]);
      if (Math.abs(found[at] - value) > tolerance + 1e-9 * Math.abs(value))
        throw wrongResult(
          this.context.access,
          "explain",
          `it has the contribution ${found[at]}, where the CPU has ${value}`,
        );
    }
  }

  private *batches(): Generator<Batch> {
    const { trees, rules, means, scales } = this;
    let [heads, body]: number[][] = [[], []];
    const finish = (): Batch => ({ words: Uint32Array.from(rules.concat(heads, body)), paths: heads.length });
    let [firstNode, oneBatch] = [trees.length, true];
    for (const [index, tree] of trees.entries()) {
      const { output, width, value, firstChild } = tree;
      for (const { leaf, features } of pathsOf(tree)) {
        if (heads.length === MOST_PATHS || heads.length + body.length > this.batchWords / 2) {
          yield finish();
          [heads, body, oneBatch] = [[], [], false];
        }
        heads.push(body.length);
        body.push(features.length, output, width);
        for (let i = 0; i < width; i++)
          body.push(bitsOf((value[leaf * width + i] - means[index][i]) / (scales[output + i] || 1)));
        for (const { feature, share, edges } of features) {
          body.push(feature, bitsOf(share), edges.length);
          for (const [node, child] of edges) body.push(firstNode + node, child - firstChild[node]);
        }
      }
      firstNode += tree.kind.length;
    }
    const last = finish();
    if (oneBatch) this.only = last;
    yield last;
  }

  /** Writes, for each row and output, the features' Shapley values and then the trees' mean. */
  async explain(cells: Cells, out: Float64Array, pacer: Pacer): Promise<void> {
    const { context, buffers, outputs, scales, biases } = this;
    const features = cells.columns;
    const steps =
      THREADS * PATHS_PER_THREAD * this.depth * (8 + this.depth + (this.format.deviceSparse?.longestRow ?? 0));
    for (let start = 0; start < cells.rows; start += this.chunkRows) {
      const rows = Math.min(this.chunkRows, cells.rows - start);
      const bytes = 8 * rows * outputs * features;
      context.upload(buffers.cells, 0, packCells(sliceRows(cells, start, rows), this.format));
      context.clear(buffers.totals, bytes);
      for (const { words, paths } of this.only ? [this.only] : this.batches()) {
        context.upload(buffers.paths.reserve(words.byteLength), 0, words);
        const numbers = shapleyLaunch({ rows, rowSize: features, outputs, paths, headsAt: this.rules.length });
        context.launch(this.kernel, Math.ceil((rows * Math.ceil(paths / PATHS_PER_THREAD)) / THREADS), steps, numbers);
        // Waiting keeps the batches of a large forest from piling up in memory.
        if (!this.only) await context.read([{ from: buffers.totals, bytes: 8 }], () => {});
        await pacer.breathe();
      }
      await context.read([{ from: buffers.totals, bytes }], (all) => {
        const words = new Int32Array(all, 0, bytes / 4);
        for (let run = 0, word = 0, at = start * outputs * (features + 1); run < rows * outputs; run++) {
          const unit = UNIT * scales[run % outputs];
          for (let i = 0; i < features; i++, word += 2)
            out[at++] = (words[word + 1] * 2 ** 32 + (words[word] >>> 0)) * unit;
          out[at++] = biases[run % outputs];
        }
      });
    }
  }
}
