// Runs independent fits side by side, each on one thread, where a table is too small for threads to share one fit well.
// A model does not depend on where it was fitted, so neither does any result.

import type { RunOptions } from "../../backend/run.js";
import { coreCount } from "../../base/platform.js";
import type { Model } from "../../model/model.js";
import type { Cells } from "../../table/storage/cells.js";
import { canSend, loadScript, RemoteTrainer, type Training } from "./remote.js";

const MOST_CELLS = 2 ** 21;
/** A worker has its own compiling to do, so none starts before the fits have taken this long. */
const PATIENCE_MILLISECONDS = 400;

export interface Fit {
  /** Fits on this thread. `threads` is given if other fits have the rest. */
  here(threads?: 1): Promise<Model>;
  /** The same fit for a worker. */
  describe(): Promise<Training>;
}

/** How many fits on these cells are worth running at once, with options like these. */
export function fitsAtOnce({ rows, columns, stored }: Cells, options: object | undefined): number {
  const { backend, threads, onProgress, checkpoint } = (options ?? {}) as RunOptions & Record<string, unknown>;
  // A caller who watches the fits, or has them write a file, relies on their order.
  const alone = backend === "gpu" || onProgress || checkpoint || !canSend(options);
  if (alone || stored || rows * columns > MOST_CELLS) return 1;
  return Number.isInteger(threads) ? (threads as number) : coreCount();
}

/** Its workers last until it is closed. */
export class SideBySide {
  private readonly workers: RemoteTrainer[] = [];
  /** Each worker's turn to take fits comes after its last. */
  private readonly turns: Promise<boolean>[] = [];
  private readonly begun = performance.now();
  private closed = false;

  constructor(private readonly threads: number) {}

  private async startWorkers(count: number): Promise<void> {
    const script = await loadScript();
    while (script && !this.closed && this.workers.length < count) {
      this.workers.push(new RemoteTrainer(script));
      this.turns.push(this.workers[this.workers.length - 1].started);
    }
  }

  /** Gives `use` each model in turn. If a fit fails, `use` is given that failure in its turn. */
  async run(
    count: number,
    fitAt: (index: number) => Fit,
    use: (model: Promise<Model>, index: number) => Promise<void>,
  ): Promise<void> {
    const models = new Map<number, Promise<Model>>();
    const done = new Set<number>();
    let next = 0;
    const take = async (fit: (own: Fit) => Promise<Model>): Promise<void> => {
      const index = next++;
      const model = fit(fitAt(index));
      models.set(index, model);
      await model.catch(() => {});
      done.add(index);
    };
    const serve = async (worker: RemoteTrainer, started: boolean): Promise<boolean> => {
      while (started && next < count && !this.closed) {
        await take(async (fit) => {
          const { options, ...training } = await fit.describe();
          return worker.train({ ...training, options: { ...options, threads: 1 } });
        });
      }
      return started;
    };
    let serving = 0;
    const enlist = async (): Promise<void> => {
      const wanted = Math.min(this.threads, count - next) - 1;
      if (wanted > this.workers.length && performance.now() - this.begun > PATIENCE_MILLISECONDS)
        await this.startWorkers(wanted);
      for (; serving < this.workers.length; serving++) {
        const worker = this.workers[serving];
        this.turns[serving] = this.turns[serving].then((started) => serve(worker, started));
      }
    };
    // A worker does not keep the process alive.
    const keepAlive = setInterval(() => {}, 1000);
    try {
      for (let index = 0; index < count; index++) {
        while (!done.has(index) && next < count) {
          await enlist();
          if (next < count) await take((fit) => fit.here(this.workers.length > 0 ? 1 : undefined));
        }
        await use(models.get(index) as Promise<Model>, index);
        models.delete(index);
      }
    } finally {
      next = count;
      clearInterval(keepAlive);
    }
  }

  close(): void {
    this.closed = true;
    for (const worker of this.workers) worker.stop();
  }
}
