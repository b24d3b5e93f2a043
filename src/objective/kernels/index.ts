export { computeGradients } from "./gradients";
export { sumLosses } from "./losses";
export { computePairs } from "./pairs";
