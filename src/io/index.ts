export { loadModel, saveModel } from "./models.js";
export type { ReadOptions } from "./options.js";
export { readBatches, readDataset } from "./read.js";
export type { FileSource } from "./source/source.js";
