// The built-in objectives, and the choice of one for a job.

import { invalidData, show } from "../base/errors.js";
import type { Label } from "../data/schema.js";
import type { Numbers } from "../metrics/losses.js";
import { targetSpread } from "./constants.js";
import { inputsOf } from "./formula.js";
import { huber } from "./huber.js";
import type { Task } from "./link.js";
import { logistic } from "./logistic.js";
import type { Family, Loss, Objective, ObjectiveSettings } from "./objective.js";
import { poisson } from "./poisson.js";
import { quantile } from "./quantile.js";
import { softmax } from "./softmax.js";
import { squared } from "./squared.js";

export const FAMILIES: readonly Family[] = [squared, logistic, softmax, poisson, quantile, huber];

function familyOf(name: string): number {
  return FAMILIES.findIndex(({ names }) => names.includes(name));
}

/** The loss, with what its formula needs to know of the targets. */
export function lossFor({ loss }: Objective, targets: Float64Array, weights: Numbers | undefined): Loss | undefined {
  const readsSpread = loss && inputsOf(FAMILIES[loss.family].gradient).includes("spread");
  return readsSpread ? { ...loss, spread: targetSpread(targets, weights) } : loss;
}

export function taskOfObjective(name: string): Task {
  return FAMILIES[familyOf(name)].task;
}

/** `choice` is a built-in objective's name, or the caller's function, or nothing for the task's usual one. */
export function createObjective(
  choice: unknown,
  settings: ObjectiveSettings,
  classes: readonly Label[] | undefined,
): Objective {
  const count = classes?.length ?? 0;
  if (classes && count < 2)
    throw invalidData(`A booster needs at least two classes, but every target is ${show(classes[0])}.`);
  const usual = !classes ? "squared" : count === 2 ? "logloss" : "softmax";
  const name = typeof choice === "string" ? choice : usual;
  const family = familyOf(name);
  const { parameter = 0, ...own } = FAMILIES[family].create(settings, classes ?? [], name);
  const objective = { name, link: "identity", outputs: 1, maxDeltaStep: settings.maxDeltaStep ?? 0, ...own } as const;
  if (typeof choice !== "function") return { ...objective, loss: { family, parameter } };
  return { ...objective, name: "custom", baseMargin: () => new Array(objective.outputs).fill(0) };
}
