export { addLeaves, partitionBlock } from "./blocks";
export { buildHistogram } from "./histogram";
export { fillBytes } from "./partition";
export { measureRecords } from "./records";
export { buildSparseHistogram } from "./sparse-histogram";
