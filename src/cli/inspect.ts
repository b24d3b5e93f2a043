// The commands that need only a model: info, feature-importance and convert.

import { type Command, Option as Flag } from "commander";
import { invalidOption } from "../base/errors.js";
import { writeAtomically } from "../base/files.js";
import { integer } from "../base/options.js";
import { asOption, words } from "../base/wording.js";
import { formatOptions } from "../explain/format.js";
import type { Importance } from "../explain/importance.js";
import { importanceOptions, permutationImportance, permutationOptions } from "../explain/importance.js";
import { modelShape } from "../explain/nodes.js";
import { summarize } from "../explain/summary.js";
import { featureImportance, formatTree } from "../index.js";
import { exportONNX } from "../interop/onnx.js";
import { exportXGBoost } from "../interop/xgboost-export.js";
import { saveModel } from "../io/models.js";
import { compile, compileOptions } from "../runtime/compiled.js";
import { addFlags, type Flags, parseNumber } from "./flags.js";
import {
  addCommand,
  addDataFlags,
  addModelFlag,
  addRowOutputFlags,
  addVerboseFlag,
  LABELLED,
  read,
  withModel,
} from "./inputs.js";
import { print, table, writeRows } from "./output.js";

export function addInfo(program: Command): void {
  const command = addCommand(
    program,
    "info",
    "Describe a model, or print one of its trees.",
    "--model model.json",
    "--model model.json --tree 0 --format dot",
  );
  const modelOf = addModelFlag(addVerboseFlag(command));
  const treeOf = addFlags(command, formatOptions, "Printing a tree:", { format: "--format" });
  command.action(async (flags: Flags) => {
    const model = await modelOf(flags);
    if (Object.keys(treeOf(flags)).length > 0) {
      const text = formatTree(model, treeOf(flags));
      return print(flags, { text }, [text.trimEnd()]);
    }
    const summary = { ...summarize(model), ...(flags.verbose ? { trees: modelShape(model).trees } : {}) };
    const features = model.definition.features.map(({ name, categories, reading }) =>
      categories ? `${name} (${categories.length} categories)` : reading?.kind ? `${name} (${reading.kind})` : name,
    );
    const spell = (value: unknown): unknown =>
      Array.isArray(value) ? value.join(", ") : typeof value === "object" ? JSON.stringify(value) : value;
    const { trees = [], ...overall } = summary;
    const shapes = trees.map(({ depth, leaves, usedFeatures }, tree) => [tree, depth, leaves, usedFeatures.join(", ")]);
    print(flags, summary, [
      ...table(
        Object.entries({ ...overall, features }).flatMap(([name, value]) =>
          value === undefined ? [] : [[name, spell(value)]],
        ),
      ),
      ...(shapes.length > 0 ? ["", ...table([["tree", "depth", "leaves", "features"], ...shapes])] : []),
    ]);
  });
}

export function addImportance(program: Command, signal: AbortSignal): void {
  const command = addCommand(
    program,
    "feature-importance",
    "Rank a model's features.",
    "--model model.json --top-k 10",
    "--model model.json --method weight -o importance.csv",
    "--model model.json -d test.csv --method permutation",
  );
  const modelOf = addModelFlag(command.option("-k, --top-k <count>", "How many features to list.", parseNumber));
  addRowOutputFlags(command);
  const method = {
    ...importanceOptions.method,
    doc: `${importanceOptions.method.doc} With --data it is permutation: how much worse the score gets when a feature is shuffled.`,
  };
  const optionsOf = addFlags(command, { ...importanceOptions, method }, "Importance:");
  const shufflingOf = addFlags(command, permutationOptions, "Permutation:");
  const readingOf = addDataFlags(command, LABELLED, false);

  async function rank(flags: Flags): Promise<Importance[]> {
    const model = await modelOf(flags);
    const { method = flags.data ? "permutation" : undefined, ...ofSplits } = optionsOf(flags);
    const permutes = method === "permutation";
    if (permutes !== (flags.data !== undefined)) throw invalidOption("--method permutation and --data go together.");
    const [stray] = Object.keys(permutes ? ofSplits : { ...shufflingOf(flags), ...readingOf(flags) });
    if (stray)
      throw invalidOption(
        words`Option ${asOption(stray)} has no effect ${permutes ? "with" : "without"} --method permutation.`,
      );
    if (!permutes) return featureImportance(model, optionsOf(flags));
    const data = await read(flags.data, withModel(model, { ...readingOf(flags), signal }));
    return permutationImportance(model, data, { ...shufflingOf(flags), signal });
  }

  command.action(async (flags: Flags) => {
    if (flags.topK !== undefined && !integer(1).accepts(flags.topK))
      throw invalidOption(`--top-k must be ${integer(1).expects}.`);
    const ranked = (await rank(flags)).slice(0, flags.topK);
    const [header, rows] = [Object.keys(ranked[0]), ranked.map((own) => Object.values(own))];
    if (flags.output || flags.format) await writeRows(flags, [{ header, rows }]);
    else print(flags, ranked, table([header, ...rows]));
  });
}

export function addConvert(program: Command): void {
  const command = addCommand(
    program,
    "convert",
    "Save a model in another format.",
    "--model xgboost.ubj -o model.json",
    "--model model.json -o model.onnx",
    "--model model.json --to compiled -o model.dwc",
  )
    .requiredOption("-o, --output <file>", "Where to write.")
    .addOption(
      new Flag("--to <format>", "By default onnx for .onnx, compiled for .dwc, and otherwise dawnwood.").choices([
        "dawnwood",
        "xgboost",
        "onnx",
        "compiled",
      ]),
    );
  const modelOf = addModelFlag(command);
  const compilingOf = addFlags(command, compileOptions, "Compiling:");
  command.action(async (flags: Flags) => {
    const output = flags.output as string;
    const to = flags.to ?? (/\.onnx$/i.test(output) ? "onnx" : /\.dwc$/i.test(output) ? "compiled" : "dawnwood");
    const [stray] = to === "compiled" ? [] : Object.keys(compilingOf(flags));
    if (stray) throw invalidOption(words`Option ${asOption(stray)} has no effect without --to compiled.`);
    const model = await modelOf(flags);
    if (to === "dawnwood") await saveModel(model, output);
    else
      await writeAtomically(output, [
        to === "onnx"
          ? exportONNX(model)
          : to === "xgboost"
            ? exportXGBoost(model)
            : compile(model, compilingOf(flags)).toBytes(),
      ]);
    print(flags, { output, format: to }, [`Wrote ${output} (${to})`]);
  });
}
