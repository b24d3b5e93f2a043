// One job's use of a device: its buffers, kernels, commands and read-backs, all counted, with errors caught.

import type { Run } from "../../run.js";
import { type Allocator, DeviceBuffer, Usage } from "./buffer.js";
import { CommandQueue, LAUNCH_STRIDE, SUBMISSION_STEPS } from "./commands.js";
import { type Deadline, ErrorScope, gpuFailed, quietly } from "./failure.js";
import { forgetPipelines, Kernel } from "./kernel.js";
import { STOPWATCH_BYTES, Stopwatch } from "./stopwatch.js";

export interface Download {
  readonly from: DeviceBuffer;
  readonly offset?: number;
  readonly bytes: number;
}

/** A device, and what a job allows of it. */
export interface GpuAccess {
  readonly device: GPUDevice;
  /** The name of its adapter. */
  readonly adapter: string;
  readonly memoryLimit: number;
  readonly deadline: Deadline;
  readonly run: Run;
  /** A context that is disposed when the job ends or leaves the GPU. That of a check has no deadline, and is not timed. */
  context(purpose?: "check"): GpuContext;
}

/** Work cannot be called back, so a device that may be slow gets little at first, and then so many times more. */
const FIRST_BUDGET = 2 ** 21;
const BUDGET_GROWTH = 4;

/** A binding must hold one element of its array, and the largest is a node. */
export const LEAST_BUFFER_BYTES = 128;

/** The largest buffer that a kernel can bind. Kernels address bytes with 32 bits. */
export function bindingBytes({ limits }: GPUDevice): number {
  return Math.min(limits.maxStorageBufferBindingSize, limits.maxBufferSize, 2 ** 31);
}

function launchBytes(memoryLimit: number): number {
  return LAUNCH_STRIDE * (memoryLimit < 2 ** 24 ? 8 : 512);
}

/** What a context takes of the memory limit for itself. */
export function contextBytes({ device, memoryLimit }: GpuAccess): number {
  return launchBytes(memoryLimit) + (device.features.has("timestamp-query") ? 3 * STOPWATCH_BYTES : 0);
}

export class GpuContext implements Allocator {
  protected readonly kernels: Kernel[] = [];
  private readonly errorScope: ErrorScope;
  private readonly owned = new Set<GPUBuffer>();
  private readonly retired: GPUBuffer[] = [];
  private readonly queue: CommandQueue;
  private readonly preparing: Promise<unknown>[] = [];
  private readonly stagings: DeviceBuffer[] = [];
  private stagingBytes = 0;
  private budget: number;
  /** The shortest wait for a submission so far, which is mostly latency. */
  private leastWait = Infinity;
  private disposed = false;
  /** Of all the buffers that it has tried to make. */
  bytesAsked = 0;

  constructor(
    readonly access: GpuAccess,
    private readonly purpose: "job" | "trial" | "check",
  ) {
    const { device, memoryLimit, run } = access;
    this.errorScope = new ErrorScope(device);
    this.budget = purpose === "trial" ? FIRST_BUDGET : SUBMISSION_STEPS;
    const launches = this.create("launches", launchBytes(memoryLimit), Usage.Uniform | Usage.CopyTarget);
    this.queue = new CommandQueue(device, launches, launchBytes(memoryLimit), run.transfers);
  }

  create(label: string, bytes: number, usage: number): GPUBuffer {
    const { device, run } = this.access;
    if (usage & Usage.Storage && bytes > bindingBytes(device))
      throw gpuFailed(`${bytes} bytes are needed for ${label}, and the device binds at most ${bindingBytes(device)}.`);
    const size = Math.max(LEAST_BUFFER_BYTES, Math.ceil(bytes / 4) * 4);
    this.bytesAsked += size;
    const buffer = this.errorScope.guard(() => device.createBuffer({ label, size, usage }), true);
    this.owned.add(buffer);
    run.transfers.buffers++;
    return buffer;
  }

  retire(buffer: GPUBuffer): void {
    this.owned.delete(buffer);
    if (this.queue.empty || !(buffer.usage & Usage.Storage)) quietly(() => buffer.destroy());
    else this.retired.push(buffer);
  }

