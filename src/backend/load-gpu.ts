export type { GpuExplainer } from "./gpu/index.js";

/** The GPU backend loads on first use, so a job on the CPU never pays for it. */
export function loadGpu(): Promise<typeof import("./gpu/index.js")> {
  return import("./gpu/index.js");
}
