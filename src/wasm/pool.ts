// A heap and the worker threads that share it. A job borrows one; an idle one is kept a moment for the next job.

import { DawnwoodError, unpackError } from "../base/errors.js";
import { coreCount, node, Pacer } from "../base/platform.js";
import { BINARY, PARALLEL_KERNELS } from "../generated/kernels.js";
import { Control, createMemory, Heap } from "./heap.js";
import { canShareMemory, spawn, type Thread } from "./spawn.js";
import {
  claimTask,
  type Order,
  type ParallelKernel,
  type Report,
  runKernelTask,
  type Script,
  spinWhile,
  TASK_BITS,
} from "./tasks.js";

const IDLE_MILLISECONDS = 3000;
/** Work, in rough nanoseconds, below which a job starts no workers and a kernel is not shared out. */
export const SMALL_JOB = 2e7;
const SMALL_KERNEL = 15_000;
/**
 * A worker takes some 40 ms to start, on a core that the engine's compilers need just then. So workers start only for a job
 * of this much work, or once smaller jobs have done as much between them.
 */
const WORTH_STARTING = 1.2e8;

const canBlock = node !== undefined || typeof document === "undefined";
const idle = new Map<Pool, ReturnType<typeof setTimeout>>();
let compiled: Promise<WebAssembly.Module> | undefined;
/** Loaded by the first job that has more than one thread. */
let workerScript: string | undefined;

