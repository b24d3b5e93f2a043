// Each objective's own loss on the rows that it trains on, to tell whether training lowered it.

import { argmax, exp, log } from "../base/numeric/math.js";
import { absoluteError, pinballError, squaredError } from "../metrics/losses.js";
import { aftError } from "./aft.js";
import { coxLoss } from "./cox.js";
import { softplus } from "./link.js";
import type { Objective, ObjectiveSettings, Outcomes } from "./objective.js";

/** A row's loss at one output's margin, up to terms that do not depend on the margin. */
type MarginLoss = (margin: number, target: number, row: number, output: number) => number;

function marginLoss(name: string, settings: ObjectiveSettings, { events = [] }: Outcomes): MarginLoss | undefined {
  const { huberDelta: delta, tweediePower: power } = settings;
  const levels = [settings.quantile].flat().map(pinballError);
  const poisson: MarginLoss = (margin, target) => exp(margin) - target * margin;
  const aft = aftError(settings);
  const losses: Record<string, MarginLoss> = {
    squared: (margin, target) => squaredError(target, margin),
    absolute: (margin, target) => absoluteError(target, margin),
    huber: (margin, target) =>
      Math.min(Math.abs(margin - target), delta) *
      (Math.max(Math.abs(margin - target), delta) + Math.abs(margin - target) - delta),
    quantile: (margin, target, _, output) => (levels[output] ?? levels[0])(target, margin),
    poisson,
    tweedie:
      power === 1
        ? poisson
        : (margin, target) =>
            exp((2 - power) * margin) / (2 - power) - (target && (target * exp((1 - power) * margin)) / (1 - power)),
    gamma: (margin, target) => target * exp(-margin) + margin,
    logloss: (margin, target) => softplus(margin) - target * margin,
    aft: (margin, target, row) => aft(target, events[row], margin),
  };
  return losses[name];
}

/** A row's loss, from its margin for each output. Nothing, for an objective whose loss is not a sum over rows. */
export function rowLossOf(
  { name, outputs }: Objective,
  settings: ObjectiveSettings,
  rows: Outcomes,
): ((row: number, margins: Float64Array) => number) | undefined {
  const { targets } = rows;
  if (name === "softmax") {
    return (row, margins) => {
      const highest = margins[argmax(margins)];
      return (
        log(margins.reduce((total, margin) => total + exp(margin - highest), 0)) + highest - margins[targets[0][row]]
      );
    };
  }
  const lossOf = marginLoss(name, settings, rows);
  if (!lossOf) return undefined;
  return (row, margins) => {
    let total = 0;
    for (let output = 0; output < outputs; output++)
      total += lossOf(margins[output], (targets[output] ?? targets[0])[row], row, output);
    return total;
  };
}

/** The loss of all rows together, for the objectives that compare rows. */
export function jointLossOf({ name }: Objective, rows: Outcomes): ((margins: Float64Array) => number) | undefined {
  if (name === "cox") return coxLoss(rows);
  const {
    queries,
    targets: [grades],
    weights,
  } = rows;
  if (name !== "lambdarank" || !queries) return undefined;
  // Neighbouring rows of a query stand for its pairs. One in the wrong order costs 1, and a tie nothing.
  return (margins) => {
    let loss = 0;
    for (let query = 0; query + 1 < queries.length; query++) {
      for (let row = queries[query] + 1; row < queries[query + 1]; row++)
        loss -=
          (weights?.[row] ?? 1) * Math.sign(grades[row] - grades[row - 1]) * Math.sign(margins[row] - margins[row - 1]);
    }
    return loss;
  };
}
