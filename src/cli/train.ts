// dawnwood train

import type { Command } from "commander";
import { invalidOption } from "../base/errors.js";
import { looksLikeClasses } from "../data/targets.js";
import { type Batches, type Dataset, evaluate, type Model, TrainingError } from "../index.js";
import { loadModel, saveModel } from "../io/models.js";
import type { ReadOptions } from "../io/options.js";
import { readBatches } from "../io/read.js";
import { type Flags, parseNumber } from "./flags.js";
import { addCommand, addDataFlags, needTarget, read, withModel } from "./inputs.js";
import { ALL_ROLES, addLearnerFlags } from "./learners.js";
import { evaluationLines, note, print, progressBar } from "./output.js";

const DEFAULT_SPLIT = 0.2;

function columnTypes({ features, table }: Dataset): { name: string; type: string }[] {
  return features.map(({ name, categories }) => ({
    name,
    type: categories ? "category" : (table.kinds?.get(name) ?? "number"),
  }));
}

function noteColumns(data: Dataset): void {
  const types = columnTypes(data);
  for (const type of new Set(types.map((column) => column.type))) {
    const names = types.filter((column) => column.type === type).map(({ name }) => name);
    note(`${type} columns (${names.length}): ${names.slice(0, 30).join(", ")}${names.length > 30 ? ", ..." : ""}`);
  }
}

/** Reads another file with the features and types that `data` has. */
function likeThat(data: Dataset, options: ReadOptions): ReadOptions {
  if (options.model || !data.table.kinds || !data.table.named) return options;
  const categorical = [...data.table.kinds].flatMap(([name, kind]) =>
    kind === "category" && [...data.featureNames, ...data.targetNames].includes(name) ? name : [],
  );
  const featureNames = options.header === false ? options.featureNames : data.featureNames;
  return {
    ...options,
    featureNames,
    categorical,
    ignore: options.header === false ? options.ignore : undefined,
    categoricalThreshold: undefined,
  };
}

interface Rows {
  readonly train: Dataset | Batches;
  /** All the training rows, or the first batch of them. */
  readonly sample: Dataset;
  readonly held: Dataset[];
}

async function loadRows(flags: Flags, reading: ReadOptions, options: Record<string, unknown>): Promise<Rows> {
  const files = (flags.validation ?? []) as string[];
  const testFraction =
    (flags.testSplit as number | undefined) ?? (files.length > 0 || flags.stream ? 0 : DEFAULT_SPLIT);
  if (!(testFraction >= 0 && testFraction < 1)) throw invalidOption("--test-split must be at least 0 and below 1.");
  if (flags.stream && (testFraction > 0 || flags.data === "-"))
    throw invalidOption("--stream needs a file, and holds out no rows. Score it with --validation.");
  const batches = flags.stream ? readBatches(flags.data as string, reading) : undefined;
  let sample: Dataset | undefined;
  for await (sample of batches?.() ?? []) break;
  for (const warning of sample?.warnings ?? []) note(`warning: ${warning}`, true);
  sample = needTarget(sample ?? (await read(flags.data, reading)));
  noteColumns(sample);
  const held: Dataset[] = [];
  for (const file of files) held.push(await read(file, likeThat(sample, reading), sample));
  if (testFraction === 0) return { train: batches ?? sample, sample, held };
  const stratify = (options.task ?? (looksLikeClasses(sample.table.targets) && "classification")) === "classification";
  const { train, test } = sample.split({ testFraction, stratify, seed: options.seed as number });
  note(`Holding out ${test.rows} of ${sample.rows} rows.`);
  return { train, sample: train, held: [...held, test] };
}

export function describeRun({ run }: Model): string {
  const where =
    run?.backend === "gpu"
      ? `the GPU (${run.adapter})`
      : `the CPU (${run?.threads} ${run?.threads === 1 ? "thread" : "threads"})`;
  return `${((run?.timings.total ?? 0) / 1000).toFixed(2)} s on ${where}`;
}

