// A small mixed table, and a model of it for every learner and kind of split.

import { Dataset, trainBooster, trainForest, trainTree } from "dawnwood";
import { uniform } from "../../src/base/random.js";

const KINDS = ["ash", "beech", "cedar", "elm", "fir", "oak"];

export function mixedRecords(rows, seed = 0) {
  return Array.from({ length: rows }, (_, row) => {
    const draw = (index) => uniform(seed, row * 16 + index);
    const [a, b, c, kind] = [
      Math.round(draw(0) * 1000) / 100,
      Math.round(draw(1) * 400 - 200) / 100,
      Math.floor(draw(2) * 6),
      Math.floor(draw(3) * 6),
    ];
    const value = a / 3 + b + (c > 2 ? b : 0) + [0, 2, -1, 2, 0, -2][kind] + draw(4);
    return {
      a: draw(5) < 0.15 ? null : a,
      b,
      c: draw(6) < 0.1 ? null : c,
      kind: draw(7) < 0.1 ? null : KINDS[kind],
      value,
      other: b * b + a,
      count: Math.round(Math.exp(value / 4)),
      high: value > 2,
      grade: value < 1 ? "low" : value < 3 ? "mid" : "top",
      weight: 0.2 + 2 * draw(8),
    };
  });
}

const ROLES = ["value", "other", "count", "high", "grade", "weight"];

export function mixedTable(rows, target, { seed = 0, weighted = false } = {}) {
  const targets = [target].flat();
  const ignore = ROLES.filter((name) => !targets.includes(name) && !(weighted && name === "weight"));
  return Dataset.fromRecords(mixedRecords(rows, seed), { targets, ignore, weights: weighted ? "weight" : undefined });
}

const few = { nEstimators: 2, maxDepth: 3 };

/** Each kind's trainer, target and options. */
export const KINDS_OF_MODEL = {
  squared: [trainBooster, "value", few],
  logloss: [trainBooster, "high", { ...few, subsample: 0.7, colsampleByNode: 0.8 }],
  softmax: [trainBooster, "grade", { nEstimators: 2, maxDepth: 2 }],
  poisson: [trainBooster, "count", { ...few, objective: "poisson" }],
  quantile: [trainBooster, "value", { ...few, objective: "quantile", quantile: 0.8, sampleMethod: "goss" }],
  lossguide: [
    trainBooster,
    "value",
    { nEstimators: 2, growPolicy: "lossguide", maxLeaves: 7, objective: "huber", minSamplesLeaf: 5 },
  ],
  "missing-branch": [trainBooster, "value", { ...few, createMissingBranch: true }],
  sentinel: [trainBooster, "value", { ...few, missing: 3, metadata: { owner: "tests" } }],
  spread: [trainBooster, "value", { nEstimators: 3, maxDepth: 4, spreadThresholds: true, subsample: 0.5 }],
  oblivious: [trainBooster, "high", { ...few, treeType: "oblivious" }],
  oblique: [trainBooster, "other", { ...few, splitStrategy: "oblique" }],
  beam: [trainBooster, "value", { ...few, builder: "beam", canaries: true, canaryFilter: 2 }],
  tree: [trainTree, "grade", { maxDepth: 4 }],
  median: [trainTree, "value", { maxDepth: 3, criterion: "absolute" }],
  c45: [trainTree, "grade", { maxDepth: 3, treeType: "c45" }],
  id3: [trainForest, "grade", { ...few, treeType: "id3", maxFeatures: "all" }],
  optimal: [trainTree, "high", { maxDepth: 2, builder: "optimal", maxBins: 8 }],
  forest: [trainForest, "high", { ...few, nEstimators: 3, outOfBag: true }],
  voting: [trainForest, "grade", { ...few, nEstimators: 3, voting: "majority", treeType: "randomized" }],
  "two-targets": [trainForest, ["value", "other"], few],
  "oblique-forest": [trainForest, "high", { ...few, splitStrategy: "oblique", maxFeatures: "all" }],
  "oblivious-forest": [trainForest, "value", { ...few, treeType: "oblivious" }],
};

export const KIND_NAMES = Object.keys(KINDS_OF_MODEL);

export function trainKind(name, options = {}, rows = 300) {
  const [train, target, own] = KINDS_OF_MODEL[name];
  return train(mixedTable(rows, target, { weighted: true }), { ...own, ...options });
}

/** Rows to predict: ordinary ones, one of an unseen category and one with nothing. */
export const PROBES = [
  ...mixedRecords(22).map(({ a, b, c, kind }) => ({ a, b, c, kind })),
  { a: 3, b: 0, c: 3, kind: "yew" },
  { a: null, b: null, c: null, kind: null },
];
