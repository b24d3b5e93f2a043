// dawnwood cross-validate and dawnwood tune

import type { Command } from "commander";
import { invalidOption } from "../base/errors.js";
import { isRecord, type OptionTable } from "../base/options.js";
import { crossValidate, type Dataset, tune } from "../index.js";
import { saveModel } from "../io/models.js";
import { tuningOptions, validationOptions } from "../learn/selection.js";
import { addFlags, type Flags, parseJson } from "./flags.js";
import { addCommand, addDataFlags, needTarget, read } from "./inputs.js";
import { ALL_ROLES, addLearnerFlags } from "./learners.js";
import { note, print, progressBar, table } from "./output.js";

const NEED_VALIDATION = ["metric", "earlyStoppingRounds", "earlyStoppingTolerance", "checkpoint", "checkpointEvery"];
const GRIDS = {
  booster: { maxDepth: [3, 6, 9], learningRate: [0.03, 0.1, 0.3] },
  forest: { maxFeatures: ["sqrt", "third", "all"], minSamplesLeaf: [1, 5, 20] },
  tree: { maxDepth: [3, 6, 12], minSamplesLeaf: [1, 5, 20] },
};

interface Setup extends ReturnType<ReturnType<typeof addLearnerFlags>> {
  readonly data: Dataset;
  readonly folding: Record<string, unknown>;
}

function addSharedFlags(
  command: Command,
  { seed: _, ...folding }: OptionTable,
  signal: AbortSignal,
): (flags: Flags) => Promise<Setup> {
  command
    .option("--group-column <name>", "The column whose groups stay within one fold. It is not used as a feature.")
    .option("-v, --verbose", "Print every step.");
  const foldingOf = addFlags(command, folding, "Folds:", {
    method: "--fold-method",
    testFraction: "--test-split",
  });
  const readingOf = addDataFlags(command, ALL_ROLES);
  const learnerOf = addLearnerFlags(command, NEED_VALIDATION);
  return async (flags) => {
    const learner = learnerOf(flags);
    const reading = readingOf(flags);
    const group = flags.groupColumn as string | undefined;
    const all = needTarget(
      await read(flags.data, {
        ...reading,
        signal,
        categorical: [...(reading.categorical ?? []), ...(group ? [group] : [])],
      }),
    );
    const groups = group && { method: "grouped", groups: all.column(group) };
    const data = group ? all.selectFeatures(all.featureNames.filter((name) => name !== group)) : all;
    const stratify = learner.options.task === "classification" && { method: "stratified" };
    const folds = {
      ...stratify,
      ...groups,
      ...foldingOf(flags),
      seed: learner.options.seed,
      onProgress: progressBar(flags.verbose),
    };
    return { ...learner, options: { ...learner.options, signal }, data, folding: folds };
  };
}

export function addCrossValidate(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "cross-validate",
    "Score a way of training on each of several folds.",
    "-d houses.csv -t price --folds 10",
    "-d visits.csv -t ill --group-column patient",
  );
  const setUp = addSharedFlags(command, validationOptions, signal);
  command.action(async (flags: Flags) => {
    const { train, data, options, folding } = await setUp(flags);
    const result = await crossValidate(train, data, options, folding);
    for (const warning of result.warnings) note(`warning: ${warning}`, true);
    const rows = Object.entries(result.scores).map(([name, mean]) => [
      name,
      mean,
      Object.entries(result.deviations).find(([own]) => own === name)?.[1],
    ]);
    print(flags, result, [
      `${result.folds.length} folds of ${data.rows} rows:`,
      ...table([["score", "mean", "deviation"], ...rows]),
    ]);
  });
}

export function addTune(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "tune",
    "Search for the best options by cross-validation.",
    "-d houses.csv -t price -o best.json",
    `-d houses.csv -t price --grid '{"maxDepth":[4,8],"l2":[0,1,10]}' --trials 4`,
  )
    .option(
      "--grid <json>",
      "A list of values for each option. By default a small grid that suits the algorithm.",
      parseJson,
    )
    .option("-o, --output <file>", "Train with the best options on all rows, and save the model here.");
  const setUp = addSharedFlags(command, tuningOptions, signal);
  command.action(async (flags: Flags) => {
    const { learner, train, data, options, folding } = await setUp(flags);
    const grid =
      flags.grid ?? Object.fromEntries(Object.entries(GRIDS[learner]).filter(([name]) => !(name in options)));
    if (!isRecord(grid)) throw invalidOption("--grid must be a JSON object of lists.");
    const twice = Object.keys(grid).find((name) => Object.hasOwn(options, name));
    if (twice) throw invalidOption(`Option "${twice}" is in --grid too. Give it once.`);
    const trials = await tune(
      (rows: Dataset, tried?: Record<string, unknown>) => train(rows, { ...options, ...tried }),
      data,
      grid as Record<string, unknown[]>,
      folding,
    );
    for (const warning of trials[0].warnings) note(`warning: ${warning}`, true);
    if (flags.output) await saveModel(await train(data, { ...options, ...trials[0].options }), flags.output as string);
    const rows = trials.map((trial) => [
      ...Object.values(trial.options).map((value) => JSON.stringify(value)),
      ...Object.values(trial.scores),
    ]);
    print(
      flags,
      { best: trials[0].options, output: flags.output, trials: trials.map(({ folds: _, ...trial }) => trial) },
      [
        "From best to worst:",
        ...table([[...Object.keys(grid), ...Object.keys(trials[0].scores)], ...rows]),
        ...(flags.output ? [`Saved ${flags.output}`] : []),
      ],
    );
  });
}
