// Grows a forest's whole tree from its rows, depth first, making the choices that `SplitChooser` would make.

import { Route } from "../../wasm/kernels/partition";
import { copyDoubles, hash, isSparse, uniform, wordAt } from "../../wasm/kernels/shared";
import { CRITERION_VARIANCE, NO_SPLIT, Rules, SearchNode } from "./criteria";
import { gatherRecords, loadRows, partitionRows, Workspace } from "./list";
import { scorePairs, writePairs } from "./pairs";
import { describeSplit, scanList } from "./scan";

/** A call ends once it has written this many words, or has visited about so many cells. */
export const PAUSE_WORDS = 16384;
const PAUSE_CELLS = 1 << 21;
/** A split is its node, feature, missing child, the bins on each side of it, and a count of routes, which follow. */
export const SPLIT_WORDS = 6;
/** A `Pending` and then its sums. */
export const PENDING_BYTES = 24;
/** `Purpose.Features` of base/random.ts. */
const FEATURES: u32 = -3;

/** A node that is yet to be searched. The children of the nth split are nodes 2n + 1 and 2n + 2. */
@unmanaged
export class Pending {
  id: i32;
  key: i32;
  depth: i32;
  rows: usize;
  count: i32;
}

@unmanaged
export class TreeJob {
  rules: Rules;
  work: Workspace;
  node: SearchNode;
  featuresPerNode: i32;
  maxDepth: f64;
  minWeightSplit: f64;
  minRowsSplit: f64;
  minGain: f64;
  /** usize for each regression target: its f64 values. */
  targets: usize;
  targetCount: i32;
  /** The stack of nodes, how many are on it, and how many splits there are so far. */
  stack: usize;
  pending: i32;
  splits: i32;
  /** i32: every feature, in order between nodes. */
  order: usize;
  /** For `scorePairs`: 16 bytes for each row, and its marks. */
  pairs: usize;
  marks: usize;
  /** For `partitionRows`, with room for a route's table. */
  route: Route;
  table: usize;
  spare: usize;
  sizes: usize;
  /** Out: u32 for each row, its leaf; and the splits, with room for PAUSE_WORDS and then the largest. */
  leaves: usize;
  out: usize;
}

function canSplit(job: TreeJob, node: Pending, sums: usize): bool {
  const rules = job.rules;
  const valueBytes = rules.statistics.values << 3;
  const weight = load<f64>(sums + valueBytes);
  if ((node.depth as f64) >= job.maxDepth || load<f64>(sums + valueBytes, 8) < job.minRowsSplit) return false;
  if (weight <= 0 || weight < job.minWeightSplit || weight < 2 * rules.minLeafWeight) return false;
  if (rules.statistics.classes) {
    for (let i = 0; i < valueBytes; i += 8) if (load<f64>(sums + i) === weight) return false;
    return true;
  }
  for (let index = 0; index < job.targetCount; index++) {
    const target = wordAt(job.targets, index);
    const first = load<f64>(target + (load<u32>(node.rows) << 3));
    for (let i = 1; i < node.count; i++) if (load<f64>(target + (wordAt(node.rows, i) << 3)) !== first) return true;
  }
  return false;
}

/** One step of `shuffle` in base/random.ts. Doing it again undoes it. */
function swapFeature(job: TreeJob, key: u32, place: i32): void {
  const features = job.rules.bins.features;
  if (job.featuresPerNode >= features) return;
  const other = job.order + ((place + ((uniform(key, place) * ((features - place) as f64)) as i32)) << 2);
  const feature = load<i32>(other);
  store<i32>(other, wordAt(job.order, place));
  store<i32>(job.order + (place << 2), feature);
}

function scanFeature(job: TreeJob, node: Pending, feature: i32): f64 {
  loadRows(job.rules.bins, job.rules.statistics, job.work, feature, node.rows, node.count);
  return scanList(job.rules, job.node, job.work, feature);
}

/** The first best feature, whose list and split are left in the workspace, or -1. */
function bestFeature(job: TreeJob, node: Pending): i32 {
  const rules = job.rules;
  const bins = rules.bins;
  const statistics = rules.statistics;
  const key = hash(node.key, FEATURES);
  const narrow = rules.criterion === CRITERION_VARIANCE && statistics.values === 1 + statistics.classes;
  // Any split of two rows is as good as any other.
  const enough = node.count === 2 ? 1 : job.featuresPerNode;
  const paired = narrow && enough > 1 && !rules.randomized && rules.minSamplesLeaf === 1 && !isSparse(bins);
  gatherRecords(statistics, job.work, node.rows, node.count);
  if (paired) writePairs(rules, job.work, node.count, job.pairs);
  let best = -1;
  let loaded = -1;
  let tried = 0;
  for (let bestScore = NO_SPLIT; tried < bins.features && (tried < enough || best < 0); tried++) {
    swapFeature(job, key, tried);
    const feature = wordAt(job.order, tried) as i32;
    let score = NaN;
    if (paired && bins.cellShift)
      score = scorePairs<u16>(rules, job.work, feature, node.rows, node.count, job.pairs, job.marks);
    else if (paired) score = scorePairs<u8>(rules, job.work, feature, node.rows, node.count, job.pairs, job.marks);
    if (isNaN(score)) {
      score = scanFeature(job, node, feature);
      loaded = feature;
    }
    if (score > bestScore) {
      best = feature;
      bestScore = score;
    }
  }
  while (tried > 0) swapFeature(job, key, --tried);
  if (best >= 0 && best !== loaded) scanFeature(job, node, best);
  return best;
}

