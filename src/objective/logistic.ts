import { invalidOption } from "../base/errors.js";
import { clamp, sigmoid } from "../base/numeric/math.js";
import { logShares, meanTarget, weightedTotal } from "./constants.js";
import { formula } from "./formula.js";
import type { Family, Outcomes } from "./objective.js";

const NEWTON_STEPS = 8;

/** With offsets there is no closed form, so it takes Newton's steps from where their mean would put it. */
function bestMargin(rows: Outcomes): number {
  const {
    targets: [targets],
    offsets: [offsets] = [],
  } = rows;
  const plain = logShares(targets, rows, 2).reduce((no, yes) => yes - no);
  if (!offsets) return plain;
  let margin = plain - meanTarget(offsets, rows);
  for (let step = 0; step < NEWTON_STEPS; step++) {
    const chances = targets.map((_, row) => sigmoid(margin + offsets[row]));
    const slope = weightedTotal(rows, (row) => chances[row] - targets[row]);
    margin -= clamp(slope / weightedTotal(rows, (row) => chances[row] * (1 - chances[row])) || 0, -1, 1);
  }
  return margin;
}

/** The log loss of two classes. */
export const logistic: Family = {
  names: ["logloss"],
  task: "classification",
  formulas: [
    formula`
    let chance = divide(${1}, add(${1}, exponential(negate(margin), ${60})));
    let gradient = subtract(chance, truth);
    let hessian = larger(multiply(chance, subtract(${1}, chance)), ${1e-16});`,
  ],
  create(_, { length }) {
    if (length !== 2)
      throw invalidOption(`The objective "logloss" needs two classes, but the target has ${length}. Use "softmax".`);
    return {
      link: "logistic",
      metric: "logLoss",
      baseMargin: (rows) => [bestMargin(rows)],
    };
  },
};
