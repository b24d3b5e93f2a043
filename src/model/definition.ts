// All that a fitted model is, as plain data, and how its trees make a prediction.

import { DawnwoodError, invalidOption } from "../base/errors.js";
import { singleBetween } from "../base/numeric/float32.js";
import { addInto, argmax } from "../base/numeric/math.js";
import { asOption, words } from "../base/wording.js";
import type { FeatureSchema } from "../features/derived.js";
import { applyLink, type Link } from "../objective/link.js";
import type { Label } from "../table/schema/schema.js";
import type { Matrix } from "../table/storage/cells.js";
import type { Tree } from "../tree/tree.js";

export type LearnerName = "booster" | "forest" | "tree";

/** The validation scores of a booster. */
export interface History {
  readonly metric: string;
  /** For each validation set, its score after each round. */
  readonly scores: readonly (readonly number[])[];
  /** The round of the first score, counted from 0. It is above 0 for a model that was trained on from another. */
  readonly firstRound: number;
}

/** A forest's accuracy or R², over the `rows` training rows that some tree did not see. */
export interface OutOfBag {
  readonly score: number;
  readonly rows: number;
}

/** What `trainAuto` tried and chose. */
export interface Selection {
  /** How many rows were held out in turn, in how many folds. */
  readonly rows: number;
  readonly folds: number;
  /** On those rows, of the blend and of the best constant. The same rows chose its rounds and weights, so they are a little hopeful. */
  readonly scores: Readonly<Record<string, number>>;
  readonly baseline: Readonly<Record<string, number>>;
  /** What each candidate's `score` is. */
  readonly metric: string;
  readonly candidates: readonly {
    readonly name: string;
    readonly score: number;
    readonly weight: number;
    readonly rounds: number;
  }[];
  /** Each kind of derived feature that was tried: a quick booster's `metric` with it, and whether it was kept. */
  readonly derived?: readonly { readonly name: string; readonly score: number; readonly kept: boolean }[];
  /** With `time`: the `scores` of repeating what each series did one season earlier. */
  readonly naive?: Readonly<Record<string, number>>;
  /** The steps that `timeLimit` or an abort left undone. */
  readonly skipped?: readonly string[];
}

/** A row's interval is its prediction, plus its scale times two of the `errors`. */
export interface Intervals {
  /** With the trees, the logarithm of the scale. */
  readonly baseMargin: number;
  readonly trees: readonly Tree[];
  /** Held-out errors over their scales, ascending. */
  readonly errors: readonly number[];
  /** Under a log link with offsets, the power of the prediction that the scale grows with. */
  readonly power?: number;
  /** 0, if no training target was below it. */
  readonly least?: number;
}

export interface Definition extends FeatureSchema {
  readonly learner: LearnerName;
  readonly targetNames: readonly string[];
  /** Absent for regression. */
  readonly classes?: readonly Label[];
  readonly link: Link;
  /** The offset columns that it was trained with, which prediction then needs. */
  readonly offsets?: readonly string[];
  /** The other columns that its objective read, which scoring needs. */
  readonly roles?: { readonly queries?: string; readonly events?: string };
  /** Whether a model of two classes predicts the second's probability, and not a label. */
  readonly fractions?: true;
  /** The features in which training values on both sides of a threshold round to one float32. */
  readonly needsDoubles?: readonly number[];
  /** Whether trees are added to `baseMargin`, or averaged, or each vote for one class. */
  readonly combine: "sum" | "mean" | "vote";
  /** One for each output. */
  readonly baseMargin: readonly number[];
  readonly treesPerRound: number;
  readonly trees: readonly Tree[];
  readonly bestIteration?: number;
  readonly history?: History;
  readonly outOfBag?: OutOfBag;
  readonly selection?: Selection;
  readonly intervals?: Intervals;
  readonly options: Readonly<Record<string, unknown>>;
  readonly metadata: Readonly<Record<string, string>>;
}

/** The trees that make a prediction, and what their sum with the base margin is divided by. */
export interface Ensemble {
  readonly trees: readonly Tree[];
  readonly divisor: number;
}

