import { quantileTarget } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/**
 * The pinball loss. The absolute error is twice that at the median. Leaves are refitted to exact quantiles, so the
 * gradient only guides the splits. It fades near a target: with its sign alone, rows that are all but fitted could not be
 * split from rows a whole step further on.
 */
export const quantile: Family = {
  names: ["absolute", "quantile"],
  task: "regression",
  gradient: formula`
    let slope = subtract(ifBelow(${0}, error, subtract(${1}, parameter)), ifBelow(error, ${0}, parameter));
    let gradient = multiply(slope, smaller(${1}, divide(absolute(error), multiply(spread, ${1 / 4}))));
    let hessian = ${1};`,
  create: ({ quantile: level }, _, name) => ({
    parameter: level,
    refit: level,
    metric: name === "absolute" ? "mae" : "pinball",
    baseMargin: (...data) => [quantileTarget(...data, level)],
  }),
};
