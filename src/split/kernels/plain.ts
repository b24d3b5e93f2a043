// Second-order scores of two cuts at a time, for rules under which a cut has two children and missing rows go either way.
// Bins are pairs of gradient and hessian, and may have a count after them. `units` turns pairs into real units. Empty
// bins change nothing, so a histogram and its list give the same gains.

import { addPair, pairOf } from "../../wasm/kernels/shared";
import { NO_SPLIT, parentScore, Rules, SearchNode } from "./criteria";

// @inline
function low(pair: v128): v128 {
  return v128.shuffle<f64>(pair, pair, 0, 0);
}

// @inline
function high(pair: v128): v128 {
  return v128.shuffle<f64>(pair, pair, 1, 1);
}

// @inline
function shrunk(gradients: v128, l1: v128): v128 {
  return f64x2.pmax(f64x2.sub(f64x2.abs(gradients), l1), f64x2.splat(0));
}

// @inline
function weightsOf(gradients: v128, below: v128, l1: v128, bounds: v128): v128 {
  const signed = v128.or(shrunk(gradients, l1), v128.andnot(f64x2.splat(-0.0), gradients));
  return f64x2.pmin(f64x2.pmax(f64x2.div(signed, below), low(bounds)), high(bounds));
}

// @inline
function lossesAt(gradients: v128, below: v128, l1: v128, weights: v128): v128 {
  const linear = f64x2.add(f64x2.mul(gradients, weights), f64x2.mul(l1, f64x2.abs(weights)));
  return f64x2.add(f64x2.add(linear, linear), f64x2.mul(f64x2.mul(below, weights), weights));
}

/** The children's scores added up, or NaN for a cut that breaks a rule. `limits` is l2 and the least hessian. */
// @inline
function scoresOf(
  gradients: v128,
  hessians: v128,
  total: v128,
  limits: v128,
  l1: v128,
  constrained: bool,
  bounds: v128,
  direction: v128,
): v128 {
  const otherHessians = f64x2.sub(high(total), hessians);
  const otherGradients = f64x2.sub(low(total), gradients);
  const leftBelow = f64x2.add(hessians, low(limits));
  const rightBelow = f64x2.add(otherHessians, low(limits));
  const small = f64x2.lt(f64x2.pmin(hessians, otherHessians), high(limits));
  if (constrained) {
    const leftWeights = weightsOf(gradients, leftBelow, l1, bounds);
    const rightWeights = weightsOf(otherGradients, rightBelow, l1, bounds);
    const losses = f64x2.add(
      lossesAt(gradients, leftBelow, l1, leftWeights),
      lossesAt(otherGradients, rightBelow, l1, rightWeights),
    );
    const wrongWay = f64x2.lt(f64x2.mul(direction, f64x2.sub(rightWeights, leftWeights)), f64x2.splat(0));
    return v128.or(f64x2.neg(losses), v128.or(small, wrongWay));
  }
  const left = shrunk(gradients, l1);
  const right = shrunk(otherGradients, l1);
  const above = f64x2.add(f64x2.mul(f64x2.mul(left, left), rightBelow), f64x2.mul(f64x2.mul(right, right), leftBelow));
  return v128.or(f64x2.div(above, f64x2.mul(leftBelow, rightBelow)), small);
}

// @inline
function limitsOf(rules: Rules): v128 {
  return pairOf(rules.l2, max(rules.minLeafWeight, 1e-300));
}

/** The node's bounds on weights, within `maxDeltaStep`. */
// @inline
function boundsOf(rules: Rules, node: SearchNode): v128 {
  const most = rules.maxDeltaStep > 0 ? rules.maxDeltaStep : Infinity;
  return pairOf(min(max(-most, node.lower), node.upper), max(min(most, node.upper), node.lower));
}

// @inline
function directionOf(rules: Rules, feature: i32): v128 {
  return f64x2.splat(feature >= 0 ? (load<i8>(rules.monotone + feature) as f64) : 0);
}

