// Known-answer tests. Before a job uses a pipeline on a device, a test that runs it must have passed there.

import { clamp } from "../../../base/numeric/math.js";
import type { DeviceBuffer } from "../device/buffer.js";
import type { Download, GpuAccess, GpuContext } from "../device/context.js";
import { bindingBytes } from "../device/context.js";
import type { Suspects } from "../device/failure.js";
import { isWrongResult, wrongResult } from "../device/failure.js";
import type { Pipeline } from "../device/kernel.js";

/** One round trip, on made-up rows, that runs some pipelines and compares all that they leave with the CPU's results. */
export interface Check {
  readonly pipelines: readonly Pipeline[];
  /** Fails with `wrongResult`. */
  run(context: GpuContext): Promise<void>;
}

/** A verdict on each pipeline, by its entry point and code. It is the error of a wrong result, or nothing. */
const verdicts = new WeakMap<GPUDevice, Map<string, Promise<Error | undefined>>>();

async function judge(access: GpuAccess, check: Check): Promise<Error | undefined> {
  const context = access.context("check");
  try {
    await check.run(context);
    return undefined;
  } catch (error) {
    if (isWrongResult(error)) return error as Error;
    throw error;
  } finally {
    context.dispose();
  }
}

/** Runs the checks that have a pipeline which is new to the device, and fails if any pipeline has ever been wrong. */
export async function verify(access: GpuAccess, checks: readonly Check[]): Promise<void> {
  const known = verdicts.get(access.device) ?? new Map<string, Promise<Error | undefined>>();
  verdicts.set(access.device, known);
  for (const check of checks) {
    const keys = check.pipelines.map(([entryPoint, code]) => entryPoint + code);
    // Another job's check may yet come to no verdict.
    await Promise.allSettled(keys.map((key) => known.get(key)));
    const unknown = keys.filter((key) => !known.has(key));
    let own: Promise<Error | undefined> | undefined;
    if (unknown.length > 0) {
      own = judge(access, check).catch((error: unknown) => {
        for (const key of unknown) known.delete(key);
        throw error;
      });
      for (const key of unknown) known.set(key, own);
    }
    const wrong = (await Promise.all([own, ...keys.map((key) => known.get(key))])).find(Boolean);
    if (wrong) throw wrong;
  }
}

/** The bytes that a check should keep its buffers within, all together. */
export function roomFor({ device, memoryLimit }: GpuAccess): number {
  return Math.min(memoryLimit / 2, 2 * bindingBytes(device), 2 ** 24);
}

/** As many rows of `rowBytes` bytes as there is room for, up to `wanted`. The count is odd, so it fills no workgroup. */
export function rowsFor(access: GpuAccess, wanted: number, rowBytes: number): number {
  return clamp(Math.floor(roomFor(access) / 2 / rowBytes), 32, wanted) | 1;
}

/** A buffer for a kernel to fill. It starts with no zeros, so that a word which is never written shows. */
export function unwritten(context: GpuContext, label: string, bytes: number): DeviceBuffer {
  return context.constant(label, new Uint8Array(bytes).fill(0x4b));
}

/** Fails unless the numbers are the same. Any NaN is as good as another. */
export function expectSame(
  access: GpuAccess,
  kernel: Suspects,
  what: string,
  found: ArrayLike<number>,
  expected: ArrayLike<number>,
): void {
  for (let i = 0; i < Math.max(found.length, expected.length); i++) {
    if (found[i] !== expected[i] && !Object.is(found[i], expected[i]))
      throw wrongResult(access, kernel, `it has ${found[i]} among ${what}, where the CPU has ${expected[i]}`);
  }
}

export function expectTrue(access: GpuAccess, kernel: Suspects, holds: boolean, symptom: string): void {
  if (!holds) throw wrongResult(access, kernel, symptom);
}

/** One round trip that gives a copy of each download. */
export async function readAll(context: GpuContext, downloads: readonly Download[]): Promise<ArrayBuffer[]> {
  return context.read(downloads, (all, offsets) =>
    downloads.map(({ bytes }, i) => all.slice(offsets[i], offsets[i] + bytes)),
  );
}
