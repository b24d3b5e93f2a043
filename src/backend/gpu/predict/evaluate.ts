// Batch prediction on the GPU. The trees go up once, and rows follow in chunks, two in flight at a time.

import { clamp } from "../../../base/numeric/math.js";
import type { Pacer } from "../../../base/platform.js";
import type { Cells } from "../../../table/storage/cells.js";
import { sliceRows } from "../../../table/storage/cells.js";
import { createTree, type Tree } from "../../../tree/tree.js";
import type { DeviceBuffer } from "../device/buffer.js";
import { bindingBytes, contextBytes, type GpuAccess, type GpuContext } from "../device/context.js";
import type { CellFormat } from "../grow/rows.js";
import { cellBytes, formatOf, packCells } from "../grow/rows.js";
import { packedBytes, Walker } from "./walker.js";

const CHUNK_BYTES = 2 ** 24;

export class GpuEvaluator {
  private readonly context: GpuContext;
  private readonly chunkRows: number;
  private readonly format: CellFormat;
  private readonly input: DeviceBuffer;
  private readonly output: DeviceBuffer;
  private readonly walker: Walker;

  /** `cells` shows what the rows will be like. */
  private constructor(
    access: GpuAccess,
    trees: readonly Tree[],
    private readonly outputs: number,
    cells: Cells,
  ) {
    const modelBytes = packedBytes(trees);
    const room = access.memoryLimit - contextBytes(access) - modelBytes[0] - modelBytes[1];
    const mostBytes = Math.min(CHUNK_BYTES, bindingBytes(access.device), room / 4);
    this.format = formatOf(cells);
    const rowBytes = Math.max(cellBytes(this.format, 1) - cellBytes(this.format, 0), 8 * outputs);
    this.chunkRows = clamp(Math.floor((mostBytes - cellBytes(this.format, 0)) / rowBytes), 1, Math.max(1, cells.rows));
    this.context = access.context();
    this.input = this.context.storage("rows", cellBytes(this.format, this.chunkRows));
    this.output = this.context.storage("sums", this.chunkRows * 8 * outputs);
    const oblique = trees.some((tree) => tree.oblique.size > 0);
    this.walker = new Walker(this.context, this.format, oblique, modelBytes, this.input, this.output).setTrees(trees);
  }

  static async open(
    access: GpuAccess,
    trees: readonly Tree[],
    base: readonly number[],
    cells: Cells,
  ): Promise<GpuEvaluator> {
    // Sums start at zero, and a first tree of one leaf brings the base.
    const first = createTree([undefined], 0, base.length);
    first.value.set(base);
    const evaluator = new GpuEvaluator(access, [first, ...trees], base.length, cells);
    await evaluator.context.ready(evaluator.chunkRows * 8 * base.length);
    return evaluator;
  }

  /** Writes each row's base plus leaves to `sums`. */
  async evaluate(cells: Cells, sums: Float64Array, pacer: Pacer): Promise<void> {
    const { context, chunkRows, outputs } = this;
    const inFlight: Promise<void>[] = [];
    try {
      for (let start = 0, turn = 0; start < cells.rows; start += chunkRows, turn ^= 1) {
        const rows = Math.min(chunkRows, cells.rows - start);
        const chunk = packCells(sliceRows(cells, start, rows), this.format);
        await inFlight[turn];
        context.upload(this.input, 0, chunk);
        context.clear(this.output, 8 * rows * outputs);
        this.walker.walk(rows, outputs, 1);
        const collect = (bytes: ArrayBuffer): void =>
          sums.set(new Float64Array(bytes, 0, rows * outputs), start * outputs);
        inFlight[turn] = (await context.send([{ from: this.output, bytes: 8 * rows * outputs }], collect)).done;
        await pacer.breathe();
      }
      await Promise.all(inFlight);
    } finally {
      await Promise.allSettled(inFlight);
    }
  }
}
