import { addInto, clamp, exp, sigmoid } from "../../base/numeric/math.js";
import { offsetsByOutput } from "../../model/outcomes.js";
import { applyLink } from "../../objective/link.js";
import type { Problem } from "./problem.js";
import { variancePower } from "./smooth.js";
// Gradients in doubles on the host, for the losses that are smooth enough for Newton's steps.

/** Writes each row's weighted pull, which is minus its gradient, and its hessian. `margins` has an array for each output. */
export type Slopes = (
  margins: readonly Float64Array[],
  pulls: readonly Float64Array[],
  hessians: readonly Float64Array[],
) => void;

export function slopesOf(problem: Problem, weights: Float64Array): Slopes {
  const { objective, targets } = problem;
  const { link, outputs } = objective;
  const power = variancePower(problem) ?? 0;
  const means = new Float64Array(outputs);
  return (margins, pulls, hessians) => {
    for (let row = 0; row < weights.length; row++) {
      const weight = weights[row];
      for (let k = 0; k < outputs; k++) means[k] = margins[k][row];
      if (link === "softmax" && weight > 0) applyLink(link, means, outputs);
      for (let k = 0; k < outputs; k++) {
        let pull = 0;
        let hessian = 1;
        if (link === "identity") pull = targets[k][row] - means[k];
        else if (link === "exp") {
          const mean = exp(clamp(means[k], -200, 200));
          hessian = power === 1 ? mean : exp((2 - power) * clamp(means[k], -200, 200));
          pull = (targets[k][row] / mean - 1) * hessian;
        } else {
          const chance = link === "softmax" ? means[k] : sigmoid(means[k]);
          pull = (link === "softmax" ? Number(targets[0][row] === k) : targets[k][row]) - chance;
          hessian = Math.max(chance * (1 - chance), 1e-6);
        }
        pulls[k][row] = weight * pull;
        hessians[k][row] = weight * hessian;
      }
    }
  };
}

/** The weights of `rows`, and 0 for all others. */
export function weightsWithin({ table }: Problem, rows: Uint32Array): Float64Array {
  const weights = new Float64Array(table.cells.rows);
  for (const row of rows) weights[row] = table.weights?.[row] ?? 1;
  return weights;
}

/** For each output, every row's margin before any feature is looked at. */
export function constantMargins({ table, constant }: Problem): Float64Array[] {
  const offsets = offsetsByOutput(table, constant.baseMargin.length);
  return constant.baseMargin.map((base, k) =>
    addInto(new Float64Array(table.cells.rows).fill(base), offsets?.[k] ?? []),
  );
}
