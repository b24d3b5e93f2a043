// Bins the training rows: into the heap if they fit, and otherwise into pages in memory or on disk.

import { DawnwoodError } from "../base/errors.js";
import { clamp } from "../base/numeric/math.js";
import { memoryAllowance, node } from "../base/platform.js";
import { type Copies, copiesOf, weightedRows } from "../table/roles/weights.js";
import type { Feature } from "../table/schema/schema.js";
import { type Cells, type NumericArray, pickRows, sliceRows } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";
import { binCells, recount } from "./dense.js";
import type { FeatureBins } from "./edges.js";
import { diskStore, memoryStore, type PageStore } from "./page-store.js";
import { listColumns } from "./sparse-columns.js";
import { binLists } from "./sparse-edges.js";
import { STORED_CELL_BYTES } from "./sparse-table.js";
import { allocateTable, type BinnedTable } from "./table.js";

/** What the heap may give to bins and per-row state. The rest of its 4 GiB is for histograms. */
const HEAP_ROOM = 3 * 2 ** 30;
const PAGE_BYTES = 2 ** 25;

export interface BinningPlan {
  readonly memoryLimit: number | undefined;
  /** The weights by which bins are chosen. */
  readonly weights: NumericArray | undefined;
  /** The heap that the learner needs for each row besides its bins. */
  readonly rowBytes: number;
  /** What stops the learner from working on pages, if anything does. */
  readonly needsWholeTable?: string;
  /** The table is held sparse if no more than this share of its cells differ from their columns' common values. */
  readonly sparseShare: number;
  /** Sees each batch as it is binned. It may see a batch twice. */
  readonly visit?: (cells: Cells, firstRow: number) => Promise<void>;
}

export interface RowSource {
  readonly rows: number;
  readonly maxBins: number;
  /** All the cells, canaries included, unless they are streamed. */
  readonly cells?: Cells;
  /** What each of those columns holds. */
  readonly columns: readonly Feature[];
  chooseBins(pool: Pool, copies: Copies | undefined): Promise<FeatureBins[]>;
  /** Visits every row in order, a batch at a time. */
  forEachBatch(visit: (cells: Cells, firstRow: number) => Promise<void>): Promise<void>;
}

/** All the binned rows, in pages of `table.rows`. Often there is one page, which is always there. */
export interface Binned {
  readonly rows: number;
  readonly table: BinnedTable;
  /** Brings a page into `table`. */
  load(page: number): void;
  close(): void;
}

export function checkRowCount(rows: number, rowBytes: number): void {
  if (rows * rowBytes <= HEAP_ROOM) return;
  const most = Math.floor(HEAP_ROOM / rowBytes);
  throw new DawnwoodError("LIMIT_EXCEEDED", `The table has ${rows} rows. With these options the limit is ${most}.`);
}

/** The store for pages and the rows in each, or nothing if the table fits the heap. */
function planPages(rows: number, bins: readonly FeatureBins[], plan: BinningPlan): [PageStore, number] | undefined {
  const rowBytes = (2 * bins.length + 3) * (bins.some(({ edges }) => edges.length > 255) ? 2 : 1);
  const bytes = rows * rowBytes;
  const limit = plan.memoryLimit ?? memoryAllowance() / 2;
  if (bytes <= Math.min(limit, HEAP_ROOM - rows * plan.rowBytes)) return undefined;
  const obstacle = plan.needsWholeTable ?? (bytes > limit && !node ? "A browser" : undefined);
  if (obstacle) {
    const over = bytes > limit ? "memoryLimit" : "what WebAssembly can address";
    throw new DawnwoodError(
      "LIMIT_EXCEEDED",
      `The binned rows take ${bytes} bytes, more than ${over}. ${obstacle} cannot work on them in pages.`,
    );
  }
  return [
    bytes > limit ? diskStore() : memoryStore(),
    clamp(Math.floor(Math.min(PAGE_BYTES, limit) / rowBytes), 64, rows),
  ];
}

/** Also says which columns had a value that is no edge of theirs. */
export async function binWith(
  pool: Pool,
  data: Pick<RowSource, "rows" | "forEachBatch">,
  bins: readonly FeatureBins[],
  plan: BinningPlan,
): Promise<[Binned, boolean[]]> {
  const { heap } = pool;
  const { rows } = data;
  const [store, pageRows] = planPages(rows, bins, plan) ?? [undefined, rows];
  const inexact = bins.map(() => false);
  let resident = -1;
  try {
    const table = allocateTable(heap, bins, Math.min(rows, pageRows));
    const load = (page: number): void => {
      if (resident !== page) store?.read(page, table.bytes);
      resident = page;
    };
    await data.forEachBatch(async (cells, firstRow) => {
      for (let done = 0; done < cells.rows; ) {
        const at = (firstRow + done) % pageRows;
        const count = Math.min(cells.rows - done, pageRows - at);
        for (const [column, flag] of (await binCells(pool, sliceRows(cells, done, count), table, at)).entries())
          inexact[column] ||= flag > 0;
        done += count;
        if (at + count === pageRows || firstRow + done === rows) store?.append(table.bytes);
      }
      await plan.visit?.(cells, firstRow);
    });
    return [{ rows, table, load, close: () => store?.close() }, inexact];
  } catch (error) {
    store?.close();
    throw error;
  }
}

async function binSparse(
  pool: Pool,
  { cells, rows, columns, maxBins }: RowSource,
  plan: BinningPlan,
): Promise<Binned | undefined> {
  if (!cells || plan.sparseShare === 0) return undefined;
  const room = Math.min(plan.memoryLimit ?? memoryAllowance() / 2, HEAP_ROOM - rows * plan.rowBytes);
  const lists = await listColumns(cells, plan.sparseShare, room / (STORED_CELL_BYTES + 2), pool.pacer);
  if (!lists) return undefined;
  const table = await binLists(pool, lists, rows, columns, maxBins, copiesOf(plan.weights));
  await plan.visit?.(cells, 0);
  return { rows, table, load(): void {}, close(): void {} };
}

export async function binRows(pool: Pool, data: RowSource, plan: BinningPlan): Promise<Binned> {
  const { cells, maxBins } = data;
  const sparse = await binSparse(pool, data, plan);
  if (sparse) return sparse;
  const sampled = await data.chooseBins(pool, copiesOf(plan.weights));
  const mark = pool.heap.mark();
  const [binned, inexact] = await binWith(pool, data, sampled, plan);
  const missed = sampled.map(({ exact }, column) => exact && inexact[column]);
  if (!cells || !missed.includes(true)) return binned;
  // The sample missed a rare value of a column that has few. Count those columns in full, and bin again.
  binned.close();
  pool.heap.release(mark);
  const weighted = weightedRows(plan);
  const counted = weighted ? pickRows(cells, weighted) : cells;
  const bins = sampled.map((feature, column) =>
    missed[column] ? recount(counted, column, feature, maxBins) : feature,
  );
  return (await binWith(pool, data, bins, plan))[0];
}
