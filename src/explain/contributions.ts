import { nodeCount } from "../backend/ensemble.js";
import type { GpuExplainer } from "../backend/load-gpu.js";
import { loadGpu } from "../backend/load-gpu.js";
import { runOptions, threadOptions } from "../backend/run.js";
import { Scheduler } from "../backend/scheduler.js";
import { joinDoubles } from "../base/bytes.js";
import { DawnwoodError, refuse } from "../base/errors.js";
import { clamp, range, sigmoid, sum } from "../base/numeric/math.js";
import type { Resolved } from "../base/options.js";
import { type Given, oneOf, option, resolveOptions } from "../base/options.js";
import { uniform } from "../base/random.js";
import type { Definition } from "../model/definition.js";
import { ensembleOf } from "../model/definition.js";
import { featureCells } from "../model/features.js";
import { definitionOf, type Model } from "../model/model.js";
import { roundOptions } from "../model/row-options.js";
import { offsetOptions } from "../table/roles/offsets.js";
import { type Input, offsetsOfInput } from "../table/schema/align.js";
import type { Cells, Matrix } from "../table/storage/cells.js";
import { pickRows, sliceRows } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";
import type { Attribution } from "./attribution.js";
import { attributeScript, runLength } from "./attribution.js";
import { explainedClass, outputOfClass, runsOfClass } from "./classes.js";
import { checkCoalitionCount } from "./coalitions.js";
import { byInputColumn } from "./sources.js";

export const contributionOptions = {
  method: option(
    oneOf(
      "shapley",
      "average",
      "weight",
      "branchDifference",
      "midpointDifference",
      "modeDifference",
      "probabilityChange",
    ),
    "shapley",
    "How credit is shared out.",
  ),
  positiveClass: explainedClass,
  ...roundOptions,
  ...offsetOptions,
  ...runOptions,
};

/** How `contributions` shares out credit. */
export type ContributionOptions = Given<typeof contributionOptions>;

const interactionOptions = { positiveClass: explainedClass, ...roundOptions, ...offsetOptions, ...threadOptions };

type Settings = Omit<Resolved<typeof contributionOptions>, "method"> & Pick<Attribution, "method">;
type Job = Pick<Attribution, "method" | "trees" | "baseMargin" | "boosted">;

const CHUNK_CELLS = 2 ** 23;
const MOST_CELLS = 2 ** 29;
/** While backends are being timed, a step takes this share of the rows, but no fewer than so many. */
const STEP_SHARE = 1 / 32;
const LEAST_STEP_ROWS = 256;
const AUDITED_EVERY = 128;
const AUDITED_ROWS = 8;

async function attributeOnCpu(pool: Pool, job: Job, cells: Cells, values: Float64Array): Promise<void> {
  const { heap } = pool;
  const { rows, columns: features } = cells;
  const mark = heap.mark();
  const addresses = { cells: heap.allocate(8 * rows * features), out: heap.allocate(values.byteLength) };
  cells.copyRows(0, rows, heap.doubles(addresses.cells, rows * features));
  const taskRows = clamp(Math.ceil(rows / (4 * pool.threads)), 1, 128);
  await pool.map(
    attributeScript,
    { ...job, features, rows, taskRows, ...addresses },
    Math.ceil(rows / taskRows),
    () => {},
  );
  values.set(heap.doubles(addresses.out, values.length));
  heap.release(mark);
}

/** The CPU audits the last row, and a few others that their count chooses. */
async function explainOnGpu(
  gpu: GpuExplainer,
  pool: Pool,
  job: Job,
  cells: Cells,
  values: Float64Array,
): Promise<void> {
  await gpu.explain(cells, values, pool.pacer);
  const { rows } = cells;
  const width = values.length / rows;
  const audited = new Uint32Array(Math.min(Math.ceil(rows / AUDITED_EVERY), AUDITED_ROWS)).map((_, i) =>
    i === 0 ? rows - 1 : uniform(rows, i) * rows,
  );
  const expected = new Float64Array(audited.length * width);
  await attributeOnCpu(pool, job, pickRows(cells, audited), expected);
  gpu.expectClose(joinDoubles(Array.from(audited, (row) => values.subarray(row * width, (row + 1) * width))), expected);
}

