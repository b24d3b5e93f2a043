// The flags of the commands that train.

import { type Command, Option as Flag } from "commander";
import { invalidOption } from "../base/errors.js";
import type { OptionTable } from "../base/options.js";
import { type Batches, type Dataset, type Model, trainBooster, trainForest, trainTree } from "../index.js";
import { roleOptions } from "../io/options.js";
import { boosterOptions } from "../learn/boost/options.js";
import { forestOptions, treeOptions } from "../learn/forest/options.js";
import type { Learner } from "../model/definition.js";
import { addFlags, docOf, type Flags } from "./flags.js";

export type Train = (data: Dataset | Batches, options?: Record<string, unknown>) => Promise<Model>;

const TABLES: Readonly<Record<Learner, OptionTable>> = {
  booster: boosterOptions,
  forest: forestOptions,
  tree: treeOptions,
};
const TRAINERS: Readonly<Record<Learner, Train>> = { booster: trainBooster, forest: trainForest, tree: trainTree };
export const ALL_ROLES = Object.keys(roleOptions) as (keyof typeof roleOptions)[];

/** An option that learners share but describe in their own ways is described for each. */
function merged(name: string): OptionTable[string] {
  const owners = Object.entries(TABLES).filter(([, table]) => name in table);
  const [[, { [name]: first }]] = owners;
  if (owners.every(([, { [name]: own }]) => docOf(own) === docOf(first) && own.default === first.default)) return first;
  const docs = owners.map(
    ([learner, { [name]: own }]) =>
      `For a ${learner}: ${docOf(own)}${own.default === undefined ? "" : ` Default: ${own.default}.`}`,
  );
  return { ...(owners.at(-1)?.[1][name] ?? first), default: undefined, doc: docs.join(" ") };
}

/** `leftOut` names options that make no sense for the command. */
export function addLearnerFlags(
  command: Command,
  leftOut: readonly string[] = [],
): (flags: Flags) => { learner: Learner; train: Train; options: Record<string, unknown> } {
  command.addOption(new Flag("--algorithm <name>", "What to train.").choices(Object.keys(TABLES)).default("booster"));
  const names = [...new Set(Object.values(TABLES).flatMap(Object.keys))].filter(
    (name) => name !== "higherIsBetter" && !leftOut.includes(name),
  );
  const groupOf = (name: string): string =>
    !(name in forestOptions) ? "Boosters:" : name in boosterOptions ? "Training:" : "Forests and trees:";
  const readers = ["Training:", "Boosters:", "Forests and trees:"].map((group) =>
    addFlags(
      command,
      Object.fromEntries(names.filter((name) => groupOf(name) === group).map((name) => [name, merged(name)])),
      group,
    ),
  );
  return (flags) => {
    const learner = flags.algorithm as Learner;
    const options: Record<string, unknown> = Object.assign({}, ...readers.map((readBack) => readBack(flags)));
    const stray = Object.keys(options).find((name) => !(name in TABLES[learner]));
    if (stray) throw invalidOption(`Option "${stray}" does not apply to a ${learner}.`);
    return { learner, train: TRAINERS[learner], options };
  };
}
