// Writes XGBoost's JSON model.

import { exp, range, sigmoid } from "../base/numeric/math.js";
import { show } from "../base/wording.js";
import { type Definition, singleThreshold } from "../model/definition.js";
import { withOnlySets } from "../model/inline.js";
import { definitionOf, type Model } from "../model/model.js";
import { TOP_RANKS } from "../objective/lambdarank.js";
import type { Link } from "../objective/link.js";
import type { Feature } from "../table/schema/schema.js";
import { cannotHold, hasOwnCodes, type TwoWayNode, type TwoWayTree, twoWayTrees } from "./two-way.js";

const FORMAT = "XGBoost's format";
const LARGEST = 3.4028234663852886e38;
const NO_PARENT = 2147483647;
/** XGBoost's reader tells floats from integers by their spelling, so floats are marked here and respelled at the end. */
const FLOAT_FIELDS = /("(?:base_weights|loss_changes|split_conditions|sum_hessian)":\[)([^\]]*)/g;

function single(value: number): number {
  if (Math.abs(value) > LARGEST && Number.isFinite(value))
    throw cannotHold(FORMAT, `the number ${value}, which is beyond float32`);
  return Number(Math.fround(Math.max(-LARGEST, Math.min(LARGEST, value))).toPrecision(9));
}

const USE_ONNX = "Export to ONNX, or subtract an offset from the column";

/**
 * Training lists the features that float32 cannot keep apart. For a model from elsewhere or from release 0.1.0, two
 * thresholds in one float32 show it: always in a booster, and in a forest if they are large or many.
 */
function checkThresholds(trees: readonly TwoWayTree[], model: Definition): void {
  const { features, needsDoubles, learner } = model;
  const nameOf = (feature: number): string => show(features[feature].name);
  if (needsDoubles?.length)
    throw cannotHold(
      FORMAT,
      `the values on the two sides of a threshold of ${nameOf(needsDoubles[0])}, which are one float32. ${USE_ONNX}`,
    );
  const seen = features.map(() => ({ singles: new Map<number, number>(), shared: new Set<number>(), example: "" }));
  for (const { split } of needsDoubles ? [] : trees.flatMap(({ nodes }) => nodes)) {
    if (!split || split.codes) continue;
    const { feature, threshold } = split;
    const own = seen[feature];
    const rounded = singleThreshold(model, threshold);
    const other = own.singles.get(rounded) ?? threshold;
    own.singles.set(rounded, threshold);
    // Two midpoints may differ by rounding alone.
    if (!(Math.abs(other - threshold) > 1e-14 * Math.abs(threshold))) continue;
    own.shared.add(rounded);
    own.example = `${other} and ${threshold}`;
  }
  for (const [feature, { singles, shared, example }] of seen.entries()) {
    const large = [...shared].some((value) => Math.abs(value) >= 2 ** 24);
    if (shared.size > 0 && (learner === "booster" || large || shared.size > singles.size / 4))
      throw cannotHold(FORMAT, `the thresholds ${example} of ${nameOf(feature)}, which are one float32. ${USE_ONNX}`);
  }
}

/** XGBoost's predictor takes a right child to follow its left, and sends listed categories right. So pairs may swap. */
function writeTree(
  nodes: readonly TwoWayNode[],
  id: number,
  model: Definition,
  valueAt: (node: TwoWayNode) => number,
): object {
  const order = [nodes[0]];
  const parents = [NO_PARENT];
  const lefts: number[] = [];
  for (const [place, { split }] of order.entries()) {
    lefts.push(split ? order.length : -1);
    if (!split) continue;
    const swap = Number(split.codes !== undefined);
    order.push(nodes[split.yes + swap], nodes[split.yes + 1 - swap]);
    parents.push(place, place);
  }
  const sets = order.flatMap(({ split }, place) =>
    split?.codes ? { place, codes: split.codes.toSorted((a, b) => a - b) } : [],
  );
  const thresholdOf = (threshold: number): number =>
    Math.abs(threshold) < LARGEST ? singleThreshold(model, threshold) : threshold;
  let end = 0;
  const starts = sets.map(({ codes }) => {
    end += codes.length;
    return end - codes.length;
  });
  return {
    base_weights: order.map((node) => single(valueAt(node))),
    categories: sets.flatMap(({ codes }) => codes),
    categories_nodes: sets.map(({ place }) => place),
    categories_segments: starts,
    categories_sizes: sets.map(({ codes }) => codes.length),
    default_left: order.map(({ split }) => Number(split !== undefined && split.missingIsYes === !split.codes)),
    id,
    left_children: lefts,
    loss_changes: order.map(({ split }) => single(split?.gain ?? 0)),
    parents,
    right_children: lefts.map((left) => (left < 0 ? -1 : left + 1)),
    split_conditions: order.map((node) => single(node.split ? thresholdOf(node.split.threshold) : valueAt(node))),
    split_indices: order.map(({ split }) => split?.feature ?? 0),
    split_type: order.map(({ split }) => Number(split?.codes !== undefined)),
    sum_hessian: order.map(({ cover }) => single(cover)),
    tree_param: {
      num_deleted: "0",
      num_feature: `${model.features.length}`,
      num_nodes: `${order.length}`,
      size_leaf_vector: "1",
    },
  };
}

