// Finds the best split of the list in a workspace.

import { addDoubles, addPair, copyDoubles, firstBin, hash, pairOf, uniform } from "../../wasm/kernels/shared";
import {
  CRITERION_GAIN_RATIO,
  CRITERION_SECOND_ORDER,
  CRITERION_VARIANCE,
  isLargeEnough,
  NO_SPLIT,
  parentScore,
  purity,
  Rules,
  SearchNode,
  splitGain,
  splitInformation,
} from "./criteria";
import { Workspace } from "./list";
import { addPlainGains, plainGain } from "./plain";
import { sortList } from "./sort";

/** A feature with no more categories than this has few enough ways to split that it needs no smoothing. */
export const FEW_CATEGORIES = 4;

// @inline
function idAt(work: Workspace, position: i32): i32 {
  return load<i32>(work.ids + (position << 2));
}

// @inline
function isCategorical(rules: Rules, feature: i32): bool {
  return feature >= 0 && load<u8>(rules.categorical + feature) !== 0;
}

// @inline
function hasManyCategories(rules: Rules, feature: i32): bool {
  return (
    isCategorical(rules, feature) &&
    firstBin(rules.bins, feature + 1) - firstBin(rules.bins, feature) > ((FEW_CATEGORIES + 1) as u32)
  );
}

/** Moves the rare categories from the list to the missing bin, whose way they then go. */
function poolRare(rules: Rules, work: Workspace): void {
  const channels = rules.statistics.channels;
  let listed = 0;
  for (let i = 0; i < work.count; i++) {
    const sums = work.sums + i * (channels << 3);
    if (load<f64>(sums, 8) < rules.rareWeight) {
      addDoubles(work.missing, sums, channels);
      work.hasMissing = 1;
    } else {
      store<i32>(work.ids + (listed << 2), idAt(work, i));
      copyDoubles(work.sums + listed++ * (channels << 3), sums, channels);
    }
  }
  work.count = listed;
}

function prepare(rules: Rules, node: SearchNode, work: Workspace, feature: i32): void {
  const channels = rules.statistics.channels;
  copyDoubles(work.shared, node.sums, channels);
  if (rules.missingBranch) {
    for (let i = 0; i < channels << 3; i += 8) {
      store<f64>(work.shared + i, load<f64>(work.shared + i) - load<f64>(work.missing + i));
    }
  }
  work.l2 = rules.l2 + (hasManyCategories(rules, feature) ? rules.categorySmoothing : 0);
  work.monotone = feature >= 0 ? load<i8>(rules.monotone + feature) : 0;
  work.parentScore = parentScore(rules, node);
}

/** In a forest, categories that are mostly rare keep their own order: ranking them would fit noise. */
// @inline
export function keepsOwnOrder(rules: Rules, weight: f64, categories: i32): bool {
  const tooRare = weight < rules.rareWeight * (categories as f64);
  return tooRare && rules.criterion !== CRITERION_SECOND_ORDER && !rules.randomized && categories > FEW_CATEGORIES;
}

/**
 * Sorts a list of categories by their mean, so that a good set is a run from one end. Smoothing draws the rare ones
 * towards the node's own mean. With several values, the one with the largest sum leads. Only the first and last `reach`
 * are put in order among themselves.
 */
export function orderCategories(rules: Rules, node: SearchNode, work: Workspace, feature: i32, reach: i32): void {
  const channels = rules.statistics.channels;
  const valueBytes = rules.statistics.values << 3;
  let lead = 0;
  for (let i = 8; i < valueBytes; i += 8)
    if (abs(load<f64>(node.sums + i)) > abs(load<f64>(node.sums + lead))) lead = i;
  const mean = load<f64>(node.sums + lead) / load<f64>(node.sums + valueBytes);
  if (keepsOwnOrder(rules, load<f64>(node.sums + valueBytes), work.count)) return;
  for (let i = 0; i < work.count; i++) {
    const sums = work.sums + i * (channels << 3);
    const weight = load<f64>(sums + valueBytes);
    const key = rules.randomized
      ? uniform(hash(node.key, feature), idAt(work, i))
      : (load<f64>(sums + lead) - weight * mean) / (weight + rules.categorySmoothing);
    store<f64>(work.order + (i << 4), isNaN(key) ? 0 : key);
  }
  sortList(work, channels, reach);
}

