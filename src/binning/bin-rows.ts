// Bins the training rows: into the heap if they fit, and otherwise into pages in memory or on disk.

import { DawnwoodError } from "../base/errors.js";
import { clamp } from "../base/numeric/math.js";
import { memoryAllowance, node } from "../base/platform.js";
import { copiesOf, weightedRows } from "../table/roles/weights.js";
import type { Feature } from "../table/schema/schema.js";
import { type Cells, type NumericArray, pickRows, sliceRows } from "../table/storage/cells.js";
import type { Pool } from "../wasm/pool.js";
import { binCells } from "./dense.js";
import { recount } from "./dense-edges.js";
import type { FeatureBins } from "./edges.js";
import { diskStore, memoryStore, type PageStore } from "./page-store.js";
import type { ColumnLists } from "./sparse-columns.js";
import { listColumns } from "./sparse-columns.js";
import { binsFromLists } from "./sparse-edges.js";
import { STORED_CELL_BYTES, sparseTable } from "./sparse-table.js";
import { allocateTable, type BinnedTable } from "./table.js";

/** What the heap may give to bins and per-row state. The rest of its 4 GiB is for histograms. */
const HEAP_ROOM = 3 * 2 ** 30;
const PAGE_BYTES = 2 ** 25;
const MOST_COPIED_BYTES = 2 ** 26;

export interface BinningPlan {
  readonly memoryLimit: number | undefined;
  /** The weights by which bins are chosen. */
  readonly weights: NumericArray | undefined;
  /** The heap that the learner needs for each row besides its bins. */
  readonly rowBytes: number;
  /** What stops the learner from working on pages, if anything does. */
  readonly cannotPage?: string;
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
  chooseBins(pool: Pool, weights: NumericArray | undefined): Promise<FeatureBins[]>;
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
  const wide = bins.filter(({ edges }) => edges.length > 255).length;
  const rowBytes = bins.length + wide + 3 + bins.length * (wide > 0 ? 2 : 1);
  const bytes = rows * rowBytes;
  const limit = plan.memoryLimit ?? memoryAllowance() / 2;
  if (bytes <= Math.min(limit, HEAP_ROOM - rows * plan.rowBytes)) return undefined;
  const obstacle = plan.cannotPage ?? (bytes > limit && !node ? "A browser" : undefined);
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
async function binWith(
  pool: Pool,
  data: Pick<RowSource, "rows" | "forEachBatch">,
  bins: readonly FeatureBins[],
  plan: BinningPlan,
): Promise<[Binned, boolean[]]> {
  const { heap } = pool;
  const { rows } = data;
  const [store, pageRows] = planPages(rows, bins, plan) ?? [undefined, rows];
  const inexact = bins.map(() => false);
  let loaded = -1;
  try {
    const table = allocateTable(heap, bins, Math.min(rows, pageRows));
    const load = (page: number): void => {
      if (loaded !== page) store?.read(page, table.bytes);
      loaded = page;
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

/** A table that is all in the heap. */
export function resident(table: BinnedTable): Binned {
  return { rows: table.rows, table, load(): void {}, close(): void {} };
}

/** The stored cells of a table that is to be held sparse, and its bins. */
async function findSparse(
  pool: Pool,
  { cells, rows, columns, maxBins }: RowSource,
  plan: BinningPlan,
): Promise<{ lists: ColumnLists; bins: FeatureBins[] } | undefined> {
  if (!cells || plan.sparseShare === 0) return undefined;
  const room = Math.min(plan.memoryLimit ?? memoryAllowance() / 2, HEAP_ROOM - rows * plan.rowBytes);
  const lists = await listColumns(cells, plan.sparseShare, room / (STORED_CELL_BYTES + 2), pool);
  return (
    lists && { lists, bins: await binsFromLists(pool.pacer, lists, rows, columns, maxBins, copiesOf(plan.weights)) }
  );
}

async function binDense(pool: Pool, data: RowSource, plan: BinningPlan): Promise<Binned> {
  const { cells, maxBins } = data;
  const sampled = await data.chooseBins(pool, plan.weights);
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

/** Bins a table for each of its fits. With `shared`, the first fit leaves what it found for the others. */
export class Binner {
  /** By the parts of a plan that decide the table's form. The weights must be the same for every fit. */
  private readonly rebuilders = new Map<string, (pool: Pool, plan: BinningPlan) => Promise<Binned>>();

  constructor(
    private readonly data: RowSource,
    private readonly shared: boolean,
  ) {}

  async bin(pool: Pool, plan: BinningPlan): Promise<Binned> {
    const { data, shared, rebuilders } = this;
    const form = [plan.sparseShare, plan.memoryLimit, plan.rowBytes].join();
    const known = rebuilders.get(form);
    if (known) return known(pool, plan);
    const sparse = await findSparse(pool, data, plan);
    if (sparse) {
      const rebuild = async (own: Pool, next: BinningPlan): Promise<Binned> =>
        this.visited(await sparseTable(own, sparse.bins, sparse.lists, data.rows), next);
      if (shared) rebuilders.set(form, rebuild);
      return rebuild(pool, plan);
    }
    const binned = await binDense(pool, data, plan);
    if (shared) rebuilders.set(form, this.denseRebuilder(binned.table));
    return binned;
  }

  /** A fit's heap does not outlast it, so a small table is copied out. Of a large one, only the edges are remembered. */
  private denseRebuilder({ features, rows, bytes }: BinnedTable): (pool: Pool, plan: BinningPlan) => Promise<Binned> {
    if (rows < this.data.rows || bytes.length > MOST_COPIED_BYTES)
      return async (pool, plan) => (await binWith(pool, this.data, features, plan))[0];
    const copy = bytes.slice();
    return ({ heap }, plan) => {
      const table = allocateTable(heap, features, rows);
      table.bytes.set(copy);
      return this.visited(table, plan);
    };
  }

  private async visited(table: BinnedTable, { visit }: BinningPlan): Promise<Binned> {
    if (visit) await this.data.forEachBatch(visit);
    return resident(table);
  }
}
