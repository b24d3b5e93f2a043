// The flags and files that commands share.

import { statSync } from "node:fs";
import { dirname } from "node:path";
import { type Command, Option as Flag } from "commander";
import { invalidData, invalidOption } from "../base/errors.js";
import { fileError } from "../base/files.js";
import { resolveOptions } from "../base/options.js";
import type { Dataset, Model } from "../index.js";
import { importOptions } from "../interop/foreign.js";
import { QID } from "../io/formats/libsvm/read.js";
import { loadModel } from "../io/models.js";
import { fileOptions, type ReadOptions, readOptions, roleOptions } from "../io/options.js";
import { readAllRows } from "../io/read.js";
import type { FileSource } from "../io/source/source.js";
import { addFlags, type Flags } from "./flags.js";
import { timed, warn } from "./output.js";

export function addCommand(program: Command, name: string, summary: string, ...examples: string[]): Command {
  const help = `\nExamples:\n${examples.map((example) => `  dawnwood ${name} ${example}`.trimEnd()).join("\n")}`;
  return program
    .command(name)
    .description(summary)
    .option("--json", "Print the result as JSON.")
    .addHelpText("after", help);
}

export function addVerboseFlag(command: Command): Command {
  return command.option("-v, --verbose", "Say what each step did, and how long it took.");
}

/** The roles of a file that is scored. */
export const LABELLED = ["target", "targets", "weights", "queries", "events", "offset", "featureNames"] as const;

export function addModelFlag(command: Command): (flags: Flags) => Promise<Model> {
  command.requiredOption("--model <file>", "A model of Dawnwood's, XGBoost's or LightGBM's.");
  const optionsOf = addFlags(command, importOptions, "What another library's file does not say:");
  const describe = ({ learner, treeCount, features }: Model): string =>
    `Loaded a ${learner} of ${treeCount} trees and ${features.length} features`;
  return (flags) => timed(flags, () => loadModel(flags.model as string, optionsOf(flags)), describe);
}

/** Adds `--data`, and the flags for the named roles and for how the file is written. */
export function addDataFlags(
  command: Command,
  roles: readonly (keyof typeof roleOptions)[],
  needed = true,
): (flags: Flags) => ReadOptions {
  command[needed ? "requiredOption" : "option"](
    "-d, --data <file>",
    "CSV, TSV, .xlsx, JSON, JSON Lines, Parquet, Arrow, ARFF or LibSVM, compressed or not, or a folder of parts. - is standard input.",
  );
  const readRoles = addFlags(command, Object.fromEntries(roles.map((role) => [role, roleOptions[role]])), "Columns:");
  const readFile = addFlags(command, fileOptions, "How the file is written (found from the file by default):", {
    format: "--data-format",
  });
  return (flags) => {
    const options: ReadOptions = { ...readRoles(flags), ...readFile(flags) };
    const byPosition = options.header === false && /^\d+$/.test(`${options.target}`);
    return byPosition ? { ...options, target: Number(options.target) } : options;
  };
}

export function addRowOutputFlags(command: Command, help = "Where to write. By default, standard output."): void {
  command
    .option("-o, --output <file>", help)
    .addOption(new Flag("--format <format>", "By default csv, or json for a .json file.").choices(["csv", "json"]))
    .option("--raw", "Write text such as =1+1 as it is, though a spreadsheet would run it.");
}

export function sourceOf(path: unknown): FileSource {
  return path === "-" ? process.stdin : (path as string);
}

export async function read(path: unknown, options: ReadOptions, like?: Dataset): Promise<Dataset> {
  const data = await readAllRows(sourceOf(path), {
    ...resolveOptions(readOptions, options),
    like: like?.table.features,
  });
  data.notices.forEach(warn);
  return data;
}

/** The target, queries and events are the model's own, unless others are named. */
export function withModel(model: Model, given: ReadOptions): ReadOptions {
  const { queries, events } = model.definition.roles ?? {};
  // A LibSVM file brings its own queries.
  const options = { events, ...(queries !== QID && { queries }), ...given };
  if (options.target !== undefined || options.targets) return { ...options, model };
  return {
    ...options,
    model,
    ...(model.targetNames.length > 1 ? { targets: model.targetNames } : { target: model.targetNames[0] }),
  };
}

export function needTarget(data: Dataset): Dataset {
  if (data.targetNames.length > 0) return data;
  throw invalidData(`Give --target, one of the columns: ${data.featureNames.slice(0, 20).join(", ")}.`);
}

/** Refuses an output that cannot be written, or that is one of the inputs, before any work is done. */
export function checkOutput({ output, data, model, validation = [] }: Flags): void {
  if (typeof output !== "string") return;
  const stat = (path: string): ReturnType<typeof statSync> => {
    try {
      return statSync(path);
    } catch {
      return undefined;
    }
  };
  if (!stat(dirname(output))?.isDirectory()) throw fileError("write", output, { code: "ENOENT" });
  const old = stat(output);
  if (old?.isDirectory()) throw fileError("write", output, { code: "EISDIR" });
  const inputs = [data, model, validation]
    .flat()
    .flatMap((path) => (typeof path === "string" ? (stat(path) ?? []) : []));
  if (old?.isFile() && inputs.some(({ dev, ino }) => dev === old.dev && ino === old.ino))
    throw invalidOption(`--output ${output} is one of the input files. Name another.`);
}