/** The best score of the cuts after each bin from `first` to `end`, with `start` on the left before them. */
// @inline
function bestScore(
  rules: Rules,
  node: SearchNode,
  feature: i32,
  first: usize,
  end: usize,
  start: v128,
  units: v128,
  constrained: bool,
): v128 {
  const stride = rules.statistics.channels << 3;
  const total = v128.load(node.sums);
  const limits = limitsOf(rules);
  const l1 = f64x2.splat(rules.l1);
  const bounds = boundsOf(rules, node);
  const direction = directionOf(rules, feature);
  let best = f64x2.splat(NO_SPLIT);
  let running = start;
  for (let at = first; at < end; at += stride << 1) {
    const one = f64x2.add(running, v128.load(at));
    running = at + stride < end ? f64x2.add(one, v128.load(at + stride)) : one;
    const gradients = f64x2.mul(v128.shuffle<f64>(one, running, 0, 2), low(units));
    const hessians = f64x2.mul(v128.shuffle<f64>(one, running, 1, 3), high(units));
    // pmax keeps its first operand when the second is NaN.
    best = f64x2.pmax(best, scoresOf(gradients, hessians, total, limits, l1, constrained, bounds, direction));
  }
  return best;
}

/** `scoresOf` the cuts after `one` and after `two`, with no constraint and no l1. */
// @inline
function freeScores(one: v128, two: v128, allGradients: v128, allHessians: v128, l2: v128): v128 {
  const left = v128.shuffle<f64>(one, two, 0, 2);
  const hessians = v128.shuffle<f64>(one, two, 1, 3);
  const right = f64x2.sub(allGradients, left);
  const leftBelow = f64x2.add(hessians, l2);
  const rightBelow = f64x2.add(f64x2.sub(allHessians, hessians), l2);
  const above = f64x2.add(f64x2.mul(f64x2.mul(left, left), rightBelow), f64x2.mul(f64x2.mul(right, right), leftBelow));
  return f64x2.div(above, f64x2.mul(leftBelow, rightBelow));
}

/**
 * `bestScore` in the commonest case, for cuts that are all large enough. It works in the bins' own units, which are powers
 * of two and so change no digit. With `mostlyEmpty`, most bins are empty.
 */
// @inline
function bestFreeScore(
  rules: Rules,
  node: SearchNode,
  first: usize,
  end: usize,
  start: v128,
  units: v128,
  stride: u32,
  mostlyEmpty: bool,
): v128 {
  const total = f64x2.div(v128.load(node.sums), units);
  const gradients = low(total);
  const hessians = high(total);
  const l2 = f64x2.div(f64x2.splat(rules.l2), high(units));
  let running = f64x2.add(start, v128.load(first));
  let best = freeScores(running, running, gradients, hessians, l2);
  let at = first + stride;
  for (; at + 3 * stride < end; at += stride << 2) {
    const a = v128.load(at);
    const b = v128.load(at + stride);
    const c = v128.load(at + 2 * stride);
    const d = v128.load(at + 3 * stride);
    if (mostlyEmpty && !v128.any_true(v128.or(v128.or(a, b), v128.or(c, d)))) continue;
    const one = f64x2.add(running, a);
    const two = f64x2.add(one, b);
    const three = f64x2.add(two, c);
    running = f64x2.add(three, d);
    const scores = f64x2.pmax(
      freeScores(one, two, gradients, hessians, l2),
      freeScores(three, running, gradients, hessians, l2),
    );
    best = f64x2.pmax(best, scores);
  }
  for (; at < end; at += stride) {
    running = f64x2.add(running, v128.load(at));
    best = f64x2.pmax(best, freeScores(running, running, gradients, hessians, l2));
  }
  return f64x2.mul(best, f64x2.div(f64x2.mul(low(units), low(units)), high(units)));
}

