import { checkTargets, logMean } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";
import { LEAST_CURVATURE, LONGEST_STEP } from "./objective.js";

/** Positive amounts whose spread grows with their size: the gamma deviance under a log link. */
export const gamma: Family = {
  names: ["gamma"],
  task: "regression",
  formulas: [
    formula`
    let ratio = multiply(truth, exponential(negate(margin), ${80}));
    let gradient = subtract(${1}, ratio);
    let hessian = larger(ratio, multiply(parameter, gradient));`,
  ],
  create: ({ maxDeltaStep }) => ({
    parameters: [maxDeltaStep === undefined ? LEAST_CURVATURE : 0],
    longestStep: LONGEST_STEP,
    link: "exp",
    metric: "gammaDeviance",
    check: (rows) => checkTargets(rows, "gamma", "above 0", (target) => target > 0),
    baseMargin: (rows) => [logMean(rows, 2)],
  }),
};
