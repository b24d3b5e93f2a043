// What a pool worker does.

import { packError } from "../base/errors.js";
import { Pacer } from "../base/platform.js";
import { Control, Heap } from "./heap.js";
import { claimTask, type Order, type Report, runKernelTask, type Script, spinWhile, TASK_BITS } from "./tasks.js";

const SPIN_MILLISECONDS = 2;

function serveKernels(heap: Heap, epoch: number, thread: number): void {
  const idle = epoch << TASK_BITS;
  while (Atomics.load(heap.i32, Control.Claim) >>> TASK_BITS === epoch) {
    if (runKernelTask(heap, epoch, thread) || spinWhile(heap, Control.Claim, idle, SPIN_MILLISECONDS)) continue;
    Atomics.wait(heap.i32, Control.Claim, idle);
  }
}

/** Returns the function that takes the pool's orders. */
export function servePool(
  scripts: readonly Script<never, unknown>[],
  report: (message: Report) => void,
): (order: Order) => void {
  let heap: Heap;

  async function obey(order: Order): Promise<void> {
    if (order.type === "start") {
      heap = new Heap(order.memory, new WebAssembly.Instance(order.module, { env: { memory: order.memory } }));
      return report({ type: "ready" });
    }
    if (order.type === "kernels") return serveKernels(heap, order.epoch, order.thread);
    const script = scripts.find(({ name }) => name === order.name) as Script<unknown, unknown>;
    let run: ((task: number) => unknown) | undefined;
    for (let task = claimTask(heap, order.epoch); task >= 0; task = claimTask(heap, order.epoch)) {
      heap.refresh();
      run ??= script.prepare(order.setup, heap, new Pacer());
      report({ type: "result", task, result: await run(task) });
    }
  }

  // A script may yield to the event loop, so orders are queued to keep them from overlapping.
  let queue = Promise.resolve();
  return (order) => {
    queue = queue
      .then(() => obey(order))
      .catch((error: unknown) => report({ type: "failed", error: packError(error) }));
  };
}
