// Random training problems, as plain data that a browser can be given too.

import fc from "fast-check";
import { uniform } from "../../src/base/random.js";

const CELLS = {
  smooth: (draw) => draw * 10 - 5,
  few: (draw) => Math.floor(draw * 3),
  gappy: (draw) => (draw < 0.3 ? null : Math.fround(draw)),
  constant: () => 7,
  empty: () => null,
  text: (draw) => (draw < 0.1 ? null : `k${Math.floor(draw * 12)}`),
  huge: (draw) => 1.7e12 + Math.floor(draw * 500),
};

function problem(learner, rows, kinds, classes, options, seed = 0) {
  const column = (index, cell) => Array.from({ length: rows }, (_, row) => cell(uniform(seed + index, row), row));
  const score = (draw, row) => uniform(seed, row) + uniform(seed + 1, row) * draw;
  const columns = {
    ...Object.fromEntries(kinds.map((kind, index) => [`x${index}`, column(index, CELLS[kind])])),
    y: column(98, (draw, row) =>
      classes && rows > 3
        ? `c${row < classes ? row : Math.floor(score(draw, row) * 2) % classes}`
        : 10 * score(draw, row),
    ),
    w: column(99, (draw, row) => (seed % 2 ? 1 : draw < 0.1 && row > 0 ? 0 : 0.1 + 5 * draw)),
  };
  return { learner, columns, options: { ...options, seed } };
}

const some = (...choices) => fc.constantFrom({}, ...choices);
const merged = (...parts) => fc.tuple(...parts).map((all) => Object.assign({}, ...all));
const shared = [
  some({ maxBins: 5 }, { maxBins: 1000 }),
  some({ minSamplesLeaf: 7 }),
  some({ maxLeaves: 6 }),
  some({ canaries: true }),
];
const booster = merged(
  fc.constant({ nEstimators: 2, maxDepth: 4 }),
  ...shared,
  some(
    { growPolicy: "lossguide", maxLeaves: 11 },
    { treeType: "oblivious" },
    { treeType: "randomized" },
    { createMissingBranch: true },
    { builder: "lookahead" },
    { spreadThresholds: true },
    { splitStrategy: "oblique" },
  ),
  some({ subsample: 0.6 }, { sampleMethod: "goss" }),
  some({ l2: 0, minLeafWeight: 0 }, { gamma: 0.5 }),
  some({ colsampleByTree: 0.7, colsampleByNode: 0.7 }, { l1: 0.5, maxDeltaStep: 1 }, { allowMissingSplits: false }),
);
const forest = merged(
  fc.constant({ nEstimators: 2 }),
  ...shared,
  some({ treeType: "oblivious", maxDepth: 4 }, { treeType: "randomized" }, { splitStrategy: "oblique", maxDepth: 3 }),
  some({ bootstrap: false, sampleFraction: 0.7 }),
);

export const anyProblem = {
  arbitrary: fc
    .tuple(
      fc.oneof(fc.tuple(fc.constant("trainBooster"), booster), fc.tuple(fc.constant("trainForest"), forest)),
      fc.constantFrom(2, 17, 255, 257, 1025, 3001, 9001),
      fc.array(fc.constantFrom(...Object.keys(CELLS)), { minLength: 1, maxLength: 9 }),
      fc.constantFrom(0, 2, 3),
      fc.nat(1000),
    )
    .map(([[learner, options], rows, kinds, classes, seed]) => problem(learner, rows, kinds, classes, options, seed)),
  edgeCases: ["trainBooster", "trainForest"].flatMap((learner) => [
    problem(learner, 1, ["smooth", "text"], 0, { nEstimators: 2 }),
    problem(learner, 1031, ["smooth"], 2, { nEstimators: 2 }),
    problem(learner, 263, ["constant"], 0, { nEstimators: 2 }),
    problem(learner, 263, ["empty"], 2, { nEstimators: 2 }),
    problem(learner, 4099, Object.keys(CELLS), 3, { nEstimators: 2 }),
  ]),
};

const NUMBERS = ["smooth", "gappy", "few", "huge"];
const own = (classes, options, kinds = NUMBERS) => ({
  ...problem("trainBooster", 1500, kinds, classes, { nEstimators: 3, maxDepth: 4, ...options }, 2),
  validation: options.metric && problem("trainBooster", 700, kinds, classes, {}, 4).columns,
});

/** Each objective, each metric and each option that a backend has a hand in. */
export const everyOption = {
  squared: own(0, { metric: "rmse", subsample: 0.5 }),
  absolute: own(0, { objective: "absolute", metric: "mae", monotoneConstraints: { x0: 1 } }),
  quantile: own(0, { objective: "quantile", quantile: 0.9, metric: "pinball", sampleMethod: "goss" }),
  huber: own(0, { objective: "huber", metric: "rmsle", l1: 2, minSamplesLeaf: 9 }),
  poisson: own(0, { objective: "poisson", metric: "poissonDeviance", spreadThresholds: true }),
  logloss: own(2, { metric: "logLoss", classWeights: "balanced", earlyStoppingRounds: 2 }),
  "error rate": own(2, { metric: "errorRate", growPolicy: "lossguide", maxLeaves: 9, allowMissingSplits: false }),
  auc: own(2, { metric: "auc", colsampleByTree: 0.8, colsampleByNode: 0.7 }),
  softmax: own(3, { metric: "logLoss", sampleMethod: "goss", monotoneConstraints: { x1: -1 } }),
  categories: own(3, { metric: "errorRate", interactionConstraints: [[0, 1], [2]] }, ["text", "smooth", "gappy"]),
  "missing branch": own(0, { createMissingBranch: true, forceChildrenToBoundParent: true, maxBins: 700 }),
  oblique: own(0, { objective: "absolute", metric: "mae", splitStrategy: "oblique" }),
  canaries: own(3, { canaries: true, firstStageRetryFilter: 3, sampleMethod: "goss", treeType: "randomized" }),
  oblivious: own(2, { treeType: "oblivious" }, ["text", "smooth", "gappy"]),
};

/** Trains on a problem. It uses nothing from outside, so that its text can run in a page or another runtime. */
export function trainOn(dawnwood, { learner, columns, validation, options }, place) {
  const [data, held] = [columns, validation].map(
    (own) => own && dawnwood.Dataset.fromColumns(own, { target: "y", weights: "w" }),
  );
  return dawnwood[learner](data, { ...options, ...(held && { validation: held }), ...place });
}
