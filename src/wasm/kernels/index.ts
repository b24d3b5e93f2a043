export { addLeaves, partitionBlock } from "./blocks";
export { fillBytes } from "./partition";
export { measureRecords } from "./records";
