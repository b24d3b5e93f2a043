// Decides which byte of a row each node of the trees' tops reads, as kernels/ranks.ts describes.

import { leastSingleAtOrAbove } from "../../base/numeric/float32.js";
import { firstAtLeast } from "../../base/numeric/math.js";
import { createGrid } from "../../binning/dense.js";
import { RANK_ROWS, RankedColumn } from "../../generated/kernels.js";
import type { Tree } from "../../tree/tree.js";
import type { Heap } from "../../wasm/heap.js";

const RUN_THRESHOLDS = 254;
const RUN_SETS = 7;

/** Some of a feature's thresholds, after one edge that stands for nothing; or some of its sets. */
interface Run {
  readonly column: number;
  readonly edges?: Float64Array;
  readonly table?: Uint8Array;
  /** Which of a row's bytes it gives. */
  readonly left: number;
  right: number;
}

/** The fields of `TopTest`. */
export interface ByteTest {
  offset: number;
  limit: number;
  mask: number;
}

interface Column {
  /** Ascending and distinct, once all are noted. */
  thresholds: number[] | Float64Array;
  /** One more than the highest code that a set lists. */
  lastCode: number;
  sets: number;
  readonly runs: Run[];
}

function distinct(values: ArrayLike<number>): Float64Array {
  const sorted = new Float64Array(values).sort();
  let count = 0;
  for (let i = 0; i < sorted.length; i++) if (sorted[i] !== sorted[count - 1]) sorted[count++] = sorted[i];
  return sorted.subarray(0, count);
}

/** Each node is first given to `note`. After `settle`, each is given to `describe`. */
export class RankColumns {
  /** How many bytes a row has. */
  bytes = 0;
  private readonly columns = new Map<number, Column>();

  note({ feature, threshold, routes }: Tree, node: number): void {
    let column = this.columns.get(feature[node]);
    if (!column) {
      column = { thresholds: [], lastCode: 0, sets: 0, runs: [] };
      this.columns.set(feature[node], column);
    }
    const listed = routes.size > 0 ? routes.get(node) : undefined;
    if (!listed) (column.thresholds as number[]).push(threshold[node] + 0);
    else if (listed.length > 0) column.lastCode = Math.max(column.lastCode, (listed[listed.length - 1] >>> 8) + 1);
  }

  settle(): void {
    for (const [index, column] of this.columns) {
      const thresholds = distinct(column.thresholds);
      column.thresholds = thresholds;
      for (let first = 0; first < thresholds.length; first += RUN_THRESHOLDS) {
        const own = thresholds.subarray(first, first + RUN_THRESHOLDS);
        const edges = new Float64Array(own.length + 1).fill(-Infinity);
        edges.set(own, 1);
        column.runs.push({ column: index, edges, left: this.bytes++, right: -1 });
      }
    }
  }

  describe(tree: Tree, node: number, test: ByteTest): void {
    const column = this.columns.get(tree.feature[node]) as Column;
    const listed = tree.routes.size > 0 ? tree.routes.get(node) : undefined;
    const missingChild = tree.missingChild[node];
    if (listed) {
      const bit = 1 << (column.sets++ % RUN_SETS);
      if (bit === 1) {
        const table = new Uint8Array(column.lastCode + 1);
        column.runs.push({ column: tree.feature[node], table, left: this.bytes++, right: -1 });
      }
      const { table, left } = column.runs[column.runs.length - 1];
      markRights(table as Uint8Array, listed, missingChild, bit);
      test.offset = left * RANK_ROWS;
      test.limit = 0;
      test.mask = bit;
      return;
    }
    const place = firstAtLeast(column.thresholds, tree.threshold[node]);
    const run = column.runs[Math.floor(place / RUN_THRESHOLDS)];
    if (missingChild === 1 && run.right < 0) run.right = this.bytes++;
    test.offset = (missingChild === 1 ? run.right : run.left) * RANK_ROWS;
    test.limit = (place % RUN_THRESHOLDS) + 1 - missingChild - 128;
    test.mask = -1;
  }

  /** Writes the `RankedColumn`s for a job on so many rows, by feature. With `width`, also `PredictJob.firstRanked`. */
  write(heap: Heap, single: boolean, rows: number, width = 0): RankFields {
    const runs = [...this.columns].sort(([a], [b]) => a - b).flatMap(([, column]) => column.runs);
    const ranked = heap.allocate(runs.length * RankedColumn.size);
    const firstRanked = heap.allocate(4 * width);
    for (let index = runs.length - 1; index >= 0; index--) {
      const { column, edges, table, left, right } = runs[index];
      const grid = edges ? createGrid(heap, single ? edges.map(leastSingleAtOrAbove) : edges, single, rows) : 0;
      const lookup = table ? heap.copy(table) : 0;
      const at = ranked + index * RankedColumn.size;
      RankedColumn.write(heap.view, at, {
        column,
        grid,
        table: lookup,
        lastCode: table ? table.length - 1 : 0,
        left: left * RANK_ROWS,
        right: right < 0 ? -1 : right * RANK_ROWS,
      });
      if (width > 0) heap.u32[firstRanked / 4 + column] = at;
    }
    return { ranked, rankedCount: runs.length, rankBytes: this.bytes, firstRanked };
  }
}

export type RankFields = Record<"ranked" | "rankedCount" | "rankBytes" | "firstRanked", number>;
export const NO_RANKS: RankFields = { ranked: 0, rankedCount: 0, rankBytes: 0, firstRanked: 0 };

/** Sets `bit` for each code that goes right. */
function markRights(table: Uint8Array, routes: Uint32Array, missingChild: number, bit: number): void {
  if (missingChild === 1) {
    const words = new Int32Array(table.buffer, 0, table.length >> 2);
    for (let i = 0; i < words.length; i++) words[i] |= bit * 0x01010101;
    for (let code = 4 * words.length; code < table.length; code++) table[code] |= bit;
  }
  for (let i = 0; i < routes.length; i++) if ((routes[i] & 255) !== missingChild) table[routes[i] >>> 8] ^= bit;
}
