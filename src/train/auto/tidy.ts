// Puts a table in the form in which its folds tell the truth, and no target drowns another.

import { exponentOf, powerOfTwo, sum } from "../../base/numeric/math.js";
import { type Feature, MAX_CATEGORIES } from "../../table/schema/schema.js";
import { type Cells, columnOf } from "../../table/storage/cells.js";

/**
 * A column that has a category of one row will meet new ones. If it has missing values too, new categories must not pass
 * for those, so they get a category of no rows. That is what a fold makes of a category that it did not train on.
 */
export function withUnseen(feature: Feature, cells: Cells, column: number): Feature {
  const { categories, text } = feature;
  if (!categories || text || categories.length === MAX_CATEGORIES) return feature;
  const codes = columnOf(cells, column);
  const counts = new Uint32Array(categories.length);
  for (const code of codes) counts[code]++;
  if (!codes.includes(NaN) || !counts.includes(1)) return feature;
  let other = "other";
  while (categories.includes(other)) other = `(${other})`;
  return { ...feature, categories: [...categories, other], unseen: categories.length };
}

/** For each target, a power of two near its deviation. Dividing by it is exact. */
export function unitsOf(targets: readonly Float64Array[]): number[] {
  return targets.map((values) => {
    const mean = sum(values) / values.length;
    const deviation = Math.sqrt(sum(values.map((value) => (value - mean) * (value - mean))) / values.length);
    return deviation > 1e-100 && deviation < 1e100 ? powerOfTwo(exponentOf(deviation)) : 1;
  });
}
