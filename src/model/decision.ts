// How a row's margins become its prediction.

import { failure, invalidOption } from "../base/errors.js";
import { argmax, range } from "../base/numeric/math.js";
import { number, optional, type Resolved, whenSet } from "../base/options.js";
import { asOption, show, words } from "../base/wording.js";
import { applyLink, isBinary } from "../objective/link.js";
import type { Label } from "../table/schema/schema.js";
import { labelDomain } from "../table/schema/schema.js";
import type { Definition, Prediction } from "./definition.js";

export const positiveClass = optional(labelDomain, "The class that is meant. By default the second of two.");

export const threshold = optional(
  number("a number from 0 to 1", (value) => value >= 0 && value <= 1),
  "A row is predicted to be of the positive class if its probability is at least this. By default the likeliest class is predicted.",
);

export const decisionOptions = { threshold, positiveClass: { ...positiveClass, needs: whenSet("threshold") } };

type Decider = Pick<Definition, "classes" | "link" | "baseMargin" | "fractions">;

export interface Decision {
  readonly positive: number;
  readonly threshold: number;
}

/** The number of the class that is named, by its spelling, or of the second of two. */
export function positiveOf({ classes }: Pick<Definition, "classes">, label: Label | undefined): number | undefined {
  if (label === undefined) return classes?.length === 2 ? 1 : undefined;
  if (!classes) throw invalidOption(words`Option ${asOption("positiveClass")} needs a model that has classes.`);
  const names = classes.map(String);
  if (names.includes(String(label))) return names.indexOf(String(label));
  throw invalidOption(
    words`Option ${asOption("positiveClass")}: the model has no class ${show(label)}. It has ${classes.slice(0, 12).map(show).join(", ")}.`,
  );
}

export function decisionOf(
  model: Decider,
  { threshold, positiveClass }: Partial<Resolved<typeof decisionOptions>>,
): Decision | undefined {
  if (threshold === undefined) return undefined;
  if ((!model.classes && model.link !== "labels") || model.link === "step")
    throw failure(
      "UNSUPPORTED",
      words`Option ${asOption("threshold")} needs a model that gives probabilities of classes.`,
    );
  const positive = positiveOf(model, positiveClass) ?? (model.classes ? undefined : 0);
  if (positive === undefined)
    throw invalidOption(
      words`With ${model.classes?.length} classes, a threshold needs a class. Give ${asOption("positiveClass")}.`,
    );
  return { positive, threshold };
}

/** The class for a row of `count` probabilities. Under a threshold it is the likeliest of the others. */
export function classOf(chances: ArrayLike<number>, at: number, count: number, decision: Decision | undefined): number {
  if (!decision) return argmax(chances, at, count);
  const { positive, threshold } = decision;
  return chances[at + positive] >= threshold
    ? positive
    : argmax(range(count).map((k) => (k === positive ? -1 : chances[at + k])));
}

export function decide(
  { classes, link, baseMargin, fractions }: Decider,
  margins: Float64Array,
  row: number,
  decision?: Decision,
): Prediction {
  const outputs = baseMargin.length;
  const at = row * outputs;
  if (classes && !fractions && !decision)
    return classes[isBinary(link) ? Number(margins[at] > 0) : argmax(margins, at, outputs)];
  if (outputs === 1 && link === "identity") return margins[at];
  if (link === "labels" && !decision)
    return Array.from(margins.subarray(at, at + outputs), (margin) => Number(margin > 0));
  const values = applyLink(link, margins.slice(at, at + outputs), outputs);
  if (decision)
    return classes
      ? classes[classOf(values, 0, classes.length, decision)]
      : Array.from(values, (chance) => Number(chance >= decision.threshold));
  return fractions ? values[1] : outputs === 1 ? values[0] : Array.from(values);
}
