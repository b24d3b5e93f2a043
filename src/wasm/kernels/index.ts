export { fillBytes } from "./partition";
export { measureRecords } from "./records";
