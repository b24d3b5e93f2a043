// The build puts its own loader in this module's place, which a page's worker can use too.

export type { GpuExplainer } from "./gpu/index.js";

export function loadGpu(): Promise<typeof import("./gpu/index.js")> {
  return import("./gpu/index.js");
}

/** The text of the GPU backend, for a worker's script. Only a build has it. */
export async function gpuSource(): Promise<string | undefined> {
  return undefined;
}
