export { computeGradients } from "./gradients";
export { sumLosses } from "./losses";
