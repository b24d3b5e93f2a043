// What a booster has for each row, before a backend takes it over.

import { evaluateOnCpu } from "../../backend/evaluate.js";
import type { RowState } from "../../backend/workload.js";
import type { Definition } from "../../model/definition.js";
import type { Objective, Outcomes } from "../../objective/objective.js";
import { type Cells, sliceRows } from "../../table/storage/cells.js";
import type { Pool } from "../../wasm/pool.js";

const MARGIN_CHUNK_ROWS = 65536;

/** Weights, two row lists and a spare word, each column of targets, and for each output a margin and a record. */
export function stateBytesPerRow({ outputs, columns }: Objective, targets: number): number {
  return 12 + 8 * (targets + (columns ? 3 : 0)) + 16 * outputs;
}

/** The targets are in shared memory already. */
export function createState({ heap }: Pool, rows: Outcomes, objective: Objective, cells: Cells | undefined): RowState {
  const { length } = rows.targets[0];
  const weights = rows.weights && heap.newSingles(length);
  weights?.set(rows.weights ?? []);
  const targets = objective.columns?.(rows).map((column) => heap.newCopy(column)) ?? rows.targets;
  return { targets, weights, margins: Array.from({ length: objective.outputs }, () => heap.newDoubles(length)), cells };
}

/** Sets the margins of some rows to what `model` predicts, to the bit that training would have reached. */
export async function setMargins(
  pool: Pool,
  state: RowState,
  model: Definition,
  offsets: Outcomes["offsets"],
  all: Cells,
  firstRow: number,
): Promise<void> {
  const { trees, baseMargin } = model;
  const outputs = baseMargin.length;
  for (const [output, base] of baseMargin.entries()) state.margins[output].fill(base, firstRow, firstRow + all.rows);
  for (const [output, own] of offsets?.entries() ?? [])
    for (let row = firstRow; row < firstRow + all.rows; row++) state.margins[output][row] += own[row];
  for (let start = 0; trees.length > 0 && start < all.rows; start += MARGIN_CHUNK_ROWS) {
    const cells = sliceRows(all, start, Math.min(MARGIN_CHUNK_ROWS, all.rows - start));
    const sums = new Float64Array(cells.rows * outputs);
    for (const [output, margins] of state.margins.entries()) {
      for (let row = 0; row < cells.rows; row++) sums[row * outputs + output] = margins[firstRow + start + row];
    }
    await evaluateOnCpu(pool, { trees, cells, outputs, sums });
    for (const [output, margins] of state.margins.entries()) {
      for (let row = 0; row < cells.rows; row++) margins[firstRow + start + row] = sums[row * outputs + output];
    }
  }
}
