import { quantileTarget, residualsOf } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/**
 * Huber's loss has no curvature for large errors, so the hessian is that of a parabola which bounds it. Where typical
 * errors are over 16 times delta, the loss is scaled up, or `l2` and `minLeafWeight` would outweigh every row.
 */
export const huber: Family = {
  names: ["huber"],
  task: "regression",
  formulas: [
    formula`
    let hessian = divide(larger(parameter, multiply(spread, ${1 / 16})), larger(parameter, absolute(error)));
    let gradient = multiply(error, hessian);`,
  ],
  create: ({ huberDelta }) => ({
    parameters: [huberDelta],
    metric: "mae",
    baseMargin: (rows) => [quantileTarget(residualsOf(rows), rows, 0.5)],
  }),
};
