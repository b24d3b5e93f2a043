// dawnwood cross-validate and dawnwood tune

import type { Command } from "commander";
import { invalidOption } from "../base/errors.js";
import { range, sum } from "../base/numeric/math.js";
import { isRecord, type OptionTable } from "../base/options.js";
import { asOption, show, words } from "../base/wording.js";
import { crossValidate, type Dataset, tune } from "../index.js";
import { saveModel } from "../io/models.js";
import type { Cell } from "../io/write.js";
import { scoreNotices } from "../model/baseline.js";
import type { Scores } from "../model/scores.js";
import { isRandomSplit } from "../table/resample/resampling.js";
import type { CrossValidation } from "../train/selection/cross-validation.js";
import { validationOptions } from "../train/selection/cross-validation.js";
import { TrainingSet } from "../train/selection/training-set.js";
import { tuningOptions } from "../train/selection/tune.js";
import { addFlags, type Flags, parseJson } from "./flags.js";
import { addGroupingFlags, groupingOf, readingWithGrouping, withoutGrouping } from "./holdout.js";
import { addCommand, addDataFlags, addRowOutputFlags, needTarget, read } from "./inputs.js";
import { ALL_ROLES, addLearnerFlags } from "./learners.js";
import {
  classLines,
  naiveLines,
  print,
  progressBar,
  scoreSubject,
  table,
  warn,
  warningLines,
  writeRows,
} from "./output.js";

const OF_ONE_RUN = ["checkpoint", "checkpointEvery"];
const GRIDS = {
  auto: { effort: ["quick", "standard"] },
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
  addGroupingFlags(command.option("-v, --verbose", "Print every step."));
  const foldingOf = addFlags(command, withoutGrouping(folding), "Folds:", {
    method: "--fold-method",
    testFraction: "--test-split",
  });
  const readingOf = addDataFlags(command, ALL_ROLES);
  const learnerOf = addLearnerFlags(command, "timeLimit" in folding ? [...OF_ONE_RUN, "timeLimit"] : OF_ONE_RUN);
  return async (flags) => {
    const learner = learnerOf(flags);
    const grouping = groupingOf(flags);
    const data = needTarget(await read(flags.data, readingWithGrouping({ ...readingOf(flags), signal }, grouping)));
    const stratify = learner.options.task === "classification" &&
      isRandomSplit({ shuffle: true, ...grouping }) && { method: "stratified" };
    const folds = {
      ...stratify,
      ...grouping,
      ...foldingOf(flags),
      seed: learner.options.seed,
      onProgress: progressBar(flags.verbose),
    };
    return { ...learner, options: { ...learner.options, signal }, data, folding: folds };
  };
}

function foldLines({ scores, deviations, baseline, naive, positiveClass, classes, folds }: CrossValidation): string[] {
  const rows = (Object.keys(scores) as (keyof Scores)[]).map((name) => [
    ...[name, scores[name], deviations[name], baseline[name]],
    ...folds.map((fold) => fold.scores[name]),
    scoreSubject(name, positiveClass, classes !== undefined),
  ]);
  const perClass = classes?.map((label, k) => {
    const own = folds.flatMap((fold) => (fold.perClass?.[k].rows ? fold.perClass[k] : []));
    const mean = (name: "precision" | "recall" | "f1"): number =>
      sum(own.map((rates) => rates[name])) / own.length || 0;
    return {
      label,
      precision: mean("precision"),
      recall: mean("recall"),
      f1: mean("f1"),
      rows: sum(own.map((rates) => rates.rows)),
    };
  });
  const warnings = scoreNotices({ scores, perClass }, baseline, false);
  return [
    ...table([["score", "mean", "deviation", "constant", ...folds.map((_, fold) => `fold ${fold}`)], ...rows]),
    ...naiveLines(naive),
    ...(perClass ? ["", ...classLines(perClass)] : []),
    ...(warnings.length > 0 ? ["", ...warningLines(warnings)] : []),
  ];
}

function outOfFoldRows(
  data: Dataset,
  { predictions, probabilities, classes = [] }: CrossValidation,
): { header: string[]; rows: Cell[][] } {
  const copied = data.keptNames.map((name) => data.column(name));
  const targets = data.targetNames.map((_, index) => data.target(index));
  const width = [predictions.find((prediction) => prediction !== null)].flat().length;
  const names =
    width > 1
      ? range(width).map((i) => `prediction_${width === targets.length ? data.targetNames[i] : i}`)
      : ["prediction"];
  return {
    header: [...data.keptNames, ...data.targetNames, ...names, ...classes.map((label) => `probability_${label}`)],
    rows: predictions.map((prediction, row) => [
      ...[...copied, ...targets].map((column) => column[row]),
      ...(prediction === null ? names.map(() => null) : [prediction].flat()),
      ...(probabilities?.values.subarray(row * classes.length, (row + 1) * classes.length) ?? []),
    ]),
  };
}

export function addCrossValidate(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "cross-validate",
    "Score a way of training on each of several folds.",
    "-d houses.csv -t price --folds 10",
    "-d visits.csv -t ill --group-column patient",
    "-d sales.csv -t sold --time-column date -k store -o predictions.csv",
  );
  addRowOutputFlags(command, "Where to write each row's out-of-fold prediction.");
  const setUp = addSharedFlags(command, validationOptions, signal);
  command.action(async (flags: Flags) => {
    const { train, data, options, folding } = await setUp(flags);
    const result = await crossValidate(train, data, options, folding);
    result.notices.forEach(warn);
    const { predictions: _, probabilities: __, ...summary } = result;
    if (flags.output) await writeRows({ ...flags, quiet: true }, [outOfFoldRows(data, result)]);
    else if (flags.format) throw invalidOption("--format has no effect without --output.");
    print(flags, { ...summary, output: flags.output }, [
      `${result.folds.length} folds of ${data.rows} rows:`,
      ...foldLines(result),
      ...(flags.output ? [`Wrote the out-of-fold predictions to ${flags.output}`] : []),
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
      "A list of values, or a range, for each option. By default a small grid that suits the algorithm.",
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
    if (twice) throw invalidOption(words`Option ${asOption(twice)} is in --grid too. Give it once.`);
    const found = await tune<Record<string, unknown>>(
      train,
      data,
      { ...Object.fromEntries(Object.entries(options).map(([name, value]) => [name, [value]])), ...grid } as Record<
        string,
        unknown[]
      >,
      folding,
    );
    const trials = found.map((trial) => ({
      ...trial,
      options: Object.fromEntries(Object.keys(grid).map((name) => [name, trial.tried[name]])),
    }));
    trials[0].notices.forEach(warn);
    if (flags.output) {
      const model = await new TrainingSet(data, groupingOf(flags))
        .fitOf(train, { ...options, ...trials[0].options })
        .here();
      await saveModel(model, flags.output as string);
    }
    const rows = trials.map((trial) => [
      ...Object.values(trial.options).map((value) => JSON.stringify(value)),
      ...Object.values(trial.scores),
    ]);
    print(
      flags,
      {
        best: trials[0].options,
        output: flags.output,
        trials: trials.map(({ folds: _, tried: __, ...trial }) => trial),
      },
      [
        `From best to worst${trials[0].positiveClass === undefined ? "" : `, with ${show(trials[0].positiveClass)} as the positive class`}:`,
        ...table([[...Object.keys(grid), ...Object.keys(trials[0].scores)], ...rows]),
        ...(flags.output ? [`Saved ${flags.output}`] : []),
      ],
    );
  });
}
