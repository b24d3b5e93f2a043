// Joins the columns of batches.

import { invalidData } from "../../base/errors.js";
import { show } from "../../base/wording.js";
import type { Label } from "../schema/schema.js";
import { compareLabels } from "../schema/schema.js";
import type { NumericArray } from "./cells.js";
import type { Target } from "./columns.js";

/** A copy in the smallest type that holds the values: the batch's own array may be used again. */
export function compact(values: NumericArray): NumericArray {
  if (values.every((value: number) => (value & 255) === value)) return new Uint8Array(values);
  return values.every((value: number) => Math.fround(value) === value)
    ? new Float32Array(values)
    : new Float64Array(values);
}

export function concatenate(parts: readonly NumericArray[], rows: number): NumericArray {
  const bytes = parts.reduce((most, part) => Math.max(most, part.BYTES_PER_ELEMENT), 1);
  const all = new (bytes === 1 ? Uint8Array : bytes === 4 ? Float32Array : Float64Array)(rows);
  parts.reduce((at, part) => {
    all.set(part, at);
    return at + part.length;
  }, 0);
  return all;
}

export function joinTargets(parts: readonly Target[], rows: number): Target {
  const { name } = parts[0];
  const stray = parts.findIndex(({ labels }) => typeof labels?.[0] !== typeof parts[0].labels?.[0]);
  if (stray >= 0) throw invalidData(`Batch ${stray}: column ${show(name)} is not of the type that it has in batch 0.`);
  if (!parts[0].labels)
    return {
      name,
      rounded: parts.find(({ rounded }) => rounded)?.rounded,
      values: concatenate(
        parts.map(({ values }) => values),
        rows,
      ),
    };
  const labels = [...new Set(parts.flatMap((part) => part.labels as Label[]))].sort(compareLabels);
  const codes = new Map(labels.map((label, code) => [label, code]));
  const recoded = parts.map((part) => {
    const table = (part.labels as Label[]).map((label) => codes.get(label) as number);
    return compact(Uint32Array.from(part.values, (code) => table[code]));
  });
  return { name, labels, values: concatenate(recoded, rows) };
}