/** Writes the workspace's split to `out`, and to the job's route. Returns where it ends. */
function writeSplit(job: TreeJob, node: Pending, feature: i32, out: usize): usize {
  const work = job.work;
  const statistics = job.rules.statistics;
  const position = work.position;
  const weights = work.children + (statistics.values << 3);
  const heavier = (load<f64>(weights + (statistics.channels << 3)) >= load<f64>(weights)) as i32;
  const missingChild = work.hasMissing ? work.missingChild : heavier;
  const categorical = load<u8>(job.rules.categorical + feature);
  const atCut = job.rules.randomized || position === 0;
  const route = job.route;
  route.feature = feature;
  route.childCount = 2;
  route.cut = work.cut;
  route.missingChild = missingChild;
  route.table = categorical ? job.table : 0;
  let end = out + (SPLIT_WORDS << 2);
  // The node has no rows in the other bins, so the table is not cleared.
  store<u8>(job.table, missingChild);
  for (let entry = 0; categorical && entry < work.count; entry++) {
    const child = (entry >= position) as i32;
    store<u8>(job.table + wordAt(work.ids, entry), child);
    store<u32>(end, ((wordAt(work.ids, entry) - 1) << 8) + child);
    end += ((child !== missingChild) as i32) << 2;
  }
  store<i32>(out, node.id);
  store<i32>(out, feature, 4);
  store<i32>(out, missingChild, 8);
  store<i32>(out, atCut ? work.cut - 1 : wordAt(work.ids, position - 1), 12);
  store<i32>(out, atCut ? work.cut : wordAt(work.ids, position), 16);
  store<i32>(out, ((end - out) >> 2) - SPLIT_WORDS, 20);
  return end;
}

/** Puts the node's children in its place. The smaller is on top, so the stack holds at most 33 nodes. */
function pushChildren(job: TreeJob, node: Pending, entryBytes: u32): void {
  const channels = job.rules.statistics.channels;
  const rows = node.rows;
  const key = node.key;
  const depth = node.depth + 1;
  partitionRows(job.rules.bins, job.route, rows, node.count, job.spare, job.sizes);
  const larger = (wordAt(job.sizes, 1) > wordAt(job.sizes, 0)) as i32;
  for (let side = 0; side < 2; side++) {
    const child = changetype<Pending>(changetype<usize>(node) + (side ^ larger) * entryBytes);
    child.id = 2 * job.splits + 1 + side;
    child.key = hash(key, side);
    child.depth = depth;
    child.rows = rows + ((side * wordAt(job.sizes, 0)) << 2);
    child.count = wordAt(job.sizes, side);
    copyDoubles(changetype<usize>(child) + PENDING_BYTES, job.work.children + side * (channels << 3), channels);
  }
  job.pending += 2;
  job.splits++;
}

/** Grows some more of the tree, and returns how many words it wrote. That is 0 only when the tree is complete. */
export function growTree(job: TreeJob): i32 {
  const entryBytes = PENDING_BYTES + (job.rules.statistics.channels << 3);
  let out = job.out;
  for (let cells = 0.0; job.pending > 0 && out < job.out + (PAUSE_WORDS << 2) && cells < PAUSE_CELLS; ) {
    const node = changetype<Pending>(job.stack + --job.pending * entryBytes);
    job.node.sums = changetype<usize>(node) + PENDING_BYTES;
    job.node.key = node.key;
    const feature = canSplit(job, node, job.node.sums) ? bestFeature(job, node) : -1;
    if (feature >= 0 && describeSplit(job.rules, job.node, job.work, feature) >= job.minGain) {
      cells += (node.count as f64) * (job.featuresPerNode as f64);
      out = writeSplit(job, node, feature, out);
      pushChildren(job, node, entryBytes);
    } else for (let i = 0; i < node.count; i++) store<u32>(job.leaves + (wordAt(node.rows, i) << 2), node.id);
  }
  return ((out - job.out) >> 2) as i32;
}