  storage(label: string, bytes: number): DeviceBuffer {
    return new DeviceBuffer(this, label, Usage.Storage | Usage.CopySource | Usage.CopyTarget, bytes, true);
  }

  storages<Name extends string>(
    sizes: Record<Name, number>,
    kind: "storage" | "scratch" = "storage",
  ): Record<Name, DeviceBuffer> {
    const entries = Object.entries<number>(sizes).map(([name, bytes]) => [name, this[kind](name, bytes)]);
    return Object.fromEntries(entries);
  }

  /** A buffer for `reserve` to size at each use. It will seldom need more than `expected` bytes. */
  scratch(label: string, expected: number): DeviceBuffer {
    const bytes = Math.min(expected, bindingBytes(this.access.device));
    return new DeviceBuffer(this, label, Usage.Storage | Usage.CopySource | Usage.CopyTarget, bytes, false);
  }

  constant(label: string, data: ArrayBufferView): DeviceBuffer {
    const buffer = this.storage(label, data.byteLength);
    this.upload(buffer, 0, data);
    return buffer;
  }

  /** It can be launched once `ready` has settled. */
  kernel(name: string, code: string, reads: readonly DeviceBuffer[], writes: readonly DeviceBuffer[]): Kernel {
    const { device, run } = this.access;
    const kernel = new Kernel(device, name, reads, writes);
    const compiling = this.errorScope.guard(() => kernel.compile(code, () => run.transfers.pipelines++));
    // `ready` passes a failure on, unless an earlier one means that it is never called.
    compiling.catch(() => {});
    this.preparing.push(compiling);
    this.kernels.push(kernel);
    return kernel;
  }

  /** Waits for the kernels, and fails if anything so far did. A read will seldom be of more than `readBytes`. */
  async ready(readBytes: number): Promise<void> {
    const { device, run } = this.access;
    const stopwatch = this.purpose === "check" ? undefined : await Stopwatch.open(device, this, run.timings);
    if (this.disposed) stopwatch?.close();
    else this.queue.stopwatch = stopwatch;
    this.stagingBytes = readBytes + (stopwatch ? STOPWATCH_BYTES : 0);
    await this.errorScope.settle(Promise.all(this.preparing.splice(0)));
  }

  /** `data` must stay as it is until the next `flush` or `send`. */
  upload(to: DeviceBuffer, offset: number, data: ArrayBufferView): void {
    to.changed = true;
    if (data.byteLength > 0) this.queue.push({ to: to.handle, offset, data });
  }

  clear(buffer: DeviceBuffer, bytes: number, offset = 0): void {
    const { handle } = buffer;
    buffer.changed = true;
    if (bytes > 0)
      this.queue.push({ buffers: [handle], record: (encoder) => encoder.clearBuffer(handle, offset, bytes) });
  }

  /** Copies bytes to the same place in another buffer. */
  copy({ handle: from }: DeviceBuffer, to: DeviceBuffer, offset: number, bytes: number): void {
    const { handle } = to;
    to.changed = true;
    const record = (encoder: GPUCommandEncoder): void =>
      encoder.copyBufferToBuffer(from, offset, handle, offset, bytes);
    if (bytes > 0) this.queue.push({ buffers: [from, handle], record });
  }

  /** Runs `workgroups` workgroups of about `steps` steps each. `numbers` follow the launch's `first` and `count`. */
  launch(kernel: Kernel, workgroups: number, steps: number, numbers: readonly number[]): void {
    if (workgroups === 0) return;
    for (const buffer of kernel.writes) buffer.changed = true;
    const binding = kernel.binding ?? this.errorScope.guard(() => kernel.bind(this.queue.launches));
    this.queue.push({ binding, workgroups, steps, numbers, first: 0 });
  }

  /** Sends every command now, and waits for nothing. */
  flush(): void {
    while (!this.queue.empty) this.submit(SUBMISSION_STEPS);
  }

