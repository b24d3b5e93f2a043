// What a booster has for each row, before a backend takes it over.

import { evaluateOnCpu, repeatRow } from "../../backend/evaluate.js";
import type { RowState } from "../../backend/workload.js";
import { type Cells, sliceRows } from "../../data/cells.js";
import type { Definition } from "../../model/definition.js";
import type { Pool } from "../../wasm/pool.js";

const MARGIN_CHUNK_ROWS = 65536;

/** Targets, weights, two row lists and a spare word, and for each output a margin and a record. */
export function stateBytesPerRow(outputs: number): number {
  return 20 + 16 * outputs;
}

/** `targets` are in shared memory already. */
export function createState(
  { heap }: Pool,
  targets: Float64Array,
  given: ArrayLike<number> | undefined,
  outputs: number,
  cells: Cells | undefined,
): RowState {
  const weights = given && heap.newSingles(targets.length);
  if (given) weights?.set(given);
  return { targets, weights, margins: Array.from({ length: outputs }, () => heap.newDoubles(targets.length)), cells };
}

/** Sets the margins of some rows to what `model` predicts, to the bit that training would have reached. */
export async function setMargins(
  pool: Pool,
  state: RowState,
  model: Definition,
  all: Cells,
  firstRow: number,
): Promise<void> {
  const { trees, baseMargin } = model;
  const outputs = baseMargin.length;
  for (const [output, base] of baseMargin.entries()) state.margins[output].fill(base, firstRow, firstRow + all.rows);
  for (let start = 0; trees.length > 0 && start < all.rows; start += MARGIN_CHUNK_ROWS) {
    const cells = sliceRows(all, start, Math.min(MARGIN_CHUNK_ROWS, all.rows - start));
    const sums = repeatRow(baseMargin, cells.rows);
    await evaluateOnCpu(pool, { trees, cells, outputs, sums });
    for (const [output, margins] of state.margins.entries()) {
      for (let row = 0; row < cells.rows; row++) margins[firstRow + start + row] = sums[row * outputs + output];
    }
  }
}
