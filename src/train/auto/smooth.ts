// The losses that are smooth enough for Newton's steps on the host.

import type { Objective } from "../../objective/objective.js";
import type { AutoSettings } from "./options.js";

interface Loss {
  readonly objective: Objective;
  readonly settings: AutoSettings;
}

/** The power of the mean that the variance goes with, under a log link. */
export function variancePower({ objective, settings }: Loss): number | undefined {
  return { poisson: 1, tweedie: settings.tweediePower, gamma: 2 }[objective.name];
}

export function hasSlopes(problem: Loss): boolean {
  return ["squared", "logloss", "softmax"].includes(problem.objective.name) || variancePower(problem) !== undefined;
}
