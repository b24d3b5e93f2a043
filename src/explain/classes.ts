// Explanations that are about one class.

import { positiveClass, positiveOf } from "../model/decision.js";
import type { Definition } from "../model/definition.js";
import { isBinary } from "../objective/link.js";
import type { Label } from "../table/schema/schema.js";
import type { Matrix } from "../table/storage/cells.js";

export const explainedClass = {
  ...positiveClass,
  doc: "The one class to explain. By default each has its own output, or with one margin the second.",
};

/** An output, and -1 if its margin runs against the class. */
export type ClassOutput = readonly [output: number, sign: number];

export function outputOfClass(model: Definition, label: Label | undefined): ClassOutput | undefined {
  if (label === undefined) return undefined;
  const positive = positiveOf(model, label) as number;
  return isBinary(model.link) ? [0, 2 * positive - 1] : [positive, 1];
}

/** Of rows that have a run of numbers for each output, the class's. */
export function runsOfClass(
  { values, rows, columns }: Matrix<Float64Array>,
  run: number,
  [output, sign]: ClassOutput,
): Matrix<Float64Array> {
  const own = new Float64Array(rows * run).map(
    (_, at) => sign * values[Math.floor(at / run) * columns + output * run + (at % run)] + 0,
  );
  return { values: own, rows, columns: run };
}
