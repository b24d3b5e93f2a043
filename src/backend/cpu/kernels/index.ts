export { packNodes } from "./pack";
export { predictRows } from "./predict";
export { groupResiduals, selectResidual } from "./quantiles";
export { sampleRecords } from "./sample";