/** XGBoost cannot read an empty set. A threshold that nothing is below says the same. */
function fillEmptySets(nodes: readonly TwoWayNode[]): TwoWayNode[] {
  return nodes.map((node) =>
    node.split?.codes?.length === 0
      ? { ...node, split: { ...node.split, codes: undefined, threshold: -Infinity } }
      : node,
  );
}

/** The most integers that are listed so that each is its own code, in an array as in a data frame. */
const MOST_OWN_CODES = 2 ** 20;
/** XGBoost's number for a list of 64-bit integers. */
const INTEGERS = 15;

function topCode({ categories = [], unseen }: Feature): number {
  return categories.reduce((top, name, place) => (place === unseen ? top : Math.max(top, Number(name))), -1);
}

function listsOwnCodes(feature: Feature): boolean {
  return hasOwnCodes(feature) && (topCode(feature) < MOST_OWN_CODES || feature.reading?.codes !== undefined);
}

function runningTotals(sizes: readonly number[]): number[] {
  let total = 0;
  return [0, ...sizes].map((size) => {
    total += size;
    return total;
  });
}

/** A feature's stored names, and their order. XGBoost compares text as signed bytes. */
function namesOf(feature: Feature): { enc: object; order: number[] } {
  const { categories = [] } = feature;
  if (
    categories.length > 0 &&
    (listsOwnCodes(feature) || categories.every((name) => /^(0|-?[1-9]\d{0,14})$/.test(name)))
  ) {
    const values = listsOwnCodes(feature) ? range(topCode(feature) + 1) : categories.map(Number);
    return { enc: { type: INTEGERS, values }, order: range(values.length).sort((a, b) => values[a] - values[b]) };
  }
  const names = categories.map((name) => new Int8Array(new TextEncoder().encode(name)));
  const compare = (a: Int8Array, b: Int8Array): number => {
    const at = a.findIndex((byte, i) => byte !== b[i]);
    return at < 0 || at >= b.length ? a.length - b.length : a[at] - b[at];
  };
  const offsets = names.length > 0 ? runningTotals(names.map(({ length }) => length)) : [];
  return {
    enc: { offsets, values: names.flatMap((name) => [...name]) },
    order: range(names.length).sort((a, b) => compare(names[a], names[b])),
  };
}

/** Category names, as XGBoost 3.1 and later store them, so that it can recode a data frame. */
function storeNames(features: readonly Feature[]): object {
  const lists = features.map(namesOf);
  return {
    enc: lists.map(({ enc }) => enc),
    feature_segments: runningTotals(lists.map(({ order }) => order.length)),
    sorted_idx: lists.flatMap(({ order }) => order),
  };
}

function isLogistic(link: Link): boolean {
  return link === "logistic" || link === "sigmoid" || link === "labels";
}

