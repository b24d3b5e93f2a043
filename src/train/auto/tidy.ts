// Puts a table in the form in which its folds tell the truth, and no target drowns another.

import { exponentOf, powerOfTwo, sum } from "../../base/numeric/math.js";
import type { Feature } from "../../table/schema/schema.js";
import { type Cells, columnOf } from "../../table/storage/cells.js";

const LEAST_POOLED = 5;

/**
 * Where a column has missing values, a new category must not pass for one. Its categories of one row become one, which
 * then stands for every category that is not listed.
 */
export function withRarePooled(feature: Feature, cells: Cells, column: number): Feature {
  const { categories, text } = feature;
  if (!categories || text) return feature;
  const codes = columnOf(cells, column);
  const counts = new Uint32Array(categories.length);
  for (const code of codes) counts[code]++;
  const common = categories.filter((_, code) => counts[code] > 1);
  if (!codes.includes(NaN) || categories.length - common.length < LEAST_POOLED) return feature;
  let other = "other";
  while (common.includes(other)) other = `(${other})`;
  return { ...feature, categories: [...common, other], unseen: common.length };
}

/** For each target, a power of two near its deviation. Dividing by it is exact. */
export function unitsOf(targets: readonly Float64Array[]): number[] {
  return targets.map((values) => {
    const mean = sum(values) / values.length;
    const deviation = Math.sqrt(sum(values.map((value) => (value - mean) * (value - mean))) / values.length);
    return deviation > 1e-100 && deviation < 1e100 ? powerOfTwo(exponentOf(deviation)) : 1;
  });
}
