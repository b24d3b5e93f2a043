// The buffers and kernels of a GPU backend. Backends whose rows take turns on the device share one.

import type { Rows, Workload } from "../../workload.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { GpuAccess, GpuContext } from "../device/context.js";
import { Walker } from "../predict/walker.js";
import { GpuGradients } from "./gradients.js";
import { GpuRecords } from "./records.js";
import { GpuResiduals } from "./residuals.js";
import { uploadBins, uploadCells } from "./rows.js";
import { modelBytes, type RowBuffers, readBytes, rowBufferSizes, type Shape, trainingFormat } from "./shape.js";
import { TreeKernels } from "./tree-kernels.js";
import { GpuValidation } from "./validation.js";

export class GpuWorkspace {
  readonly context: GpuContext;
  readonly buffers: RowBuffers;
  readonly trees: TreeKernels;
  readonly gradients?: GpuGradients;
  readonly records: GpuRecords;
  readonly margins?: Walker;
  readonly residuals?: GpuResiduals;
  readonly validation: GpuValidation;
  private occupant?: Rows;
  /** What rows that are not on the device had made of the buffers that they change. */
  private readonly saved = new Map<Rows, Map<DeviceBuffer, Uint8Array>>();

  private constructor(
    access: GpuAccess,
    readonly workload: Workload,
    readonly shape: Shape,
  ) {
    const context = access.context();
    const buffers = context.storages(rowBufferSizes(workload, shape));
    const walker = (totals: DeviceBuffer): Walker => {
      const cells = shape.cells ? buffers.cells : buffers.bins;
      return new Walker(
        context,
        trainingFormat(workload, shape),
        shape.cells !== undefined,
        modelBytes(workload, shape),
        cells,
        totals,
      );
    };
    this.context = context;
    this.buffers = buffers;
    this.trees = new TreeKernels(context, workload, shape, buffers);
    this.gradients = workload.loss && new GpuGradients(context, workload, workload.loss, shape, buffers);
    this.records = new GpuRecords(context, workload, shape, {
      ...buffers,
      scales: this.trees.scales,
      cursors: this.trees.buffers.cursors,
    });
    if (shape.boosted) this.margins = walker(buffers.margins);
    // A tree's records are spent once it has grown, so their buffer takes each row's leaf.
    if (workload.refit) this.residuals = new GpuResiduals(context, workload, shape, buffers, walker(buffers.records));
    this.validation = new GpuValidation(context, workload, shape);
  }

  static async open(access: GpuAccess, workload: Workload, shape: Shape, takesTurns: boolean): Promise<GpuWorkspace> {
    const workspace = new GpuWorkspace(access, workload, shape);
    await workspace.context.ready(readBytes(workload, shape, takesTurns));
    return workspace;
  }

  /** Brings rows onto the device, unless they are there. */
  async occupy(rows: Rows): Promise<void> {
    if (rows === this.occupant) return;
    const { context, buffers, shape } = this;
    const { margins, records, fixed, evenList, oddList } = buffers;
    const changeable = [margins, records, fixed, evenList, oddList, ...this.validation.margins];
    if (this.occupant)
      await this.save(
        this.occupant,
        changeable.filter(({ changed }) => changed),
      );
    this.occupant = rows;
    uploadBins(context, buffers.bins, rows, shape);
    if (rows.state) {
      const { targets, weights, cells } = rows.state;
      for (const [column, own] of targets.entries()) context.upload(buffers.targets, 8 * column * shape.rows, own);
      if (weights) context.upload(buffers.weights, 0, weights);
      if (cells && shape.cells) uploadCells(context, buffers.cells, cells, shape.cells);
      for (const [output, own] of rows.state.margins.entries()) context.upload(margins, 8 * output * shape.rows, own);
    }
    this.validation.upload(rows.validation);
    for (const [buffer, bytes] of this.saved.get(rows) ?? []) context.upload(buffer, 0, bytes);
    context.flush();
    for (const buffer of changeable) buffer.changed = false;
  }

  private async save(rows: Rows, buffers: readonly DeviceBuffer[]): Promise<void> {
    if (buffers.length === 0) return;
    const saved = this.saved.get(rows) ?? new Map<DeviceBuffer, Uint8Array>();
    this.saved.set(rows, saved);
    const downloads = buffers.map((from) => ({ from, bytes: from.bytes }));
    await this.context.read(downloads, (all, offsets) => {
      for (const [i, { from, bytes }] of downloads.entries())
        saved.set(from, new Uint8Array(all, offsets[i], bytes).slice());
    });
  }
}
