export { addLeaves, partitionBlock } from "./blocks";
export { buildHistogram } from "./histogram";
export { predictRows } from "./predict";
export { sampleRecords } from "./sample";
