// Reads XGBoost's JSON and UBJSON models.

import * as v from "valibot";
import { startsWith } from "../base/bytes.js";
import { DawnwoodError, failure } from "../base/errors.js";
import { parseJson } from "../base/json.js";
import { leastAlike } from "../base/numeric/float32.js";
import { clamp, exp, log, range } from "../base/numeric/math.js";
import { show } from "../base/wording.js";
import type { Model } from "../model/model.js";
import { isBinary, LEAST_GAP, type Link } from "../objective/link.js";
import { MAX_CATEGORIES, MAX_CLASSES, MAX_COLUMNS } from "../table/schema/schema.js";
import {
  assemble,
  broken,
  collectNodes,
  type ForeignNode,
  type ImportOptions,
  importSettings,
  textOf,
  unsupported,
} from "./foreign.js";
import { parseUbjson } from "./ubjson.js";

const LIBRARY = "XGBoost";

const numbers = v.custom<number[]>(
  (items) => Array.isArray(items) && items.every((item) => typeof item !== "object" || item === null),
);
const extra = v.optional(numbers, []);
const countUpTo = (most: number) => v.pipe(v.string(), v.digits(), v.transform(Number), v.maxValue(most));
const names = v.optional(v.array(v.string()), []);

const treeSchema = v.object({
  ...v.entriesFromList(
    ["left_children", "right_children", "split_indices", "split_conditions", "default_left"],
    numbers,
  ),
  ...v.entriesFromList(
    [
      "loss_changes",
      "sum_hessian",
      "split_type",
      "categories",
      "categories_nodes",
      "categories_segments",
      "categories_sizes",
      "base_weights",
      "leaf_weights",
    ],
    extra,
  ),
  tree_param: v.object({ size_leaf_vector: v.optional(countUpTo(MAX_CLASSES), "1") }),
});
const treesSchema = v.object({
  trees: v.array(treeSchema),
  tree_info: numbers,
  weight_drop: v.optional(numbers),
  gbtree_model_param: v.object({ num_parallel_tree: v.optional(countUpTo(1e6), "1") }),
  cats: v.optional(v.object({ enc: v.array(v.object({ offsets: v.optional(numbers), values: numbers })) })),
});
const fileSchema = v.object({
  learner: v.object({
    attributes: v.optional(
      v.object({
        best_iteration: v.optional(countUpTo(1e9)),
        dawnwood_offsets: v.optional(v.pipe(v.string(), v.parseJson(), v.array(v.string()))),
      }),
      {},
    ),
    feature_names: names,
    feature_types: names,
    objective: v.object({
      name: v.string(),
      tweedie_regression_param: v.optional(v.object({ tweedie_variance_power: v.string() })),
      aft_loss_param: v.optional(
        v.object({
          aft_loss_distribution: v.picklist(["normal", "logistic", "extreme"]),
          aft_loss_distribution_scale: v.string(),
        }),
      ),
      quantile_loss_param: v.optional(v.object({ quantile_alpha: v.string() })),
    }),
    learner_model_param: v.object({
      base_score: v.string(),
      num_class: countUpTo(MAX_CLASSES),
      num_target: v.optional(countUpTo(MAX_CLASSES), "1"),
      num_feature: countUpTo(MAX_COLUMNS),
    }),
    gradient_booster: v.object({
      name: v.string(),
      model: v.optional(v.unknown()),
      gbtree: v.optional(v.object({ model: v.unknown() })),
      weight_drop: v.optional(numbers),
    }),
  }),
});

function checked<Schema extends v.GenericSchema>(schema: Schema, json: unknown): v.InferOutput<Schema> {
  const parsed = v.safeParse(schema, json, { abortEarly: true });
  if (parsed.success) return parsed.output;
  throw broken(LIBRARY, `${v.getDotPath(parsed.issues[0]) ?? "the whole"} is missing or not valid`);
}

/** An objective's link, and the Dawnwood objective that can train on from it. */
const OBJECTIVES = new Map<string, [Link, string?]>([
  ["reg:squarederror", ["identity", "squared"]],
  ["reg:absoluteerror", ["identity", "absolute"]],
  ...["reg:linear", "reg:squaredlogerror", "reg:pseudohubererror", "binary:logitraw", "rank:pairwise", "rank:map"].map(
    (name): [string, [Link]] => [name, ["identity"]],
  ),
  ["reg:quantileerror", ["sorted", "quantile"]],
  ["reg:expectileerror", ["gaps"]],
  ["binary:hinge", ["step"]],
  ["binary:logistic", ["logistic", "logloss"]],
  ["reg:logistic", ["logistic", "logloss"]],
  ["multi:softmax", ["softmax", "softmax"]],
  ["multi:softprob", ["softmax", "softmax"]],
  ["count:poisson", ["exp", "poisson"]],
  ["reg:gamma", ["exp", "gamma"]],
  ["reg:tweedie", ["exp", "tweedie"]],
  ["survival:cox", ["exp", "cox"]],
  ["survival:aft", ["exp", "aft"]],
  ["rank:ndcg", ["identity", "lambdarank"]],
]);

