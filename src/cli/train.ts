// dawnwood train

import type { Command } from "commander";
import { invalidOption, refuse } from "../base/errors.js";
import type { Notice } from "../base/notices.js";
import { messagesOf } from "../base/notices.js";
import { resolveOptions } from "../base/options.js";
import { type Batches, Dataset, evaluate, type Model, TrainingError } from "../index.js";
import { loadModel, saveModel } from "../io/models.js";
import type { ReadOptions } from "../io/options.js";
import { readBatches } from "../io/read.js";
import { isAboutScores } from "../model/baseline.js";
import type { Selection } from "../model/definition.js";
import { judgingOptions } from "../model/evaluate.js";
import { holdoutNotices } from "../table/diagnostics/leakage.js";
import type { DistributedDataset } from "../table/distributed-dataset.js";
import { isRandomSplit } from "../table/resample/resampling.js";
import { looksLikeClasses } from "../table/roles/targets.js";
import { kindOf } from "../table/schema/schema.js";
import { addClusterFlags, readThere } from "./cluster.js";
import { addFlags, type Flags, parseNumber } from "./flags.js";
import { addGroupingFlags, groupingOf, readingWithGrouping } from "./holdout.js";
import { addCommand, addDataFlags, needTarget, read, withModel } from "./inputs.js";
import { ALL_ROLES, addLearnerFlags } from "./learners.js";
import { evaluationLines, naiveLines, note, print, progressBar, table, timed, warn } from "./output.js";

const DEFAULT_SPLIT = 0.2;

