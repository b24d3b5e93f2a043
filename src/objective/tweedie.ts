import { checkTargets, logMean } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";
import { LONGEST_STEP } from "./objective.js";

/** Totals that are often exactly 0, such as a policy's claims: Tweedie's deviance under a log link. */
export const tweedie: Family = {
  names: ["tweedie"],
  task: "regression",
  formulas: [
    formula`
    let lower = subtract(${1}, parameter);
    let upper = subtract(${2}, parameter);
    let observed = multiply(truth, exponential(multiply(lower, margin), ${60}));
    let expected = exponential(multiply(upper, margin), ${60});
    let gradient = subtract(expected, observed);
    let hessian = subtract(multiply(upper, expected), multiply(lower, observed));`,
  ],
  create: ({ tweediePower }) => ({
    parameters: [tweediePower],
    longestStep: LONGEST_STEP,
    link: "exp",
    metric: "tweedieDeviance",
    check: (rows) => checkTargets(rows, "tweedie", "of at least 0", (target) => target >= 0),
    baseMargin: (rows) => [logMean(rows, tweediePower)],
  }),
};
