// The flags of the commands that train.

import { type Command, Option as Flag } from "commander";
import { invalidOption } from "../base/errors.js";
import type { OptionTable } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import { type Batches, type Dataset, type Model, trainBooster, trainForest, trainTree } from "../index.js";
import { roleOptions } from "../io/options.js";
import type { LearnerName } from "../model/definition.js";
import { autoOptions } from "../train/auto/options.js";
import { trainAuto } from "../train/auto/train.js";
import { boosterOptions } from "../train/boost/options.js";
import { forestOptions, treeOptions } from "../train/forest/options.js";
import { addFlags, type Flags } from "./flags.js";
import { withoutGrouping } from "./holdout.js";

export type Train = (data: Dataset | Batches, options?: Record<string, unknown>) => Promise<Model>;

export type Algorithm = LearnerName | "auto";

const TABLES: Readonly<Record<Algorithm, OptionTable>> = {
  auto: withoutGrouping(autoOptions),
  booster: boosterOptions,
  forest: forestOptions,
  tree: treeOptions,
};
const TRAINERS: Readonly<Record<Algorithm, Train>> = {
  auto: trainAuto as Train,
  booster: trainBooster,
  forest: trainForest,
  tree: trainTree,
};
export const ALL_ROLES = Object.keys(roleOptions) as (keyof typeof roleOptions)[];

/** An option that learners share but describe in their own ways is described for each. */
function merged(name: string): OptionTable[string] {
  const owners = Object.entries(TABLES).filter(
    ([learner, table]) => name in table && (learner !== "auto" || !(name in boosterOptions)),
  );
  const [[, { [name]: first }]] = owners;
  if (owners.every(([, { [name]: own }]) => own.doc === first.doc && own.default === first.default)) return first;
  const docs = owners.map(
    ([learner, { [name]: own }]) =>
      `For a ${learner}: ${own.doc}${own.default === undefined ? "" : ` Default: ${own.default}.`}`,
  );
  return { ...(owners.at(-1)?.[1][name] ?? first), default: undefined, doc: docs.join(" ") };
}

/** `leftOut` names options that make no sense for the command. */
export function addLearnerFlags(
  command: Command,
  leftOut: readonly string[] = [],
): (flags: Flags) => { learner: Algorithm; train: Train; options: Record<string, unknown> } {
  command.addOption(
    new Flag("--algorithm <name>", "What to train. auto is a booster that chooses its own options.")
      .choices(Object.keys(TABLES))
      .default("booster"),
  );
  const names = [...new Set(Object.values(TABLES).flatMap(Object.keys))].filter(
    (name) => name !== "higherIsBetter" && !leftOut.includes(name),
  );
  const groupOf = (name: string): string =>
    name === "effort" || name === "timeLimit"
      ? "Training:"
      : !(name in forestOptions)
        ? "Boosters:"
        : name in boosterOptions
          ? "Training:"
          : "Forests and trees:";
  const readers = ["Training:", "Boosters:", "Forests and trees:"].map((group) =>
    addFlags(
      command,
      Object.fromEntries(names.filter((name) => groupOf(name) === group).map((name) => [name, merged(name)])),
      group,
    ),
  );
  return (flags) => {
    const learner = flags.algorithm as Algorithm;
    const options: Record<string, unknown> = Object.assign({}, ...readers.map((readBack) => readBack(flags)));
    const stray = Object.keys(options).find((name) => !(name in TABLES[learner]));
    if (stray)
      throw invalidOption(
        words`Option ${asOption(stray)} does not apply to ${learner === "auto" ? "--algorithm auto, which chooses for itself" : `a ${learner}`}.`,
      );
    return { learner, train: TRAINERS[learner], options };
  };
}
