import { invalidData } from "../base/errors.js";
import { log } from "../base/math.js";
import { LEAST_SHARE, meanTarget } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/** Counts. As in XGBoost, the hessian is taken `maxDeltaStep` further on, which shortens the steps. */
export const poisson: Family = {
  names: ["poisson"],
  task: "regression",
  gradient: formula`
    let gradient = subtract(exponential(margin, ${80}), truth);
    let hessian = exponential(add(margin, parameter), ${80});`,
  create: ({ maxDeltaStep = 0.7 }) => ({
    parameter: maxDeltaStep,
    maxDeltaStep,
    link: "exp",
    metric: "poissonDeviance",
    checkTargets(targets, numberOf): void {
      const row = targets.findIndex((target) => target < 0);
      if (row >= 0)
        throw invalidData(
          `Row ${numberOf(row)}: the target is ${targets[row]}, but "poisson" needs targets of at least 0.`,
        );
    },
    baseMargin: (...data) => [log(meanTarget(...data) || LEAST_SHARE)],
  }),
};
