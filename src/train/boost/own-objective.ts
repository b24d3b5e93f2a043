// Calls a caller's own objective, and checks what it gives.

import type { RowState } from "../../backend/workload.js";
import { invalidData } from "../../base/errors.js";
import type { HostGradients } from "../../objective/objective.js";
import type { ObjectiveFunction } from "./options.js";

/** Each row's values in turn. */
export function interleave(columns: readonly Float64Array[]): Float64Array {
  const values = new Float64Array(columns[0].length * columns.length);
  for (const [index, own] of columns.entries()) {
    for (let row = 0; row < own.length; row++) values[row * columns.length + index] = own[row];
  }
  return values;
}

export function ownGradients(objective: ObjectiveFunction, { targets, weights }: RowState): HostGradients {
  return (margins, records) => {
    const [rows, outputs] = [margins[0].length, margins.length];
    const values = interleave(margins);
    const { gradients, hessians } = objective({ values, rows, columns: outputs }, interleave(targets)) ?? {};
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
  };
}
