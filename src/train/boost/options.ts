import {
  boolean,
  callback,
  columnKeys,
  domain,
  either,
  finite,
  fraction,
  type Given,
  integer,
  limit,
  listOf,
  nonNegative,
  number,
  oneOf,
  openFraction,
  option,
  optional,
  positive,
  type Resolved,
  recordOf,
  text,
  when,
  whenSet,
} from "../../base/options.js";
import { Model } from "../../model/model.js";
import type { RankingMetric } from "../../objective/metric.js";
import { CLASS_METRICS, HOST_METRICS, isRankingMetric, VALUE_METRICS } from "../../objective/metric.js";
import { Dataset } from "../../table/dataset.js";
import { DistributedDataset } from "../../table/distributed-dataset.js";
import { MAX_CLASSES } from "../../table/schema/schema.js";
import type { Matrix } from "../../table/storage/cells.js";
import { deriveOption } from "../derive/kinds.js";
import { canaryFilter, jobOptions, maxBins, problemOptions, strategyOptions } from "../options.js";

/**
 * Your own loss. It is given the margins, and each row's targets or class number, and returns the first and second
 * derivatives for each margin, in the same order. Dawnwood applies the rows' weights.
 */
export type ObjectiveFunction = (
  margins: Matrix<Float64Array>,
  targets: Float64Array,
) => { readonly gradients: ArrayLike<number>; readonly hessians: ArrayLike<number> };

/** Your own score, from each row's target or class number, and the predicted values or class probabilities. */
export type MetricFunction = (
  targets: Float64Array,
  predictions: Matrix<Float64Array>,
  weights?: ArrayLike<number>,
) => number;

const direction = number("-1, 0 or 1", (value) => value === -1 || value === 0 || value === 1);
const dataset = domain<Dataset | DistributedDataset>(
  "a Dataset",
  (value) => value instanceof Dataset || value instanceof DistributedDataset,
);
const isRising = (levels: readonly number[]): boolean =>
  levels.length > 0 && levels.length <= MAX_CLASSES && levels.every((level, i) => i === 0 || level > levels[i - 1]);
const quantiles = domain<number | readonly number[]>(
  `${openFraction.expects}, or a rising list of them`,
  (value) => openFraction.accepts(value) || (listOf(openFraction, "").accepts(value) && isRising(value)),
  "numbers",
);
const metricName = either(
  oneOf(...CLASS_METRICS, ...VALUE_METRICS, ...HOST_METRICS),
  domain<RankingMetric>('"ndcg@10" and the like', isRankingMetric, "text"),
);
const goss = when("sampleMethod", "goss");
const missingBranch = when("createMissingBranch", true);