async function compileKernels(): Promise<WebAssembly.Module> {
  if (node) {
    const packed = node.getBuiltinModule("node:buffer").Buffer.from(BINARY, "base64");
    return WebAssembly.compile(new Uint8Array(node.getBuiltinModule("node:zlib").inflateSync(packed)));
  }
  const packed = Uint8Array.from(atob(BINARY), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return WebAssembly.compile(await new Response(stream).arrayBuffer());
}

export interface PoolRequest {
  readonly threads: number | undefined;
  /** The job's work on one thread, in rough nanoseconds. */
  readonly cost: number;
  readonly signal: AbortSignal | undefined;
}

export class Pool {
  threads = 1;
  /** A kernel with less work is run on this thread alone. */
  leastShared = SMALL_KERNEL;
  pacer = new Pacer();
  private readonly workers: Thread<Order>[] = [];
  private readonly stillborn = new Set<Thread<Order>>();
  /** The work of its jobs so far, this one included. */
  private work = 0;
  private epoch = 0;
  private serving = false;
  /** Whether workers may be in the middle of a task. */
  private busy = false;
  private failure?: DawnwoodError;
  private onResult?: (task: number, result: unknown) => void;

  private constructor(
    private readonly module: WebAssembly.Module,
    readonly heap: Heap,
  ) {}

  /** Lends `use` a pool. All that it allocates is gone when it returns. */
  static async borrow<T>({ threads, cost, signal }: PoolRequest, use: (pool: Pool) => Promise<T>): Promise<T> {
    const count = canShareMemory ? (threads ?? (cost < SMALL_JOB ? 1 : coreCount())) : 1;
    if (count > 1) workerScript ??= (await import("../generated/pool-worker.js")).SCRIPT;
    const pool = Pool.takeIdle() ?? (await Pool.create());
    pool.threads = count;
    pool.work += cost;
    pool.leastShared = SMALL_KERNEL;
    pool.pacer = new Pacer(signal);
    try {
      await pool.pacer.breathe();
      return await use(pool);
    } finally {
      pool.giveBack();
    }
  }

  private static takeIdle(): Pool | undefined {
    for (const [pool, timer] of idle) {
      clearTimeout(timer);
      idle.delete(pool);
      if (!pool.failure) return pool;
      pool.dispose();
    }
    return undefined;
  }

  private static async create(): Promise<Pool> {
    compiled ??= compileKernels();
    const module = await compiled;
    const memory = createMemory();
    return new Pool(module, new Heap(memory, await WebAssembly.instantiate(module, { env: { memory } })));
  }

  private giveBack(): void {
    this.rest();
    if (this.busy || this.failure) {
      this.dispose();
      return;
    }
    this.heap.release(0);
    const timer = setTimeout(() => this.dispose(), IDLE_MILLISECONDS);
    timer.unref?.();
    idle.set(this, timer);
  }

  private dispose(): void {
    idle.delete(this);
    for (const worker of this.workers.splice(0)) worker.stop();
  }

  /** The job's workers, started on first use. The calling thread works too, so nothing waits for them to load. */
  private helpers(): Thread<Order>[] {
    const count = this.threads - 1;
    while (this.workers.length < count) {
      let ready = false;
      const worker: Thread<Order> = spawn<Order, Report>(
        workerScript as string,
        (report) => {
          if (report.type === "ready") ready = true;
          else if (report.type === "result") this.onResult?.(report.task, report.result);
          else this.failure ??= unpackError(report.error);
        },
        (reason) => {
          // A page's security policy may forbid workers. One that never started holds no task, so the rest carry on.
          if (ready) this.failure ??= new DawnwoodError("WORKER_FAILED", `A worker thread died: ${reason}.`);
          else this.stillborn.add(worker);
        },
      );
      worker.send({ type: "start", module: this.module, memory: this.heap.memory });
      this.workers.push(worker);
    }
    return this.workers.slice(0, count);
  }

  /** The job's threads, less any worker that could not start. */
  get liveThreads(): number {
    return Math.max(1, this.threads - this.stillborn.size);
  }

  private rest(): void {
    this.serving = false;
    this.epoch = (this.epoch + 1) % 128;
    this.offer(0);
  }

  private offer(tasks: number): void {
    const { i32 } = this.heap;
    if (tasks > 0) i32[Control.Tasks] = tasks;
    Atomics.store(i32, Control.Claim, (this.epoch << TASK_BITS) | tasks);
    Atomics.notify(i32, Control.Claim);
  }

  private async breathe(): Promise<void> {
    await this.pacer.breathe();
    if (this.failure) throw this.failure;
  }

  /** Whether the job's kernels are shared with workers. */
  get shares(): boolean {
    return this.threads > 1 && (this.work >= WORTH_STARTING || this.workers.length > 0);
  }

  /**
   * Runs `tasks` tasks of a kernel. `cost` is their total work in rough nanoseconds. This thread does `meanwhile` before it
   * takes any.
   */
  async run(kernel: ParallelKernel, job: number, tasks: number, cost: number, meanwhile?: () => void): Promise<void> {
    const { heap, pacer } = this;
    if (cost < this.leastShared || !this.shares) {
      meanwhile?.();
      for (let task = 0; task < tasks; task++) {
        heap.kernels[kernel](job, task, 0);
        if (cost >= this.leastShared && pacer.due) await pacer.breathe();
      }
      return;
    }
    if (!this.serving) {
      for (const [i, worker] of this.helpers().entries())
        worker.send({ type: "kernels", epoch: this.epoch, thread: i + 1 });
      this.serving = true;
    }
    this.busy = true;
    const { i32 } = heap;
    i32[Control.Kernel] = PARALLEL_KERNELS.indexOf(kernel);
    i32[Control.Job] = job;
    i32[Control.Done] = 0;
    this.offer(tasks);
    meanwhile?.();
    while (runKernelTask(heap, this.epoch, 0)) if (pacer.due) await this.breathe();
    for (let done = Atomics.load(i32, Control.Done); done < tasks; done = Atomics.load(i32, Control.Done)) {
      if (!spinWhile(heap, Control.Done, done, 1) && canBlock) Atomics.wait(i32, Control.Done, done, 5);
      if (pacer.due) await this.breathe();
    }
    this.busy = false;
  }

  /** Runs `tasks` tasks of a script, and hands over each result as it comes. What they allocate is then taken back. */
  async map<Setup, Result>(
    script: Script<Setup, Result>,
    setup: Setup,
    tasks: number,
    onResult: (task: number, result: Result) => void,
  ): Promise<void> {
    const arrived: [number, Result][] = [];
    const mark = this.heap.mark();
    this.onResult = (task, result): void => void arrived.push([task, result as Result]);
    this.rest();
    this.busy = true;
    this.offer(tasks);
    const helpers = tasks > 1 ? this.helpers() : [];
    for (const worker of helpers) worker.send({ type: "script", epoch: this.epoch, name: script.name, setup });
    let run: ((task: number) => Result | Promise<Result>) | undefined;
    for (let done = 0; done < tasks; ) {
      const task = claimTask(this.heap, this.epoch);
      if (task >= 0) {
        run ??= script.prepare(setup, this.heap, this.pacer);
        arrived.push([task, await run(task)]);
      } else await new Promise((resolve) => setTimeout(resolve, 1));
      await this.breathe();
      done += arrived.length;
      for (const [finished, result] of arrived.splice(0)) onResult(finished, result);
    }
    this.heap.refresh();
    this.heap.release(mark);
    this.onResult = undefined;
    this.busy = false;
    this.rest();
  }
}
