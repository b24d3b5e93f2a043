// Batch prediction on the GPU. The trees go up once, and rows follow in chunks, two in flight at a time.

import { clamp } from "../../../base/numeric/math.js";
import type { Pacer } from "../../../base/platform.js";
import { uniform } from "../../../base/random.js";
import type { Cells } from "../../../table/storage/cells.js";
import { sliceRows } from "../../../table/storage/cells.js";
import { createTree, type Tree } from "../../../tree/tree.js";
import { addLeaves } from "../../../tree/walk.js";
import { expectSame } from "../check/check.js";
import type { DeviceBuffer } from "../device/buffer.js";
import { bindingBytes, contextBytes, type GpuAccess, type GpuContext } from "../device/context.js";
import type { CellFormat } from "../grow/rows.js";
import { cellBytes, packCells } from "../grow/rows.js";
import { packedBytes, Walker } from "./walker.js";

const CHUNK_BYTES = 2 ** 24;
/** One in so many of a chunk's rows is audited, up to a limit. */
const AUDITED_EVERY = 64;
const AUDITED_ROWS = 64;

export function hasOblique(trees: readonly Tree[]): boolean {
  return trees.some(({ oblique }) => oblique.size > 0);
}

export class GpuEvaluator {
  private readonly context: GpuContext;
  private readonly chunkRows: number;
  private readonly trees: readonly Tree[];
  private readonly outputs: number;
  private readonly input: DeviceBuffer;
  private readonly output: DeviceBuffer;
  private readonly walker: Walker;
  private chunk?: ArrayBuffer;
  /** Rows that have to be packed all go through one buffer, since fresh memory costs more than the copy. */
  private readonly reserveChunk = (): ArrayBuffer => {
    this.chunk ??= new ArrayBuffer(this.input.bytes);
    return this.chunk;
  };

  /** `cells` shows what the rows will be like. */
  constructor(
    access: GpuAccess,
    given: readonly Tree[],
    base: readonly number[],
    cells: Cells,
    private readonly format: CellFormat,
  ) {
    // Sums start at zero, and a first tree of one leaf brings the base.
    const outputs = base.length;
    const trees = [createTree([undefined], 0, outputs), ...given];
    trees[0].value.set(base);
    this.trees = trees;
    this.outputs = outputs;
    const modelBytes = packedBytes(trees);
    const room = access.memoryLimit - contextBytes(access) - modelBytes[0] - modelBytes[1];
    const mostBytes = Math.min(CHUNK_BYTES, bindingBytes(access.device), room / 4);
    const rowBytes = Math.max(cellBytes(this.format, 1) - cellBytes(this.format, 0), 8 * outputs);
    this.chunkRows = clamp(Math.floor((mostBytes - cellBytes(this.format, 0)) / rowBytes), 1, Math.max(1, cells.rows));
    this.context = access.context();
    this.input = this.context.storage("rows", cellBytes(this.format, this.chunkRows));
    this.output = this.context.storage("sums", this.chunkRows * 8 * outputs);
    this.walker = new Walker(
      this.context,
      this.format,
      hasOblique(trees),
      modelBytes,
      this.input,
      this.output,
    ).setTrees(trees);
  }

  async ready(): Promise<this> {
    await this.context.ready(this.output.bytes);
    return this;
  }

  /** Walks the chunk's last row and a few others on the CPU too. `start` is the chunk's place, which seeds the choice. */
  private audit(cells: Cells, sums: Float64Array, start: number): void {
    const { outputs } = this;
    const values = new Float64Array(cells.columns);
    for (let i = 0; i <= Math.min(AUDITED_ROWS, cells.rows / AUDITED_EVERY); i++) {
      const row = i === 0 ? cells.rows - 1 : Math.floor(uniform(start, i) * cells.rows);
      const expected = new Float64Array(outputs);
      cells.copyRows(row, 1, values);
      addLeaves(this.trees, values, expected, 0);
      expectSame(
        this.context.access,
        "walk",
        "the margins",
        sums.subarray(row * outputs, (row + 1) * outputs),
        expected,
      );
    }
  }

  /** Writes each row's base plus leaves to `sums`. */
  async evaluate(cells: Cells, sums: Float64Array, pacer: Pacer): Promise<void> {
    const { context, chunkRows, outputs } = this;
    const inFlight: Promise<void>[] = [];
    try {
      for (let start = 0, turn = 0; start < cells.rows; start += chunkRows, turn ^= 1) {
        const rows = Math.min(chunkRows, cells.rows - start);
        const part = sliceRows(cells, start, rows);
        await inFlight[turn];
        context.upload(this.input, 0, packCells(part, this.format, this.reserveChunk));
        context.clear(this.output, 8 * rows * outputs);
        this.walker.walk(rows, outputs, 1);
        const collect = (bytes: ArrayBuffer): void => {
          const found = new Float64Array(bytes, 0, rows * outputs);
          this.audit(part, found, start);
          sums.set(found, start * outputs);
        };
        inFlight[turn] = (await context.send([{ from: this.output, bytes: 8 * rows * outputs }], collect)).done;
        await pacer.breathe();
      }
      await Promise.all(inFlight);
    } finally {
      await Promise.allSettled(inFlight);
    }
  }
}
