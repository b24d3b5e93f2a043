import { quantileTarget, residualsOf } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/**
 * The pinball loss. The absolute error is twice that at the median. Leaves are refitted to exact quantiles, so the
 * gradient only guides the splits. It fades near a target: with its sign alone, rows that are all but fitted could not be
 * split from rows a full step further on.
 */
export const quantile: Family = {
  names: ["absolute", "quantile"],
  task: "regression",
  formulas: [
    formula`
    let slope = subtract(ifBelow(${0}, error, subtract(${1}, parameter)), ifBelow(error, ${0}, parameter));
    let gradient = multiply(slope, smaller(${1}, divide(absolute(error), multiply(spread, ${1 / 4}))));
    let hessian = ${1};`,
  ],
  create({ quantile: given }, _, name) {
    const levels = [given].flat();
    return {
      outputs: levels.length,
      link: levels.length > 1 ? "ordered" : "identity",
      parameters: levels,
      refit: levels,
      metric: name === "absolute" ? "mae" : "pinball",
      baseMargin: (rows) => levels.map((level, output) => quantileTarget(residualsOf(rows, output), rows, level)),
    };
  },
};
