// Time as it is counted for horizons, gaps and lags: in the table's distinct times.

import { firstAtLeast } from "../../base/numeric/math.js";

export function distinctOf(values: Float64Array): Float64Array {
  return values.toSorted().filter((value, i, sorted) => value !== sorted[i - 1]);
}

/** Each value's place among the `count` different ones, from the least. */
export function ranksOf(values: Float64Array): { ranks: Uint32Array; count: number } {
  const distinct = distinctOf(values);
  return {
    ranks: new Uint32Array(values.length).map((_, i) => firstAtLeast(distinct, values[i])),
    count: distinct.length,
  };
}
