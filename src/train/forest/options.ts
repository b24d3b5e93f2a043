import {
  boolean,
  either,
  fraction,
  type Given,
  integer,
  limit,
  nonNegative,
  number,
  oneOf,
  option,
  optional,
  type Resolved,
} from "../../base/options.js";
import { jobOptions, maxBins, problemOptions, strategyOptions } from "../options.js";

const maxFeatures = either(
  number("a count, or a fraction below 1", (value) => value > 0 && (value < 1 || Number.isSafeInteger(value))),
  oneOf("sqrt", "log2", "third", "all"),
);

/** The options that shape a single tree. */
export const treeModelOptions = {
  criterion: optional(
    oneOf("gini", "entropy", "squared", "absolute"),
    "The impurity to lower. By default `gini` or `squared`. With `absolute`, leaves are medians.",
  ),
  maxDepth: optional(limit(0), "The most splits on a path. By default there is no limit, or 8 for an oblivious tree."),
  ...problemOptions,
  minWeightSplit: option(nonNegative, 0, "The least sum of weights in a node that is split."),
  minLeafWeight: option(nonNegative, 0, "The least sum of weights in a child."),
  minImpurityDecrease: option(
    nonNegative,
    0,
    "The least fall in impurity worth a split, times the node's share of all weight.",
  ),
  maxFeatures: optional(
    maxFeatures,
    "How many features each node draws, and more while none can split. 1 is one feature, and a fraction below it a share. By default `all`.",
  ),
  maxBins: option(
    maxBins,
    65536,
    "The most bins for a number column, the missing bin among them. `auto` is the largest power of two, from 4 to 256, that leaves two rows to a bin.",
  ),
  minCategoryRows: option(
    integer(0),
    0,
    "Where a node has fewer rows than this for each category, categories are split in their own order, not ranked by the target.",
  ),
  treeType: option(
    oneOf("cart", "randomized", "oblivious", "id3", "c45"),
    "cart",
    "`randomized` draws thresholds at random; `oblivious` has one split for each level; `id3` and `c45` give each category a child.",
  ),
  ...strategyOptions,
};

/** The options that shape a forest. */
export const forestModelOptions = {
  nEstimators: option(integer(1, 1_000_000), 100, "How many trees to grow."),
  bootstrap: option(boolean, true, "Whether each tree draws its rows with replacement."),
  sampleFraction: option(fraction, 1, "How many rows each tree draws, as a share of all."),
  voting: option(
    oneOf("average", "majority"),
    "average",
    "Whether probabilities are the mean of the trees', or the share of their votes.",
  ),
  outOfBag: option(boolean, false, "Scores each row by the trees that did not see it, as `model.outOfBag`.", {
    text: "bootstrap, or a sampleFraction below 1",
    holds: ({ bootstrap, sampleFraction }) => bootstrap === true || sampleFraction !== 1,
  }),
  ...treeModelOptions,
  maxFeatures: optional(
    maxFeatures,
    "How many features each node draws, and more while none can split. 1 is one feature, and a fraction below it a share. By default `sqrt` for classes and `all` for regression.",
  ),
  minCategoryRows: { ...treeModelOptions.minCategoryRows, default: 50 },
  maxBins: { ...treeModelOptions.maxBins, default: 256 },
};

export const treeOptions = { ...treeModelOptions, ...jobOptions };
export const forestOptions = { ...forestModelOptions, ...jobOptions };

/** How `trainTree` trains. */
export type TreeOptions = Given<typeof treeOptions>;
/** How `trainForest` trains. */
export type ForestOptions = Given<typeof forestOptions>;
export type ForestSettings = Resolved<typeof forestOptions>;
