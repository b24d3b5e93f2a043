import { checkTargets, logMean } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/** Counts. As in XGBoost, the hessian is taken `maxDeltaStep` further on, which shortens the steps. */
export const poisson: Family = {
  names: ["poisson"],
  task: "regression",
  formulas: [
    formula`
    let gradient = subtract(exponential(margin, ${80}), truth);
    let hessian = exponential(add(margin, parameter), ${80});`,
  ],
  create: ({ maxDeltaStep = 0.7 }) => ({
    parameters: [maxDeltaStep],
    maxDeltaStep,
    link: "exp",
    metric: "poissonDeviance",
    check: (rows) => checkTargets(rows, "poisson", "of at least 0", (target) => target >= 0),
    baseMargin: (rows) => [logMean(rows, 1)],
  }),
};
