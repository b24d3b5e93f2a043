// The commands that apply a model to a file: predict, explain, evaluate and report.

import type { Command } from "commander";
import { invalidOption } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import { resolveOptions } from "../base/options.js";
import { show } from "../base/wording.js";
import type { Predicting } from "../cluster/shard/operations.js";
import { contributionOptions } from "../explain/contributions.js";
import { contributions, type Dataset, evaluate, type Model } from "../index.js";
import { passthroughCell } from "../io/infer/dataset.js";
import { type ReadOptions, readOptions } from "../io/options.js";
import { readParts } from "../io/read.js";
import { type Cell, predictionHeader, predictionRows, probabilityNames } from "../io/write.js";
import { goalOptions } from "../metrics/precision.js";
import { decisionOf } from "../model/decision.js";
import { outputNames } from "../model/definition.js";
import { chooseThreshold, type Evaluation, evaluateOptions, judgingOptions } from "../model/evaluate.js";
import { labelOptions } from "../model/model.js";
import type { DistributedDataset } from "../table/distributed-dataset.js";
import { addClusterFlags, readThere } from "./cluster.js";
import { addFlags, type Flags, parseList, parseNumber } from "./flags.js";
import {
  addCommand,
  addDataFlags,
  addModelFlag,
  addRowOutputFlags,
  addVerboseFlag,
  LABELLED,
  read,
  sourceOf,
  withModel,
} from "./inputs.js";
import { evaluationLines, note, print, timed, warn, writeRows } from "./output.js";

const PART_ROWS = 65536;

/** Adds the flags of a command that writes a row for each row that it reads. Returns the function that does so. */
function addStreaming(
  command: Command,
): (
  flags: Flags,
  model: Model,
  names: string[],
  rowsOf: (data: Dataset) => Promise<Cell[][]>,
  predicting?: Omit<Predicting, "keep">,
) => Promise<void> {
  addRowOutputFlags(command);
  command.option("-k, --keep-columns <list>", "Columns, such as an id, to copy to the output.", parseList);
  const readingOf = addDataFlags(command, ["offset", "featureNames"]);
  return async (flags, model, names, rowsOf, predicting) => {
    const keep = (flags.keepColumns ?? []) as string[];
    const checkPassthrough = (copied: readonly string[]): void => {
      const clash = copied.find((name) => names.includes(name));
      if (clash) throw invalidOption(`The copied column ${show(clash)} has the name of a column of the output.`);
    };
    if (flags.cluster && predicting) {
      checkPassthrough(keep);
      const data = await readThere(flags, flags.data, {
        ...readingOf(flags),
        model,
        signal: predicting.options.signal,
      });
      async function* headed(batches: AsyncIterable<Cell[][]>): AsyncGenerator<{ header: string[]; rows: Cell[][] }> {
        for await (const rows of batches) yield { header: [...keep, ...names], rows };
      }
      return data.predict(model, { ...predicting, keep }, (batches) => writeRows(flags, headed(batches)), warn);
    }
    async function* parts(reading: ReadOptions): AsyncGenerator<{ header: string[]; rows: Cell[][] }> {
      const warned = new Set<string>();
      for await (const { data, copied } of readParts(
        sourceOf(flags.data),
        resolveOptions(readOptions, reading),
        PART_ROWS,
        keep,
      )) {
        for (const warning of data.notices) if (warned.size < warned.add(warning.message).size) warn(warning);
        checkPassthrough(copied.map(({ name }) => name));
        const rows = (await rowsOf(data)).map((cells, row) => [
          ...copied.map((column) => passthroughCell(column, row)),
          ...cells,
        ]);
        yield { header: [...copied.map(({ name }) => name), ...names], rows };
      }
    }
    return writeRows(flags, parts({ ...readingOf(flags), model }));
  };
}

