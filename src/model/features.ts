// From a caller's rows to the values that a model's trees test:
//
//   input columns → features → trees → link → decision
//
// Every batch and single row comes through here. The features are the input columns, in the model's order and codes, and
// then the derived ones.

import { withDerived } from "../features/cells.js";
import type { FeatureSchema } from "../features/derived.js";
import { deriveRow } from "../features/row.js";
import { alignColumns, type Input } from "../table/schema/align.js";
import { alignRow, type Row } from "../table/schema/row.js";
import type { Cells } from "../table/storage/cells.js";

export function featureCells(model: FeatureSchema, input: Input): Cells {
  return withDerived(model.derived, alignColumns(input, model));
}

/** Writes one row's features to `out`. `place` is its number, for errors. */
export function featureRow(model: FeatureSchema, row: Row, out: Float64Array, place?: number): Float64Array {
  return deriveRow(model, row, alignRow(row, model, out, place), place);
}
