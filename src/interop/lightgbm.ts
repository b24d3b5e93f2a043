// Reads LightGBM's text models.

import { DawnwoodError } from "../base/errors.js";
import { nextUp, range } from "../base/numeric/math.js";
import { show } from "../base/wording.js";
import type { Model } from "../model/model.js";
import type { Link } from "../objective/link.js";
import { NEARLY_ZERO } from "../table/schema/row.js";
import { MAX_CLASSES } from "../table/schema/schema.js";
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
import { lightgbmFeatures } from "./lightgbm-features.js";

const LIBRARY = "LightGBM";

// A split's decision_type: a bit for categories, a bit for missing going left, and then two for what counts as missing.
const CATEGORICAL = 1;
const DEFAULT_LEFT = 2;
const [NOTHING_MISSING, ZERO_MISSING, NAN_MISSING] = [0, 1, 2];

type Fields = ReadonlyMap<string, string>;

function fieldsOf(block: string): Fields {
  return new Map(block.split("\n").map((line) => [line.split("=", 1)[0], line.slice(line.indexOf("=") + 1).trim()]));
}

function wordsOf(fields: Fields, name: string): string[] {
  return fields.get(name)?.split(" ").filter(Boolean) ?? [];
}

/** The link, and the Dawnwood objective that can train on from it. */
function linkOf([name = "custom", ...settings]: readonly string[], outputs: number): [Link, string] {
  const foreign = `lightgbm:${name}`;
  if (name === "binary" || name === "cross_entropy") return ["logistic", "logloss"];
  if (name === "multiclass") return ["softmax", "softmax"];
  if (name === "lambdarank" && outputs === 1) return ["identity", name];
  if (name === "multiclassova") return ["sigmoid", foreign];
  if (name === "cross_entropy_lambda") return ["softplus", foreign];
  if (["poisson", "gamma", "tweedie"].includes(name)) return ["exp", name];
  const known = ["regression", "regression_l1", "huber", "fair", "quantile", "mape", "rank_xendcg", "custom"];
  if (!known.includes(name) || outputs > 1) throw unsupported(`LightGBM's objective ${show(name)}`);
  if (settings.includes("sqrt")) return ["square", foreign];
  return [
    "identity",
    name === "regression" ? "squared" : name === "regression_l1" ? "absolute" : name === "quantile" ? name : foreign,
  ];
}

/** The objective's own number, which is among the parameters that follow the trees. */
function objectiveSettings(objective: string, tail: string): Record<string, number> {
  const [option, parameter] =
    objective === "tweedie"
      ? ["tweediePower", "tweedie_variance_power"]
      : objective === "quantile"
        ? ["quantile", "alpha"]
        : [];
  const value = Number(new RegExp(`^\\[${parameter}: (.+)\\]$`, "m").exec(tail)?.[1]);
  // LightGBM's default quantile is not ours.
  return option && Number.isFinite(value) ? { [option]: value } : option === "quantile" ? { quantile: 0.9 } : {};
}

/** LightGBM sends `x <= threshold` left, once it has turned anything nearly zero into zero. */
function exactThreshold(threshold: number): number {
  if (Math.abs(threshold) > NEARLY_ZERO || Number.isNaN(threshold)) return nextUp(threshold);
  return threshold < 0 ? -NEARLY_ZERO : nextUp(NEARLY_ZERO);
}

