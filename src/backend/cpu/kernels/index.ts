export { addLeaves, partitionBlock } from "./blocks";
export { buildHistogram } from "./histogram";
export { packNodes } from "./pack";
export { predictRows } from "./predict";
export { sampleRecords } from "./sample";
export { buildSparseHistogram } from "./sparse-histogram";