function objectiveOf({ link, baseMargin, fractions, options }: Definition): object {
  if (link === "softmax")
    return { name: "multi:softprob", softmax_multiclass_param: { num_class: `${baseMargin.length}` } };
  const { objective, tweediePower = 1.5, aftDistribution = "normal", aftScale = 1 } = options;
  if (objective === "tweedie")
    return { name: "reg:tweedie", tweedie_regression_param: { tweedie_variance_power: `${tweediePower}` } };
  if (objective === "gamma") return { name: "reg:gamma", reg_loss_param: { scale_pos_weight: "1" } };
  if (objective === "cox") return { name: "survival:cox" };
  if (objective === "aft")
    return {
      name: "survival:aft",
      aft_loss_param: { aft_loss_distribution: aftDistribution, aft_loss_distribution_scale: `${aftScale}` },
    };
  if (objective === "lambdarank")
    return {
      name: "rank:ndcg",
      lambdarank_param: { lambdarank_pair_method: "topk", lambdarank_num_pair_per_sample: `${TOP_RANKS}` },
    };
  if (link === "exp") return { name: "count:poisson", poisson_regression_param: { max_delta_step: "0.7" } };
  if (link === "step") return { name: "binary:hinge" };
  if ((link === "sorted" || link === "ordered") && Array.isArray(options.quantile))
    return { name: "reg:quantileerror", quantile_loss_param: { quantile_alpha: JSON.stringify(options.quantile) } };
  const logistic = isLogistic(link);
  if (!logistic && link !== "identity") throw cannotHold(FORMAT, `the link "${link}"`);
  return {
    name: !logistic ? "reg:squarederror" : fractions ? "reg:logistic" : "binary:logistic",
    reg_loss_param: { scale_pos_weight: "1" },
  };
}

/** The model as JSON text for XGBoost's `load_model`. A forest's or tree's class probabilities become several targets. */
export function exportXGBoost(model: Model): string {
  const definition = withOnlySets(definitionOf(model));
  if (definition.derived) throw cannotHold(FORMAT, `the derived feature ${show(definition.derived[0].names[0])}`);
  const { features, link, baseMargin, classes, offsets } = definition;
  const source = twoWayTrees(definition, FORMAT, listsOwnCodes);
  checkThresholds(source, definition);
  const odd = features.find(({ name }) => /[[\]<]/.test(name));
  if (odd) throw cannotHold(FORMAT, `the feature name ${show(odd.name)}, which has [, ] or <`);
  // The base margin goes into each output's first tree. Then one neutral base score suits every version.
  const pending = [...baseMargin];
  const trees = source.flatMap(({ output, nodes }) =>
    nodes[0].value.map((_, i) => ({ output: output + i, nodes: fillEmptySets(nodes), column: i })),
  );
  const written = trees.map(({ output, nodes, column }, id) => {
    const base = pending[output];
    pending[output] = 0;
    return writeTree(nodes, id, definition, ({ value }) => value[column] + base);
  });
  const outputs = baseMargin.length;
  const perRound = Math.max(outputs, definition.treesPerRound);
  // An imported feature of codes has no names to store.
  const named = features.some(({ categories, reading }) => categories && !reading?.codes);
  const learner = {
    attributes: {
      ...(classes && { classes: JSON.stringify(classes) }),
      ...(offsets && { dawnwood_offsets: JSON.stringify(offsets) }),
    },
    feature_names: features.every(({ name }, i) => name === `f${i}` || name === `Column_${i}`)
      ? []
      : features.map(({ name }) => name),
    feature_types: features.map(({ categories }) => (categories ? "c" : "float")),
    gradient_booster: {
      name: "gbtree",
      model: {
        ...(named && { cats: storeNames(features) }),
        gbtree_model_param: { num_parallel_tree: `${perRound / outputs}`, num_trees: `${trees.length}` },
        iteration_indptr: range(trees.length / perRound + 1).map((round) => round * perRound),
        tree_info: trees.map(({ output }) => output),
        trees: written,
      },
    },
    learner_model_param: {
      base_score: `${isLogistic(link) ? sigmoid(0) : link === "exp" ? exp(0) : 0}`,
      boost_from_average: "0",
      num_class: `${link === "softmax" ? outputs : 0}`,
      num_feature: `${features.length}`,
      num_target: `${link === "softmax" ? 1 : outputs}`,
    },
    objective: objectiveOf(definition),
  };
  const respell = (_: string, start: string, items: string): string =>
    start + items.split(",").map((item) => Number(item).toExponential().replace("e+", "e"));
  return JSON.stringify({ learner, version: [3, 1, 0] }).replace(FLOAT_FIELDS, respell);
}
