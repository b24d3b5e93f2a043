// The explanations that the main entry offers.

export { type ContributionOptions, contributions, interactions } from "./contributions.js";
export { type PartialDependence, partialDependence } from "./dependence.js";
export { formatTree } from "./format.js";
export { featureImportance, type Importance, permutationImportance } from "./importance.js";
export { decisionPath, leafIndices, modelShape, type TreeNode, treeNodes } from "./nodes.js";
export { type Reason, reasons } from "./reasons.js";
export {
  forestHierarchy,
  forestRules,
  type NodeRecord,
  nodeRecords,
  type Rule,
  type TreeHierarchy,
  treeHierarchy,
  treeRules,
} from "./views.js";
