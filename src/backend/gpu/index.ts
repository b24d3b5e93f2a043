// What is needed only once there is a device. `loadGpu` loads it.

export { GpuBackend } from "./backend.js";
export { GpuContext } from "./context.js";
export { GpuEvaluator } from "./evaluate.js";
export { GpuExplainer } from "./explain.js";
export { place } from "./placement.js";
export { GpuWorkspace } from "./workspace.js";
