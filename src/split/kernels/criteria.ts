// What a split is worth. Every backend and every learner gets its gains from here.

import { Bins, Statistics } from "../../wasm/kernels/shared";
import { Workspace } from "./list";

/** XGBoost's gain, from gradients and hessians. */
export const CRITERION_SECOND_ORDER = 0;
/** The fall in squared error. On class weights it is the fall in Gini impurity. */
export const CRITERION_VARIANCE = 1;
export const CRITERION_ENTROPY = 2;
/** Cuts are chosen by entropy, and features by that gain over the entropy of the split itself. */
export const CRITERION_GAIN_RATIO = 3;

export const MISSING_OWN_WEIGHT = 0;
export const MISSING_PARENT_WEIGHT = 1;
export const MISSING_AVERAGE_WEIGHT = 2;

export const NO_SPLIT: f64 = -Infinity;

@unmanaged
export class Rules {
  bins: Bins;
  statistics: Statistics;
  /** u8[features], i8[features], and the lower edge of each bin as f64. */
  categorical: usize;
  monotone: usize;
  edges: usize;
  criterion: i32;
  l1: f64;
  l2: f64;
  maxDeltaStep: f64;
  minLeafWeight: f64;
  minSamplesLeaf: f64;
  categorySmoothing: f64;
  /** The weight below which a category is too rare to rank, and the least on a side of a split of ranked categories. */
  rareWeight: f64;
  categorySideWeight: f64;
  maxCategories: i32;
  allowMissingSplits: i32;
  missingBranch: i32;
  missingTreatment: i32;
  boundParent: i32;
  randomized: i32;
  multiway: i32;
  /** Whether the SIMD scans of plain.ts apply, and whether they must limit the leaf weights. */
  plain: i32;
  constrained: i32;
}

@unmanaged
export class SearchNode {
  /** The node's sums in real units. */
  sums: usize;
  key: i32;
  /** Its leaf weight, and the bounds that monotone constraints put on the weights below it. */
  weight: f64;
  lower: f64;
  upper: f64;
  histogram: usize;
  /** `NodeSums.present`, or 0. */
  present: usize;
  /** About how many rows it has. */
  rows: f64;
  /** f64[features]. In: 0 for each feature to search. Out: its score. */
  scores: usize;
}

// @inline
function leafWeight(rules: Rules, node: SearchNode, l2: f64, gradient: f64, hessian: f64): f64 {
  const size = abs(gradient) - rules.l1;
  let weight = size > 0 && hessian + l2 > 0 ? -copysign(size, gradient) / (hessian + l2) : 0;
  if (rules.maxDeltaStep > 0 && abs(weight) > rules.maxDeltaStep) weight = copysign(rules.maxDeltaStep, weight);
  return weight < node.lower ? node.lower : weight > node.upper ? node.upper : weight;
}

/** Twice the fall in regularized loss that a leaf of this weight brings. */
// @inline
function leafScore(rules: Rules, l2: f64, gradient: f64, hessian: f64, weight: f64): f64 {
  return -(2 * (gradient * weight + rules.l1 * abs(weight)) + (hessian + l2) * weight * weight);
}

export function weightOf(rules: Rules, node: SearchNode): f64 {
  return leafWeight(rules, node, rules.l2, load<f64>(node.sums), load<f64>(node.sums, 8));
}

// @inline
function timesLog(x: f64): f64 {
  return x > 0 ? x * Math.log2(x) : 0;
}

/** Minus the impurity of `sums` times its weight, but for a term that cancels between a node and its children. */
export function purity(rules: Rules, sums: usize): f64 {
  const valueBytes = rules.statistics.values << 3;
  const weight = load<f64>(sums + valueBytes);
  let total = 0.0;
  for (let i = 0; i < valueBytes; i += 8) {
    const value = load<f64>(sums + i);
    total += rules.criterion === CRITERION_VARIANCE ? value * value : timesLog(value);
  }
  return rules.criterion === CRITERION_VARIANCE ? total / weight : total - timesLog(weight);
}

/** What a child of this share of the weight adds to the entropy of the split itself. */
export function splitInformation(share: f64): f64 {
  return -timesLog(share);
}

