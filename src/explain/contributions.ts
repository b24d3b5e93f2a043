import { nodeCount } from "../backend/ensemble.js";
import { threadOptions } from "../backend/run.js";
import { DawnwoodError } from "../base/errors.js";
import { clamp, sigmoid } from "../base/math.js";
import { type Given, oneOf, option, resolveOptions } from "../base/options.js";
import { alignInput, type Input } from "../data/align.js";
import type { Matrix } from "../data/cells.js";
import { ensembleOf } from "../model/definition.js";
import { definitionOf, type Model, roundOptions } from "../model/model.js";
import { Pool } from "../wasm/pool.js";
import { attributeScript } from "./attribution.js";
import { checkCoalitionCount } from "./coalitions.js";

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
  ...roundOptions,
  ...threadOptions,
};

/** How `contributions` shares out credit. */
export type ContributionOptions = Given<typeof contributionOptions>;

const CHUNK_CELLS = 2 ** 23;
const MOST_CELLS = 2 ** 29;

/** Each feature's part in each row's margin, and then the bias. With several outputs, a row has one such run for each. */
export async function contributions(
  model: Model,
  input: Input,
  options?: ContributionOptions,
): Promise<Matrix<Float64Array>> {
  const definition = definitionOf(model);
  const { method, rounds, threads, signal } = resolveOptions(contributionOptions, options);
  const { baseMargin, link, combine } = definition;
  const { trees, divisor } = ensembleOf(definition, rounds);
  if (method === "probabilityChange" && (link !== "logistic" || combine !== "sum")) {
    throw new DawnwoodError("UNSUPPORTED", 'The method "probabilityChange" needs a booster trained with "logloss".');
  }
  for (const [index, tree] of trees.entries())
    if (method === "shapley" && tree.oblique.size > 0) checkCoalitionCount(tree, index);
  const cells = alignInput(input, definition);
  const features = cells.columns;
  const columns = baseMargin.length * (features + 1);
  if (cells.rows * columns > MOST_CELLS) {
    throw new DawnwoodError(
      "LIMIT_EXCEEDED",
      `The result would have over ${MOST_CELLS} numbers. Explain fewer rows at a time.`,
    );
  }
  const values = new Float64Array(cells.rows * columns);
  const cost = cells.rows * (method === "shapley" ? nodeCount(trees) * 10 : trees.length * 100);
  await Pool.borrow({ threads, signal, cost }, async (pool) => {
    const { heap } = pool;
    const chunkRows = Math.ceil(CHUNK_CELLS / columns);
    for (let start = 0; start < cells.rows; start += chunkRows) {
      const rows = Math.min(chunkRows, cells.rows - start);
      const mark = heap.mark();
      const addresses = { cells: heap.allocate(8 * rows * features), out: heap.allocate(8 * rows * columns) };
      cells.copyRows(start, rows, heap.doubles(addresses.cells, rows * features));
      const taskRows = clamp(Math.ceil(rows / (4 * pool.threads)), 1, 128);
      const setup = { method, trees, baseMargin, boosted: combine === "sum", features, rows, taskRows, ...addresses };
      await pool.map(attributeScript, setup, Math.ceil(rows / taskRows), () => {});
      values.set(heap.doubles(addresses.out, rows * columns), start * columns);
      heap.release(mark);
    }
  });
  const biases = method === "probabilityChange" ? baseMargin.map(sigmoid) : baseMargin;
  for (let run = 1; run * (features + 1) <= values.length; run++)
    values[run * (features + 1) - 1] += biases[(run - 1) % biases.length];
  if (divisor !== 1) for (let i = 0; i < values.length; i++) values[i] /= divisor;
  return { values, rows: cells.rows, columns };
}
