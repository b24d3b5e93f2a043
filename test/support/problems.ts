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
