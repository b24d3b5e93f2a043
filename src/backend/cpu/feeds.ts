// Brings the rows of a prediction into the heap, a chunk at a time.

import type { Cells, Stored } from "../../table/storage/cells.js";
import type { Heap } from "../../wasm/heap.js";
import type { Slots } from "./pack-trees.js";

const STORED_CELLS = 2 ** 18;

/** The fields of `PredictJob` that say where the rows are. */
type RowFields = Record<
  "chunk" | "keys" | "rowStarts" | "storedColumns" | "storedValues" | "firstSlots" | "nextSlots",
  number
>;
export const NO_ROWS: RowFields = {
  chunk: 0,
  keys: 0,
  rowStarts: 0,
  storedColumns: 0,
  storedValues: 0,
  firstSlots: 0,
  nextSlots: 0,
};

/** Brings rows into the heap. `load` takes up to `rows` from `start`, and says how many it took. */
export interface Feed {
  readonly fields: RowFields;
  load(start: number, rows: number): number;
}

export function denseFeed(heap: Heap, cells: Cells, chunkRows: number): Feed {
  const { columns, single } = cells;
  const chunk = heap.allocate(chunkRows * columns * (single ? 4 : 8));
  return {
    fields: { ...NO_ROWS, chunk },
    load(start, rows): number {
      cells.copyRows(start, rows, heap.floats(single, chunk, rows * columns));
      return rows;
    },
  };
}

export function sparseFeed(
  heap: Heap,
  { columns, single }: Cells,
  stored: Stored,
  slots: Slots,
  chunkRows: number,
): Feed {
  const words = (count: number): Uint32Array => heap.words(heap.allocate(4 * count), count);
  const floats = (count: number): Float32Array | Float64Array => heap.floats(single, heap.allocate(8 * count), count);
  const { codes } = slots;
  const [firstSlots, nextSlots] = [words(columns), words(codes.length)];
  for (let slot = 0; slot < codes.length; slot++) {
    nextSlots[slot] = firstSlots[codes[slot] >>> 2];
    firstSlots[codes[slot] >>> 2] = slot + 1;
  }
  const absent = floats(columns);
  absent.set(stored.absent);
  const [starts, places, values] = [
    words(chunkRows + 1),
    words(STORED_CELLS + columns),
    floats(STORED_CELLS + columns),
  ];
  const [ownPlaces, ownValues] = [new Int32Array(columns), new Float64Array(columns)];
  const { matrix } = stored;
  const indices = ArrayBuffer.isView(matrix?.columnIndices) ? (matrix.columnIndices as Uint32Array) : undefined;
  const fields = {
    chunk: absent.byteOffset,
    keys: 0,
    rowStarts: starts.byteOffset,
    storedColumns: places.byteOffset,
    storedValues: values.byteOffset,
    firstSlots: firstSlots.byteOffset,
    nextSlots: nextSlots.byteOffset,
  };
  function load(start: number, most: number): number {
    let rows = 0;
    if (matrix && indices) {
      const first = matrix.rowOffsets[start];
      for (; rows < most && starts[rows] < STORED_CELLS; rows++)
        starts[rows + 1] = matrix.rowOffsets[start + rows + 1] - first;
      places.set(indices.subarray(first, first + starts[rows]));
      values.set(matrix.values.subarray(first, first + starts[rows]));
      return rows;
    }
    for (let count = 0; rows < most && count < STORED_CELLS; starts[++rows] = count) {
      for (let i = stored.read(start + rows, ownPlaces, ownValues); i-- > 0; count++) {
        places[count] = ownPlaces[i];
        values[count] = ownValues[i];
      }
    }
    return rows;
  }
  return { fields, load };
}
