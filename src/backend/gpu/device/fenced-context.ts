// The context of a check. It puts a fence after each buffer, since WGSL lets a stray write land on a buffer's last element.

import type { Transfers } from "../../run.js";
import { emptyRun } from "../../run.js";
import type { DeviceBuffer } from "./buffer.js";
import type { Download, GpuAccess } from "./context.js";
import { GpuContext } from "./context.js";
import { Deadline, wrongResult } from "./failure.js";

/** Longer than any element. */
const FENCE = new Uint8Array(128).fill(0x5a);

export class FencedContext extends GpuContext {
  private readonly fenced: DeviceBuffer[] = [];

  private readonly jobTransfers: Transfers;

  /** A check has no deadline. Of its transfers, only the trips and the pipelines count as the job's. */
  constructor(access: GpuAccess) {
    super({ ...access, deadline: new Deadline(), run: emptyRun() }, "check");
    this.jobTransfers = access.run.transfers;
  }

  override dispose(): void {
    const { transfers } = this.access.run;
    for (const name of ["roundTrips", "pipelines"] as const) {
      this.jobTransfers[name] += transfers[name];
      transfers[name] = 0;
    }
    super.dispose();
  }

  override storage(label: string, bytes: number): DeviceBuffer {
    const buffer = super.storage(label, 16 * Math.ceil(bytes / 16) + FENCE.length);
    this.upload(buffer, buffer.bytes - FENCE.length, FENCE);
    this.fenced.push(buffer);
    return buffer;
  }

  override send<T>(
    downloads: readonly Download[],
    use: (bytes: ArrayBuffer, offsets: readonly number[]) => T,
  ): Promise<{ readonly done: Promise<T> }> {
    const fences = this.fenced.map((from) => ({ from, offset: from.bytes - FENCE.length, bytes: FENCE.length }));
    return super.send([...downloads, ...fences], (bytes, offsets) => {
      const result = use(bytes, offsets);
      const broken = fences.find((_, i) =>
        new Uint8Array(bytes, offsets[downloads.length + i], FENCE.length).some((byte) => byte !== FENCE[0]),
      );
      if (broken) throw wrongResult(this.access, this.writersOf(broken.from), "it wrote past the end of a buffer");
      return result;
    });
  }

  private writersOf(buffer: DeviceBuffer): string[] {
    return this.kernels.filter(({ writes }) => writes.includes(buffer)).map(({ name }) => name);
  }
}