const ballots = new WeakMap<Tree, Tree>();

/** The tree with all of each node's probability on its likeliest class. */
export function ballotOf(tree: Tree): Tree {
  let ballot = ballots.get(tree);
  if (!ballot) {
    const value = new Float64Array(tree.value.length);
    for (let at = 0; at < value.length; at += tree.width) value[at + argmax(tree.value, at, tree.width)] = 1;
    ballot = { ...tree, value };
    ballots.set(tree, ballot);
  }
  return ballot;
}

export function roundCount({ trees, treesPerRound }: Definition): number {
  return trees.length / treesPerRound;
}

/** The first `rounds` rounds: by default up to the best iteration, or all. */
export function ensembleOf(definition: Definition, rounds?: number): Ensemble {
  const { bestIteration, treesPerRound, combine } = definition;
  const all = roundCount(definition);
  const used = rounds ?? (bestIteration === undefined ? all : bestIteration + 1);
  if (used > all) throw invalidOption(words`Option ${asOption("rounds")} is ${used}, but the model has ${all}.`);
  const trees = definition.trees.slice(0, used * treesPerRound);
  return {
    trees: combine === "vote" ? trees.map(ballotOf) : trees,
    divisor: combine === "sum" ? 1 : Math.max(1, used),
  };
}

/** The float32 that stands for a threshold. That of a booster of ours is a training value, which goes right. */
export function singleThreshold({ learner, metadata }: Definition, threshold: number): number {
  return learner === "booster" && metadata.importedFrom !== "LightGBM"
    ? Math.fround(threshold)
    : singleBetween(threshold);
}

/** The format version that a model or its compiled form needs, which is the oldest that holds it. */
export function versionOf(
  model: Pick<
    Definition,
    keyof FeatureSchema | "link" | "fractions" | "needsDoubles" | "offsets" | "roles" | "selection"
  > & {
    readonly intervals?: Omit<Intervals, "trees">;
  },
): number {
  const { features, absentIsMissing, link, fractions, needsDoubles, offsets, roles, selection, intervals } = model;
  const ofThird = [
    model.derived,
    intervals?.power,
    intervals?.least,
    selection?.derived,
    selection?.naive,
    selection?.skipped,
  ];
  if (ofThird.some((field) => field !== undefined) || features.some(({ text }) => text)) return 3;
  const newLink = !["identity", "logistic", "softmax", "exp"].includes(link);
  const newField = absentIsMissing ?? fractions ?? needsDoubles ?? offsets ?? roles ?? selection ?? intervals;
  return newLink || newField || features.some(({ reading }) => reading) ? 2 : 1;
}

/** Takes the sums of the base margin and the trees to margins, in place. */
export function finishMargins(
  { link, baseMargin }: Pick<Definition, "link" | "baseMargin">,
  sums: Float64Array,
  offsets: Float64Array | undefined,
): Float64Array {
  if (offsets) addInto(sums, offsets);
  return link === "ordered" ? applyLink(link, sums, baseMargin.length) : sums;
}

/** A name for each value of a prediction: its target's, or its quantile. */
export function outputNames({ link, targetNames, options }: Definition): readonly string[] {
  return link === "ordered" ? (options.quantile as number[]).map(String) : targetNames;
}

/** The probabilities of a classifier's classes, or of each of several labels that are 0 or 1. */
export function probabilitiesOf(
  { classes, link }: Pick<Definition, "classes" | "link">,
  { values, rows, columns }: Matrix<Float64Array>,
): Matrix<Float64Array> {
  return { values: applyLink(link, values, columns), rows, columns: classes?.length ?? columns };
}

export function checkHasProbabilities({ classes, link }: Pick<Definition, "classes" | "link">): void {
  if (!classes && link !== "sigmoid" && link !== "labels")
    throw new DawnwoodError("UNSUPPORTED", "A regression model has no probabilities. Use predict.");
}

/** A value, a class label, or with several targets or quantiles a value for each. */
export type Prediction = Label | number[];
