// Gives the credit of derived features back to the input columns behind them. Two sources take half each.

import { type FeatureSchema, sourcesOf } from "../features/derived.js";

/**
 * `values` is runs with a number for each feature that trees test, and then `kept` more. Each number stands for `width`
 * neighbours. The result has the input columns in place of the features.
 */
export function byInputColumn(model: FeatureSchema, values: Float64Array, kept = 0, width = 1): Float64Array {
  if (!model.derived) return values;
  const inputs = model.features.length;
  const sources = [...sourcesOf(model), ...Array.from({ length: kept }, (_, i) => [inputs + i])];
  const runs = values.length / (sources.length * width);
  const folded = new Float64Array(runs * (inputs + kept) * width);
  for (let run = 0, from = 0; run < runs; run++) {
    for (const own of sources) {
      for (const source of own)
        for (let i = 0; i < width; i++)
          folded[(run * (inputs + kept) + source) * width + i] += values[from + i] / own.length;
      from += width;
    }
  }
  return folded;
}