  private submit(budget: number, finish?: (encoder: GPUCommandEncoder) => void): number {
    const steps = this.errorScope.guard(() => this.queue.submit(budget, finish));
    if (this.queue.empty) for (const buffer of this.retired.splice(0)) quietly(() => buffer.destroy());
    return steps;
  }

  /** Firefox looks for finished work only every 100 ms, or at a submission. So there an empty one is sent meanwhile. */
  private wait(start: () => Promise<unknown>): Promise<void> {
    const done = this.errorScope.settle(this.errorScope.guard(start));
    if (!globalThis.navigator?.userAgent?.includes("Firefox")) return done;
    const timer = setInterval(() => quietly(() => this.access.device.queue.submit([])), 1);
    return done.finally(() => clearInterval(timer));
  }

  /** Waits for a submission that used its full budget, and gives up if a larger one would pass the deadline. */
  private async meter(): Promise<void> {
    const { device, deadline, run } = this.access;
    const start = performance.now();
    run.transfers.roundTrips++;
    await deadline.watch(this.wait(() => device.queue.onSubmittedWorkDone()));
    const wait = performance.now() - start;
    this.leastWait = Math.min(this.leastWait, wait);
    this.budget = Math.min(BUDGET_GROWTH * this.budget, SUBMISSION_STEPS);
    deadline.check((BUDGET_GROWTH - 1) * (wait - this.leastWait));
  }

  /** Starts a round trip, which ends with `downloads`. `done` lends them to `use`, each from its offset. */
  async send<T>(
    downloads: readonly Download[],
    use: (bytes: ArrayBuffer, offsets: readonly number[]) => T,
  ): Promise<{ readonly done: Promise<T> }> {
    const { deadline, run } = this.access;
    const { stopwatch } = this.queue;
    const offsets = [0];
    for (const { bytes } of downloads) offsets.push(offsets[offsets.length - 1] + Math.ceil(bytes / 8) * 8);
    const end = offsets[downloads.length];
    const staging =
      this.stagings.pop() ??
      new DeviceBuffer(this, "staging", Usage.MapRead | Usage.CopyTarget, this.stagingBytes, false);
    const { handle } = staging.reserve(end + (stopwatch ? STOPWATCH_BYTES : 0));
    let times: ReturnType<Stopwatch["resolve"]> | undefined;
    const finish = (encoder: GPUCommandEncoder): void => {
      for (const [i, { from, offset = 0, bytes }] of downloads.entries())
        if (bytes > 0) encoder.copyBufferToBuffer(from.handle, offset, handle, offsets[i], bytes);
      times = stopwatch?.resolve(encoder);
      if (stopwatch && times?.bytes) encoder.copyBufferToBuffer(stopwatch.results, 0, handle, end, times.bytes);
    };
    do {
      const steps = this.submit(this.budget, finish);
      if (!this.queue.empty && steps >= this.budget && this.budget < SUBMISSION_STEPS) await this.meter();
    } while (!this.queue.empty);
    const total = Math.max(8, end + (times?.bytes ?? 0));
    run.transfers.roundTrips++;
    run.transfers.bytesDownloaded += total;
    const mapping = this.wait(() => handle.mapAsync(Usage.MapRead, 0, total));
    const done = deadline.watch(mapping).then(() => {
      try {
        const bytes = this.errorScope.guard(() => handle.getMappedRange(0, total));
        if (times?.bytes) times.record(bytes.slice(end));
        return use(bytes, offsets);
      } finally {
        quietly(() => handle.unmap());
        this.stagings.push(staging);
      }
    });
    // A caller may await it later, and its failure must not count as unhandled meanwhile.
    done.catch(() => {});
    return { done };
  }

  /** One round trip. */
  async read<T>(
    downloads: readonly Download[],
    use: (bytes: ArrayBuffer, offsets: readonly number[]) => T,
  ): Promise<T> {
    return (await this.send(downloads, use)).done;
  }

  dispose(): void {
    if (this.disposed) return;
    this.disposed = true;
    if (this.errorScope.failed) forgetPipelines(this.access.device);
    this.queue.stopwatch?.close();
    for (const buffer of [...this.owned, ...this.retired]) quietly(() => buffer.destroy());
  }
}
