import { sum } from "../base/math.js";
import { logShares } from "./constants.js";
import { formula } from "./formula.js";
import type { Family } from "./objective.js";

/** The log loss of several classes, with XGBoost's doubled hessian. */
export const softmax: Family = {
  names: ["softmax"],
  task: "classification",
  gradient: formula`
    let variance = larger(multiply(share, subtract(${1}, share)), ${1e-16});
    let gradient = subtract(share, ifEqual(truth, output, ${1}));
    let hessian = add(variance, variance);`,
  create: (_, { length }) => ({
    link: "softmax",
    outputs: length,
    metric: "logLoss",
    baseMargin(...data): number[] {
      const margins = logShares(...data, length);
      return margins.map((margin) => margin - sum(margins) / length);
    },
  }),
};
