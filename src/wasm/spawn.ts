// Starts a worker from the script built into the library, in Node or a browser.

import { node } from "../base/platform.js";
import { workerScript } from "../generated/worker.js";
import type { Order } from "./tasks.js";

export interface Thread<Out = Order> {
  send(message: Out, transfer?: ArrayBuffer[]): void;
  stop(): void;
}

/** A browser lets threads share memory only in a cross-origin isolated page. */
export const canShareMemory: boolean = node !== undefined || globalThis.crossOriginIsolated === true;

const scriptUrls = new Map<string | undefined, string>();

/** `parts` is the text of an object of those parts of the library that load on first use, and that the worker may need. */
export function spawn<Out, In>(
  onReport: (report: In) => void,
  onDeath: (reason: string) => void,
  parts?: string,
): Thread<Out> {
  if (node) {
    const { Worker } = node.getBuiltinModule("node:worker_threads");
    const worker = new Worker(workerScript(), { eval: true, execArgv: [] });
    worker.on("message", onReport);
    worker.on("error", (error) => onDeath(error.message));
    worker.on("exit", (code) => onDeath(`it exited with code ${code}`));
    worker.unref();
    return { send: (order) => worker.postMessage(order), stop: () => void worker.terminate() };
  }
  const url =
    scriptUrls.get(parts) ?? URL.createObjectURL(new Blob([workerScript(parts)], { type: "text/javascript" }));
  scriptUrls.set(parts, url);
  const worker = new Worker(url);
  worker.onmessage = ({ data }: MessageEvent<In>): void => onReport(data);
  worker.onerror = (event): void => {
    event.preventDefault();
    onDeath(event.message ?? "its script could not be loaded");
  };
  return { send: (message, transfer = []) => worker.postMessage(message, transfer), stop: () => worker.terminate() };
}
