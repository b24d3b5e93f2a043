// A Dawn device for the benchmarks that need no real GPU.

import { spawnSync } from "node:child_process";
import { DAWN_FLAGS } from "../../src/backend/gpu/device/dawn.js";
import { softwareGpuEnvironment } from "../../test/support/software-gpu.js";

/** Starts the script again with the tests' software adapter, unless `VK_ICD_FILENAMES` names a driver. */
export function useSoftwareGpu(): void {
  const added = process.env.VK_ICD_FILENAMES ? {} : softwareGpuEnvironment();
  if (Object.keys(added).length === 0) return;
  // The loader reads its paths when a process starts.
  const settings = { env: { ...process.env, ...added }, stdio: "inherit" } as const;
  process.exit(spawnSync(process.execPath, [...process.execArgv, ...process.argv.slice(1)], settings).status ?? 1);
}

let dawn: GPU | undefined;

/** It has WebGPU's default limits but for `requiredLimits`, and timestamp queries as the library's own device has. */
export async function openDevice(requiredLimits: Record<string, number> = {}): Promise<GPUDevice> {
  dawn ??= (await import("webgpu")).create(DAWN_FLAGS);
  const adapter = await dawn.requestAdapter();
  if (!adapter) throw new Error("There is no WebGPU adapter.");
  return adapter.requestDevice({
    requiredLimits,
    requiredFeatures: adapter.features.has("timestamp-query") ? ["timestamp-query"] : [],
  });
}

export function replace<T extends object>(object: T, members: Partial<T>): T {
  for (const [name, value] of Object.entries(members)) Object.defineProperty(object, name, { value });
  return object;
}
