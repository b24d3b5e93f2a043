export { computeGradients } from "./gradients";
