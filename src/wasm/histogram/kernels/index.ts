export { buildHistogram } from "./histogram";
export { buildSparseHistogram } from "./sparse-histogram";