/** Starts the left sums in `work.children` with no entry, and with the missing bin if it goes left. */
// @inline
function startLeft(work: Workspace, channels: i32, missingChild: i32): void {
  for (let i = 0; i < channels << 3; i += 8) {
    store<f64>(work.children + i, missingChild === 0 ? load<f64>(work.missing + i) : 0);
  }
}

/** `sweep` for the variance of one or two values, with the sums in registers. Its arithmetic is `splitGain`'s. */
function sweepNarrow(rules: Rules, work: Workspace, missingChild: i32, first: i32, last: i32): void {
  const valueBytes = rules.statistics.values << 3;
  const mask = valueBytes === 8 ? i64x2(-1, 0) : i64x2(-1, -1);
  const allValues = v128.and(v128.load(work.shared), mask);
  const allSizes = v128.load(work.shared + valueBytes);
  const least = pairOf(max(rules.minLeafWeight, f64.MIN_VALUE), rules.minSamplesLeaf);
  let values = v128.and(v128.load(work.children), mask);
  let sizes = v128.load(work.children + valueBytes);
  // The gain and its position are in the first lanes. A branch on them would be mispredicted as often as not.
  let best = f64x2.splat(work.gain);
  let bestPosition = i32x4.splat(-1);
  for (let position = 0, sums = work.sums; position <= last; position++, sums += valueBytes + 16) {
    if (position >= first) {
      const others = f64x2.sub(allSizes, sizes);
      const difference = f64x2.sub(
        f64x2.mul(values, v128.shuffle<f64>(others, others, 0, 0)),
        f64x2.mul(f64x2.sub(allValues, values), v128.shuffle<f64>(sizes, sizes, 0, 0)),
      );
      const squares = f64x2.mul(difference, difference);
      const below = f64x2.mul(f64x2.mul(sizes, others), f64x2.add(sizes, others));
      const small = f64x2.lt(f64x2.pmin(sizes, others), least);
      // All ones is a NaN, which is never the greater.
      const refused = v128.or(small, v128.shuffle<f64>(small, small, 1, 1));
      const gain = v128.or(f64x2.div(f64x2.add(squares, v128.shuffle<f64>(squares, squares, 1, 1)), below), refused);
      bestPosition = v128.bitselect(i32x4.splat(position), bestPosition, f64x2.gt(gain, best));
      best = f64x2.pmax(best, gain);
    }
    values = f64x2.add(values, v128.and(v128.load(sums), mask));
    sizes = f64x2.add(sizes, v128.load(sums + valueBytes));
  }
  keepBest(work, f64x2.extract_lane(best, 0), i32x4.extract_lane(bestPosition, 0), missingChild);
}

// @inline
function keepBest(work: Workspace, gain: f64, position: i32, missingChild: i32): void {
  if (position < 0) return;
  work.gain = gain;
  work.position = position;
  work.missingChild = missingChild;
}

/** A test with no division, which spares all but the few positions whose score is near `work.floor`. */
// @inline
function nearsBest(rules: Rules, work: Workspace, left: usize): bool {
  if (work.floor <= 0) return true;
  const leftSize = abs(load<f64>(left)) - rules.l1;
  const rightSize = abs(load<f64>(work.shared) - load<f64>(left)) - rules.l1;
  const leftBelow = load<f64>(left, 8) + rules.l2;
  const rightBelow = load<f64>(work.shared, 8) - load<f64>(left, 8) + rules.l2;
  return leftSize * leftSize * rightBelow + rightSize * rightSize * leftBelow >= work.floor * leftBelow * rightBelow;
}

