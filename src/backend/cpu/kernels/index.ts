export { addLeaves, partitionBlock } from "./blocks";
export { buildHistogram } from "./histogram";
export { packNodes } from "./pack";
export { predictRows } from "./predict";
export { groupResiduals, selectResidual } from "./quantiles";
export { sampleRecords } from "./sample";
export { buildSparseHistogram } from "./sparse-histogram";
