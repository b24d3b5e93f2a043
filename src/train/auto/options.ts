import { runOptions } from "../../backend/run.js";
import { callback, type Given, oneOf, option, optional, positive, type Resolved } from "../../base/options.js";
import { groupAndTimeOptions } from "../../table/resample/resampling.js";
import { boosterModelOptions } from "../boost/options.js";
import { deriveOption } from "../derive/kinds.js";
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
  derive: deriveOption,
  ...lossOptions,
  ...{ classWeights, missing, seed, monotoneConstraints, interactionConstraints },
};

export const autoOptions = {
  ...autoModelOptions,
  ...groupAndTimeOptions,
  timeLimit: optional(
    positive,
    "Seconds after which the best model so far is given. The model then depends on the machine's speed.",
  ),
  metadata: jobOptions.metadata,
  onProgress: optional(
    callback<(progress: Progress) => void>(),
    "Called after each model that is fitted on the way, and twice a second during a long one.",
  ),
  ...runOptions,
};

/** How `trainAuto` trains. */
export type AutoOptions = Given<typeof autoOptions>;
export type AutoSettings = Resolved<typeof autoOptions>;
