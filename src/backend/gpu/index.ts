// What is needed only once there is a device. It is a file of its own in dist, so a job on the CPU never loads it.

export { GpuBackend } from "./backend.js";
export { GpuContext } from "./context.js";
export { GpuEvaluator } from "./evaluate.js";
export { GpuExplainer } from "./explain.js";
export { place } from "./placement.js";
export { GpuWorkspace } from "./workspace.js";
