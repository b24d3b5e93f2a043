import { invalidOption } from "../base/errors.js";
import { logShares } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/** The log loss of two classes. */
export const logistic: Family = {
  names: ["logloss"],
  task: "classification",
  gradient: formula`
    let chance = divide(${1}, add(${1}, exponential(negate(margin), ${60})));
    let gradient = subtract(chance, truth);
    let hessian = larger(multiply(chance, subtract(${1}, chance)), ${1e-16});`,
  create(_, { length }) {
    if (length !== 2)
      throw invalidOption(`The objective "logloss" needs two classes, but the target has ${length}. Use "softmax".`);
    return {
      link: "logistic",
      metric: "logLoss",
      baseMargin: (...data) => [logShares(...data, 2).reduce((no, yes) => yes - no)],
    };
  },
};
