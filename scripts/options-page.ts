// Writes docs/options.md from the option tables. `npm run docs` runs it, and a test checks that the page is current.

import { writeFileSync } from "node:fs";
import type { Option, OptionTable } from "../src/base/options.js";
import { clusterOptions } from "../src/cluster/options.js";
import { boundaryOptions } from "../src/explain/boundary.js";
import { contributionOptions } from "../src/explain/contributions.js";
import { dependenceOptions } from "../src/explain/dependence.js";
import { formatOptions } from "../src/explain/format.js";
import { importanceOptions, permutationOptions } from "../src/explain/importance.js";
import { reasonOptions } from "../src/explain/reasons.js";
import { batchOptions, readOptions } from "../src/io/options.js";
import { evaluateOptions, thresholdOptions } from "../src/model/evaluate.js";
import { intervalOptions, labelOptions, predictOptions } from "../src/model/model.js";
import { compileOptions } from "../src/runtime/compiled.js";
import { handlerOptions } from "../src/serve/handler.js";
import { historyOption } from "../src/table/dataset.js";
import { lagOptions } from "../src/table/lags.js";
import { foldOptions, splitOptions } from "../src/table/resample/resampling.js";
import { unnamedTableOptions } from "../src/table/table.js";
import { autoOptions } from "../src/train/auto/options.js";
import { boosterOptions } from "../src/train/boost/options.js";
import { forestOptions, treeOptions } from "../src/train/forest/options.js";
import { jobOptions, problemOptions, strategyOptions } from "../src/train/options.js";
import { validationOptions } from "../src/train/selection/cross-validation.js";
import { tuningOptions } from "../src/train/selection/tune.js";

const everyLearner = { ...problemOptions, ...strategyOptions, ...jobOptions };

/** A heading, its table, and the section whose options it takes too. */
const SECTIONS: [title: string, table: OptionTable, inherits?: [string, OptionTable]][] = [
  ["Every learner", everyLearner],
  ["trainBooster", boosterOptions, ["Every learner", everyLearner]],
  ["trainAuto", autoOptions, ["trainBooster", boosterOptions]],
  ["trainTree", treeOptions, ["Every learner", everyLearner]],
  ["trainForest", forestOptions, ["trainTree", treeOptions]],
  ["predictProba and predictMargin", predictOptions, ["Every learner", everyLearner]],
  ["predict", labelOptions, ["predictProba and predictMargin", predictOptions]],
  ["predictInterval", intervalOptions, ["predictProba and predictMargin", predictOptions]],
  ["evaluate", evaluateOptions, ["predictProba and predictMargin", predictOptions]],
  ["chooseThreshold", thresholdOptions, ["predictProba and predictMargin", predictOptions]],
  ["Dataset.fromRows and fromMatrix (the others take no featureNames)", unnamedTableOptions],
  ["readDataset", readOptions],
  ["readBatches", batchOptions, ["readDataset", readOptions]],
  ["readOnCluster", clusterOptions, ["readDataset", readOptions]],
  ["Dataset.split", splitOptions],
  ["Dataset.folds", foldOptions],
  ["Dataset.withLags", { ...lagOptions, ...historyOption }],
  ["crossValidate", validationOptions, ["Dataset.folds", foldOptions]],
  ["tune", tuningOptions, ["crossValidate", validationOptions]],
  ["contributions", contributionOptions],
  ["reasons", reasonOptions, ["contributions", contributionOptions]],
  ["featureImportance", importanceOptions],
  ["permutationImportance", permutationOptions, ["Every learner", everyLearner]],
  ["partialDependence", dependenceOptions],
  ["formatTree", formatOptions],
  ["decisionBoundary", boundaryOptions],
  ["compile", compileOptions],
  ["createHandler", handlerOptions],
];

const INTRODUCTION = `# Options

Options are checked before work starts. An unknown name, a value out of range, and an option that could have no effect
are all errors. On the [command line](cli.md) \`maxDepth\` is \`--max-depth\`. [Training](training.md) shows the options
in use.`;

function row([name, { default: fallback, expects, doc, needs }]: [string, Option<unknown, unknown>]): string {
  const shown = fallback === undefined ? "" : `\`${fallback === Infinity ? fallback : JSON.stringify(fallback)}\``;
  const values = expects.replace("one of ", "").replace(/"(.+?)"/g, "`$1`");
  return `| \`${name}\` | ${shown} | ${values} | ${doc}${needs ? ` Needs ${needs.text}.` : ""} |`;
}

function section([title, table, [parent, inherited] = ["", {}]]: (typeof SECTIONS)[number]): string {
  const entries = Object.entries(table);
  const shared = entries.filter(([name, option]) => inherited[name] === option).map(([name]) => name);
  const which =
    shared.length > 8 && title !== "trainAuto" ? "the options" : shared.map((name) => `\`${name}\``).join(", ");
  const anchor = parent.toLowerCase().replace(".", "").replaceAll(" ", "-");
  return [
    `## ${title}\n`,
    ...(parent ? [`Takes ${which} of [${parent}](#${anchor}), and:\n`] : []),
    "| Option | Default | Values | Meaning |\n| --- | --- | --- | --- |",
    ...entries.filter(([name]) => !shared.includes(name)).map(row),
  ].join("\n");
}

export const optionsPage: string = `${[INTRODUCTION, ...SECTIONS.map(section)].join("\n\n")}\n`;

if (process.argv.includes("--write")) writeFileSync("docs/options.md", optionsPage);
