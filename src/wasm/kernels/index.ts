export { binRows, sortColumn } from "./bin";
export { fillBytes } from "./partition";
export { measureRecords } from "./records";
