// What is needed only once there is a device. `loadGpu` loads it.

export { GpuContext } from "./device/context.js";
export { GpuBackend } from "./grow/backend.js";
export { place } from "./grow/placement.js";
export { GpuWorkspace } from "./grow/workspace.js";
export { GpuEvaluator } from "./predict/evaluate.js";
export { GpuExplainer } from "./predict/explain.js";
