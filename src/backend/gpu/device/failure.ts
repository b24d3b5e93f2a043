// How a device's failures, and its slowness, reach a job.

import { DawnwoodError, messageOf } from "../../../base/errors.js";

export function gpuFailed(reason: string, cause?: unknown): DawnwoodError {
  return new DawnwoodError("GPU_FAILED", `The GPU failed: ${reason}`, { cause });
}

const wrongResults = new WeakSet<Error>();

/** The error for a device that ran without complaint, and computed something else than the CPU does. */
export function wrongResult({ adapter }: { readonly adapter: string }, kernel: string, symptom: string): DawnwoodError {
  const error = gpuFailed(`the adapter "${adapter}" gave a wrong result in the kernel "${kernel}": ${symptom}.`);
  wrongResults.add(error);
  return error;
}

export function isWrongResult(error: unknown): boolean {
  return error instanceof Error && wrongResults.has(error);
}

export const SLOWER = "the GPU was slower than the CPU on this job";

/** How long the host will wait for a device, by `performance.now()`. */
export class Deadline {
  at = Infinity;

  /** Fails unless `milliseconds` remain. */
  check(milliseconds = 0): void {
    if (performance.now() + milliseconds > this.at) throw new DawnwoodError("GPU_FAILED", SLOWER);
  }

  /** What `work` gives, unless the time comes first. */
  watch<T>(work: Promise<T>): Promise<T> {
    if (this.at === Infinity) return work;
    let timer: ReturnType<typeof setTimeout>;
    return new Promise<T>((resolve, reject) => {
      const look = (): void => {
        const left = this.at - performance.now();
        if (left < 0) reject(new DawnwoodError("GPU_FAILED", SLOWER));
        else timer = setTimeout(look, Math.min(left + 1, 1000));
      };
      work.then(resolve, reject);
      look();
    }).finally(() => clearTimeout(timer));
  }
}

const SCOPES = ["validation", "out-of-memory", "internal"] as const;

/** Catches a device's errors, which arrive some time after the calls that caused them. */
export class ErrorScope {
  failed = false;
  /** The first error's message. */
  private error?: string;
  private checks: Promise<void>[] = [];
  private open = false;

  constructor(private readonly device: GPUDevice) {}

  /** Runs device calls inside error scopes. They do not outlive `work`, so others' use of the device is not caught. */
  guard<T>(work: () => T): T {
    if (this.open) return work();
    const note = (error: { message: string } | null): void => {
      this.error ??= error?.message.split("\n")[0];
    };
    try {
      for (const scope of SCOPES) this.device.pushErrorScope(scope);
      this.open = true;
      try {
        return work();
      } finally {
        this.open = false;
        for (const _ of SCOPES) this.checks.push(this.device.popErrorScope().then(note, note));
      }
    } catch (error) {
      throw error instanceof DawnwoodError ? error : gpuFailed(messageOf(error), error);
    }
  }

  /** Waits for `work` and for word of every call so far, and fails if any did. */
  async settle(work: Promise<unknown>): Promise<void> {
    const [result] = await Promise.allSettled([work, ...this.checks.splice(0)]);
    this.failed ||= this.error !== undefined || result.status === "rejected";
    if (this.error) throw gpuFailed(this.error);
    if (result.status === "rejected")
      throw gpuFailed(`the device was lost (${messageOf(result.reason)}).`, result.reason);
  }
}

/** For tidying up after a device that may be lost, on which some runtimes throw. */
export function quietly(work: () => void): void {
  try {
    work();
  } catch {
    // What was to be released went with the device.
  }
}
