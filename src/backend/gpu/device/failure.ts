// How a device's failures, and its slowness, reach a job.

import { DawnwoodError, messageOf } from "../../../base/errors.js";
import { show } from "../../../base/wording.js";

export function gpuFailed(reason: string, cause?: unknown): DawnwoodError {
  return new DawnwoodError("GPU_FAILED", `The GPU failed: ${reason}`, { cause });
}

/** The kernel that was wrong, or those that may have been. */
export type Suspects = string | readonly string[];

const outOfMemory = new WeakSet<Error>();
const wrongResults = new WeakSet<Error>();

/** The error for a device that ran without complaint, and computed something else than the CPU does. */
export function wrongResult(
  { adapter }: { readonly adapter: string },
  kernel: Suspects,
  symptom: string,
): DawnwoodError {
  const names = [kernel].flat().map(show).join(" or ");
  const error = gpuFailed(`the adapter ${show(adapter)} gave a wrong result in the kernel ${names}: ${symptom}.`);
  wrongResults.add(error);
  return error;
}

export function isWrongResult(error: unknown): boolean {
  return error instanceof Error && wrongResults.has(error);
}

export function isOutOfMemory(error: unknown): boolean {
  return error instanceof Error && outOfMemory.has(error);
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
  private lacksMemory = false;
  private checks: Promise<void>[] = [];
  private open = false;

  constructor(private readonly device: GPUDevice) {}

  /** Runs device calls inside error scopes. They do not outlive `work`, so others' use of the device is not caught. With `allocates`, any error is a lack of memory. */
  guard<T>(work: () => T, allocates = false): T {
    if (this.open) return work();
    const noteIn =
      (scope: GPUErrorFilter) =>
      (error: { message: string } | null): void => {
        this.error ??= error?.message.split("\n")[0];
        if (error && (allocates || scope === "out-of-memory")) this.lacksMemory = true;
      };
    const noteLoss = (error: unknown): void => {
      this.error ??= messageOf(error);
    };
    try {
      for (const scope of SCOPES) this.device.pushErrorScope(scope);
      this.open = true;
      try {
        return work();
      } finally {
        this.open = false;
        for (const scope of SCOPES.toReversed())
          this.checks.push(this.device.popErrorScope().then(noteIn(scope), noteLoss));
      }
    } catch (error) {
      this.lacksMemory ||= allocates;
      throw error instanceof DawnwoodError ? error : this.failure(messageOf(error), error);
    }
  }

  private failure(reason: string, cause?: unknown): DawnwoodError {
    const error = gpuFailed(reason, cause);
    if (this.lacksMemory) outOfMemory.add(error);
    return error;
  }

  /** Waits for `work` and for word of every call so far, and fails if any did. */
  async settle(work: Promise<unknown>): Promise<void> {
    const [result] = await Promise.allSettled([work, ...this.checks.splice(0)]);
    this.failed ||= this.error !== undefined || result.status === "rejected";
    if (this.error) throw this.failure(this.error);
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
