// Features that a model computes from its input columns, as plain data. Their columns follow the input's, so a tree that
// tests feature `features.length` tests the first of them.

import type { Feature, Schema } from "../table/schema/schema.js";
import type { CalendarPart } from "./calendar.js";

interface Derivation<Kind extends string> {
  readonly kind: Kind;
  /** The input columns that it reads. */
  readonly sources: readonly number[];
  /** A name for each column that it gives. */
  readonly names: readonly string[];
}

export interface Calendar extends Derivation<"calendar"> {
  readonly parts: readonly CalendarPart[];
}

export interface Arithmetic extends Derivation<"arithmetic"> {
  readonly operator: "+" | "-" | "*" | "/";
}

/** Statistics of the categories of one column, or of the pairs of categories of two. */
export interface Lookup extends Derivation<"lookup"> {
  readonly keys: readonly number[];
  /** Each key's statistics in turn. */
  readonly values: readonly number[];
}

/** Means over the training rows that are nearest in two coordinates. */
export interface Neighbors extends Derivation<"neighbors"> {
  /** How many rows each mean is over, ascending. */
  readonly counts: readonly number[];
  /** What a step in the second coordinate counts for, beside one in the first. */
  readonly aspect: number;
  /** Each row's two coordinates and then its values, by rising first coordinate. */
  readonly points: readonly number[];
}

/** Linear scores of a text's TF-IDF vector, and then the text's length. */
export interface TextScores extends Derivation<"text"> {
  /** Whether tokens include character n-grams. */
  readonly characters: boolean;
  readonly tokens: readonly string[];
  readonly idf: readonly number[];
  /** In base 64, a signed byte for each token and score. Times the score's scale, it is a weight. */
  readonly weights: string;
  readonly scales: readonly number[];
  readonly biases: readonly number[];
  /** Whether the scores are of three classes or more, and are given as log-probabilities. */
  readonly softmax: boolean;
}

export type Derived = Calendar | Arithmetic | Lookup | Neighbors | TextScores;

export interface FeatureSchema extends Schema {
  readonly derived?: readonly Derived[];
}

/** Writes a derivation's columns to `out` from `at`, given the cells of its one or two sources. */
export type Compute = (first: number, second: number, out: Float64Array, at: number) => void;

/** All that trees may test. */
export function treeFeatures({ features, derived }: FeatureSchema): readonly Feature[] {
  return derived ? [...features, ...derived.flatMap(({ names }) => names.map((name) => ({ name })))] : features;
}

export function treeFeatureCount({ features, derived = [] }: FeatureSchema): number {
  return derived.reduce((count, { names }) => count + names.length, features.length);
}

/** For each feature that trees may test, the input columns behind it. */
export function sourcesOf({ features, derived = [] }: FeatureSchema): (readonly number[])[] {
  return [
    ...features.map((_, column) => [column]),
    ...derived.flatMap(({ names, sources }) => names.map(() => sources)),
  ];
}
