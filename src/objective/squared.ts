import { meanTarget, residualsOf } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/** Half the squared error. */
export const squared: Family = {
  names: ["squared"],
  task: "regression",
  formulas: [
    formula`
    let gradient = error;
    let hessian = ${1};`,
  ],
  create: () => ({ metric: "rmse", baseMargin: (rows) => [meanTarget(residualsOf(rows), rows)] }),
};
