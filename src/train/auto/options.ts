import { runOptions } from "../../backend/run.js";
import { callback, type Given, oneOf, option, optional, type Resolved } from "../../base/options.js";
import { groupAndTimeOptions } from "../../table/resample/resampling.js";
import { boosterModelOptions } from "../boost/options.js";
import type { Progress } from "../options.js";
import { jobOptions } from "../options.js";

const {
  objective,
  quantile,
  tweediePower,
  aftDistribution,
  aftScale,
  huberDelta,
  task,
  classWeights,
  missing,
  seed,
  monotoneConstraints,
  interactionConstraints,
} = boosterModelOptions;

/** What every booster that is tried is given as it stands. */
export const lossOptions = { objective, quantile, tweediePower, aftDistribution, aftScale, huberDelta, task };

export const autoModelOptions = {
  effort: option(
    oneOf("quick", "standard", "best"),
    "standard",
    "How much work to spend. It is not a time, so it gives the same model on any machine.",
  ),
  ...lossOptions,
  ...{ classWeights, missing, seed, monotoneConstraints, interactionConstraints },
};

export const autoOptions = {
  ...autoModelOptions,
  ...groupAndTimeOptions,
  metadata: jobOptions.metadata,
  onProgress: optional(callback<(progress: Progress) => void>(), "Called after each model that is fitted on the way."),
  ...runOptions,
};

/** How `trainAuto` trains. */
export type AutoOptions = Given<typeof autoOptions>;
export type AutoSettings = Resolved<typeof autoOptions>;
