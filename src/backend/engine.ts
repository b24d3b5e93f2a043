// Gives a learner the backend for each step of its job, wherever the scheduler runs that step.

import { flagBytes } from "../binning/table.js";
import type { Tree } from "../tree/tree.js";
import type { Heap } from "../wasm/heap.js";
import type { Backend, Shard } from "./contract.js";
import { CpuBackend } from "./cpu/backend.js";
import { CpuWorkspace } from "./cpu/workspace.js";
import type { GpuAccess } from "./gpu/device/context.js";
import { wrongResult } from "./gpu/device/failure.js";
import { HistogramStore } from "./histogram-store.js";
import { loadGpu } from "./load-gpu.js";
import type { Scheduler } from "./scheduler.js";
import { ShardedBackend } from "./sharded/backend.js";
import { cutRows, histogramBytes, type Rows, type Workload } from "./workload.js";

export class Engine {
  private cpu?: Shard;
  private gpu?: Shard;
  /** Trees that the GPU has added to its margins, and that those in `rows` lack. */
  private readonly behind: Tree[] = [];

  /** `rows` is the whole table. */
  constructor(
    private readonly scheduler: Scheduler,
    private readonly workload: Workload,
    private readonly rows: Rows,
  ) {
    scheduler.prepareGpu = async (access): Promise<void> => {
      // A device that ran out of memory is opened again, and takes its margins from the CPU's.
      if (this.behind.length > 0) await this.backend(false);
      this.gpu = await this.openGpu(access);
    };
  }

  async backend(onGpu: boolean): Promise<Shard> {
    if (onGpu) return this.gpu as Shard;
    this.cpu ??= this.openCpu();
    if (this.behind.length > 0) await this.cpu.addTrees(this.behind.splice(0), false);
    return this.cpu;
  }

  /** Says that a step is over, and what it added. If the GPU is left, the CPU's margins catch up from these trees. */
  keep(trees: readonly Tree[], onGpu: boolean): void {
    if (onGpu) for (const tree of trees) this.behind.push(tree);
  }

  /** Each output's margins, from the backend that has them. */
  async finalMargins(): Promise<readonly Float64Array[]> {
    const { gpu, scheduler } = this;
    const margins = gpu && (await scheduler.lastlyOnGpu(() => gpu.readMargins()));
    return margins ?? (await this.backend(false)).readMargins();
  }

  /** `spare` is the bytes that each histogram has after its bins. */
  private newStore(spare = 0): HistogramStore {
    const { layout, channels } = this.workload;
    return new HistogramStore(this.scheduler.pool.heap, histogramBytes(layout, channels) + spare);
  }

  private openCpu(): Shard {
    const { workload, rows } = this;
    const { pool, stages } = this.scheduler;
    const { table } = rows.bins;
    const store = this.newStore(flagBytes(table));
    const pageRows = table.rows;
    const workspace = new CpuWorkspace(pool, stages, store, workload, table);
    if (pageRows === rows.count) return new CpuBackend(workspace, rows);
    const pages = cutRows(rows, Math.ceil(rows.count / pageRows), pageRows);
    const parts = pages.map((page) => ({ ...page, shard: new CpuBackend(workspace, page) }));
    return new ShardedBackend(pool.heap, store, workload, parts, true);
  }

  /** It takes nothing from the heap, since the CPU may be at work meanwhile. */
  private async openGpu(access: GpuAccess): Promise<Shard> {
    const { GpuBackend, openWorkspaces, place } = await loadGpu();
    const { heap } = this.scheduler.pool;
    const store = this.newStore();
    const placement = place(access, this.workload, this.rows);
    const { shards, takeTurns, workload, shape } = placement;
    const workspaces = await openWorkspaces(access, placement);
    if (shards === 1 && !takeTurns) return new GpuBackend(workspaces[0], heap, store, this.rows);
    const parts = cutRows(this.rows, shards, shape.rows).map((rows, index) => {
      return { ...rows, shard: new GpuBackend(workspaces[takeTurns ? 0 : index], heap, store, rows) };
    });
    const unequal = (): Error =>
      wrongResult(access, ["divide", "histogram"], "a node's histograms do not add up to its total");
    return new ShardedBackend(heap, store, workload, parts, takeTurns, unequal);
  }
}

/** A backend over one shard that stands for rows elsewhere. */
export function backendOver(heap: Heap, workload: Workload, shard: Shard): Backend {
  const store = new HistogramStore(heap, histogramBytes(workload.layout, workload.channels));
  return new ShardedBackend(heap, store, workload, [{ shard, firstRow: 0, count: 0 }], false);
}
