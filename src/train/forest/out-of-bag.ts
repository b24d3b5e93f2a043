import { evaluateOnCpu } from "../../backend/evaluate.js";
import { invalidData } from "../../base/errors.js";
import { sum } from "../../base/numeric/math.js";
import { errorRate, rSquared } from "../../metrics/losses.js";
import { type Definition, ensembleOf, type OutOfBag } from "../../model/definition.js";
import type { Pool } from "../../wasm/pool.js";
import type { TrainingRows } from "../source/source.js";
import { drawRows, type ForestInputs } from "./tree-trainer.js";

/** Accuracy, or R² averaged over targets, when each row is predicted by the trees that did not draw it. */
export async function scoreOutOfBag(
  pool: Pool,
  data: TrainingRows,
  forest: ForestInputs,
  model: Definition,
): Promise<OutOfBag> {
  const { rows } = data;
  const outputs = model.baseMargin.length;
  const { targets, weights } = forest;
  const totals = new Float64Array(rows * outputs);
  const votes = new Uint32Array(rows);
  const drawn = new Float64Array(rows);
  await data.forEachBatch(async (cells, firstRow) => {
    const sums = new Float64Array(cells.rows * outputs);
    for (const [index, tree] of ensembleOf(model).trees.entries()) {
      drawRows(forest, index, weights, drawn);
      await evaluateOnCpu(pool, { trees: [tree], cells, outputs, sums: sums.fill(0) });
      for (let row = 0; row < cells.rows; row++) {
        if (drawn[firstRow + row] > 0) continue;
        votes[firstRow + row]++;
        for (let i = 0; i < outputs; i++) totals[(firstRow + row) * outputs + i] += sums[row * outputs + i];
      }
    }
  });
  const counted = weights.map((weight, row) => (votes[row] > 0 ? weight : 0));
  const count = counted.filter(Boolean).length;
  if (count === 0) throw invalidData("Every tree drew every row, so there is no out-of-bag score. Grow more trees.");
  if (model.classes) return { score: 1 - errorRate(targets[0], totals, counted), rows: count };
  const scores = targets.map((target, i) =>
    rSquared(
      target,
      target.map((_, row) => totals[row * outputs + i] / votes[row]),
      counted,
    ),
  );
  return { score: sum(scores) / scores.length, rows: count };
}