/** The best gain over all cuts of `count` bins. `missing` is the missing bin. With `mostlyEmpty`, most bins are empty. */
export function plainGain(
  rules: Rules,
  node: SearchNode,
  feature: i32,
  bins: usize,
  count: i32,
  missing: usize,
  units: v128,
  mostlyEmpty: bool,
): f64 {
  const stride = rules.statistics.channels << 3;
  const least = stride > 16 ? rules.minSamplesLeaf : 0;
  const leastHessian = max(rules.minLeafWeight, 1e-300) / f64x2.extract_lane(units, 1);
  const missingRows = stride > 16 ? load<f64>(missing, 16) : 0;
  const hasMissing = v128.any_true(f64x2.ne(v128.load(missing), f64x2.splat(0))) || missingRows > 0;
  let best = f64x2.splat(NO_SPLIT);
  for (let pass = hasMissing as i32; pass >= 0; pass--) {
    let start = pass ? v128.load(missing) : f64x2.splat(0);
    let first = bins;
    let end = bins + count * stride;
    // Only the cuts in a range leave enough on both sides. With no count, the last double is the hessian, and any will do.
    for (let rows = pass ? missingRows : 0; first < end; first += stride) {
      const next = f64x2.add(start, v128.load(first));
      rows += load<f64>(first + stride - 8);
      if (f64x2.extract_lane(next, 1) >= leastHessian && rows >= least) break;
      start = next;
    }
    let hessian = pass ? 0 : load<f64>(missing, 8);
    for (let rows = pass ? 0 : missingRows; (hessian < leastHessian || rows < least) && end > first; end -= stride) {
      hessian += load<f64>(end - stride, 8);
      rows += load<f64>(end - 8);
    }
    if (first === end) continue;
    if (rules.constrained) best = f64x2.pmax(best, bestScore(rules, node, feature, first, end, start, units, true));
    else if (rules.l1 > 0) best = f64x2.pmax(best, bestScore(rules, node, feature, first, end, start, units, false));
    else if (stride > 16)
      best = f64x2.pmax(best, bestFreeScore(rules, node, first, end, start, units, 24, mostlyEmpty));
    else best = f64x2.pmax(best, bestFreeScore(rules, node, first, end, start, units, 16, mostlyEmpty));
  }
  if (
    hasMissing &&
    rules.constrained &&
    (!least || min(missingRows, load<f64>(node.sums, 16) - missingRows) >= least)
  ) {
    // Parting missing from present orders no two values, so no monotone constraint applies.
    best = f64x2.pmax(best, bestScore(rules, node, -1, missing, missing + stride, f64x2.splat(0), units, true));
  }
  const score = max(f64x2.extract_lane(best, 0), f64x2.extract_lane(best, 1));
  return score > 0 || (rules.constrained && score > NO_SPLIT) ? score - parentScore(rules, node) : NO_SPLIT;
}

/**
 * Adds the node's gain at each cut, where it is above 0, to the pair at `gains[cut]`: with missing rows on the left, and on
 * the right. `ids` has the number of each of the `count` bins, or is 0 if they are 1, 2, 3 and so on.
 */
export function addPlainGains(
  rules: Rules,
  node: SearchNode,
  feature: i32,
  bins: usize,
  ids: usize,
  count: i32,
  binCount: i32,
  missing: usize,
  units: v128,
  gains: usize,
): void {
  const stride = rules.statistics.channels << 3;
  const total = v128.load(node.sums);
  const limits = limitsOf(rules);
  const l1 = f64x2.splat(rules.l1);
  const bounds = boundsOf(rules, node);
  const direction = directionOf(rules, feature);
  const parent = f64x2.splat(parentScore(rules, node));
  const constrained = rules.constrained !== 0;
  const least = f64x2.splat(rules.minSamplesLeaf);
  const allRows = v128.load64_splat(node.sums, 16);
  let gradients = v128.load64_zero(missing);
  let hessians = v128.load64_zero(missing, 8);
  let rows = v128.load64_zero(missing, 16);
  for (let position = 0, cut = 1, at = bins; position <= count; position++, at += stride) {
    let scores = scoresOf(
      f64x2.mul(gradients, low(units)),
      f64x2.mul(hessians, high(units)),
      total,
      limits,
      l1,
      constrained,
      bounds,
      direction,
    );
    if (stride > 16) {
      scores = v128.or(scores, f64x2.lt(f64x2.pmin(rows, f64x2.sub(allRows, rows)), least));
      rows = f64x2.add(rows, v128.load64_splat(at, 16));
    }
    const gain = f64x2.pmax(f64x2.splat(0), f64x2.sub(scores, parent));
    const end = position === count ? binCount : ids ? load<i32>(ids + (position << 2)) + 1 : position + 2;
    for (; cut < end; cut++) addPair(gains + (cut << 4), gain);
    gradients = f64x2.add(gradients, v128.load64_splat(at));
    hessians = f64x2.add(hessians, v128.load64_splat(at, 8));
  }
}