/** Held-out rows that are all of classes that training lacks cannot be scored round by round. */
function watchable(held: Dataset, train: Rows["train"], options: Record<string, unknown>): Dataset {
  if (
    typeof train === "function" ||
    (options.task !== "classification" && typeof train.table.targets[0].labels?.[0] !== "string")
  )
    return held;
  const known = train.labelFrequencies();
  return [...held.labelFrequencies().keys()].some((label) => known.has(label)) ? held : train;
}

export function addTrain(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "train",
    "Train a model, score it on held-out rows and save it.",
    "-d houses.csv -t price",
    "-d churn.parquet -t left --algorithm forest -o churn.json",
    "-d train.csv -V valid.csv -t y --n-estimators 2000 --early-stopping-rounds 20",
  )
    .option("-o, --output <file>", "Where to save the model.", "model.json")
    .option(
      "-V, --validation <file>",
      "A file to score on. It may be given several times.",
      (file: string, earlier: string[] = []) => [...earlier, file],
    )
    .option(
      "--test-split <share>",
      `The share of rows held out. By default ${DEFAULT_SPLIT}, or 0 with --validation.`,
      parseNumber,
    )
    .option("--initial-model <file>", "A booster to train on from.")
    .option("--stream", "Read the file in batches, twice, and never hold it whole.")
    .option("-v, --verbose", "Print every round, and where the time went.");
  const readingOf = addDataFlags(command, ALL_ROLES);
  const learnerOf = addLearnerFlags(command);
  command.action(async (flags: Flags) => {
    const { learner, train, options } = learnerOf(flags);
    const initialModel = flags.initialModel ? await loadModel(flags.initialModel as string) : undefined;
    const reading = { ...readingOf(flags), signal };
    const rows = await loadRows(flags, initialModel ? withModel(initialModel, reading) : reading, options);
    const watched = learner === "booster" &&
      rows.held.length > 0 && { validation: rows.held.map((held) => watchable(held, rows.train, options)) };
    const output = flags.output as string;
    const model = await train(rows.train, {
      ...options,
      ...watched,
      ...(initialModel && { initialModel }),
      signal,
      onProgress: progressBar(flags.verbose),
    }).catch(async (error: unknown) => {
      if (!(error instanceof TrainingError) || error.partialModel.treeCount === 0) throw error;
      await saveModel(error.partialModel, `${output}.partial`);
      note(`Saved the trees so far to ${output}.partial`);
      throw error;
    });
    await saveModel(model, output);
    const warnings = model.run?.warnings ?? [];
    for (const warning of warnings) note(`warning: ${warning}`, true);
    if (flags.verbose) note(JSON.stringify(model.run));
    const test = rows.held.at(-1);
    const evaluation = test && (await evaluate(model, test));
    const { task, classes, rounds, bestIteration, outOfBag, run } = model;
    const trainingRows = typeof rows.train === "function" ? undefined : rows.train.rows;
    print(
      flags,
      {
        output,
        learner,
        task,
        classes,
        columns: columnTypes(rows.sample),
        trainingRows,
        heldOutRows: test?.rows ?? 0,
        rounds,
        bestIteration,
        outOfBag,
        evaluation,
        warnings: [...rows.sample.warnings, ...warnings],
        run,
      },
      [
        `Task: ${task}${classes ? `, ${classes.length} classes` : ""}. Trained a ${learner} of ${model.treeCount} ${model.treeCount === 1 ? "tree" : "trees"} in ${describeRun(model)}.`,
        ...(bestIteration === undefined
          ? []
          : [`Round ${bestIteration + 1} was best. The held-out rows chose it, so their scores are a little hopeful.`]),
        ...(outOfBag ? [`Out-of-bag score: ${outOfBag.score.toFixed(4)}, on ${outOfBag.rows} rows.`] : []),
        ...(evaluation ? [`Scores on ${evaluation.rows} held-out rows:`, ...evaluationLines(evaluation)] : []),
        `Saved ${output}`,
      ],
    );
  });
}
