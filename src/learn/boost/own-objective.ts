// Calls a caller's own objective, and checks what it gives.

import type { RowState } from "../../backend/workload.js";
import { invalidData } from "../../base/errors.js";
import type { ObjectiveFunction } from "./options.js";

/** Writes each output's weighted gradients and hessians to its `records`. */
export function callObjective(
  objective: ObjectiveFunction,
  { targets, weights }: RowState,
  margins: readonly Float64Array[],
  records: readonly Float32Array[],
): void {
  const [rows, outputs] = [targets.length, margins.length];
  const values = new Float64Array(rows * outputs);
  for (const [output, own] of margins.entries()) {
    for (let row = 0; row < rows; row++) values[row * outputs + output] = own[row];
  }
  const { gradients, hessians } = objective({ values, rows, columns: outputs }, new Float64Array(targets)) ?? {};
  if (gradients?.length !== values.length || hessians?.length !== values.length) {
    throw invalidData(`The objective must return { gradients, hessians }, with ${values.length} numbers in each.`);
  }
  for (const [output, own] of records.entries()) {
    for (let row = 0, at = output; row < rows; row++, at += outputs) {
      if (!Number.isFinite(gradients[at] + hessians[at]) || hessians[at] < 0) {
        throw invalidData(
          `Row ${row}: the objective gave the gradient ${gradients[at]} and the hessian ${hessians[at]}. Both must be finite, and the hessian not negative.`,
        );
      }
      own[2 * row] = gradients[at] * (weights ? weights[row] : 1);
      own[2 * row + 1] = hessians[at] * (weights ? weights[row] : 1);
    }
  }
}
