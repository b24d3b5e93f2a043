export { binRows, sortColumn } from "./bin";
export { fillGrid } from "./grid";
