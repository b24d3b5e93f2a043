export { addShapley } from "./shapley";
