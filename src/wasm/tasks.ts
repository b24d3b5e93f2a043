// How threads share out work. The claim word holds an epoch in its top byte and, below it, the tasks that remain.
// A thread takes a task by counting it down. A job cannot end while a task is out, so what describes the job is safe
// to read after a claim. A new epoch sends the workers back to their event loops.

import type { PackedError } from "../base/errors.js";
import type { Pacer } from "../base/platform.js";
import { PARALLEL_KERNELS } from "../generated/kernels.js";
import { Control, type Heap } from "./heap.js";

export type ParallelKernel = (typeof PARALLEL_KERNELS)[number];

/** JavaScript work for threads. Workers find it by name, so it must be listed in workers/pool.ts. */
export interface Script<Setup, Result> {
  readonly name: string;
  /** Runs once on each thread that takes part, and gives the function that does one task. */
  prepare(setup: Setup, heap: Heap, pacer: Pacer): (task: number) => Result | Promise<Result>;
}

export type Order =
  | { readonly type: "start"; readonly module: WebAssembly.Module; readonly memory: WebAssembly.Memory }
  | { readonly type: "kernels"; readonly epoch: number; readonly thread: number }
  | { readonly type: "script"; readonly epoch: number; readonly name: string; readonly setup: unknown };

export type Report =
  | { readonly type: "ready" }
  | { readonly type: "result"; readonly task: number; readonly result: unknown }
  | { readonly type: "failed"; readonly error: PackedError };

export const TASK_BITS = 24;
const TASK_MASK = 2 ** TASK_BITS - 1;

/** Takes the next task of `epoch`, or gives -1 if there is none now. */
export function claimTask(heap: Heap, epoch: number): number {
  const { i32 } = heap;
  for (;;) {
    const word = Atomics.load(i32, Control.Claim);
    if (word >>> TASK_BITS !== epoch || (word & TASK_MASK) === 0) return -1;
    if (Atomics.compareExchange(i32, Control.Claim, word, word - 1) === word) {
      return i32[Control.Tasks] - (word & TASK_MASK);
    }
  }
}

/** Runs one task of the current kernel, if one remains. */
export function runKernelTask(heap: Heap, epoch: number, thread: number): boolean {
  const task = claimTask(heap, epoch);
  if (task < 0) return false;
  heap.refresh();
  const { i32 } = heap;
  const tasks = i32[Control.Tasks];
  heap.kernels[PARALLEL_KERNELS[i32[Control.Kernel]]](i32[Control.Job], task, thread);
  if (Atomics.add(i32, Control.Done, 1) + 1 === tasks) Atomics.notify(i32, Control.Done);
  return true;
}

/** Watches a control word for a moment, since waking a sleeping thread takes longer than most gaps between jobs. */
export function spinWhile(heap: Heap, word: number, value: number, milliseconds: number): boolean {
  const { i32 } = heap;
  for (const end = performance.now() + milliseconds; performance.now() < end; ) {
    for (let i = 0; i < 64; i++) if (Atomics.load(i32, word) !== value) return true;
  }
  return false;
}

/** What runs kernels: a pool, or one thread. */
export interface Runner {
  readonly heap: Heap;
  readonly pacer: Pacer;
  /** `cost` is the tasks' total work in rough nanoseconds. */
  run(kernel: ParallelKernel, job: number, tasks: number, cost: number): Promise<void>;
}

/** Runs every task on this thread, as a script must. */
export function alone(heap: Heap, pacer: Pacer): Runner {
  return {
    heap,
    pacer,
    async run(kernel, job, tasks): Promise<void> {
      for (let task = 0; task < tasks; task++) heap.kernels[kernel](job, task, 0);
    },
  };
}
