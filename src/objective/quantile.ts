import { quantileTarget } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/** The pinball loss. The absolute error is twice that at the median. */
export const quantile: Family = {
  names: ["absolute", "quantile"],
  task: "regression",
  gradient: formula`
    let gradient = subtract(ifBelow(${0}, error, subtract(${1}, parameter)), ifBelow(error, ${0}, parameter));
    let hessian = ${1};`,
  create: ({ quantile: level }, _, name) => ({
    parameter: level,
    refit: level,
    metric: name === "absolute" ? "mae" : "pinball",
    baseMargin: (...data) => [quantileTarget(...data, level)],
  }),
};
