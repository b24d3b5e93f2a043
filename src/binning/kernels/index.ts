export { binRows, sortColumn } from "./bin";
export { listDifferent } from "./different";
export { fillGrid } from "./grid";
