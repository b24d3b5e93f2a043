// The options form, and training and racing by it.

import { withAdapter } from "../backend/adapter.js";
import { range } from "../base/numeric/math.js";
import {
  type BoosterOptions,
  Dataset,
  type Holdout,
  type Model,
  type Progress,
  trainAuto,
  trainBooster,
  trainForest,
  trainTree,
} from "../index.js";
import { race, raceLines } from "../train/race.js";
import { byId, choices, create, field, valueIn } from "./dom.js";

type Options = Record<string, unknown>;
/** An option, its label, and either its choices or what an empty box means. */
type Field = readonly [name: string, label: string, values: readonly string[] | string];

const PROBLEM: readonly Field[] = [
  ["classWeights", "Class weights", ["none", "balanced"]],
  ["task", "Task", ["detect", "classification", "regression"]],
  ["backend", "Backend", ["auto", "gpu", "cpu"]],
];
const TREES: readonly Field[] = [
  ["minSamplesLeaf", "Least leaf size", "1"],
  ["treeType", "Tree type", ["cart", "randomized", "oblivious"]],
  ["splitStrategy", "Splits", ["axis", "oblique"]],
  ...PROBLEM,
];
const DEEP: readonly Field[] = [
  ["maxDepth", "Depth", "no limit"],
  ["maxFeatures", "Features per split", "default"],
];
const LEARNERS: Readonly<
  Record<string, { fields: readonly Field[]; train(data: Dataset, options: Options): Promise<Model> }>
> = {
  booster: {
    train: trainBooster,
    fields: [
      ["nEstimators", "Rounds", "until no gain"],
      ["learningRate", "Learning rate", "0.1"],
      ["maxDepth", "Depth", "6"],
      ["subsample", "Share of rows", "1"],
      ...TREES,
    ],
  },
  auto: { train: trainAuto, fields: [["effort", "Effort", ["standard", "quick", "best"]], ...PROBLEM] },
  forest: {
    train: trainForest,
    fields: [["nEstimators", "Trees", "100"], ["sampleFraction", "Sample size, as a share", "1"], ...DEEP, ...TREES],
  },
  tree: { train: trainTree, fields: [...DEEP, ...TREES] },
};
const EARLY_STOPPING = { nEstimators: 2000, earlyStoppingRounds: 20 };
/** With fewer rows, none are spared for validation. */
const LEAST_WATCHED = 20;
const ROW = "\0row";

export function showOptions(): void {
  const controls = LEARNERS[valueIn("learner")].fields.map(([id, label, values]) =>
    field(
      label,
      typeof values === "string"
        ? create("input", { id, type: "number", step: "any", placeholder: values })
        : create("select", { id }, ...choices(values)),
    ),
  );
  byId("options").replaceChildren(...controls);
}

/** The options that differ from their defaults. */
function chosenOptions(): Options {
  const entries = LEARNERS[valueIn("learner")].fields.flatMap(([name, , values]) => {
    const text = valueIn(name);
    if (typeof values !== "string") return text === values[0] ? [] : [[name, text]];
    return text === "" ? [] : [[name, Number(text)]];
  });
  return Object.fromEntries(entries);
}

function classifies(data: Dataset): boolean {
  const task = chosenOptions().task;
  return task
    ? task === "classification"
    : data.target().every((label) => typeof label !== "number" || label === 0 || label === 1);
}

/** Rows of a class that training lacks could not be scored, so they are dropped. */
function part(data: Dataset): Holdout {
  const stratify = classifies(data);
  const { train, test } = data.split({ stratify });
  return { train, test: stratify ? test.selectLabels([...train.labelFrequencies().keys()]) : test };
}

/** A fifth of the rows are held out. `held` has their numbers. */
export function holdOut(data: Dataset): Holdout & { held: Set<number> } {
  const { train, test } = part(
    Dataset.fromTable({ ...data.table, passthrough: [{ name: ROW, values: range(data.rows) }] }),
  );
  return { train, test, held: new Set(test.column(ROW) as number[]) };
}

/** A booster watches a fifth of `rows`, and stops early unless it is given its rounds. */
export function train(rows: Dataset, job: Pick<BoosterOptions, "signal" | "onProgress" | "backend">): Promise<Model> {
  const [learner, options] = [valueIn("learner"), { ...chosenOptions(), ...job }];
  if (learner !== "booster" || rows.rows < LEAST_WATCHED) return LEARNERS[learner].train(rows, options);
  const { train: fitted, test: watched } = part(rows);
  // Rows that are weighted one way in training and another in validation would stop it at the wrong round.
  const totals = "classWeights" in options ? fitted.labelFrequencies() : undefined;
  const validation = [fitted, watched].map((own) =>
    totals ? own.withWeights(own.target().map((label) => fitted.rows / (totals.get(label) ?? Infinity))) : own,
  );
  return trainBooster(fitted, {
    ...("nEstimators" in options ? {} : EARLY_STOPPING),
    validation,
    ...options,
  });
}

/** Trains on each backend in turn, and shows a result to copy. */
export function raceBackends(
  rows: Dataset,
  signal: AbortSignal,
  watch: () => (progress: Progress) => void,
): Promise<Model> {
  return withAdapter(async (adapter) => {
    if (typeof adapter === "string") throw new Error(`There is no GPU to race: ${adapter}.`);
    const workload = `${valueIn("learner")} ${JSON.stringify(chosenOptions())} on ${rows.rows} rows and ${rows.features.length} features`;
    const [result, model] = await race(adapter, { runtime: navigator.userAgent, workload }, (backend) =>
      train(rows, { backend, signal, onProgress: watch() }),
    );
    const text = create("pre", {}, raceLines(result).join("\n"));
    const copy = create("button", { id: "copy-race", type: "button" }, "Copy the result");
    // A page that is not served securely has no clipboard, so the text is selected too.
    copy.onclick = async (): Promise<void> => {
      getSelection()?.selectAllChildren(text);
      copy.textContent =
        (await navigator.clipboard?.writeText(text.textContent).then(
          () => "Copied",
          () => undefined,
        )) ?? "Selected";
    };
    byId("race-result").replaceChildren(text, copy);
    return model;
  });
}
