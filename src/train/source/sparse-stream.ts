// Keeps a stream of sparse rows sparse, by gathering its stored cells into one matrix.

import { invalidData } from "../../base/errors.js";
import { memoryAllowance } from "../../base/platform.js";
import { type Cells, type Stored, sparseCells, storedCells } from "../../table/storage/cells.js";

/** What a stored cell takes while the table is binned: in the matrix, by column, and in the heap. */
const CELL_BYTES = 36;
const MOST_CELLS = 2 ** 26;
/** Past this share of stored cells no learner holds a table sparse. */
const MOST_SHARE = 0.3;

/** Counts a stream's stored cells, for as long as they are few enough to gather. */
export class StoredCellCount {
  stored = 0;
  single = true;
  private cells = 0;
  private absent?: Float64Array;
  private readonly most: number;

  constructor(memoryLimit: number | undefined) {
    this.most = Math.min(MOST_CELLS, (memoryLimit ?? memoryAllowance() / 2) / CELL_BYTES);
  }

  /** Says whether the stream can still be gathered. */
  add({ rows, columns, single, stored }: Cells): boolean {
    if (!stored) return false;
    this.absent ??= stored.absent;
    const [places, values] = [new Int32Array(columns), new Float64Array(columns)];
    for (let row = 0; row < rows; row++) this.stored += stored.read(row, places, values);
    this.cells += rows * columns;
    this.single &&= single;
    const alike = this.absent.every((value, column) => Object.is(value, stored.absent[column]));
    return alike && this.stored <= Math.min(this.most, MOST_SHARE * this.cells);
  }
}

function otherCells(): Error {
  return invalidData("The stream stored other cells the second time. It must give the same rows each time.");
}

/** All the rows that `forEachBatch` gives, which `count` has counted. */
export async function gatherStoredCells(
  rows: number,
  columns: number,
  count: StoredCellCount,
  forEachBatch: (visit: (cells: Cells, firstRow: number) => Promise<void>) => Promise<void>,
): Promise<Cells> {
  const values = new (count.single ? Float32Array : Float64Array)(count.stored);
  const [columnIndices, rowOffsets] = [new Int32Array(count.stored), new Uint32Array(rows + 1)];
  const [places, own] = [new Int32Array(columns), new Float64Array(columns)];
  let absent: Float64Array | undefined;
  await forEachBatch(async (cells, firstRow) => {
    const { stored } = cells;
    if (!stored) throw otherCells();
    absent ??= stored.absent;
    for (let row = 0, at = rowOffsets[firstRow]; row < cells.rows; rowOffsets[firstRow + ++row] = at) {
      for (let i = stored.read(row, places, own); i-- > 0; at++) {
        columnIndices[at] = places[i];
        values[at] = own[i];
      }
    }
  });
  // There are fewer where a model that is trained on lacks some of the columns.
  if (!absent || rowOffsets[rows] > count.stored) throw otherCells();
  const { stored } = sparseCells({ values, rows, columns, columnIndices, rowOffsets });
  return storedCells(rows, count.single, { ...(stored as Stored), absent });
}