/** Tries the positions from `first` to `last` that leave at most `reach` entries on one side. The first best wins. */
function sweep(
  rules: Rules,
  node: SearchNode,
  work: Workspace,
  missingChild: i32,
  first: i32,
  last: i32,
  reach: i32,
): void {
  const channels = rules.statistics.channels;
  const left = work.children;
  const farSide = work.count - reach;
  let sums = work.sums;
  let best = work.gain;
  let bestPosition = -1;
  startLeft(work, channels, missingChild);
  if (rules.criterion === CRITERION_VARIANCE && channels <= 4 && farSide === 0) {
    sweepNarrow(rules, work, missingChild, first, last);
    return;
  }
  let position = 0;
  if (channels === 2) {
    let skipped = v128.load(left);
    for (; position < first && position <= last; position++, sums += 16) skipped = f64x2.add(skipped, v128.load(sums));
    v128.store(left, skipped);
  }
  for (; position <= last; position++, sums += channels << 3) {
    if (position >= first && (position <= reach || position >= farSide) && nearsBest(rules, work, left)) {
      const gain = splitGain(rules, node, work, left);
      if (gain > best && min(load<f64>(left, 8), load<f64>(work.shared, 8) - load<f64>(left, 8)) >= work.sideWeight) {
        best = gain;
        bestPosition = position;
      }
    }
    if (channels === 2) addPair(left, v128.load(sums));
    else addDoubles(left, sums, channels);
  }
  keepBest(work, best, bestPosition, missingChild);
}

/** A random cut between the node's least and greatest bins, uniform in the feature's own units. */
export function randomCut(rules: Rules, feature: i32, lowest: i32, highest: i32, draw: f64): i32 {
  let low = lowest;
  let high = highest;
  const edges = rules.edges + (firstBin(rules.bins, max(feature, 0)) << 3);
  const least = load<f64>(edges + (low << 3));
  const value = least + draw * (load<f64>(edges + (high << 3)) - least);
  if (feature < 0 || !isFinite(value)) return low + 1 + ((draw * ((high - low) as f64)) as i32);
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (load<f64>(edges + (middle << 3)) > value) high = middle;
    else low = middle;
  }
  return high;
}

/** Scores a child for each category and one for missing rows. Gives NO_SPLIT if a child would be too small. */
function scanMultiway(rules: Rules, node: SearchNode, work: Workspace): f64 {
  const binBytes = rules.statistics.channels << 3;
  const children = work.count + work.hasMissing;
  if (children < 2 || children > 256) return NO_SPLIT;
  let gain = -work.parentScore;
  let information = 0.0;
  for (let child = 0; child < children; child++) {
    const sums = child < work.count ? work.sums + child * binBytes : work.missing;
    const weight = load<f64>(sums + binBytes - 16);
    if (!isLargeEnough(rules, weight, load<f64>(sums + binBytes - 8))) return NO_SPLIT;
    gain += purity(rules, sums);
    information += splitInformation(weight / load<f64>(node.sums + binBytes - 16));
  }
  work.position = -1;
  work.gain = max(0, gain);
  return rules.criterion === CRITERION_GAIN_RATIO ? work.gain / information : work.gain;
}

/**
 * Leaves the list's best split in the workspace and returns its score, or NO_SPLIT. Categories are left sorted.
 * `feature` is -1 for a list that the host made up.
 */
export function scanList(rules: Rules, node: SearchNode, work: Workspace, feature: i32): f64 {
  const categorical = isCategorical(rules, feature);
  const guarded = rules.criterion === CRITERION_SECOND_ORDER && hasManyCategories(rules, feature) && !rules.randomized;
  if (guarded && !rules.missingBranch) poolRare(rules, work);
  work.sideWeight = guarded ? rules.categorySideWeight : -Infinity;
  const count = work.count;
  work.gain = NO_SPLIT;
  if (count + work.hasMissing < 2) return NO_SPLIT;
  prepare(rules, node, work, feature);
  work.floor = 0;
  if (rules.plain && !categorical) {
    const best = plainGain(rules, node, feature, work.sums, count, work.missing, f64x2.splat(1), false);
    work.floor = (best + work.parentScore) * (1 - 1e-9);
  }
  if (categorical && rules.multiway) {
    const score = scanMultiway(rules, node, work);
    if (score !== NO_SPLIT) return score;
  }
  const reach = categorical && !rules.randomized ? min(count, rules.maxCategories) : count;
  if (categorical) orderCategories(rules, node, work, feature, reach);
  let first = 1;
  let last = count - 1;
  let cut = 0;
  if (rules.randomized && count > 1) {
    const draw = uniform(node.key, feature);
    if (categorical) first = 1 + ((draw * (last as f64)) as i32);
    else
      for (cut = randomCut(rules, feature, idAt(work, 0), idAt(work, last), draw); idAt(work, first) < cut; ) first++;
    last = first;
  }
  const twoWays = work.hasMissing && !rules.missingBranch;
  sweep(rules, node, work, rules.missingBranch ? 2 : 1, first, last, reach);
  if (twoWays && rules.allowMissingSplits) {
    // Parting missing from present orders no two values, so no monotone constraint applies.
    const monotone = work.monotone;
    work.monotone = 0;
    sweep(rules, node, work, 0, 0, 0, reach);
    work.monotone = monotone;
  }
  if (twoWays) sweep(rules, node, work, 0, first, last, reach);
  if (work.gain === NO_SPLIT) return NO_SPLIT;
  // Across bins that are empty in this node, the cut lies where XGBoost puts it.
  if (work.position === 0) work.cut = 1;
  else if (cut) work.cut = cut;
  else work.cut = work.missingChild === 0 ? idAt(work, work.position) : idAt(work, work.position - 1) + 1;
  if (rules.criterion !== CRITERION_GAIN_RATIO) return work.gain;
  const weightAt = rules.statistics.values << 3;
  describeSplit(rules, node, work, feature);
  const share = load<f64>(work.children + weightAt) / load<f64>(node.sums + weightAt);
  return work.gain / (splitInformation(share) + splitInformation(1 - share));
}

