import { globalWeight } from "../base/numeric/collective.js";
import { log, sum } from "../base/numeric/math.js";
import { LEAST_SHARE, logShares, meanTarget, weightedTotal } from "./constants.js";
import { formula } from "./formula.js";
import { applyLink } from "./link.js";
import type { Family, Outcomes } from "./objective.js";

const SCALING_STEPS = 8;

/** With offsets, each step scales a class's odds by its share of the rows over its share of the probability. */
function bestMargins(rows: Outcomes, classes: number): number[] {
  const {
    targets: [targets],
    offsets,
  } = rows;
  const shares = logShares(targets, rows, classes);
  if (!offsets) return shares;
  const total = globalWeight(rows, targets.length);
  const chances = new Float64Array(targets.length * classes);
  let margins = shares.map((share, k) => share - meanTarget(offsets[k], rows));
  for (let step = 0; step < SCALING_STEPS; step++) {
    for (let at = 0; at < chances.length; at++)
      chances[at] = margins[at % classes] + offsets[at % classes][Math.floor(at / classes)];
    applyLink("softmax", chances, classes);
    margins = margins.map((margin, k) => {
      const expected = weightedTotal(rows, (row) => chances[row * classes + k]) / total;
      return margin + shares[k] - log(Math.max(expected, LEAST_SHARE));
    });
  }
  return margins;
}

/** The log loss of several classes, with XGBoost's doubled hessian. */
export const softmax: Family = {
  names: ["softmax"],
  task: "classification",
  formulas: [
    formula`
    let variance = larger(multiply(share, subtract(${1}, share)), ${1e-16});
    let gradient = subtract(share, ifEqual(truth, output, ${1}));
    let hessian = add(variance, variance);`,
  ],
  create: (_, { length }) => ({
    link: "softmax",
    outputs: length,
    metric: "logLoss",
    baseMargin(rows): number[] {
      const margins = bestMargins(rows, length);
      return margins.map((margin) => margin - sum(margins) / length);
    },
  }),
};
