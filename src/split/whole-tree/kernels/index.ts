export { stockUp } from "./job";
export { growTree, plantTree } from "./tree";
