import { throwIfAborted } from "./errors.js";

/**
 * Node's `process`, where there is one. Its modules are fetched through it, so that bundlers see no import.
 * @internal Users' programs need not have Node's types.
 */
export const node: NodeJS.Process | undefined =
  typeof process === "object" && typeof process.getBuiltinModule === "function" ? process : undefined;

/** What the operating system says, unless the runtime withholds it, as Deno does without `--allow-sys`. */
function askSystem(question: "availableParallelism" | "totalmem"): number | undefined {
  const { Deno } = globalThis as { Deno?: { permissions: { querySync(wanted: object): { state: string } } } };
  if (Deno && Deno.permissions.querySync({ name: "sys", kind: "systemMemoryInfo" }).state !== "granted")
    return undefined;
  try {
    return node?.getBuiltinModule("node:os")[question]();
  } catch {
    return undefined;
  }
}

/** The cores that a container may use, from the text of the cgroup files that `read` gives. Node 20 does not count it. */
export function cpuQuota(read: (path: string) => string): number {
  const own = /^0::(.*)$/m.exec(read("/proc/self/cgroup"))?.[1].split("/").filter(Boolean) ?? [];
  // In version 2 every group above the process's own limits it too.
  const limits = [...own, ""].map((_, depth) =>
    read(["/sys/fs/cgroup", ...own.slice(0, depth), "cpu.max"].join("/")).split(" "),
  );
  limits.push(["quota", "period"].map((name) => read(`/sys/fs/cgroup/cpu/cpu.cfs_${name}_us`)));
  const cores = limits.map(([quota, period]) => Number(quota) / Number(period)).filter((share) => share > 0);
  return Math.ceil(Math.min(...cores));
}

function readOrEmpty(path: string): string {
  try {
    return node?.getBuiltinModule("node:fs").readFileSync(path, "utf8") ?? "";
  } catch {
    return "";
  }
}

let quota: number | undefined;

export function coreCount(): number {
  // Deno would ask the user before it read those files, and counts the quota itself.
  quota ??= node?.platform === "linux" && !("Deno" in globalThis) ? cpuQuota(readOrEmpty) : Infinity;
  return Math.min(quota, askSystem("availableParallelism") ?? globalThis.navigator?.hardwareConcurrency ?? 1);
}

/** The machine's memory in bytes or a container's limit, whichever is less. Infinity where it is not known. */
export function memoryAllowance(): number {
  const total = askSystem("totalmem");
  // Where there is no limit, runtimes give 0, nothing or a huge number.
  return total === undefined ? Infinity : Math.min(total, node?.constrainedMemory?.() || Infinity);
}

/** Lets timers, messages and input run. A timer would do, but browsers delay those by 4 ms or more. */
export function nextTask(): Promise<void> {
  return new Promise((resolve) => {
    if (node) return void setImmediate(resolve);
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = (): void => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}

const SLICE_MILLISECONDS = 20;

/** Cuts long work into slices, between which the event loop runs and an abort is noticed. */
export class Pacer {
  private sliceEnd = performance.now() + SLICE_MILLISECONDS;

  constructor(private readonly signal?: AbortSignal) {}

  get due(): boolean {
    return performance.now() > this.sliceEnd;
  }

  async breathe(): Promise<void> {
    if (this.due) {
      await nextTask();
      this.sliceEnd = performance.now() + SLICE_MILLISECONDS;
    }
    throwIfAborted(this.signal);
  }
}
