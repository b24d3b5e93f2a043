// From a caller's rows to the values that a model's trees test:
//
//   input columns → features → trees → link → decision
//
// Every batch and single row comes through here, so this is the one place for a feature that is derived from the input
// columns. The features that models store today are the input columns themselves, in the model's order and codes.

import type { Input } from "../table/schema/align.js";
import { alignInput } from "../table/schema/align.js";
import type { Row } from "../table/schema/row.js";
import { alignRow } from "../table/schema/row.js";
import type { Cells } from "../table/storage/cells.js";
import type { Definition } from "./definition.js";

export function featureCells(model: Definition, input: Input): Cells {
  return alignInput(input, model);
}

/** Writes one row's features to `out`. `place` is its number, for errors. */
export function featureRow(model: Definition, row: Row, out: Float64Array, place?: number): Float64Array {
  return alignRow(row, model, out, place);
}
