export { binRows, sortColumn } from "./bin";