type StoredTree = v.InferOutput<typeof treeSchema>;

const widthOf = ({ tree_param }: StoredTree): number => Math.max(1, tree_param.size_leaf_vector);

/** A tree with vector leaves gives a tree for each `column`. Later versions number those leaves, as their right children. */
function readTree(tree: StoredTree, weight: number, column: number): ForeignNode[] {
  const width = widthOf(tree);
  const leafValue = (id: number): number | undefined => {
    if (width === 1) return tree.split_conditions[id];
    return tree.leaf_weights.length > 0
      ? tree.leaf_weights[tree.right_children[id] * width + column]
      : tree.base_weights[id * width + column];
  };
  const sets = new Map(tree.categories_nodes.map((node, i) => [node, i]));
  const nodeAt = (id: number): ForeignNode => {
    const [left, right, condition] = [tree.left_children[id], tree.right_children[id], tree.split_conditions[id]];
    if (left === undefined || condition === undefined) throw broken(LIBRARY, `there is no node ${id}`);
    const cover = Math.fround(tree.sum_hessian[id] ?? 0);
    if (left === -1) return { cover, value: Math.fround(leafValue(id) ?? NaN) * Math.fround(weight) };
    const common = { feature: tree.split_indices[id], gain: Math.fround(tree.loss_changes[id] ?? 0) };
    const defaultLeft = Number(Boolean(tree.default_left[id]));
    if (!tree.split_type[id])
      return {
        cover,
        value: 0,
        split: {
          ...common,
          children: [left, right],
          missingChild: 1 - defaultLeft,
          threshold: leastAlike(condition ?? NaN),
        },
      };
    // The categories that it lists go right.
    const set = sets.get(id) ?? -1;
    const codes = tree.categories.slice(
      tree.categories_segments[set] ?? 0,
      tree.categories_segments[set] + tree.categories_sizes[set],
    );
    return {
      cover,
      value: 0,
      split: { ...common, children: [right, left], missingChild: defaultLeft, threshold: 0, codes },
    };
  };
  return collectNodes(0, nodeAt, LIBRARY);
}

function storedNames(stored: { offsets?: number[]; values: number[] } | undefined): string[] | undefined {
  if (!stored?.offsets) {
    const { values = [] } = stored ?? {};
    const areCodes = values.length >= MAX_CATEGORIES && values.every((value, code) => value === code);
    return values.length > 0 && !areCodes ? values.map(String) : undefined;
  }
  const { offsets, values } = stored;
  if (offsets.some((offset, i) => !(offset >= (offsets[i - 1] ?? 0))))
    throw broken(LIBRARY, "its category names are out of order");
  const bytes = Uint8Array.from(values);
  return offsets.length > 1
    ? offsets.slice(1).map((end, i) => new TextDecoder().decode(bytes.subarray(offsets[i], end)))
    : undefined;
}

function numbersIn(text: string): number[] {
  return text
    .replace(/^[[(]|[\])]$/g, "")
    .split(",")
    .map((item) => Number(item || NaN));
}

/** XGBoost's own float32 steps, which near 1 lose most digits. */
function logOdds(score: number): number {
  const { fround } = Math;
  const chance = clamp(score, fround(1e-6), fround(1 - fround(1e-6)));
  return 0 - log(fround(fround(1 / chance) - 1));
}

/** A margin whose exponential is 0. */
const NO_COUNT = -750;

/** The base score is on the scale of predictions, but for softmax. From XGBoost 3.1 it is a list, one for each output. */
function baseMargins(text: string, link: Link, outputs: number): number[] {
  const given = numbersIn(text).map(Math.fround);
  const scores = given.length === 1 ? range(outputs).map(() => given[0]) : given;
  return scores.map((score, i) => {
    if (link === "logistic" || link === "sigmoid") return logOdds(score);
    if (link === "exp") return Math.max(log(score), NO_COUNT);
    if (link !== "gaps" || i === 0) return score;
    const gap = Math.max(score - scores[i - 1] - LEAST_GAP, LEAST_GAP);
    return gap + log(1 - exp(-gap));
  });
}