/** A leaf's id is minus one, less its index. `missingKinds` collects what the number splits count as missing. */
function readTree(fields: Fields, missingKinds: Set<number>, scale: number): ForeignNode[] {
  if (fields.get("is_linear") === "1") throw unsupported("LightGBM's linear_tree");
  const read = (name: string): number[] => wordsOf(fields, name).map((word) => Number(word.replace("inf", "Infinity")));
  const [features, gains, thresholds, decisions, lefts, rights] = [
    "split_feature",
    "split_gain",
    "threshold",
    "decision_type",
    "left_child",
    "right_child",
  ].map(read);
  const [values, leafCounts, innerCounts, starts, bitsets] = [
    "leaf_value",
    "leaf_count",
    "internal_count",
    "cat_boundaries",
    "cat_threshold",
  ].map(read);
  const nodeAt = (id: number): ForeignNode => {
    if ((id < 0 ? values[-1 - id] : decisions[id]) === undefined) throw broken(LIBRARY, `there is no node ${id}`);
    if (id < 0) return { cover: leafCounts[-1 - id] ?? 0, value: scale * values[-1 - id] };
    const [decision, threshold] = [decisions[id], thresholds[id] ?? NaN];
    const common = { feature: features[id], gain: gains[id] ?? 0, children: [lefts[id], rights[id]] } as const;
    const node = { cover: innerCounts[id] ?? 0, value: 0 };
    if (decision & CATEGORICAL) {
      if (!(starts[threshold + 1] <= bitsets.length)) throw broken(LIBRARY, `node ${id} has no set of categories`);
      const words = bitsets.slice(starts[threshold], starts[threshold + 1]);
      const codes = words.flatMap((word, i) =>
        word ? range(32).flatMap((bit) => ((word >>> bit) & 1 ? 32 * i + bit : [])) : [],
      );
      return { ...node, split: { ...common, missingChild: 1, threshold: 0, codes } };
    }
    const kind = (decision >> 2) & 3;
    missingKinds.add(kind);
    const left = kind === NOTHING_MISSING ? threshold >= 0 : decision & DEFAULT_LEFT;
    // Infinity is at most Infinity, so such a split sends every value left. Ours does so with its children swapped.
    if (threshold === Infinity)
      return {
        ...node,
        split: { ...common, children: [rights[id], lefts[id]], missingChild: left ? 1 : 0, threshold: -Infinity },
      };
    return { ...node, split: { ...common, missingChild: left ? 0 : 1, threshold: exactThreshold(threshold) } };
  };
  return collectNodes(fields.get("num_leaves") === "1" ? -1 : 0, nodeAt, LIBRARY);
}

/** From the text that LightGBM's `save_model` writes. */
export function importLightGBM(
  file: string | Uint8Array | ArrayBuffer,
  options?: Pick<ImportOptions, "pandasCategories">,
): Model {
  const { pandasCategories } = importSettings(options, LIBRARY, "pandasCategories");
  const text = textOf(file, LIBRARY).replace(/\r\n?/g, "\n");
  if (!/^\s*tree[ \t]*\n/.test(text))
    throw new DawnwoodError("INVALID_MODEL", 'This is not a LightGBM text model, which starts with "tree".');
  const [body, tail] = text.split("\nend of trees");
  if (tail === undefined || (tail.includes("\nparameters:") && !tail.includes("\nend of parameters")))
    throw broken(LIBRARY, "it is cut short");
  const [head, ...blocks] = body.split(/\nTree=\d+/).map(fieldsOf);
  if (!/^v[234]$/.test(head.get("version") ?? ""))
    throw unsupported(`LightGBM's format version ${show(head.get("version"))}`);
  const outputs = Number(head.get("num_tree_per_iteration"));
  if (!(Number.isInteger(outputs) && outputs > 0 && outputs <= MAX_CLASSES))
    throw broken(LIBRARY, "num_tree_per_iteration is not valid");
  const words = wordsOf(head, "objective");
  const [link, objective] = linkOf(words, outputs);
  // The leaves take in the sigmoid's steepness, so that margins are log odds.
  const scale = Number(words.find((word) => word.startsWith("sigmoid:"))?.slice(8) ?? 1);
  const missingKinds = new Set<number>();
  const trees = blocks.map((fields, i) => ({ output: i % outputs, nodes: readTree(fields, missingKinds, scale) }));
  if (missingKinds.has(ZERO_MISSING) && missingKinds.has(NAN_MISSING))
    throw unsupported("A model in which only some splits have zero_as_missing");
  return assemble({
    library: LIBRARY,
    features: lightgbmFeatures(wordsOf(head, "feature_names"), wordsOf(head, "feature_infos"), tail, pandasCategories),
    missing: missingKinds.has(ZERO_MISSING) ? 0 : undefined,
    targetNames: ["target"],
    classes: link === "logistic" ? [0, 1] : link === "softmax" || link === "sigmoid" ? range(outputs) : undefined,
    link,
    fractions: words[0] === "cross_entropy" || undefined,
    combine: head.has("average_output") ? "mean" : "sum",
    baseMargin: range(outputs).map(() => 0),
    treesPerRound: outputs,
    trees,
    options: { objective, ...objectiveSettings(objective, tail) },
  });
}
