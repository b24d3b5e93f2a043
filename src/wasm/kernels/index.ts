export { binRows, sortColumn } from "./bin";
export { measureRecords } from "./records";