/** Writes what the trees give each row. */
function attribute(job: Job, cells: Cells, values: Float64Array, given: Settings): Promise<void> {
  const { method, trees, baseMargin } = job;
  const columns = values.length / cells.rows;
  const obstacle =
    method !== "shapley"
      ? `the method "${method}"`
      : trees.some(({ oblique }) => oblique.size > 0)
        ? "oblique splits"
        : undefined;
  refuse(obstacle !== undefined && given.backend === "gpu", 'The backend "gpu"', `${obstacle}`);
  const settings = obstacle ? { ...given, backend: "cpu" as const } : given;
  const work =
    method === "shapley"
      ? nodeCount(trees) * 10
      : method === "interactions"
        ? nodeCount(trees) * 100
        : trees.length * 100;
  return Scheduler.run(
    settings,
    cells.rows * work,
    async (scheduler) => {
      const { pool } = scheduler;
      let gpu: GpuExplainer;
      scheduler.prepareGpu = async (access): Promise<void> => {
        gpu = await (await loadGpu()).openExplainer(access, trees, baseMargin.length, cells);
      };
      for (let done = 0; done < cells.rows; ) {
        const most = scheduler.racing ? Math.max(LEAST_STEP_ROWS, Math.ceil(STEP_SHARE * cells.rows)) : cells.rows;
        const rows = Math.min(most, Math.ceil(CHUNK_CELLS / columns), cells.rows - done);
        const [part, out] = [sliceRows(cells, done, rows), values.subarray(done * columns, (done + rows) * columns)];
        await scheduler.step(cells.rows - done, async (onGpu) => {
          await (onGpu ? explainOnGpu(gpu, pool, job, part, out) : attributeOnCpu(pool, job, part, out));
          return rows;
        });
        done += rows;
      }
    },
    { reportsRun: false },
  );
}

/** Puts each row's runs in the order of their totals, as the margins of a list of quantiles are. */
function sortRuns(values: Float64Array, outputs: number, run: number): void {
  for (let at = 0; at < values.length; at += outputs * run) {
    const runs = range(outputs).map((output) => values.slice(at + output * run, at + (output + 1) * run));
    for (const [output, own] of runs.sort((a, b) => sum(a) - sum(b)).entries()) values.set(own, at + output * run);
  }
}

/** `cells` are the features of `input`. */
async function explainRows(
  definition: Definition,
  input: Input,
  settings: Settings,
  cells = featureCells(definition, input),
): Promise<Matrix<Float64Array>> {
  const { method } = settings;
  const { baseMargin, link, combine } = definition;
  const { trees, divisor } = ensembleOf(definition, settings.rounds);
  const chosen = outputOfClass(definition, settings.positiveClass);
  for (const [index, tree] of trees.entries()) {
    refuse(method === "interactions" && tree.oblique.size > 0, "Interaction values", "oblique splits");
    if (method === "shapley" && tree.oblique.size > 0) checkCoalitionCount(tree, index);
  }
  const offsets = offsetsOfInput(input, cells.rows, definition, settings.offset);
  if (method === "probabilityChange" && (link !== "logistic" || combine !== "sum" || offsets))
    throw new DawnwoodError(
      "UNSUPPORTED",
      'The method "probabilityChange" needs a booster trained with "logloss", and no offset.',
    );
  const run = runLength(method, definition.features.length);
  const columns = baseMargin.length * run;
  const size = cells.rows * baseMargin.length * runLength(method, cells.columns);
  if (size > MOST_CELLS)
    throw new DawnwoodError(
      "LIMIT_EXCEEDED",
      `The result would have over ${MOST_CELLS} numbers. Explain fewer rows at a time.`,
    );
  const parts = new Float64Array(size);
  await attribute({ method, trees, baseMargin, boosted: combine === "sum" }, cells, parts, settings);
  const lines = byInputColumn(definition, parts, 1);
  const values =
    method === "interactions" ? byInputColumn(definition, lines, 1, definition.features.length + 1) : lines;
  const biases = method === "probabilityChange" ? baseMargin.map(sigmoid) : baseMargin;
  for (let i = 0; i * run < values.length; i++) values[(i + 1) * run - 1] += biases[i % biases.length];
  if (divisor !== 1) for (let i = 0; i < values.length; i++) values[i] /= divisor;
  for (const [i, offset] of offsets?.entries() ?? []) values[(i + 1) * run - 1] += offset;
  if (link === "ordered") sortRuns(values, baseMargin.length, run);
  const all = { values, rows: cells.rows, columns };
  if (!chosen) return all;
  const own = runsOfClass(all, run, chosen);
  // The other class's probability is 1 less this one's.
  for (let at = run - 1; method === "probabilityChange" && chosen[1] < 0 && at < own.values.length; at += run)
    own.values[at] += 1;
  return own;
}

/**
 * Each feature's part in each row's margin, and then the bias, with any offset. With several outputs, a row has one such
 * run for each. On a GPU the parts have the accuracy of float32.
 */
export async function contributions(
  model: Model,
  input: Input,
  options?: ContributionOptions,
): Promise<Matrix<Float64Array>> {
  return explainRows(definitionOf(model), input, resolveOptions(contributionOptions, options));
}

/** The same for rows whose features are at hand. Any offset is in the options. */
export function contributionsOfCells(
  model: Model,
  cells: Cells,
  options: ContributionOptions,
): Promise<Matrix<Float64Array>> {
  return explainRows(model.definition, [], resolveOptions(contributionOptions, options), cells);
}

/**
 * Shapley interaction values: for each row and output, a square of the features and then the bias. A line of the square
 * adds up to that feature's contribution.
 */
export async function interactions(
  model: Model,
  input: Input,
  options?: Given<typeof interactionOptions>,
): Promise<Matrix<Float64Array>> {
  const settings = resolveOptions(contributionOptions, resolveOptions(interactionOptions, options));
  return explainRows(definitionOf(model), input, { ...settings, method: "interactions" });
}