/** The link of an objective, where it has one output or several. */
function linkFor(link: Link, outputs: number): Link {
  if (outputs === 1) return link === "sorted" || link === "gaps" ? "identity" : link;
  if (link === "step") throw unsupported('XGBoost\'s objective "binary:hinge" with several targets');
  return link === "logistic" ? "sigmoid" : link;
}

export function xgboostFromJson(json: unknown, options?: ImportOptions): Model {
  const { missing } = importSettings(options, LIBRARY, "missing");
  const {
    attributes,
    feature_names,
    feature_types,
    objective,
    learner_model_param: shape,
    gradient_booster: booster,
  } = checked(fileSchema, json).learner;
  if (booster.name !== "gbtree" && booster.name !== "dart")
    throw unsupported(`XGBoost's booster ${show(booster.name)}`);
  const [usual, ownObjective] = OBJECTIVES.get(objective.name) ?? [];
  if (!usual) throw unsupported(`XGBoost's objective ${show(objective.name)}`);
  const outputs = Math.max(1, shape.num_class, shape.num_target);
  const link = linkFor(usual, outputs);
  const { tweedie_regression_param: tweedie, aft_loss_param: aft } = objective;
  const levels = objective.quantile_loss_param && numbersIn(objective.quantile_loss_param.quantile_alpha);
  const model = checked(treesSchema, booster.gbtree?.model ?? booster.model);
  const weights = booster.weight_drop ?? model.weight_drop;
  const trees = model.trees.flatMap((tree, i) =>
    range(widthOf(tree)).map((column) => ({
      output: model.tree_info[i] + column,
      nodes: readTree(tree, weights?.length ? weights[i] : 1, column),
    })),
  );
  const splitOnCodes = new Set(
    trees.flatMap(({ nodes }) => nodes.flatMap(({ split }) => (split?.codes ? split.feature : []))),
  );
  const classes = isBinary(link) ? [0, 1] : link === "softmax" ? range(outputs) : undefined;
  return assemble({
    library: LIBRARY,
    features: range(shape.num_feature).map((i) => {
      const categories = storedNames(model.cats?.enc[i]);
      const coded = !categories && (feature_types[i] === "c" || splitOnCodes.has(i));
      return { name: feature_names[i] ?? `f${i}`, categories, coded, reading: coded ? { codes: "floor" } : undefined };
    }),
    missing,
    missingCode: true,
    absentIsMissing: true,
    fractions: (objective.name === "reg:logistic" && outputs === 1) || undefined,
    targetNames: classes || outputs === 1 ? ["target"] : range(outputs).map((i) => `target${i}`),
    classes,
    link,
    combine: "sum",
    baseMargin: baseMargins(shape.base_score, link, outputs),
    treesPerRound: outputs * model.gbtree_model_param.num_parallel_tree,
    trees,
    bestIteration: attributes.best_iteration,
    offsets: attributes.dawnwood_offsets,
    options: {
      objective: ownObjective ?? objective.name,
      ...(levels && { quantile: levels.length > 1 ? levels : levels[0] }),
      ...(tweedie && { tweediePower: Number(tweedie.tweedie_variance_power) }),
      ...(aft && { aftDistribution: aft.aft_loss_distribution, aftScale: Number(aft.aft_loss_distribution_scale) }),
    },
  });
}

/** From the JSON or UBJSON that XGBoost 1.7 or later saves. */
export function importXGBoost(
  file: string | Uint8Array | ArrayBuffer,
  options?: Pick<ImportOptions, "missing">,
): Model {
  const bytes = file instanceof ArrayBuffer ? new Uint8Array(file) : file;
  if (bytes instanceof Uint8Array && startsWith(bytes, "{L")) return xgboostFromJson(parseUbjson(bytes), options);
  const text = textOf(bytes, LIBRARY);
  if (!/^\s*\{/.test(text))
    throw new DawnwoodError(
      "INVALID_MODEL",
      "This is not an XGBoost model in JSON or UBJSON. Save it with a name that ends in .json or .ubj.",
    );
  try {
    return xgboostFromJson(parseJson(text), options);
  } catch (error) {
    throw error instanceof DawnwoodError && error.code === "INVALID_DATA"
      ? failure("INVALID_MODEL", `The ${LIBRARY} model is damaged: ${error.message}`)
      : error;
  }
}
