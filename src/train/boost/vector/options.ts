// What vector leaves can be combined with.

import { refuse } from "../../../base/errors.js";
import { asOption, words } from "../../../base/wording.js";
import type { Objective } from "../../../objective/objective.js";
import { type BoosterSettings, boosterModelOptions } from "../options.js";

export const VECTOR_OBJECTIVES: readonly string[] = ["softmax", "squared", "logloss"];

/** These are about the second-order gain of one output, by which vector trees do not choose their splits. */
const UNSUPPORTED = [
  "monotoneConstraints",
  "interactionConstraints",
  "gamma",
  "sampleMethod",
  "createMissingBranch",
  "allowMissingSplits",
  "forceChildrenToBoundParent",
  "spreadThresholds",
  "categorySmoothing",
  "maxCategoriesPerSplit",
  "minCategorySideRows",
  "splitStrategy",
  "builder",
  "canaries",
] as const;

export function checkVectorLeaves(settings: BoosterSettings, { name, outputs }: Objective): void {
  const asked = words`Option ${asOption("vectorLeaves")}`;
  refuse(outputs < 2, asked, "one output. It is for three classes or more, or several targets");
  refuse(!VECTOR_OBJECTIVES.includes(name), asked, `the objective "${name}"`);
  for (const option of UNSUPPORTED)
    refuse(
      (settings[option] ?? false) !== (boosterModelOptions[option].default ?? false),
      asked,
      words`${asOption(option)}`,
    );
}
