// The options that every learner shares.

import { runOptions } from "../backend/run.js";
import {
  boolean,
  callback,
  domain,
  either,
  finite,
  integer,
  limit,
  nonNegative,
  number,
  type OptionTable,
  oneOf,
  option,
  optional,
  type Resolved,
  recordOf,
  seed,
  when,
} from "../base/options.js";
import { metadataDomain } from "../model/model.js";

/** Where training stands. */
export interface Progress {
  /** Rounds, or a forest's trees, that are done, out of `total`. In `trainAuto` they are fits, and a long one shows as a fraction. */
  readonly completed: number;
  readonly total: number;
  /** A booster's latest score on each validation set. In `trainAuto`, the candidate's score, once it has one. */
  readonly scores: readonly number[];
  /** What `trainAuto` is fitting. */
  readonly candidate?: string;
}

export const canaryFilter = number(
  "a count, or a fraction below 1",
  (value) => value > 0 && (value < 1 || Number.isSafeInteger(value)),
);
export const maxBins = { ...either(integer(2, 65536), oneOf("auto")), flag: "numberOrAuto" as const };

export const problemOptions = {
  task: optional(
    oneOf("regression", "classification"),
    "By default it follows the objective or criterion, or else the target: text, booleans, and 0 and 1 are classes.",
  ),
  classWeights: optional(
    either(oneOf("balanced"), recordOf(nonNegative, "an object of weights by label")),
    "Multiplies each row's weight by its class's. `balanced` gives every class the same total.",
  ),
  missing: optional(finite, "A number, such as -999, that stands for a missing value in number columns."),
  seed: option(seed, 0, "Seeds every random draw."),
  maxLeaves: option(limit(2), Infinity, "The most leaves in a tree."),
  minSamplesSplit: option(integer(2), 2, "The fewest rows in a node that is split."),
  minSamplesLeaf: option(integer(1), 1, "The fewest rows in a child."),
};

const looksAhead = when("builder", "lookahead", "beam");

export const strategyOptions = {
  splitStrategy: option(
    oneOf("axis", "oblique"),
    "axis",
    "`oblique` lets splits on a weighted sum of two features compete with ordinary ones.",
    when("treeType", "cart", "randomized"),
  ),
  obliquePairs: option(
    integer(1),
    16,
    "The most pairs that a node tries, from its best features.",
    when("splitStrategy", "oblique"),
  ),
  builder: option(
    oneOf("greedy", "lookahead", "beam", "optimal"),
    "greedy",
    "How a split is chosen: by its own gain, by what can follow it, or as part of the best whole tree.",
  ),
  lookaheadDepth: option(integer(1, 8), 1, "How many levels below a split are looked at.", looksAhead),
  lookaheadTopK: option(integer(1), 8, "How many of the best features' splits are rescored.", looksAhead),
  lookaheadWeight: option(
    nonNegative,
    0.5,
    "A split scores its gain plus this times the best gain below it.",
    looksAhead,
  ),
  beamWidth: option(
    integer(1, 64),
    4,
    "How many continuations are kept at each node looked at.",
    when("builder", "beam"),
  ),
  canaries: option(
    boolean,
    false,
    "Shuffled copies of the features compete at each node, and stop growth where they win.",
  ),
  canaryFilter: option(
    canaryFilter,
    1,
    "How far down the ranking the best real split may be: the top so many, or the top fraction.",
    when("canaries", true),
  ),
};

/** Options that leave no trace in the model's `options`. */
export const jobOptions = {
  metadata: optional(metadataDomain, "Your own strings, saved with the model."),
  onProgress: optional(callback<(progress: Progress) => void>(), "Called after each round or tree."),
  memoryLimit: optional(
    domain<number>("a number of bytes", integer(1).accepts, "number"),
    "The most bytes of binned rows to hold in memory. Over it, a booster in Node pages them from a temporary file.",
  ),
  ...runOptions,
};

export type CommonSettings = Resolved<typeof problemOptions & typeof strategyOptions & typeof jobOptions> & {
  readonly treeType: "cart" | "randomized" | "oblivious" | "id3" | "c45";
};

/** The options of `table` that bear on a model, as it keeps them. */
export function storedOptions(
  table: OptionTable,
  settings: Readonly<Record<string, unknown>>,
): Record<string, unknown> {
  const stored = Object.entries(table).filter(
    ([name, { needs }]) => settings[name] !== undefined && (needs?.holds(settings) ?? true),
  );
  return Object.fromEntries(
    stored.map(([name]) => [name, typeof settings[name] === "function" ? "custom" : structuredClone(settings[name])]),
  );
}
