// How much a model leans on each feature.

import { runOptions } from "../backend/run.js";
import { DawnwoodError } from "../base/errors.js";
import { sum } from "../base/numeric/math.js";
import {
  boolean,
  columnKeys,
  type Given,
  integer,
  isRecord,
  oneOf,
  option,
  optional,
  resolveOptions,
  seed,
} from "../base/options.js";
import { hash, Purpose, shuffledRange } from "../base/random.js";
import { asOption, words } from "../base/wording.js";
import { treeFeatureCount } from "../features/derived.js";
import { meanAndDeviation } from "../metrics/losses.js";
import type { Definition } from "../model/definition.js";
import { ensembleOf } from "../model/definition.js";
import { judgingOptions, labelledMargins } from "../model/evaluate.js";
import { decodeModel } from "../model/format.js";
import { definitionOf, type Model } from "../model/model.js";
import { roundOptions } from "../model/row-options.js";
import { lossOf, scoreName, scoreOutputs, usualScore } from "../model/scores.js";
import { Dataset, tableOf } from "../table/dataset.js";
import { alignColumns } from "../table/schema/align.js";
import { findColumn } from "../table/schema/schema.js";
import { type Cells, copyToMatrix, matrixCells } from "../table/storage/cells.js";
import type { Tree } from "../tree/tree.js";
import { splitFeatures } from "../tree/walk.js";
import { byInputColumn } from "./sources.js";

/** How much one feature matters. */
export interface Importance {
  readonly feature: string;
  readonly importance: number;
}

export const importanceOptions = {
  method: option(
    oneOf("totalGain", "gain", "weight", "totalCover", "cover", "impurity"),
    "totalGain",
    "`weight` counts splits. `gain` and `cover` are means over splits. `impurity` is the mean decrease in impurity.",
  ),
  normalize: option(boolean, true, "Whether the importances are scaled to add up to 1."),
  ...roundOptions,
};

function toShares(values: Float64Array): Float64Array {
  const total = sum(values);
  return total > 0 ? values.map((value) => value / total) : values;
}

/** Adds up a measure of each split by feature. An oblique split counts half for each of its two. */
function tally(model: Definition, trees: readonly Tree[], measure: (tree: Tree, node: number) => number): Float64Array {
  const totals = new Float64Array(treeFeatureCount(model));
  for (const tree of trees) {
    for (const node of tree.kind.keys()) {
      const tested = splitFeatures(tree, node);
      for (const feature of tested) totals[feature] += measure(tree, node) / tested.length;
    }
  }
  return byInputColumn(model, totals);
}

/** A compiled model, which is known by its methods so that the core need not hold the runtime. */
interface Compiled {
  readonly rounds: number;
  modelJson(): unknown;
}

function includedModel(compiled: Compiled): Definition {
  const json = compiled.modelJson();
  if (!json)
    throw new DawnwoodError("UNSUPPORTED", 'This compiled model holds no gains. Compile it with "includeModel".');
  const full = decodeModel(json);
  return { ...full, trees: full.trees.slice(0, compiled.rounds * full.treesPerRound), bestIteration: undefined };
}

/** Every feature's importance by the model's own splits, from the most to the least. A compiled model must include its model. */
export function featureImportance(model: Model | Compiled, options?: Given<typeof importanceOptions>): Importance[] {
  const definition =
    isRecord(model) && "modelJson" in model ? includedModel(model as Compiled) : definitionOf(model as Model);
  const { method, normalize, rounds } = resolveOptions(importanceOptions, options);
  const { trees } = ensembleOf(definition, rounds);
  const count = definition.features.length;
  const splits = tally(definition, trees, () => 1);
  let values = method === "weight" ? splits : new Float64Array(count);
  if (method === "impurity") {
    for (const tree of trees) {
      const own = tally(definition, [tree], ({ gain, cover }, node) => gain[node] / cover[0] || 0);
      for (const [feature, value] of (normalize ? toShares(own) : own).entries())
        values[feature] += value / trees.length;
    }
  } else if (method !== "weight") {
    values = tally(
      definition,
      trees,
      (tree, node) => (method === "gain" || method === "totalGain" ? tree.gain : tree.cover)[node],
    );
    if (method === "gain" || method === "cover") values = values.map((total, feature) => total / splits[feature] || 0);
  }
  const importances = Array.from(normalize ? toShares(values) : values, (importance, i) => ({
    feature: definition.features[i].name,
    importance,
  }));
  return importances.sort((a, b) => b.importance - a.importance);
}

export const permutationOptions = {
  score: optional(scoreName, "The score to watch. By default `accuracy` or `r2`."),
  features: optional(columnKeys, "The only features to shuffle. By default all."),
  repeats: option(integer(1), 5, "How many times each feature is shuffled."),
  seed: option(seed, 0, "Seeds the shuffles."),
  ...judgingOptions,
  ...runOptions,
};

/** How much worse the score on `data` gets when each feature is shuffled: the mean over repeats, and its spread. */
export async function permutationImportance(
  model: Model,
  data: Dataset,
  options?: Given<typeof permutationOptions>,
): Promise<(Importance & { readonly deviation: number })[]> {
  const { features, missing } = definitionOf(model);
  const {
    features: chosen,
    score,
    repeats,
    seed,
    threshold,
    positiveClass,
    ...where
  } = resolveOptions(permutationOptions, options);
  const table = tableOf(data);
  const { cells: source, ...aligned } = alignColumns(data, { features, missing });
  const { values, rows, columns } = copyToMatrix(source);
  const cells: Cells = matrixCells({ values, rows, columns });
  const shuffled = Dataset.fromTable({ ...table, ...aligned, cells, named: true });
  const loss = async (): Promise<number> => {
    const found = scoreOutputs(model.definition, ...(await labelledMargins(model, shuffled, where)), {
      threshold,
      positiveClass,
    });
    return lossOf(found, score ?? usualScore(found.scores, "accuracy", "tweedieDeviance", "gammaDeviance", "r2"));
  };
  const baseline = await loss();
  const results = [];
  for (const column of new Set(
    chosen?.map((key) => findColumn(model.featureNames, key, words`Option ${asOption("features")}`)) ?? features.keys(),
  )) {
    const rises: number[] = [];
    for (let repeat = 0; repeat < repeats; repeat++) {
      const order = shuffledRange(rows, hash(hash(seed, Purpose.Permutation), repeat));
      for (let row = 0; row < rows; row++) values[row * columns + column] = source.get(order[row], column);
      rises.push((await loss()) - baseline);
    }
    for (let row = 0; row < rows; row++) values[row * columns + column] = source.get(row, column);
    const [importance, deviation] = meanAndDeviation(rises);
    results.push({ feature: features[column].name, importance, deviation });
  }
  return results.sort((a, b) => b.importance - a.importance);
}
