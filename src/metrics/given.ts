// What every public score is given: actual values, predictions and weights.

import { invalidData } from "../base/errors.js";
import { domain, optional } from "../base/options.js";
import type { Label } from "../table/schema/schema.js";
import { encodeWeights, isMissing } from "../table/storage/columns.js";
import { isList } from "../table/storage/sources.js";

export type Labels = ArrayLike<Label>;

export const weightOptions = {
  weights: optional(domain<ArrayLike<number>>("an array of numbers", isList), "How much each row counts."),
};

export function check(
  actual: ArrayLike<unknown>,
  predicted: ArrayLike<unknown>,
  weights: ArrayLike<number> | undefined,
  width = 1,
): void {
  if (!isList(actual) || !isList(predicted) || actual.length === 0)
    throw invalidData("A score needs two arrays that are not empty.");
  if (predicted.length !== actual.length * width || (weights && weights.length !== actual.length)) {
    throw invalidData(`There are ${actual.length} actual values, but not as many predictions and weights.`);
  }
  for (const values of [actual, predicted]) {
    const row = Array.prototype.findIndex.call(values, isMissing);
    if (row >= 0)
      throw invalidData(`Item ${row} of the ${values === actual ? "actual values" : "predictions"} is missing.`);
  }
  if (weights && !encodeWeights(weights).some(Boolean)) throw invalidData("Every row's weight is 0.");
}