export function addPredict(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "predict",
    "Predict each row of a file.",
    "--model model.json -d new.csv",
    "--model model.json -d new.csv -k id --probabilities -o out.csv",
  );
  const modelOf = addModelFlag(command.option("-p, --probabilities", "Add each class's probability."));
  const stream = addStreaming(addVerboseFlag(command));
  addClusterFlags(command);
  command.option(
    "--coverage <share>",
    "Add intervals that hold this share of targets, for a model of --algorithm auto.",
    parseNumber,
  );
  const optionsOf = addFlags(command, labelOptions, "Prediction:");
  command.action(async (flags: Flags) => {
    const model = await modelOf(flags);
    const probabilities = flags.probabilities === true;
    if (probabilities && !probabilityNames(model))
      throw invalidOption("--probabilities needs a classifier, and this model is for regression.");
    const coverage = flags.coverage as number | undefined;
    const options = { ...optionsOf(flags), signal };
    const decision = decisionOf(model.definition, resolveOptions(labelOptions, options));
    if (decision && model.classes)
      note(
        `Predicting ${show(model.classes[decision.positive])} where its probability is at least ${decision.threshold}.`,
      );
    const work = (): Promise<void> =>
      stream(
        flags,
        model,
        predictionHeader(model, probabilities, coverage),
        (data) => predictionRows(model, data, probabilities, options, coverage),
        { probabilities, coverage, options },
      );
    await timed(flags, work, () => "Read, predicted and wrote the rows");
  });
}

export function addExplain(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "explain",
    "Share out each row's margin among the features.",
    "--model model.json -d new.csv -k id",
    "--model model.json -d new.csv --method average --format json",
  );
  const modelOf = addModelFlag(command);
  const stream = addStreaming(command);
  const optionsOf = addFlags(command, contributionOptions, "Explanation:");
  command.action(async (flags: Flags) => {
    const model = await modelOf(flags);
    const prefixes =
      model.definition.baseMargin.length === 1 || flags.positiveClass !== undefined
        ? [""]
        : (model.classes ?? outputNames(model.definition)).map((name) => `${name}: `);
    const names = prefixes.flatMap((prefix) => [...model.featureNames, "(bias)"].map((name) => prefix + name));
    await stream(flags, model, names, async (data) => {
      const { values, rows, columns } = await contributions(model, data, { ...optionsOf(flags), signal });
      return Array.from({ length: rows }, (_, row) => Array.from(values.subarray(row * columns, (row + 1) * columns)));
    });
  });
}

export function addEvaluate(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "evaluate",
    "Score a model on a file that has its target.",
    "--model model.json -d test.csv",
    "--model model.json -d held.csv --positive-class churned --choose-threshold --recall 0.8",
  );
  const modelOf = addModelFlag(addVerboseFlag(command));
  addClusterFlags(command);
  command.option("--choose-threshold", "Find the best threshold for these rows, and score with it.");
  const goalOf = addFlags(command, goalOptions, "Choosing a threshold:");
  const readingOf = addDataFlags(command, LABELLED);
  const optionsOf = addFlags(command, evaluateOptions, "Prediction:");
  command.action(async (flags: Flags) => {
    const model = await modelOf(flags);
    const reading = withModel(model, { ...readingOf(flags), signal });
    const data = await timed(
      flags,
      (): Promise<Dataset | DistributedDataset> =>
        flags.cluster ? readThere(flags, flags.data, reading) : read(flags.data, reading),
      ({ rows }) => `Read ${rows} rows`,
    );
    const { threshold, ...options }: Record<string, unknown> = { ...optionsOf(flags), signal };
    const chooses = flags.chooseThreshold || Object.keys(goalOf(flags)).length > 0;
    if (chooses && threshold !== undefined) throw invalidOption("Give --threshold or choose one, not both.");
    const choice = chooses ? await chooseThreshold(model, data, { ...options, ...goalOf(flags) }) : undefined;
    const work = (): Promise<Evaluation> =>
      evaluate(model, data, { ...options, threshold: choice?.threshold ?? (threshold as number) });
    const result = await timed(flags, work, () => "Predicted and scored them");
    print(flags, { ...result, choice }, [
      ...(choice
        ? [
            `The best threshold for ${show(choice.positiveClass)} is ${choice.threshold}. These rows chose it, so their scores are a little hopeful.`,
          ]
        : []),
      `Scores on ${result.rows} rows:`,
      ...evaluationLines(result),
    ]);
  });
}

export function addReport(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "report",
    "Write scores and pictures to one HTML file.",
    "--model model.json -d test.csv -o report.html",
  );
  const modelOf = addModelFlag(command.option("-o, --output <file>", "Where to write.", "report.html"));
  const judgingOf = addFlags(command, judgingOptions, "Scores:");
  const readingOf = addDataFlags(command, LABELLED);
  command.action(async (flags: Flags) => {
    const model = await modelOf(flags);
    const data = await read(flags.data, withModel(model, { ...readingOf(flags), signal }));
    const { renderReport } = await import("../plot/index.js");
    await writeAtomically(flags.output as string, [await renderReport(model, data, judgingOf(flags))]);
    print(flags, { output: flags.output, rows: data.rows }, [`Wrote ${flags.output}`]);
  });
}
