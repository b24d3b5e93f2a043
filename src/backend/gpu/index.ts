// What is needed only once there is a device. `loadGpu` loads it.

export { GpuContext } from "./device/context.js";
export { FencedContext } from "./device/fenced-context.js";
export { GpuBackend } from "./grow/backend.js";
export { place } from "./grow/placement.js";
export { openEvaluator, openExplainer, openWorkspaces } from "./open.js";
export type { GpuEvaluator } from "./predict/evaluate.js";
export type { GpuExplainer } from "./predict/explain.js";