export function parentScore(rules: Rules, node: SearchNode): f64 {
  if (rules.criterion !== CRITERION_SECOND_ORDER) return purity(rules, node.sums);
  const weight = rules.missingBranch || rules.boundParent ? node.weight : weightOf(rules, node);
  return leafScore(rules, rules.l2, load<f64>(node.sums), load<f64>(node.sums, 8), weight);
}

// @inline
export function isLargeEnough(rules: Rules, weight: f64, count: f64): bool {
  return weight > 0 && weight >= rules.minLeafWeight && count >= rules.minSamplesLeaf;
}

function secondOrderGain(rules: Rules, node: SearchNode, work: Workspace, left: usize): f64 {
  const l2 = work.l2;
  const leftGradient = load<f64>(left);
  const leftHessian = load<f64>(left, 8);
  const rightGradient = load<f64>(work.shared) - leftGradient;
  const rightHessian = load<f64>(work.shared, 8) - leftHessian;
  let leftWeight = leafWeight(rules, node, l2, leftGradient, leftHessian);
  let rightWeight = leafWeight(rules, node, l2, rightGradient, rightHessian);
  if (rules.boundParent && (leftWeight - node.weight) * (rightWeight - node.weight) > 0) {
    if (abs(leftWeight - node.weight) < abs(rightWeight - node.weight)) leftWeight = node.weight;
    else rightWeight = node.weight;
  }
  if ((work.monotone as f64) * (rightWeight - leftWeight) < 0) return NO_SPLIT;
  work.leftWeight = leftWeight;
  work.rightWeight = rightWeight;
  let score =
    leafScore(rules, l2, leftGradient, leftHessian, leftWeight) +
    leafScore(rules, l2, rightGradient, rightHessian, rightWeight);
  if (rules.missingBranch) {
    const gradient = load<f64>(work.missing);
    const hessian = load<f64>(work.missing, 8);
    let weight = node.weight;
    if (rules.missingTreatment === MISSING_AVERAGE_WEIGHT) {
      weight = (leftWeight * leftHessian + rightWeight * rightHessian) / (leftHessian + rightHessian);
    } else if (rules.missingTreatment === MISSING_PARENT_WEIGHT) {
      weight = weightOf(rules, node);
    } else if (work.hasMissing) {
      weight = leafWeight(rules, node, l2, gradient, hessian);
    }
    work.missingWeight = rules.missingTreatment === MISSING_PARENT_WEIGHT ? node.weight : weight;
    score += leafScore(rules, l2, gradient, hessian, weight);
  }
  return score - work.parentScore;
}

/** The gain of sending the sums at `left` left and the rest of `work.shared` right, or NO_SPLIT if that breaks a rule. */
// @inline
export function splitGain(rules: Rules, node: SearchNode, work: Workspace, left: usize): f64 {
  const valueBytes = rules.statistics.values << 3;
  const shared = work.shared;
  const counted = rules.statistics.channels > 2;
  const leftWeight = load<f64>(left + valueBytes);
  const rightWeight = load<f64>(shared + valueBytes) - leftWeight;
  const leftCount = counted ? load<f64>(left + valueBytes, 8) : 1;
  const rightCount = counted ? load<f64>(shared + valueBytes, 8) - leftCount : 1;
  if (!isLargeEnough(rules, leftWeight, leftCount) || !isLargeEnough(rules, rightWeight, rightCount)) return NO_SPLIT;
  if (rules.criterion === CRITERION_SECOND_ORDER) return secondOrderGain(rules, node, work, left);
  let total = 0.0;
  if (rules.criterion === CRITERION_VARIANCE) {
    // The squared difference of the two means, which loses nothing to cancellation far from zero.
    for (let i = 0; i < valueBytes; i += 8) {
      const value = load<f64>(left + i);
      const difference = value * rightWeight - (load<f64>(shared + i) - value) * leftWeight;
      total += difference * difference;
    }
    return total / (leftWeight * rightWeight * (leftWeight + rightWeight));
  }
  for (let i = 0; i < valueBytes; i += 8) {
    const value = load<f64>(left + i);
    total += timesLog(value) + timesLog(load<f64>(shared + i) - value);
  }
  return max(0, total - (timesLog(leftWeight) + timesLog(rightWeight)) - work.parentScore);
}
