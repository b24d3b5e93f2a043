// A target column as classes or numbers.

import { DawnwoodError, invalidData } from "../../base/errors.js";
import { asColumn, asOption, show, words } from "../../base/wording.js";
import { compareLabels, type Label, MAX_CLASSES } from "../schema/schema.js";
import type { NumericArray } from "../storage/cells.js";
import type { Target } from "../storage/columns.js";

export function isZeroOrOne({ values }: Target): boolean {
  for (let row = 0; row < values.length; row++) if (values[row] !== 0 && values[row] !== 1) return false;
  return true;
}

/** Whether the targets are classes, unless the caller says otherwise. */
export function looksLikeClasses(targets: readonly Target[]): boolean {
  if (targets.length !== 1 || targets[0].parent?.quantities) return false;
  return targets[0].labels !== undefined || isZeroOrOne(targets[0]);
}

/** What the parts of a table are to keep of its one target. Numbers too many to be classes have none. */
export function parentInfoOf(targets: readonly Target[], withClasses: boolean): Target["parent"] {
  if (targets.length !== 1) return undefined;
  const quantities = !looksLikeClasses(targets);
  try {
    return { quantities, classes: withClasses ? classesOf(targets[0]) : undefined };
  } catch {
    return { quantities };
  }
}

/** A regression target's values. Booleans count as 0 and 1. */
export function numericTarget({ name, values, labels }: Target): NumericArray {
  if (typeof labels?.[0] !== "string") return values;
  throw invalidData(`Regression needs numbers, but the target ${show(name)} holds text such as ${show(labels[0])}.`);
}

/** The labels that occur, in order. Booleans, and 0 and 1, always come as a pair. */
export function classesOf(target: Target): Label[] {
  const { name, values, labels, rounded, parent } = target;
  if (parent?.classes) return [...parent.classes];
  if (rounded) {
    throw invalidData(
      words`The target ${show(name)} has labels such as ${rounded}, whose last digits a number does not hold. Give them as text, or in a file list the column under ${asOption("categorical")}.`,
    );
  }
  if (typeof labels?.[0] !== "string" && isZeroOrOne(target)) return labels ? [false, true] : [0, 1];
  const seen = new Set<number>();
  for (let row = 0; row < values.length; row++) {
    if (seen.add(values[row]).size > MAX_CLASSES) {
      throw new DawnwoodError(
        "LIMIT_EXCEEDED",
        `The target ${show(name)} has more than the limit of ${MAX_CLASSES} classes. Is it an id, or a number to regress on?`,
      );
    }
  }
  return Array.from(seen, (value) => labels?.[value] ?? value).sort(compareLabels);
}

/** Writes each row's class number, or for regression its value, to `out`. `stray` gives the number for another label. */
export function encodeTargets(
  target: Target,
  classes: readonly Label[] | undefined,
  out: Float64Array,
  stray?: (label: Label, row: number) => number,
): Float64Array {
  if (!classes) {
    out.set(numericTarget(target));
    return out;
  }
  const { name, values, labels } = target;
  // By spelling, since a file may give as text what was a number in training.
  const numbers = new Map(classes.map((label, index) => [String(label), index]));
  const known = new Map<number, number | undefined>();
  const small = new Int32Array(256).fill(-1);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    let index = (value & 255) === value && small[value] >= 0 ? small[value] : known.get(value);
    if (index === undefined) {
      const label = labels?.[value] ?? value;
      index = numbers.get(String(label)) ?? stray?.(label, row);
      if (index === undefined)
        throw invalidData(words`Column ${asColumn(name)}, row ${row}: the model has no class ${show(label)}.`);
      known.set(value, index);
      if ((value & 255) === value) small[value] = index;
    }
    out[row] = index;
  }
  return out;
}