/**
 * Writes the children's sums and weights for the two- or three-way split at `work.position` and `work.missingChild`.
 * Returns its gain, or NO_SPLIT.
 */
export function describeSplit(rules: Rules, node: SearchNode, work: Workspace, feature: i32): f64 {
  const channels = rules.statistics.channels;
  const binBytes = channels << 3;
  const left = work.children;
  prepare(rules, node, work, feature);
  if (work.position === 0) work.monotone = 0;
  startLeft(work, channels, work.missingChild);
  for (let i = 0; i < work.position; i++) addDoubles(left, work.sums + i * binBytes, channels);
  for (let i = 0; i < binBytes; i += 8)
    store<f64>(left + binBytes + i, load<f64>(work.shared + i) - load<f64>(left + i));
  copyDoubles(left + 2 * binBytes, work.missing, channels);
  const gain = splitGain(rules, node, work, left);
  if (rules.criterion !== CRITERION_SECOND_ORDER) work.leftWeight = work.rightWeight = 0;
  return gain;
}

/**
 * For a split shared by a whole level: adds this node's gain at each cut to f64 `gains[2 * cut + missingChild]`.
 * `ranks`, i32 for each bin, reorders a categorical feature's bins; it is 0 for any other.
 */
export function addLevelGains(
  rules: Rules,
  node: SearchNode,
  work: Workspace,
  feature: i32,
  ranks: usize,
  gains: usize,
): void {
  const channels = rules.statistics.channels;
  const binCount = (firstBin(rules.bins, feature + 1) - firstBin(rules.bins, feature)) as i32;
  if (ranks) {
    for (let i = 0; i < work.count; i++) {
      const rank = load<i32>(ranks + (idAt(work, i) << 2));
      store<i32>(work.ids + (i << 2), rank);
      store<f64>(work.order + (i << 4), rank as f64);
    }
    sortList(work, channels, work.count);
  }
  if (rules.plain && !ranks) {
    addPlainGains(rules, node, feature, work.sums, work.ids, work.count, binCount, work.missing, f64x2.splat(1), gains);
    return;
  }
  prepare(rules, node, work, feature);
  for (let missingChild = 0; missingChild < 2; missingChild++) {
    startLeft(work, channels, missingChild);
    for (let position = 0, cut = 1; position <= work.count; position++) {
      const partsPresent = position > 0 && position < work.count;
      const gain = partsPresent || rules.allowMissingSplits ? splitGain(rules, node, work, work.children) : NO_SPLIT;
      const end = position < work.count ? idAt(work, position) + 1 : binCount;
      for (; gain > 0 && cut < end; cut++) {
        const to = gains + (((cut << 1) + missingChild) << 3);
        store<f64>(to, load<f64>(to) + gain);
      }
      cut = end;
      addDoubles(work.children, work.sums + position * (channels << 3), channels);
    }
  }
}