function columnTypes({ features, table }: Dataset): { name: string; type: string }[] {
  return features.map(({ name, categories, text }) => ({
    name,
    type: text ? "text" : categories ? "category" : (table.kinds?.get(name) ?? "number"),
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
  const text = data.features.flatMap((feature) => (feature.text ? feature.name : []));
  const categorical = [...data.table.kinds].flatMap(([name, kind]) =>
    kind === "category" && !text.includes(name) && [...data.featureNames, ...data.targetNames].includes(name)
      ? name
      : [],
  );
  const featureNames = options.header === false ? options.featureNames : data.featureNames;
  return {
    ...options,
    featureNames,
    categorical,
    text: text.length > 0 ? text : undefined,
    ignore: options.header === false ? options.ignore : undefined,
    categoricalThreshold: undefined,
  };
}

interface Rows {
  readonly train: Dataset | Batches | DistributedDataset;
  /** All the training rows, or the first batch of them. None of a cluster's come here. */
  readonly sample?: Dataset;
  readonly held: (Dataset | DistributedDataset)[];
  /** What reading noticed, which has been printed. */
  readonly notices: readonly Notice[];
  /** What would make the held-out scores too good. */
  readonly leakage: readonly Notice[];
}

async function clusterRows(flags: Flags, reading: ReadOptions): Promise<Rows> {
  const stray = ["testSplit", "stream", "groupColumn", "timeColumn"].find((name) => flags[name]);
  refuse(
    stray !== undefined,
    `--${stray?.replace(/[A-Z]/, "-$&").toLowerCase()}`,
    "--cluster, which holds out no rows. Score it with --validation",
  );
  refuse(flags.algorithm !== "booster", `--algorithm ${flags.algorithm}`, "--cluster, which trains boosters");
  const train = await readThere(flags, flags.data, reading);
  const found = [...(train.files.findings ?? [])];
  const categorical = reading.model
    ? undefined
    : found.flatMap(([name, { kind, isId }]) => (kind === "category" && !isId ? name : []));
  const held: DistributedDataset[] = [];
  for (const file of (flags.validation ?? []) as string[])
    held.push(
      await readThere(
        flags,
        file,
        { ...reading, categorical: categorical && [...new Set([...(reading.categorical ?? []), ...categorical])] },
        found.map(([name, { reading }]) => ({ name, reading })),
      ),
    );
  return { train, held, notices: train.notices, leakage: [] };
}

async function loadRows(flags: Flags, reading: ReadOptions, options: Record<string, unknown>): Promise<Rows> {
  if (flags.cluster) return clusterRows(flags, reading);
  const files = (flags.validation ?? []) as string[];
  const testFraction =
    (flags.testSplit as number | undefined) ?? (files.length > 0 || flags.stream ? 0 : DEFAULT_SPLIT);
  if (!(testFraction >= 0 && testFraction < 1)) throw invalidOption("--test-split must be at least 0 and below 1.");
  if (flags.stream && (testFraction > 0 || flags.data === "-"))
    throw invalidOption("--stream needs a file, and holds out no rows. Score it with --validation.");
  const batches = flags.stream ? readBatches(flags.data as string, reading) : undefined;
  let sample: Dataset | undefined;
  for await (sample of batches?.() ?? []) break;
  sample?.notices.forEach(warn);
  sample = needTarget(sample ?? (await read(flags.data, reading)));
  noteColumns(sample);
  const held: Dataset[] = [];
  for (const file of files) held.push(await read(file, likeThat(sample, { ...reading, keep: undefined }), sample));
  const grouping = groupingOf(flags);
  const classes = (options.task ?? (looksLikeClasses(sample.table.targets) && "classification")) === "classification";
  const drawn = isRandomSplit({ shuffle: true, ...grouping });
  if (testFraction === 0 && !drawn && flags.algorithm !== "auto")
    throw invalidOption("--group-column and --time-column have no effect when no rows are held out.");
  const leakage = holdoutNotices(sample.table, classes, drawn && testFraction > 0);
  if (testFraction === 0) return { train: batches ?? sample, sample, held, notices: sample.notices, leakage };
  const seed = grouping.time === undefined ? (options.seed as number) : undefined;
  const { train, test } = sample.split({
    testFraction: grouping.horizon ? (flags.testSplit as number | undefined) : testFraction,
    stratify: classes && drawn,
    seed,
    ...grouping,
  });
  note(
    `Holding out ${test.rows} of ${sample.rows} rows${drawn ? "" : grouping.time === undefined ? ", in whole groups" : ", the latest"}.`,
  );
  return { train, sample: train, held: [...held, test], notices: sample.notices, leakage };
}

export function describeRun({ run }: Model): string {
  const where = run?.workers
    ? `${run.workers.length} ${run.workers.length === 1 ? "worker" : "workers"}`
    : run?.backend === "gpu"
      ? `the GPU (${run.adapter})`
      : `the CPU (${run?.threads} ${run?.threads === 1 ? "thread" : "threads"})`;
  return `${((run?.timings.total ?? 0) / 1000).toFixed(2)} s on ${where}`;
}

/** Held-out rows that are all of classes that training lacks cannot be scored round by round. */
function watchable(held: Rows["held"][0], train: Rows["train"], options: Record<string, unknown>): Rows["held"][0] {
  if (
    !(train instanceof Dataset && held instanceof Dataset) ||
    (options.task !== "classification" && typeof train.table.targets[0].labels?.[0] !== "string")
  )
    return held;
  const known = train.labelFrequencies();
  return [...held.labelFrequencies().keys()].some((label) => known.has(label)) ? held : train;
}

function selectionLines({ rows, folds, metric, candidates, scores, naive, derived = [] }: Selection): string[] {
  const tried = candidates.map(({ name, weight, score }) => [name, weight, score]);
  const kinds = derived.map(({ name, kept }) => `Derived ${name} features were ${kept ? "kept" : "left out"}.`);
  const heading = `Chosen on ${rows} training rows, held out in ${folds} ${folds === 1 ? "fold" : "folds"}:`;
  return [
    heading,
    ...table([["candidate", "weight", metric], ...tried, ["their blend", 1, scores[metric]]]),
    ...kinds,
    ...naiveLines(naive),
    "",
  ];
}

export function addTrain(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "train",
    "Train a model, score it on held-out rows and save it.",
    "-d houses.csv -t price --algorithm auto",
    "-d sales.csv -t sold --time-column date",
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
  addGroupingFlags(command);
  addClusterFlags(command);
  const judgingOf = addFlags(command, judgingOptions, "Scores:");
  const readingOf = addDataFlags(command, ALL_ROLES);
  const learnerOf = addLearnerFlags(command);
  command.action(async (flags: Flags) => {
    const { learner, train, options } = learnerOf(flags);
    const initialModel = flags.initialModel ? await loadModel(flags.initialModel as string) : undefined;
    const given = { ...readingOf(flags), signal };
    const reading = readingWithGrouping(initialModel ? withModel(initialModel, given) : given, groupingOf(flags));
    const rows = await timed(
      flags,
      () => loadRows(flags, reading, options),
      () => "Read the data",
    );
    const judging = resolveOptions(judgingOptions, judgingOf(flags));
    if (rows.held.length === 0 && Object.keys(judgingOf(flags)).length > 0)
      throw invalidOption("--threshold and --positive-class have no effect when no rows are held out.");
    rows.leakage.forEach(warn);
    const watched = learner === "booster" &&
      rows.held.length > 0 && { validation: rows.held.map((held) => watchable(held, rows.train, options)) };
    const output = flags.output as string;
    const model = await train(rows.train as Dataset, {
      ...options,
      ...watched,
      ...(learner === "auto" && groupingOf(flags)),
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
    // Scores on rows that nothing was chosen by say it better.
    const isNews = (own: Notice): boolean =>
      !rows.leakage.some(({ message }) => message === own.message) && !(rows.held.length > 0 && isAboutScores(own));
    const fromTraining = model.run?.notices.filter(isNews) ?? [];
    fromTraining.forEach(warn);
    const notices = [...rows.notices, ...rows.leakage, ...fromTraining];
    if (flags.verbose) note(JSON.stringify(model.run));
    const test = rows.held.at(-1);
    const evaluation = test && (await evaluate(model, test, judging));
    const { task, classes, rounds, bestIteration, outOfBag, selection, run } = model;
    const trainingRows = typeof rows.train === "function" ? undefined : rows.train.rows;
    print(
      flags,
      {
        output,
        learner: model.learner,
        task,
        classes,
        columns: rows.sample
          ? columnTypes(rows.sample)
          : model.definition.features.map((feature) => ({ name: feature.name, type: kindOf(feature) })),
        trainingRows,
        heldOutRows: test?.rows ?? 0,
        rounds,
        bestIteration,
        outOfBag,
        selection,
        evaluation,
        notices,
        warnings: messagesOf(notices),
        run,
      },
      [
        `Task: ${task}${classes ? `, ${classes.length} classes` : ""}. Trained a ${model.learner} of ${model.treeCount} ${model.treeCount === 1 ? "tree" : "trees"} in ${describeRun(model)}.`,
        ...(bestIteration === undefined
          ? []
          : [`Round ${bestIteration + 1} was best. The held-out rows chose it, so their scores are a little hopeful.`]),
        ...(selection ? selectionLines(selection) : []),
        ...(outOfBag ? [`Out-of-bag score: ${outOfBag.score.toFixed(4)}, on ${outOfBag.rows} rows.`] : []),
        ...(evaluation ? [`Scores on ${evaluation.rows} held-out rows:`, ...evaluationLines(evaluation)] : []),
        `Saved ${output}`,
      ],
    );
  });
}