/** The options that shape a booster. */
export const boosterModelOptions = {
  objective: optional(
    either(
      oneOf(
        "squared",
        "absolute",
        "huber",
        "quantile",
        "poisson",
        "tweedie",
        "gamma",
        "logloss",
        "softmax",
        "lambdarank",
        "cox",
        "aft",
      ),
      callback<ObjectiveFunction>(),
    ),
    "The loss. By default `squared`, or `logloss` for two classes and `softmax` for more.",
  ),
  quantile: option(quantiles, 0.5, "The quantile to predict, or a rising list of them.", when("objective", "quantile")),
  tweediePower: option(
    number("a number from 1 to below 2", (value) => value >= 1 && value < 2),
    1.5,
    "The power of the mean that the variance goes with: near 1 for counts, and near 2 for amounts.",
    when("objective", "tweedie"),
  ),
  aftDistribution: option(
    oneOf("normal", "logistic", "extreme"),
    "normal",
    "The noise in the logarithm of a time. `extreme` gives Weibull times.",
    when("objective", "aft"),
  ),
  aftScale: option(
    number("a number from 0.001 to 1000", (value) => value >= 1e-3 && value <= 1e3),
    1,
    "The scale of that noise.",
    when("objective", "aft"),
  ),
  huberDelta: option(
    positive,
    1,
    "The error at which Huber's loss turns from squared to absolute.",
    when("objective", "huber"),
  ),
  nEstimators: option(
    integer(1),
    100,
    "How many rounds to train. A round has a tree for each output, or one with `vectorLeaves`.",
  ),
  learningRate: option(positive, 0.1, "What each tree's leaf values are multiplied by."),
  maxDepth: option(limit(0), 6, "The most splits on a path, for `lossguide` too. At 0 a tree is one leaf."),
  growPolicy: option(
    oneOf("depthwise", "lossguide"),
    "depthwise",
    "Which leaf is split next while `maxLeaves` allows: the shallowest, or the one that gains most.",
    when("treeType", "cart", "randomized"),
  ),
  l1: option(nonNegative, 0, "L1 penalty on leaf weights."),
  l2: option(nonNegative, 1, "L2 penalty on leaf weights."),
  gamma: option(nonNegative, 0, "The least gain worth a split."),
  minLeafWeight: option(nonNegative, 1, "The least sum of hessians in a child."),
  maxDeltaStep: optional(
    nonNegative,
    "The largest leaf weight, before the learning rate. 0 is no limit. By default it is 0.7 for `poisson`, and the other objectives with an exponential link limit only steps that would overshoot.",
  ),
  maxBins: option(
    maxBins,
    256,
    "The most bins for a number column, the missing bin among them. `auto` is the largest power of two, from 4 to 256, that leaves two rows to a bin.",
  ),
  spreadThresholds: optional(
    boolean,
    "Moves thresholds about the gap between a split's sides, from round to round, which helps small tables. Off by default.",
    when("treeType", "cart"),
  ),
  baseMargin: optional(
    either(finite, listOf(finite, "a list of them, one for each output")),
    "Where margins start. By default the best constant for the weighted target, or 0 for your own objective.",
  ),
  ...problemOptions,
  monotoneConstraints: optional(
    either(
      recordOf(direction, "an object of -1, 0 or 1 by feature name or index"),
      listOf(direction, "a list of one for each feature"),
    ),
    "1 where the prediction may only rise with a feature, and -1 where it may only fall.",
  ),
  interactionConstraints: optional(
    listOf(columnKeys, "a list of lists of feature names or indices"),
    "The features on a path must all be in one group. A feature in no group is used only with itself.",
  ),
  derive: deriveOption,
  vectorLeaves: optional(
    boolean,
    "Grows one tree a round for all classes or targets, with a value for each in every leaf.",
  ),
  sampleMethod: option(
    oneOf("uniform", "goss"),
    "uniform",
    "`goss` keeps the rows with the largest gradients, and a sample of the rest.",
  ),
  subsample: option(
    fraction,
    1,
    "The share of rows, or in ranking of queries, that each tree sees.",
    when("sampleMethod", "uniform"),
  ),
  topRate: option(openFraction, 0.1, "The share of rows kept for their large gradients.", goss),
  otherRate: option(openFraction, 0.2, "The share of all rows that is drawn from the rest.", goss),
  colsampleByTree: option(fraction, 1, "The share of features that each tree may use."),
  colsampleByNode: option(fraction, 1, "The share of a tree's features that each node may use."),
  categorySmoothing: option(
    nonNegative,
    10,
    "The hessian added to each category when they are ordered, and to `l2` in their splits.",
  ),
  maxCategoriesPerSplit: option(integer(1, 65535), 32, "The most categories on the smaller side of a split."),
  minCategoryRows: optional(
    integer(0),
    "A category with fewer rows in a node goes where missing values go. By default 10, or 1% of the rows if that is less.",
  ),
  minCategorySideRows: optional(
    integer(0),
    "The fewest rows on a side of a split of categories. By default 100, or 5% of the rows if that is less.",
  ),
  allowMissingSplits: option(
    boolean,
    true,
    "Whether a split may part missing from present values, and a missing branch may be split.",
  ),
  createMissingBranch: option(boolean, false, "Gives every split a third child, for missing values."),
  terminateMissingFeatures: optional(columnKeys, "Features whose missing branches are leaves.", missingBranch),
  missingNodeTreatment: option(
    oneOf("none", "assignToParent", "averageLeafWeight", "averageNodeWeight"),
    "none",
    "A missing branch's weight: its own, its parent's, the mean of the leaves beside it, or the mean of its siblings.",
    missingBranch,
  ),
  forceChildrenToBoundParent: option(boolean, false, "Keeps each node's weight between those of its two sides."),
  metric: optional(
    either(metricName, callback<MetricFunction>()),
    "What validation sets are scored by. By default the objective's own loss.",
    whenSet("validation"),
  ),
  higherIsBetter: option(boolean, false, "Whether your own metric is to be raised, not lowered.", {
    text: "a function as the metric",
    holds: ({ metric }) => typeof metric === "function",
  }),
  earlyStoppingRounds: optional(
    integer(1),
    "Stop when the last validation set has not improved for this many rounds.",
    whenSet("validation"),
  ),
  earlyStoppingTolerance: option(
    nonNegative,
    0,
    "How much a score must improve by to count.",
    whenSet("earlyStoppingRounds"),
  ),
  treeType: option(
    oneOf("cart", "randomized", "oblivious"),
    "cart",
    "`randomized` draws thresholds at random; `oblivious` has one split for each level.",
  ),
  ...strategyOptions,
  firstStageRetryFilter: optional(
    canaryFilter,
    "A wider `canaryFilter`, tried once if the first round's root is blocked.",
    when("canaries", true),
  ),
};

export const boosterOptions = {
  ...boosterModelOptions,
  validation: optional(
    either(dataset, listOf(dataset, "a list of them")),
    "Datasets to score after each round, with their weights.",
  ),
  initialModel: optional(
    domain<Model>("a Model", (value) => value instanceof Model),
    "A booster to train on from, up to its best iteration. `nEstimators` more rounds are added.",
  ),
  checkpoint: optional(
    text,
    "A file, in Node, to save progress to. If it is there at the start, training resumes from it.",
  ),
  checkpointEvery: option(integer(1), 10, "Rounds between checkpoints.", whenSet("checkpoint")),
  ...jobOptions,
};

/** How `trainBooster` trains. */
export type BoosterOptions = Given<typeof boosterOptions>;
export type BoosterSettings = Resolved<typeof boosterOptions>;
