// Holds a context's commands until they are needed, and then sends them in as few submissions as is safe.

import type { Transfers } from "../../run.js";
import type { Binding } from "./kernel.js";
import type { Stopwatch } from "./stopwatch.js";

/**
 * Steps, each about a memory access, in one dispatch and in one submission. A weak GPU does either in well under a
 * second, so no driver's watchdog resets the device.
 */
const DISPATCH_STEPS = 2 ** 28;
export const SUBMISSION_STEPS = 2 ** 30;
/** How far apart launches' numbers lie: the most that a device may ask for. */
export const LAUNCH_STRIDE = 256;
const UPLOAD_BYTES = 2 ** 22;

interface Dispatch {
  readonly binding: Binding;
  readonly numbers: readonly number[];
  readonly workgroups: number;
  /** For each workgroup. */
  readonly steps: number;
  /** How many workgroups have been sent. */
  first: number;
}

interface Upload {
  readonly to: GPUBuffer;
  readonly offset: number;
  readonly data: ArrayBufferView;
}

interface Transfer {
  readonly buffers: readonly GPUBuffer[];
  record(encoder: GPUCommandEncoder): void;
}

export class CommandQueue {
  stopwatch?: Stopwatch;
  private commands: (Dispatch | Upload | Transfer)[] = [];
  private readonly launchWords: Uint32Array<ArrayBuffer>;
  private readonly widestGrid: number;
  private bounce = new Uint8Array(0);

  constructor(
    private readonly device: GPUDevice,
    readonly launches: GPUBuffer,
    launchBytes: number,
    private readonly transfers: Transfers,
  ) {
    this.launchWords = new Uint32Array(launchBytes / 4);
    this.widestGrid = device.limits.maxComputeWorkgroupsPerDimension;
  }

  get empty(): boolean {
    return this.commands.length === 0;
  }

  push(command: Dispatch | Upload | Transfer): void {
    this.commands.push(command);
  }

  /** Shared memory goes through a plain array, since Dawn crashes on a view of it. */
  private write({ to, offset, data }: Upload): void {
    const bytes = new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
    const isShared = !(data.buffer instanceof ArrayBuffer);
    const needed = isShared ? Math.min(bytes.length, UPLOAD_BYTES) : 0;
    if (this.bounce.length < needed) this.bounce = new Uint8Array(needed);
    for (let done = 0; done < bytes.length; done += UPLOAD_BYTES) {
      const part = bytes.subarray(done, done + UPLOAD_BYTES) as Uint8Array<ArrayBuffer>;
      if (isShared) this.bounce.set(part);
      this.device.queue.writeBuffer(to, offset + done, isShared ? this.bounce : part, 0, part.length);
    }
    this.transfers.bytesUploaded += bytes.length;
  }

  /**
   * Sends one submission of about `budget` steps at most, and returns its steps. If that leaves no commands, `finish`
   * adds to it. An upload is done at once, so it ends a submission that has already used its buffer.
   */
  submit(budget: number, finish?: (encoder: GPUCommandEncoder) => void): number {
    const { device, commands, launchWords, transfers } = this;
    const encoder = device.createCommandEncoder();
    const used = new Set<GPUBuffer>();
    let shared: GPUComputePassEncoder | undefined;
    let [sent, steps, launchAt] = [0, 0, 0];
    while (sent < commands.length) {
      const command = commands[sent];
      if ("data" in command) {
        if (used.has(command.to)) break;
        this.write(command);
      } else if ("record" in command) {
        shared?.end();
        shared = undefined;
        command.record(encoder);
        for (const buffer of command.buffers) used.add(buffer);
      } else {
        if (steps >= budget || launchAt === launchWords.length) break;
        const { binding, first, workgroups } = command;
        const count = Math.min(workgroups - first, Math.ceil(Math.min(DISPATCH_STEPS, budget - steps) / command.steps));
        const { name, pipeline, group, buffers } = binding;
        const timestampWrites = this.stopwatch?.writesFor(name);
        if (timestampWrites) shared?.end();
        const pass = timestampWrites
          ? encoder.beginComputePass({ timestampWrites })
          : (shared ?? encoder.beginComputePass({}));
        const height = Math.ceil(count / this.widestGrid);
        pass.setPipeline(pipeline);
        pass.setBindGroup(0, group, [4 * launchAt]);
        pass.dispatchWorkgroups(Math.ceil(count / height), height);
        if (timestampWrites) pass.end();
        shared = timestampWrites ? undefined : pass;
        launchWords[launchAt] = first;
        launchWords[launchAt + 1] = count;
        launchWords.set(command.numbers, launchAt + 2);
        launchAt += LAUNCH_STRIDE / 4;
        for (const buffer of buffers) used.add(buffer);
        steps += count * command.steps;
        transfers.dispatches++;
        transfers.workgroups += count;
        command.first += count;
        if (command.first < workgroups) continue;
      }
      sent++;
    }
    shared?.end();
    this.commands = commands.slice(sent);
    if (this.empty) finish?.(encoder);
    this.write({ to: this.launches, offset: 0, data: launchWords.subarray(0, launchAt) });
    device.queue.submit([encoder.finish()]);
    transfers.submissions++;
    return steps;
  }
}
